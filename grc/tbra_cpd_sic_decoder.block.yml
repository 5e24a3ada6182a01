id: tbra_cpd_sic_decoder
label: CPD/SIC Decoder
category: '[TBRA]'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: scheme
  hide: part
- id: decoder
  label: Decoder
  dtype: enum
  default: cpd
  options: [cpd, cpd-paper]
- id: confidence
  label: Confidence
  dtype: real
  default: '0.5'
  hide: ${ 'all' if decoder == 'cpd-paper' else 'none' }
- id: devices
  label: Devices (told)
  dtype: int
  default: '128'
  hide: ${ 'none' if decoder == 'cpd-paper' else 'all' }
- id: noise_var
  label: Noise variance (told)
  dtype: raw
  default: None
  hide: ${ 'none' if decoder == 'cpd-paper' else 'all' }
- id: sic
  label: SIC
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if decoder == 'cpd-paper' else 'all' }
- id: workers
  label: Workers
  dtype: int
  default: '0'
  hide: part
- id: live
  label: Drop frames when behind
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: message
  id: in

outputs:
- domain: message
  id: ids
  optional: true
- domain: message
  id: report
  optional: true

asserts:
- ${ isinstance(scheme.id_bits, int) }
- ${ 0.05 <= confidence <= 0.999 }
- ${ workers >= 0 }
- ${ not scheme.is_backscatter }

templates:
  imports: from gnuradio import tbra
  make: |-
    tbra.cpd_sic_decoder(${scheme}, '${decoder}', workers=${workers}, live=${live},
    % if decoder == 'cpd-paper':
        devices=${devices}, noise_var=${noise_var}, sic=${sic})
    % else:
        confidence=${confidence})
    % endif

documentation: |-
  Decodes tensor PDUs by decomposition and cancellation, for bursts with IDs of any length. cpd needs to be told nothing. cpd-paper is the paper's receiver. It is slow, and must be told the number of devices, and the noise variance unless Frame Sync measures it.

  Confidence: an ID is reported if its probability is above this. Higher gives fewer false IDs and more missed ones.
  Workers: frames decoded at once, each in a process; 0 is a thread on each core, at most 8.
  Drop frames when behind: Yes behind a radio. No holds up the source instead, and loses nothing.

  ids: one PDU for each ID: its bytes, big-endian, with id, frame, gain, snr_db, probability, its frame's reliable and warning, and rx_time if the radio gave one.
  report: one dictionary for each frame, with ids, gains, snr_db, probabilities, noise_var, devices, reliable and warning.

file_format: 1

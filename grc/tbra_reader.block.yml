id: tbra_reader
label: Reader
category: '[TBRA]'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: scheme
  hide: part
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: symbol_rate
  label: Symbol rate (Hz)
  dtype: real
  default: 250e3
  hide: part
- id: offset_hz
  label: Signal offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if offset_hz else 'part' }
- id: decoder
  label: Decoder
  dtype: enum
  default: auto
  options: [auto, dictionary, cpd, cpd-paper]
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
- domain: stream
  dtype: complex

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
- ${ sample_rate == 0 or 2 <= sample_rate / symbol_rate <= 4096 }
- ${ sample_rate == 0 or abs(offset_hz) <= sample_rate / 2 }
- ${ decoder != 'dictionary' or scheme.id_bits <= 20 }

templates:
  imports: from gnuradio import tbra
  make: |-
    tbra.reader(${scheme}, ${sample_rate}, ${symbol_rate}, '${decoder}', offset_hz=${offset_hz}, workers=${workers}, live=${live},
    % if decoder == 'cpd-paper':
        devices=${devices}, noise_var=${noise_var}, sic=${sic})
    % else:
        confidence=${confidence})
    % endif

documentation: |-
  Samples to IDs: Frame Sync, Frame Buffer, Tensor Reshape and a decoder.

  Sample rate: any from 2 samples a symbol up, whole or not. 0 takes it from the rx_rate tag of a Recording Source or a radio.
  Signal offset: how far above the stream's centre the signal lies. The carrier may be off by a further 15% of the symbol rate, and the clock by 100 ppm.
  Decoder: auto is dictionary for IDs of up to 20 bits, otherwise cpd. cpd-paper is the paper's receiver. It is slow, and must be told the number of devices, and the noise variance unless Frame Sync measures it.
  Confidence: an ID is reported if its probability is above this. Higher gives fewer false IDs and more missed ones.
  Workers: frames decoded at once; 0 is one for each core.
  Drop frames when behind: Yes behind a radio. No holds up the source instead, and loses nothing.

  ids: one PDU for each ID: its bytes, big-endian, with id, frame, gain, snr_db, and rx_time if the radio gave one.
  report: one dictionary for each frame, with ids, gains, snr_db, noise_var, devices and reliable.

file_format: 1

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
  dtype: string
  default: auto
  options: [auto, dictionary, cpd, cpd-paper]
- id: confidence
  label: Confidence
  dtype: real
  default: '0.5'
  hide: ${ 'none' if decoder in ('auto', 'dictionary', 'cpd') else 'all' }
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
- id: settings
  label: Settings
  dtype: raw
  default: '{}'
  hide: ${ 'all' if decoder in ('auto', 'dictionary', 'cpd', 'cpd-paper') else 'none' }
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
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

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
- ${ sample_rate == 0 or scheme.is_backscatter or 2 <= sample_rate / symbol_rate <= 4096 }
- ${ sample_rate == 0 or abs(offset_hz) <= sample_rate / 2 }
- ${ decoder != 'dictionary' or scheme.id_bits <= 20 }
- ${ 1 <= antennas <= 8 }
- ${ decoder not in ('cpd', 'cpd-paper') or not scheme.is_backscatter }
- ${ decoder != 'cpd-paper' or antennas == 1 }

templates:
  imports: from gnuradio import tbra
  make: |-
    tbra.reader(${scheme}, ${sample_rate}, ${symbol_rate}, ${decoder}, offset_hz=${offset_hz}, antennas=${antennas}, workers=${workers}, live=${live},
    % if decoder() == 'cpd-paper':
        devices=${devices}, noise_var=${noise_var}, sic=${sic})
    % elif decoder() in ('auto', 'dictionary', 'cpd'):
        confidence=${confidence})
    % else:
        **${settings})
    % endif

documentation: |-
  Samples to IDs: Frame Sync, Frame Buffer, Tensor Reshape and a decoder. A frame of tags that follows a Round is read with that Round's scheme and payload length, whatever the block's.

  Sample rate: any from 2 samples a symbol up, whole or not. 0 takes it from the rx_rate tag of a Recording Source or a radio. A decimator leaves that tag as it was.
  Signal offset: how far above the stream's centre the signal lies. The carrier may be off by a further 40% of the symbol rate, if the sample rate has room for that, and the clock by 100 ppm.
  Decoder: auto is dictionary for IDs of up to 20 bits, otherwise cpd. cpd-paper is the paper's receiver. It is slow, and must be told the number of devices, and the noise variance unless Frame Sync measures it. Only dictionary reads tags. Type module:name for your own.
  Settings: for your own decoder, a dictionary of its keyword arguments.
  Confidence: an ID is reported if its probability is above this. Higher gives fewer false IDs and more missed ones.
  Workers: frames decoded at once, each in a process; 0 is a thread on each core, at most 8.
  Drop frames when behind: Yes behind a radio. No holds up the source instead, and loses nothing.
  Antennas: the channels of one radio, on one clock. Each has an input.

  ids: one PDU for each ID: its bytes, big-endian, with id, frame, gain, snr_db, probability, its frame's reliable and warning, its payload if the frame has them, and rx_time if the radio gave one.
  report: one dictionary for each frame, with ids, gains, snr_db, probabilities, noise_var, devices, reliable and warning; and payloads if the frame has them.

file_format: 1

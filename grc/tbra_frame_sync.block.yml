id: tbra_frame_sync
label: Frame Sync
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
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ isinstance(scheme.id_bits, int) }
- ${ sample_rate == 0 or scheme.is_backscatter or 2 <= sample_rate / symbol_rate <= 4096 }
- ${ sample_rate == 0 or abs(offset_hz) <= sample_rate / 2 }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import tbra
  make: tbra.frame_sync(${scheme}, ${sample_rate}, ${symbol_rate}, ${offset_hz}, antennas=${antennas})

documentation: |-
  Finds bursts, or the pages for tags, at any level, and writes each one's corrected frame symbols. The first is tagged with frame, sample, cfo_hz, clock_ppm and noise_var, and with rx_time if the radio gave one. A frame that follows a Round has that Round's scheme, and is tagged with its q and payload_bytes.

  Sample rate: any from 2 samples a symbol up, whole or not. 0 takes it from the rx_rate tag of a Recording Source or a radio. A decimator leaves that tag as it was.
  Signal offset: how far above the stream's centre the signal lies. The carrier may be off by a further 40% of the symbol rate, if the sample rate has room for that, and the clock by 100 ppm.
  Antennas: the channels of one radio, on one clock. Each has an input and an output.

file_format: 1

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

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(scheme.id_bits, int) }
- ${ sample_rate == 0 or 2 <= sample_rate / symbol_rate <= 4096 }
- ${ sample_rate == 0 or abs(offset_hz) <= sample_rate / 2 }

templates:
  imports: from gnuradio import tbra
  make: tbra.frame_sync(${scheme}, ${sample_rate}, ${symbol_rate}, ${offset_hz})

documentation: |-
  Finds bursts at any level, and writes each one's corrected frame symbols. The first is tagged with frame, sample, cfo_hz, clock_ppm and noise_var, and with rx_time if the radio gave one.

  Sample rate: any from 2 samples a symbol up, whole or not. 0 takes it from the rx_rate tag of a Recording Source or a radio.
  Signal offset: how far above the stream's centre the signal lies. The carrier may be off by a further 15% of the symbol rate, and the clock by 100 ppm.

file_format: 1

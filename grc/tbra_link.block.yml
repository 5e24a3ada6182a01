id: tbra_link
label: Link
category: '[TBRA]'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: symbol_rate
  label: Symbol rate (Hz)
  dtype: real
  default: 250e3
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '5'
- id: cfo_hz
  label: Carrier offset (Hz)
  dtype: real
  default: '0'
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: real
  default: '0'
- id: delay
  label: Delay (samples)
  dtype: real
  default: '0'
  hide: part
- id: dc
  label: DC
  dtype: complex
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 2 <= sample_rate / symbol_rate <= 4096 }
- ${ abs(cfo_hz) <= sample_rate / 2 }
- ${ abs(clock_ppm) <= 1e4 }
- ${ 0 <= delay <= 1e6 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import tbra
  make: tbra.link(${sample_rate}, ${symbol_rate}, snr_db=${snr_db}, cfo_hz=${cfo_hz}, clock_ppm=${clock_ppm}, delay=${delay}, dc=${dc}, seed=${seed})
  callbacks:
  - set_snr_db(${snr_db})
  - set_cfo_hz(${cfo_hz})

documentation: |-
  Simulates the path between two radios. SNR and carrier offset can be changed while running.

  SNR: of a symbol of amplitude 1, after the matched filter.
  Clock offset: how much faster the reader's clock runs.
  DC: added to every sample.

file_format: 1

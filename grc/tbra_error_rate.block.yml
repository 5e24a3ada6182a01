id: tbra_error_rate
label: Error Rate
category: '[TBRA]'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: scheme
  hide: part
- id: expect
  label: Expected seed
  dtype: raw
  default: None
- id: devices
  label: Devices
  dtype: raw
  default: None
  hide: ${ 'all' if expect is None else 'part' }
- id: watch
  label: Reset on change of
  dtype: raw
  default: None
  hide: part

inputs:
- domain: message
  id: report
- domain: message
  id: sent
  optional: true

outputs:
- domain: message
  id: score
  optional: true

asserts:
- ${ isinstance(scheme.id_bits, int) }
- ${ expect is None or expect >= 0 }
- ${ devices is None or devices >= 0 }

templates:
  imports: from gnuradio import tbra
  make: tbra.error_rate(${scheme}, ${expect}, ${devices})
  callbacks:
  - reset(${watch})

documentation: |-
  Scores each report, and publishes it on score with sent, mer, false_per_frame, total_frames and total_lost_frames. Where payloads were sent, it adds sent_payloads, total_payloads_sent, total_payloads_lost and total_false_payloads.

  Expected seed: None reads what was sent from a Crowd or ID Sources on sent. Behind a radio, give the seed of the transmitter's cycling Crowd.
  Devices: the size of that crowd; None works it out.
  Reset on change of: variables, such as devices, snr_db. The totals start again when one of them changes.

file_format: 1

id: tbra_dictionary_decoder
label: Dictionary Decoder
category: '[TBRA]'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: scheme
  hide: part
- id: confidence
  label: Confidence
  dtype: real
  default: '0.5'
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
- ${ scheme.id_bits <= 20 }

templates:
  imports: from gnuradio import tbra
  make: tbra.dictionary_decoder(${scheme}, workers=${workers}, live=${live}, confidence=${confidence})

documentation: |-
  Decodes tensor PDUs by message passing over every possible ID, for bursts or tags with IDs of up to 20 bits. It is the fastest and best decoder, and needs to be told nothing.

  Confidence: an ID is reported if its probability is above this. Higher gives fewer false IDs and more missed ones.
  Workers: frames decoded at once, each in a process; 0 is a thread on each core, at most 8.
  Drop frames when behind: Yes behind a radio. No holds up the source instead, and loses nothing.

  ids: one PDU for each ID: its bytes, big-endian, with id, frame, gain, snr_db, probability, its frame's reliable and warning, its payload if the frame has them, and rx_time if the radio gave one.
  report: one dictionary for each frame, with ids, gains, snr_db, probabilities, noise_var, devices, reliable and warning; and payloads if the frame has them.

file_format: 1

id: tbra_frame_buffer
label: Frame Buffer
category: '[TBRA]'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: scheme
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: message
  id: out

asserts:
- ${ isinstance(scheme.id_bits, int) }

templates:
  imports: from gnuradio import tbra
  make: tbra.frame_buffer(${scheme})

documentation: |-
  Publishes each frame's symbols as one PDU, with the first symbol's tags as its metadata.

  A frame starts at each frame tag. A stream without that tag is taken as frames back to back.

file_format: 1

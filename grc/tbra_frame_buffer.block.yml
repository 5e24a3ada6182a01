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
  id: out

asserts:
- ${ isinstance(scheme.id_bits, int) }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import tbra
  make: tbra.frame_buffer(${scheme}, antennas=${antennas})

documentation: |-
  Publishes each frame's symbols as one PDU, with the first symbol's tags as its metadata.

  A frame starts at each frame tag. A stream without that tag is taken as frames back to back. A frame that is tagged with a Round's q and payload_bytes has the length that they give.
  Antennas: each has an input. The PDU holds their frames one after another.

file_format: 1

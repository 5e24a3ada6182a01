id: tbra_occasion_mapper
label: Occasion Mapper
category: '[TBRA]'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: scheme
  hide: part

inputs:
- domain: message
  id: in

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(scheme.id_bits, int) }

templates:
  imports: from gnuradio import tbra
  make: tbra.occasion_mapper(${scheme})

documentation: |-
  Turns each ID PDU into the device's frame: its BPSK symbols in its occasions, and zeros elsewhere. If the scheme has payloads, the PDU's payload follows the ID, cut or padded with zeros.

  The first symbol is tagged with frame and id.

file_format: 1

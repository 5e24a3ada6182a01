id: tbra_scheme
label: Scheme
category: '[TBRA]'
flags: [show_id, python]

parameters:
- id: sizes
  label: Sizes
  dtype: int_vector
  default: 8, 4, 4
- id: weights
  label: Weights
  dtype: int_vector
  default: 2, 2, 2
- id: id_bits
  label: ID length (bits)
  dtype: int
  default: '16'
- id: mapping
  label: Mapping
  dtype: string
  default: segments
  options: [segments, crc]
- id: air
  label: Air format
  dtype: enum
  default: burst
  options: [burst, backscatter]
- id: line_code
  label: Line code
  dtype: enum
  default: fm0
  options: [fm0, manchester]
  hide: ${ 'none' if air == 'backscatter' else 'all' }
- id: payload_bytes
  label: Payload (bytes)
  dtype: int
  default: '0'
  hide: ${ 'none' if payload_bytes else 'part' if air == 'backscatter' else 'all' }

value: ${ tbra.Scheme(sizes, weights, id_bits, mapping, air, line_code if air == 'backscatter' else 'fm0', payload_bytes) }

asserts:
- ${ len(sizes) == len(weights) }
- '${ all(map(lambda size, weight: 1 <= weight <= size, sizes, weights)) }'
- ${ 8 <= id_bits <= 64 }

templates:
  imports: from gnuradio import tbra
  var_make: self.${id} = ${id} = tbra.Scheme((${sizes}), (${weights}), ${id_bits}, ${mapping}, '${air}', '${line_code if air == 'backscatter' else 'fm0'}', ${payload_bytes})

documentation: |-
  What devices send. Add it once, with the ID "scheme", and the other blocks share it.

  Sizes: the length of each mode. Their product is the number of occasions, at most 4096.
  Weights: the ones in each mode's codewords. Their product is the number of replicas.
  Mapping: how an ID picks its occasions. segments is the paper's; crc carries far more devices. Type module:name for your own.
  Air format: burst for devices that share a clock; backscatter for tags with their own, which the reader triggers in each occasion. For tags, every symbol rate counts chips.
  Line code: of a tag's reply.
  Payload: what each tag sends behind its ID, 1 to 32 bytes; 12 holds an EPC. It needs backscatter, crc, fm0, 16-bit IDs, and the sizes and weights (4,2)-(2,1), (4,4)-(2,2), (8,4)-(2,2), (8,8)-(2,2) or (8,4,4)-(2,2,2).

file_format: 1

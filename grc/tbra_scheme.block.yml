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
  dtype: enum
  default: segments
  options: [segments, crc]

value: ${ tbra.Scheme(sizes, weights, id_bits, mapping) }

asserts:
- ${ len(sizes) == len(weights) }
- '${ all(map(lambda size, weight: 1 <= weight <= size, sizes, weights)) }'
- ${ 8 <= id_bits <= 64 }

templates:
  imports: from gnuradio import tbra
  var_make: self.${id} = ${id} = tbra.Scheme((${sizes}), (${weights}), ${id_bits}, '${mapping}')

documentation: |-
  What devices send. Add it once, with the ID "scheme", and the other blocks share it.

  Sizes: the length of each mode. Their product is the number of occasions, at most 4096.
  Weights: the ones in each mode's codewords. Their product is the number of replicas.
  Mapping: how an ID picks its occasions. segments is the paper's; crc carries about 60% more devices.

file_format: 1

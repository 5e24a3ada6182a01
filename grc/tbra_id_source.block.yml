id: tbra_id_source
label: ID Source
category: '[TBRA]'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: scheme
  hide: part
- id: random
  label: Random IDs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if random else 'part' }
- id: fixed_id
  label: ID
  dtype: hex
  default: '0xBEEF'
  hide: ${ 'all' if random else 'none' }
- id: frames
  label: Frames
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: raw
  default: None
  hide: part
- id: payload
  label: Payload (hex)
  dtype: string
  default: ''
  hide: ${ 'none' if payload or getattr(scheme, 'payload_bytes', 0) else 'all' }

outputs:
- domain: message
  id: out

asserts:
- ${ isinstance(scheme.id_bits, int) }
- ${ random or 0 <= int(fixed_id, 0) < 2**scheme.id_bits }
- ${ frames >= 0 }
- ${ seed is None or seed >= 0 }

templates:
  imports: from gnuradio import tbra
  make: tbra.id_source(${scheme}, None if ${random} else ${fixed_id}, ${frames}, ${seed}, payload=${payload} or None)
  callbacks:
  - set_fixed_id(None if ${random} else ${fixed_id})
  - set_payload(${payload} or None)

documentation: |-
  Publishes one ID PDU a frame, as fast as an Occasion Mapper or a Device takes them.

  Random IDs: Yes draws a new one for each frame. No sends the given ID, which can be changed while running.
  Frames: how many to send; 0 for no end. It counts on after a stop or a lock.
  Seed: None gives each block its own, the same in every run.
  Payload: for a scheme that has them, two hex digits a byte; empty for an EPC that the seed picks. It can be changed while running.

file_format: 1

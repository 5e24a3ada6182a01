id: tbra_simulated_tags
label: Simulated Tags
category: '[TBRA]'
flags: [python]

parameters:
- id: tags
  label: Tags
  dtype: raw
  default: '100'
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: levels
  label: Levels
  dtype: enum
  default: store
  options: [store, wide]
  option_labels: [A store's, Wide]
- id: changes
  label: Channel's fields
  dtype: raw
  default: '{}'
  hide: part
- id: payload_bytes
  label: Payload (bytes)
  dtype: int
  default: '12'
  hide: part
- id: symbol_rate
  label: Chip rate (Hz)
  dtype: real
  default: 250e3
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= payload_bytes <= 32 }
- ${ seed >= 0 }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import tbra
  make: tbra.simulated_tags(${tags}, tbra.Channel.rough_tags('${levels}', antennas=${antennas}, symbol_rate=${symbol_rate}, **${changes}), ${sample_rate}, payload_bytes=${payload_bytes}, seed=${seed})

documentation: |-
  A room of rough tags that keep their state, and obey the commands in what an Inventory block sends. Its output is what that block's receiver hears: the leak, the reflections and the noise.

  Tags: how many, or a list of their payloads as bytes.
  Levels: a store's are normal in dB about 20; wide ones are uniform from 10 to 50 dB.
  Channel's fields: to change, such as {'snr_db': 10, 'tag_miss': 0.001}.

file_format: 1

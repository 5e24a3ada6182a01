id: tbra_crowd
label: Crowd
category: '[TBRA]'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: scheme
  hide: part
- id: devices
  label: Devices
  dtype: int
  default: '128'
- id: noise
  label: Add noise
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '5'
  hide: ${ 'none' if noise else 'all' }
- id: fading
  label: Fading
  dtype: string
  default: rayleigh
  options: [rayleigh, rician, none, two-way]
  hide: ${ 'all' if rough else 'none' }
- id: rician_k_db
  label: Rician K (dB)
  dtype: real
  default: '10'
  hide: ${ 'none' if fading == 'rician' else 'all' }
- id: power_spread_db
  label: Power spread (dB)
  category: Devices
  dtype: real
  default: '0'
  hide: part
- id: device_cfo_hz
  label: Own carrier offset (+/- Hz)
  category: Devices
  dtype: real
  default: '0'
  hide: part
- id: device_delay
  label: Own timing offset (+/- symbols)
  category: Devices
  dtype: real
  default: '0'
  hide: part
- id: symbol_rate
  label: Symbol rate (Hz)
  category: Devices
  dtype: real
  default: 250e3
  hide: part
- id: frames
  label: Frames
  dtype: int
  default: '0'
  hide: ${ 'none' if frames else 'part' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: cycle
  label: Cycle
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: device_clock
  label: Own clock error (+/- share)
  category: Devices
  dtype: raw
  default: None
  hide: ${ 'all' if rough else 'part' }
- id: tag_delay
  label: Further delay (+/- chips)
  category: Devices
  dtype: real
  default: '0.5'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) and not rough else 'all' }
- id: tag_jitter
  label: Jitter of the delay (chips)
  category: Devices
  dtype: real
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) and not rough else 'all' }
- id: tag_clock_jitter
  label: Jitter of the clock (share)
  category: Devices
  dtype: real
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) and not rough else 'all' }
- id: tag_edge
  label: Edges (chips)
  category: Devices
  dtype: real
  default: '0.12'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) and not rough else 'all' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: rough
  label: Rough tags
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if rough else 'part' if getattr(scheme, 'is_backscatter', False) else 'all' }
- id: levels
  label: Levels
  dtype: enum
  default: uniform
  options: [uniform, store, wide, factory]
  hide: ${ 'part' if levels == 'uniform' else 'none' }
- id: radius_m
  label: Radius of the floor (m)
  dtype: real
  default: '50'
  hide: ${ 'none' if levels == 'factory' else 'all' }
- id: antenna_correlation
  label: Correlation of antennas
  dtype: real
  default: '0'
  hide: ${ 'part' if antennas > 1 else 'all' }
- id: tag_edge_spread
  label: Spread of the edges (+/- chips)
  category: Devices
  dtype: real
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) and not rough else 'all' }
- id: tag_fall_delay
  label: Delay of the falls (+/- chips)
  category: Devices
  dtype: real
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) and not rough else 'all' }
- id: tag_swing_drift
  label: Drift of the swing (+/- share)
  category: Devices
  dtype: real
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) and not rough else 'all' }
- id: tag_clock_drift
  label: Drift of the clock (+/- share)
  category: Devices
  dtype: real
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) and not rough else 'all' }
- id: tag_miss
  label: Missed commands (share)
  category: Faults
  dtype: real
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) else 'all' }
- id: tag_dropout
  label: Tags that lose power (share)
  category: Faults
  dtype: real
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) else 'all' }
- id: tag_late
  label: Late tags (share)
  category: Faults
  dtype: real
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) else 'all' }
- id: tag_late_chips
  label: Late by (chips)
  category: Faults
  dtype: real
  default: '2'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) else 'all' }
- id: gen2_tags
  label: Ordinary Gen2 tags
  category: Faults
  dtype: int
  default: '0'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) else 'all' }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- domain: message
  id: sent
  optional: true

asserts:
- ${ isinstance(scheme.id_bits, int) }
- ${ 0 <= devices <= min(16384, 2**scheme.id_bits) }
- ${ 0 <= power_spread_db <= 100 }
- ${ 0 <= device_cfo_hz <= symbol_rate / 2 }
- ${ 0 <= device_delay <= 4 }
- ${ frames >= 0 }
- ${ seed >= 0 }
- ${ device_clock is None or 0 <= device_clock <= 0.25 }
- ${ 1 <= antennas <= 8 }
- ${ scheme.is_backscatter or not rough }

templates:
  imports: from gnuradio import tbra
  make: |-
    tbra.crowd(${scheme}, ${devices}, (tbra.Channel.rough_tags if ${rough} else tbra.Channel)(**{'snr_db': ${snr_db} if ${noise} else float('inf'), 'levels': '${levels}', 'radius_m': ${radius_m}, 'rician_k_db': ${rician_k_db}, 'power_spread_db': ${power_spread_db}, 'device_cfo_hz': ${device_cfo_hz}, 'device_delay': ${device_delay}, 'symbol_rate': ${symbol_rate}, 'antennas': ${antennas}, 'antenna_correlation': ${antenna_correlation}, 'tag_miss': ${tag_miss}, 'tag_dropout': ${tag_dropout}, 'tag_late': ${tag_late}, 'tag_late_chips': ${tag_late_chips}, 'gen2_tags': ${gen2_tags}}, **({} if ${rough} else {'fading': ${fading}, 'device_clock': ${device_clock}, 'tag_delay': ${tag_delay}, 'tag_jitter': ${tag_jitter}, 'tag_clock_jitter': ${tag_clock_jitter}, 'tag_edge': ${tag_edge}, 'tag_edge_spread': ${tag_edge_spread}, 'tag_fall_delay': ${tag_fall_delay}, 'tag_swing_drift': ${tag_swing_drift}, 'tag_clock_drift': ${tag_clock_drift}})), ${frames}, ${seed}, cycle=${cycle})
  callbacks:
  - set_devices(${devices})
  # The names are quoted, or GRC would put self. before any that is also a variable's.
  - |-
    set_channel((tbra.Channel.rough_tags if ${rough} else tbra.Channel)(**{'snr_db': ${snr_db} if ${noise} else float('inf'), 'levels': '${levels}', 'radius_m': ${radius_m}, 'rician_k_db': ${rician_k_db}, 'power_spread_db': ${power_spread_db}, 'device_cfo_hz': ${device_cfo_hz}, 'device_delay': ${device_delay}, 'symbol_rate': ${symbol_rate}, 'antennas': ${antennas}, 'antenna_correlation': ${antenna_correlation}, 'tag_miss': ${tag_miss}, 'tag_dropout': ${tag_dropout}, 'tag_late': ${tag_late}, 'tag_late_chips': ${tag_late_chips}, 'gen2_tags': ${gen2_tags}}, **({} if ${rough} else {'fading': ${fading}, 'device_clock': ${device_clock}, 'tag_delay': ${tag_delay}, 'tag_jitter': ${tag_jitter}, 'tag_clock_jitter': ${tag_clock_jitter}, 'tag_edge': ${tag_edge}, 'tag_edge_spread': ${tag_edge_spread}, 'tag_fall_delay': ${tag_fall_delay}, 'tag_swing_drift': ${tag_swing_drift}, 'tag_clock_drift': ${tag_clock_drift}})))

documentation: |-
  Writes the summed frames of many devices, and publishes their IDs on sent, with their payloads if the scheme has them. Devices and the channel can be changed while running.

  SNR: one device's mean symbol energy over the noise. Before a Burst Shaper, leave the noise to a Link, so that it falls on the markers too. Noise from both is warned of.
  Fading: holds for a frame and has mean power 1; "none" still turns the phase at random. two-way fades on the way to a tag and back. Type module:name for your own.
  Levels: the law of the mean powers: alike; a store's, with a deviation of 6 dB; spread over 40 dB; or from distances in a factory. An SNR is then the median device's.
  Rough tags: Yes sets the clocks, jitter, edges and drifts to those of a hard case, without fading. Its usual levels are a store's at 20 dB, with a leak of 55 dB in the Burst Shaper.
  Power spread: mean powers are uniform in dB over a range this wide.
  Own offsets: each device's are uniform within these limits. For a tag the carrier offset is its Doppler. A clock error of None is 0 for bursts and 0.1 for tags.
  Jitter, Edges: for tags: deviations from reply to reply, and that of their Gaussian edges.
  Faults: tags that miss commands, lose power in mid-frame, or answer late; and ordinary Gen2 tags, which answer each page once.
  Frames: how many to write; 0 for no end.
  Cycle: repeats the seed's first 256 frames, so that an Error Rate behind another radio can expect them.
  Antennas: the reader's. Each has an output, with its own fades.

file_format: 1

id: tbra_inventory
label: Inventory
category: '[TBRA]'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: payload_bytes
  label: Payload (bytes)
  dtype: int
  default: '12'
- id: live
  label: Air
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Simulated Tags, A radio]
- id: latency
  label: Latency (s)
  dtype: real
  default: '0.03'
  hide: ${ 'part' if live else 'all' }
- id: continuous
  label: Continuous
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: time_limit
  label: Time limit (s)
  dtype: raw
  default: None
  hide: part
- id: symbol_rate
  label: Chip rate (Hz)
  dtype: real
  default: 250e3
  hide: part
- id: tari
  label: Tari (s)
  dtype: raw
  default: None
  hide: part
- id: wait_chips
  label: Further wait (chips)
  dtype: int
  default: '0'
  hide: part
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.9'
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
- domain: stream
  dtype: complex
- domain: message
  id: reads
  optional: true
- domain: message
  id: progress
  optional: true

asserts:
- ${ 1 <= payload_bytes <= 32 }
- ${ sample_rate >= 3 * symbol_rate }
- ${ 0.005 <= latency <= 1 }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import tbra
  make: tbra.inventory(${sample_rate}, ${payload_bytes}, live=${live}, latency=${latency}, antennas=${antennas}, amplitude=${amplitude}, continuous=${continuous}, time_limit=${time_limit}, symbol_rate=${symbol_rate}, tari=${tari}, wait_chips=${wait_chips})

documentation: |-
  Reads every tag's payload, such as its EPC. It sends a carrier with commands, hears the answers, acknowledges what it has read, and goes on until nobody is left.

  Connect its output to a USRP Sink and a USRP Source to its input, or put Simulated Tags between the two.

  Air: on a radio, THE CARRIER STAYS ON while the reader thinks, and it does not hop. Put 40 dB of loss or isolation between the ports.
  Latency: of carrier that is kept queued. Raise it if the radio runs dry.
  Continuous: one inventory after another, without end.
  Time limit: on the air. None is 180 s at the default chip rate, or no limit if continuous.
  Further wait: in each occasion, and after each Round and Ack, for slow tags.

  reads: a PDU of each tag's bytes, with snr_db, phase, antenna and time.
  progress: after each frame, a dictionary of tags, unread, air_time, frames, lost_frames and passes. The last also has complete and reason.

file_format: 1

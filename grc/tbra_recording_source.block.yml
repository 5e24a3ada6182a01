id: tbra_recording_source
label: Recording Source
category: '[TBRA]'
flags: [python]

parameters:
- id: file
  label: File
  dtype: file_open
  default: ''
- id: sample_format
  label: Format
  dtype: string
  default: ''
  hide: part
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: '0'
  hide: part
- id: channel
  label: Channel
  dtype: raw
  default: None
  hide: part

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ sample_rate >= 0 }
- ${ channel is None or channel >= 0 }

templates:
  imports: from gnuradio import tbra
  make: tbra.recording_source(${file}, sample_format=${sample_format}, sample_rate=${sample_rate} or None, channel=${channel})

documentation: |-
  Plays a recording once: SigMF, raw samples, IQ WAV or .npy. Its rate goes out as an rx_rate tag, which a Reader with sample rate 0 follows. The Reader's scheme and signal offset are not taken from the file.

  Format: such as cf32, cs16, cs8 or cu8; empty if the file or its name says.
  Sample rate: 0 if the file or its name says.
  Channel: counted from 0, if the file has several.

file_format: 1

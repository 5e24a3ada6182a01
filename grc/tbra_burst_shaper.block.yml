id: tbra_burst_shaper
label: Burst Shaper
category: '[TBRA]'
flags: [python]

parameters:
- id: scheme
  label: Scheme
  dtype: raw
  default: scheme
  hide: part
- id: sample_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
- id: symbol_rate
  label: Symbol rate (Hz)
  dtype: real
  default: 250e3
  hide: part
- id: amplitude
  label: Amplitude
  dtype: real
  default: '1'
- id: peak
  label: Peak limit
  dtype: raw
  default: None
  hide: ${ 'none' if peak else 'part' }
- id: period
  label: Period (s)
  dtype: real
  default: '0'
- id: offset_hz
  label: Signal offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if offset_hz else 'part' }
- id: markers
  label: Markers
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: timed
  label: Timed bursts
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: silence
  label: Silence at the ends (s)
  dtype: real
  default: '0'
  hide: part
- id: leak_db
  label: Leak (dB)
  dtype: real
  default: '45'
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) else 'all' }
- id: tari
  label: Tari (s)
  dtype: raw
  default: None
  hide: ${ 'part' if getattr(scheme, 'is_backscatter', False) else 'all' }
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
  multiplicity: ${ antennas }

asserts:
- ${ isinstance(scheme.id_bits, int) }
- ${ (3 if scheme.is_backscatter else 2) <= sample_rate / symbol_rate <= 4096 }
- ${ amplitude >= 0 }
- ${ peak is None or peak > 0 }
- ${ period == 0 or scheme.is_backscatter or period * symbol_rate >= scheme.frame_length + 574 }
- ${ period > 0 or not timed }
- ${ abs(offset_hz) <= sample_rate / 2 }
- ${ silence >= 0 }
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import tbra
  make: tbra.burst_shaper(${scheme}, ${sample_rate}, ${symbol_rate}, amplitude=${amplitude}, peak=${peak}, period=${period}, timed=${timed}, markers=${markers}, offset_hz=${offset_hz}, silence=${silence}, leak_db=${leak_db} if ${scheme}.is_backscatter else None, tari=${tari} if ${scheme}.is_backscatter else None, antennas=${antennas})
  callbacks:
  - set_amplitude(${amplitude})

documentation: |-
  Puts markers around each frame and shapes the pulses. Bursts are tagged with tx_sob and tx_eob. For tags it sends a carrier that stays on, with a page and triggers, and adds the frame as their reflections. If the scheme has payloads, a Round precedes each page.

  Amplitude: of the samples, for a symbol of amplitude 1. It can be changed while running.
  Peak limit: a burst that would pass this magnitude is scaled down as a whole. Use 0.9 before a radio, and None in simulations.
  Period: from one burst to the next, filled with zeros, or for tags with the carrier. 0 sends bursts back to back.
  Signal offset: shifts the signal up, away from the radio's own carrier. Tune the radio that much lower.
  Markers: No leaves them, or the carrier for tags, to another transmitter. Of blocks whose samples are added, only one may send them.
  Timed bursts: tags frame n with tx_time = n * period, for a USRP.
  Silence at the ends: zeros before the first burst and after the last, to flush a HackRF.
  Leak: for tags, the carrier's power over that of a mean tag's swing.
  Tari: for tags, the length of a command's 0. None is 12.5 us at 250,000 chips a second.
  Antennas: to simulate a reader that has several. Each has an input and an output.

file_format: 1

"""Burst Shaper."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain

import numpy as np
from gnuradio.tbra._frames import FrameBlock
from gnuradio.tbra._log import Warnings
from gnuradio.tbra._stream import Piece, Tags, check_antennas

from tbra.air.base import SYMBOL_RATE
from tbra.air.formats import air_format
from tbra.errors import SettingError, check_real
from tbra.scheme.scheme import Scheme

_TIMED_PADDING = 2e-3  # seconds around a timed burst, for the transmitter to settle
_POWER_UP = 2e-3  # seconds of carrier before the first page, for tags to wake
_PIECE = 1 << 16  # samples between frames that are made at a time
_ADDERS = ("add_cc", "sub_cc")  # how the aliases of GNU Radio's Add and Subtract begin

_Level = tuple[bool, float, float]  # a shaper's markers, amplitude and peak


class burst_shaper(FrameBlock):
    """Turns frames into samples: each a burst between `tx_sob` and `tx_eob`, or for tags, a page and its triggers.

    If the scheme has payloads, a Round precedes each page.
    For tags the carrier stays on from the first frame to the one tagged `last`, unless the frames are timed.

    Args:
        sample_rate, symbol_rate: in Hz. For tags a symbol is a chip.
        amplitude: of the samples, for a symbol of amplitude 1.
        peak: a burst that would pass this magnitude is scaled down as a whole; None for no limit.
        period: seconds from one frame to the next, filled with zeros or the carrier; 0 sends them back to back.
        timed: tag frame n with `tx_time` n·period, and leave the waiting to the radio.
        markers: False leaves them, or the carrier and its commands, to another transmitter.
        offset_hz: shifts the signal up, away from the radio's own carrier.
        silence: seconds of zeros before the first burst and after the one tagged `last`.
        antennas: the inputs, and the outputs, to simulate a reader that has several.
        leak_db: for tags, the carrier's power over that of a mean tag's swing; None is 45.
        tari: for tags, the length of a command's 0 in seconds; None is 12.5 µs at 250,000 chips a second.

    Attributes:
        bursts: how many have been shaped.

    Example:
        >>> from gnuradio import blocks, gr, tbra
        >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
        >>> graph.connect(tbra.crowd(frames=2), tbra.burst_shaper(sample_rate=1e6, period=0.02, peak=0.9), sink)
        >>> graph.run()
        >>> [tag.offset for tag in sink.tags() if str(tag.key) == "tx_eob"]
        [19999, 39999]
    """

    def __init__(
        self,
        scheme: Scheme | None = None,
        sample_rate: float = 1e6,
        symbol_rate: float = SYMBOL_RATE,
        *,
        amplitude: float = 1.0,
        peak: float | None = None,
        period: float = 0.0,
        timed: bool = False,
        markers: bool = True,
        offset_hz: float = 0.0,
        silence: float = 0.0,
        antennas: int = 1,
        leak_db: float | None = None,
        tari: float | None = None,
    ) -> None:
        antennas = check_antennas(antennas)
        super().__init__("Burst Shaper", scheme, reads=antennas, writes=antennas)
        of_tags = {name: value for name, value in (("leak_db", leak_db), ("tari", tari)) if value is not None}
        if of_tags and not self.scheme.is_backscatter:
            raise SettingError(f"bursts have no {' or '.join(of_tags)}: that is for a backscatter scheme")
        make = air_format(self.scheme).shaper
        self._shapers = [make(self.scheme, sample_rate, symbol_rate, offset_hz, **of_tags) for _ in range(antennas)]
        self._peak = math.inf if peak is None else check_real("peak", peak, 0)
        self._period, self._timed = check_real("period", period, 0, 3600), timed
        self._markers, self._offset_hz = markers, offset_hz
        length = self._shapers[0].length
        self._padding = round(period * sample_rate) - length if period or timed else 0
        if self._padding < 0:
            raise SettingError(f"a burst takes {length / sample_rate:.4g} s, more than the period of {period:.4g} s")
        if timed:
            self._padding = min(self._padding // 2, round(_TIMED_PADDING * sample_rate))
        self._silence = round(check_real("silence", silence, 0, 3600) * sample_rate)
        self._stays_on = self.scheme.is_backscatter and not timed
        self._power_up = round(_POWER_UP * sample_rate) if self._stays_on else 0
        self._is_on, self._warnings = False, Warnings()
        for text in self._shapers[0].warnings:
            self._warnings.say(text)
        self.bursts = 0
        self.set_amplitude(amplitude)

    def set_amplitude(self, amplitude: float) -> None:
        """Change the level, from the next burst on."""
        self._amplitude = check_real("amplitude", amplitude, 0, 1e18)

    def _restart(self, unlocked: bool) -> None:
        super()._restart(unlocked)
        self._is_on = False  # a radio ends its burst when it is stopped

    def _begin(self) -> None:
        senders = [each for each in self._peers(burst_shaper) if each._markers and each._offset_hz == self._offset_hz]
        for other in senders[: senders.index(self)] if self._markers else ():
            shared = self._flowgraph.downstream(self) & self._flowgraph.downstream(other)
            if any(alias.startswith(_ADDERS) for alias in shared):
                self._warnings.say(
                    "two Burst Shapers or Devices whose samples are added both send markers, which can cancel: give "
                    "all but one markers=False (in GRC, Markers: No), or add their frames before one Burst Shaper"
                )

    def _on_frame(self, symbols: np.ndarray, frame: int, tags: Tags) -> None:
        self._emit_later(self._pieces(np.atleast_2d(symbols), frame, "last" in tags))

    def _pieces(self, frames: np.ndarray, frame: int, last: bool) -> Iterator[Piece]:
        """The tagged samples of one period, from each antenna's frame."""
        tags: Tags = {"frame": frame} if self._is_on else {"frame": frame, "tx_sob": True}
        if self._timed:
            seconds, fraction = divmod(frame * Fraction(self._period).limit_denominator(10**9), 1)
            tags["tx_time"] = (seconds, float(fraction))
        level, before = (self._markers, self._amplitude, self._peak), self._padding // 2
        samples = chain(
            _zeros(0 if self.bursts else self._silence),
            self._idle(before + (0 if self._is_on else self._power_up), level),
            self._shaped(frames, level),
            self._idle(self._padding - before, level),
            _zeros(self._silence if last else 0),
        )
        self._is_on = self._stays_on and not last
        held = next(samples)
        for following in samples:
            yield held, tags
            held, tags = following, {}
        yield held[..., :-1], tags
        yield held[..., -1:], {} if self._is_on else {"tx_eob": True}

    def _shaped(self, frames: np.ndarray, level: _Level) -> Iterator[np.ndarray]:
        self.bursts += 1
        yield np.array([shaper.shape(frame, *level) for shaper, frame in zip(self._shapers, frames, strict=True)])

    def _idle(self, count: int, level: _Level) -> Iterator[np.ndarray]:
        """What is on the air between frames."""
        for done in range(0, count, _PIECE):
            yield np.array([shaper.idle(min(count - done, _PIECE), *level) for shaper in self._shapers])


def _zeros(count: int) -> list[np.ndarray]:
    """A piece of zeros that takes no memory, or no piece."""
    return [np.broadcast_to(np.complex64(0), count)] if count else []

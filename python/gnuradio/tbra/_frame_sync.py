"""Frame Sync."""

from functools import partial

import numpy as np
from gnuradio.tbra._log import Warnings, stream_log
from gnuradio.tbra._messages import round_entries
from gnuradio.tbra._pmt import read_value, to_python
from gnuradio.tbra._stream import StreamBlock, Tags, check_antennas

from tbra.air.base import SYMBOL_RATE, Reception, SyncCounts, Synchroniser
from tbra.air.formats import air_format
from tbra.air.untold import UntoldSynchroniser
from tbra.dsp.clock import RadioClock
from tbra.errors import InputError
from tbra.scheme.scheme import Scheme, checked_scheme

# A stream that goes on is looked at for trouble every second, or every few frames if those take longer.
_LOOK_SECONDS = 1.0
_LOOK_FRAMES = 4


class frame_sync(StreamBlock):
    """Finds bursts in samples, and writes each one's N·T corrected symbols.

    A radio tags `rx_rate` or `rx_time` anew after an overflow. A burst that spans such a place is dropped.
    Each kind of `warnings()` is logged once, as the stream runs or when it stops.

    A frame of tags that follows a Round has that Round's scheme, and is tagged with its `q` and `payload_bytes`.

    Args:
        scheme: None takes bursts of the default scheme, or frames after Rounds: whichever come first.
        sample_rate: in Hz; 0 takes it from an `rx_rate` tag on the first sample.
        symbol_rate: in Hz.
        offset_hz: how far above the stream's centre the signal lies.
        antennas: the inputs, which share one clock, and the outputs.

    Example:
        >>> from gnuradio import blocks, gr, tbra
        >>> graph, sync = gr.top_block(), tbra.frame_sync(sample_rate=1e6)
        >>> graph.connect(tbra.crowd(frames=2), tbra.burst_shaper(), sync, blocks.null_sink(gr.sizeof_gr_complex))
        >>> graph.run()
        >>> sync.counts.bursts, sync.warnings()
        (2, [])
    """

    def __init__(
        self,
        scheme: Scheme | None = None,
        sample_rate: float = 1e6,
        symbol_rate: float = SYMBOL_RATE,
        offset_hz: float = 0.0,
        *,
        antennas: int = 1,
    ) -> None:
        self._antennas = check_antennas(antennas)
        super().__init__("Frame Sync", reads=self._antennas, writes=self._antennas)
        self.scheme = checked_scheme(scheme)
        self._make = UntoldSynchroniser if scheme is None else partial(air_format(scheme).synchroniser, scheme)
        self._symbol_rate, self._offset_hz = symbol_rate, offset_hz
        self._frames = 0
        self._given_rate, self._tagged_rate = sample_rate, 0.0
        self._interrupted = False
        self._warnings, self._looked_at = Warnings(stream_log), 0
        # Without a rate yet, any one serves to check the other settings and load the kernels.
        self._tune(sample_rate or 4 * (symbol_rate + abs(offset_hz)))

    @property
    def counts(self) -> SyncCounts:
        """What the block has seen so far."""
        return self._sync.counts

    def warnings(self, ended: bool = True) -> list[str]:
        """What a user should be told about the stream so far. `ended` says that it will not go on."""
        texts = self._sync.warnings(ended)
        if not self.counts.bursts and self._tagged_rate and self._tagged_rate != self._given_rate:
            advice = (
                f"but the block was given {self._given_rate:.10g} Hz"
                if self._given_rate
                else "which a decimator or a resampler leaves as it was: after one, give the block its sample rate"
            )
            texts = [*texts, f"the stream's rx_rate tag says {self._tagged_rate:.10g} Hz, {advice}"]
        return texts

    def _tune(self, sample_rate: float) -> None:
        self._sync: Synchroniser = self._make(sample_rate, self._symbol_rate, self._offset_hz, antennas=self._antennas)
        self._clock = RadioClock(sample_rate)
        self._look_every = sample_rate * max(_LOOK_SECONDS, _LOOK_FRAMES * self.scheme.frame_length / self._symbol_rate)

    def _restart(self, unlocked: bool) -> None:
        super()._restart(unlocked)
        self._interrupted = True

    def _on_stop(self) -> None:
        if not self.aborted and (self.ended or self.counts.samples >= self._look_every):
            self._look(self.ended)

    def _look(self, ended: bool) -> None:
        self._looked_at = self.counts.samples
        for text in self.warnings(ended):
            self._warnings.say(f"Frame Sync, after {self.counts.samples} samples: {text}")

    def _take(self, items: np.ndarray, tags: Tags) -> None:
        self._follow(tags)
        for burst in self._sync.push(items):
            self._emit_frame(burst.frame, {"frame": self._frames, **self._describe(burst)})
            self._frames += 1
        if self.counts.samples >= self._looked_at + self._look_every:
            self._look(ended=False)

    def _follow(self, tags: Tags) -> None:
        """Take the radio's rate and time from its tags, and note where samples were lost."""
        if not self.counts.samples:
            rate = to_python(tags["rx_rate"]) if "rx_rate" in tags else None
            self._tagged_rate = rate if isinstance(rate, int | float) else 0.0
            if not self._given_rate:
                if not self._tagged_rate:
                    raise InputError("the stream has no rx_rate tag: give the block its sample rate")
                self._tune(self._tagged_rate)
        if self._interrupted or "rx_time" in tags or "rx_rate" in tags:
            unbroken = self._clock.set(self.counts.samples, read_value(tags, "rx_time", tuple))
            if self.counts.samples and not unbroken:
                self._sync.mark_gap()
            self._interrupted = False

    def _describe(self, burst: Reception) -> Tags:
        tags = {
            "sample": burst.sample,
            "cfo_hz": burst.cfo_hz,
            "clock_ppm": burst.clock_ppm if np.isfinite(burst.clock_ppm) else None,
            "noise_var": burst.noise_var,
            "rx_time": self._clock.time(burst.sample),
            # For the decoder's report.
            "symbol_rate": None if self._symbol_rate == SYMBOL_RATE else float(self._symbol_rate),
            "corrected": burst.distortion or None,
            "fault": burst.fault or None,
        }
        if burst.scheme and (burst.round or burst.scheme != self.scheme):
            tags |= round_entries(burst.scheme)
        return {key: value for key, value in tags.items() if value is not None}

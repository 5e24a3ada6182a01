"""The streaming synchroniser: samples in, corrected frames out."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from tbra.air.acquire import Acquirer, Burst
from tbra.air.format import MARKER_LENGTH, SYMBOL_RATE, burst_length, check_offset, samples_per_symbol
from tbra.air.search import Marker, MarkerSearch
from tbra.air.window import Window
from tbra.scheme.scheme import Scheme

_PIECE = 65536  # samples taken in at a time, which bounds the memory


@dataclass
class SyncCounts:
    """What a synchroniser has seen so far.

    Attributes:
        samples: taken in.
        spoiled_samples: NaN or infinite, and taken as zero.
        full_scale_samples: with I or Q at ±1 or beyond, where a radio clips.
        bursts: delivered.
        gaps: places where the source lost samples.
        cut_bursts: lost because a gap fell inside them.
        misfits: head markers with no tail where the scheme puts it.
        other_frame_length: the symbols between the last two markers that did not fit the scheme, or 0.
        unfinished: whether a burst has begun and not yet ended.
    """

    samples: int = 0
    spoiled_samples: int = 0
    full_scale_samples: int = 0
    bursts: int = 0
    gaps: int = 0
    cut_bursts: int = 0
    misfits: int = 0
    other_frame_length: int = 0
    unfinished: bool = False


class Synchroniser:
    """Finds every burst of a stream, at any level and with any DC.

    A burst comes out by the time its last symbol has gone in, so nothing is left to flush. The results do
    not depend on how the stream is cut into pieces. `offset_hz` is how far above the stream's centre the
    signal is expected; carrier offsets are counted from there.
    """

    def __init__(
        self, scheme: Scheme, sample_rate: float, symbol_rate: float = SYMBOL_RATE, offset_hz: float = 0.0
    ) -> None:
        self._scheme = scheme
        self._ratio = samples_per_symbol(scheme, sample_rate, symbol_rate)
        self._offset_hz = check_offset(offset_hz, sample_rate)
        self._length = burst_length(scheme) * self._ratio
        self._search = MarkerSearch(
            self._ratio, self._offset_hz / symbol_rate, scheme.frame_length + MARKER_LENGTH // 2
        )
        self._acquirer = Acquirer(scheme, self._ratio, symbol_rate)
        self._window = Window(int(self._length + MARKER_LENGTH * self._ratio) + _PIECE)
        self._block = 0
        self._heads: deque[Marker] = deque()
        self._gaps: deque[int] = deque(maxlen=64)
        self._last_head = self._last_tail = self._free_from = -np.inf
        self.counts = SyncCounts()

    def push(self, samples: np.ndarray) -> list[Burst]:
        """Take (n,) complex samples, and return the bursts that they complete."""
        bursts = []
        for start in range(0, len(samples), _PIECE):
            self._window.append(samples[start : start + _PIECE])
            while (extent := self._search.extent(self._block))[1] <= self._window.end:
                for marker in self._search.search(self._block, self._window.read(*extent)):
                    self._note(marker)
                self._block += 1
            while self._heads and self._acquirer.extent(self._heads[0])[1] <= self._window.end:
                if burst := self._acquire(self._heads.popleft()):
                    bursts.append(replace(burst, cfo_hz=burst.cfo_hz - self._offset_hz))
        self.counts.samples, self.counts.spoiled_samples = self._window.end, self._window.spoiled
        self.counts.full_scale_samples = self._window.full_scale
        self.counts.bursts += len(bursts)
        self.counts.unfinished = any(head.sample >= self._free_from for head in self._heads)
        return bursts

    def mark_gap(self) -> None:
        """Say that samples were lost before the next ones. A burst that spans the place is dropped."""
        self._gaps.append(self._window.end)
        self.counts.gaps += 1

    def _note(self, marker: Marker) -> None:
        if marker.sample < (self._last_head if marker.is_head else self._last_tail) + 2 * self._ratio:
            return
        if marker.is_head:
            self._heads.append(marker)
            self._last_head = marker.sample
            return
        length = (marker.sample - self._last_head) / self._ratio - MARKER_LENGTH
        if self._gap_between(max(self._last_head, marker.sample - self._length), marker.sample):
            # A head shortly before the gap is counted when its turn comes.
            self.counts.cut_bursts += self._last_head < max(self._last_tail, marker.sample - 2 * self._length)
        elif self._last_head > self._last_tail and abs(length / self._scheme.frame_length - 1) > 1e-3:
            self.counts.other_frame_length = round(length)
        self._last_tail = marker.sample

    def _acquire(self, head: Marker) -> Burst | None:
        if head.sample < self._free_from:
            return None
        first, end = self._acquirer.extent(head)
        if self._gap_between(head.sample, end):
            self.counts.cut_bursts += 1
            return None
        burst = self._acquirer.acquire(head, self._window.read(first, end))
        if burst:
            self._free_from = end
        else:
            self.counts.misfits += 1
        return burst

    def _gap_between(self, start: float, end: float) -> bool:
        return any(start < gap < end for gap in self._gaps)

"""How a synchroniser takes its stream in."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from tbra import limits
from tbra.air.base import SyncCounts
from tbra.dsp.window import Window
from tbra.errors import check_int

PIECE = 65536  # samples taken in at a time, which bounds the memory


class Intake:
    """Keeps each antenna's recent samples and the places where some were lost, and counts them.

    Args:
        depth: how many samples before the latest piece can still be read.
    """

    def __init__(self, antennas: int, depth: int) -> None:
        self.antennas = check_int("antennas", antennas, 1, limits.MAX_ANTENNAS)
        self._windows = [Window(depth + PIECE) for _ in range(self.antennas)]
        self._gaps: deque[int] = deque(maxlen=64)
        self.counts = SyncCounts()

    def take(self, samples: np.ndarray) -> Iterator[int]:
        """Take (n,) or (A, n) complex samples piece by piece, and yield the stream's length after each."""
        counts, antennas = self.counts, np.atleast_2d(samples)
        for start in range(0, antennas.shape[1], PIECE):
            for window, each in zip(self._windows, antennas, strict=True):
                window.append(each[start : start + PIECE])
            counts.samples = self._windows[0].end
            counts.spoiled_samples = sum(window.spoiled for window in self._windows)
            counts.full_scale_samples = max(window.full_scale for window in self._windows)
            yield counts.samples

    def read(self, first: int, end: int, shifts: list[int] | None = None) -> np.ndarray:
        """An (A, 2, end - first) float32 copy: I, then Q. Each antenna is read so many samples later."""
        windows = zip(self._windows, shifts or [0] * self.antennas, strict=True)
        return np.array([window.read(first + shift, end + shift) for window, shift in windows])

    def mark_gap(self) -> None:
        """Note that samples were lost before the next ones."""
        self._gaps.append(self.counts.samples)
        self.counts.gaps += 1

    def has_gap(self, start: float, end: float) -> bool:
        """Whether samples were lost between these two."""
        return any(start < gap < end for gap in self._gaps)

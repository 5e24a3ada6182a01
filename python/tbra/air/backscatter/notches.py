"""Finding the notches in a carrier, at any level."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from tbra.air.backscatter.lowpass import lowpass
from tbra.dsp.resample import Resampler

# Passes the shortest notches, on a carrier that is 100 kHz off. A wider band would let more noise in.
BAND_HZ = 260e3

_POINT_RATE = 1e6  # the envelope is read about once a microsecond; the next three count such points
_FILTER_REACH = 6
_NEAR = 24  # longer than any notch, so the carrier is in sight on both sides of one
_EDGE = 8  # the longest that an edge may take from half way to its end
_BATCH = 16  # points; fewer are not worth a pass

_PHASES = 16
_DEEPEST = 0.5  # of the carrier: a notch must fall below this. The format's reach 0.2, before noise and DC
_HYSTERESIS = 0.1  # of the depth, on each side of half way


class NotchFinder:
    """Reads the envelope of a stream, summed in power over its antennas.

    Each point is judged only by the points near it, so the notches do not depend on how the stream is cut.

    Attributes:
        step: the samples from one point of the envelope to the next.
        depth: how far before the samples that are new it reads.
    """

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        # On the grid of the filter's phases, every point's time is exact.
        self.step = max(round(sample_rate / _POINT_RATE * _PHASES), 1) / _PHASES
        (plain,) = _filters(sample_rate, self.step, 0.0)
        plain(np.zeros((2, 1), np.float32), 0, 1, 1)  # compile before samples flow
        self._reach = plain.reach + 1
        self.depth = int((5 * _NEAR + _BATCH) * self.step) + 2 * self._reach + 2

    def horizon(self, end: int) -> int:
        """The point before which notches can be found, once `end` samples are in."""
        return (int((end - self._reach) / self.step) - _NEAR) // _BATCH * _BATCH

    def settled(self, upto: int) -> float:
        """The sample before which every rise has been found, once the points before `upto` are done."""
        return (upto - _EDGE) * self.step

    def find(self, read: Callable[[int, int], np.ndarray], done: int, upto: int, offset_hz: float) -> np.ndarray:
        """(notches, 3) that end between two points: the samples of their fall and rise, and the carrier's size.

        `read` is that of an `Intake`, and the carrier lies near `offset_hz`.
        """
        first, new = done - 2 * _NEAR, 2 * _NEAR
        envelope = self._envelope(read, first - _NEAR, upto + _NEAR, offset_hz)
        peaks, floors = (_running(pick, envelope, _NEAR + 1) for pick in (np.maximum, np.minimum))
        top, bottom = np.minimum(peaks[:-_NEAR], peaks[_NEAR:]), np.minimum(floors[:-_NEAR], floors[_NEAR:])
        envelope = envelope[_NEAR:-_NEAR]
        above, margin = envelope - (top + bottom) / 2, _HYSTERESIS * (top - bottom)
        highs = np.flatnonzero(above > margin)
        lows = np.flatnonzero((above < -margin) & (envelope < _DEEPEST * top))

        # A notch is the lows between two highs.
        after, first_lows = np.unique(np.searchsorted(highs, lows), return_index=True)
        inner = (after > 0) & (after < len(highs))
        before, falls, rises = highs[after[inner] - 1], lows[first_lows[inner]], highs[after[inner]]
        kept = (rises >= new) & (rises - before <= _NEAR + _EDGE)
        edges = _crossings(above, falls[kept], first, -1), _crossings(above, rises[kept], first, 1)
        return np.column_stack([edges[0] * self.step, edges[1] * self.step, top[falls[kept]]])

    def _envelope(self, read: Callable[[int, int], np.ndarray], first: int, end: int, offset_hz: float) -> np.ndarray:
        filters = _filters(self._sample_rate, self.step, offset_hz)
        origin = int(first * self.step) - self._reach
        envelope = None
        for signal in read(origin, int((end - 1) * self.step) + self._reach):
            points, *sine = (each(signal, first * self.step - origin, self.step, end - first) for each in filters)
            size = np.abs(points - 1j * sine[0] if sine else points)
            envelope = size if envelope is None else np.hypot(envelope, size)
        return np.asarray(envelope)


@lru_cache(maxsize=64)
def _filters(sample_rate: float, step: float, offset_hz: float) -> list[Resampler]:
    """The envelope needs no mixer: for an offset, the filter is moved to the signal, as a cosine and a sine."""
    reach = max(_FILTER_REACH * step, 4)
    filters = [lowpass(BAND_HZ / sample_rate, reach, _PHASES) for _ in range(2 if offset_hz else 1)]
    if offset_hz:
        turns = np.exp(2j * np.pi * offset_hz / sample_rate * np.arange(filters[0].taps.shape[1]))
        filters[0].taps *= turns.real
        filters[1].taps *= turns.imag
    return filters


def _running(pick: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """The largest or smallest of every `width` values in a row."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        values, covered = pick(values[:-shift], values[shift:]), covered + shift
    return values


def _crossings(values: np.ndarray, points: np.ndarray, origin: int, sign: int) -> np.ndarray:
    """Where `values`, which begin at point `origin` and have this sign at `points`, last passed through zero."""
    recent = sign * values[points[:, None] - np.arange(_EDGE + 1)].astype(float)
    recent[:, -1] = np.minimum(recent[:, -1], 0)
    back = np.argmax(recent <= 0, axis=1)
    rows = np.arange(len(points))
    early, late = recent[rows, back], recent[rows, back - 1]
    return (origin + points - back) + early / (early - late)

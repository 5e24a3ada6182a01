"""Antennas whose samples are out of step, as when their files were started one after the other."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tbra.air.base import Reception
from tbra.air.formats import air_format
from tbra.scheme.line_code import POINTS_PER_CHIP
from tbra.scheme.scheme import Scheme

log = logging.getLogger("tbra")

_FRAMES = 2  # at each antenna, as one may begin inside the first. With twice as many at one, the others are dead
_HARMLESS = 0.25  # symbols or chips, which the reader takes up by itself


def measure_skews(pieces: Iterable[np.ndarray], antennas: int, scheme: Scheme, *rates: float) -> list[int]:
    """By how many samples each antenna of the (A, n) pieces lags the first that hears a frame.

    Each antenna is synchronised alone. A skew of half a frame or more cannot be told from another frame's.

    Args:
        rates: the sample rate, the symbol rate and the offset, in Hz.
    """
    synchronisers = [air_format(scheme).synchroniser(scheme, *rates) for _ in range(antennas)]
    heard: list[list[Reception]] = [[] for _ in synchronisers]
    for piece in pieces:
        for frames, sync, samples in zip(heard, synchronisers, piece, strict=True):
            frames += sync.push(samples)
        if min(map(len, heard)) >= _FRAMES or max(map(len, heard)) >= 2 * _FRAMES:
            break
    first, ratio = next(filter(None, heard), []), rates[0] / rates[1]
    skews = []
    for antenna, frames in enumerate(heard):
        pairs = ((mine.sample - its.sample, mine.frame.size) for mine in frames for its in first)
        skew, points = min(pairs, key=lambda pair: abs(pair[0]), default=(0.0, 0))
        if 2 * abs(skew) > points * ratio / (POINTS_PER_CHIP if scheme.is_backscatter else 1):
            log.warning(
                "antenna %d hears its frames %.0f samples from those of the first, which is too far to pair them: "
                "cut the files to one start, or choose one with --channel",
                antenna,
                skew,
            )
            skew = 0
        skews.append(round(skew) if abs(skew) > _HARMLESS * ratio else 0)
    return skews


def aligned(pieces: Iterable[np.ndarray], skews: Sequence[int]) -> Iterator[np.ndarray]:
    """(A, n) pieces with each antenna moved earlier by its skew. The length stays: zeros fill the ends."""
    ahead = max(*skews, 0)
    lead = -min(*skews, 0)
    held = np.zeros((len(skews), lead), np.complex64)

    def moved() -> np.ndarray:
        count = max(held.shape[1] - lead - ahead, 0)
        return np.array([row[lead + skew :][:count] for row, skew in zip(held, skews, strict=True)])

    for piece in pieces:
        held = np.concatenate([held, piece], axis=1)
        yield (out := moved())
        held = held[:, out.shape[1] :]
    held = np.pad(held, ((0, 0), (0, ahead)))
    yield moved()

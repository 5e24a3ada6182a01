"""What is known of a signal before its scheme is."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tbra.air.base import Reception, Synchroniser
from tbra.air.commands import Heard
from tbra.air.formats import air_format
from tbra.scheme.scheme import Scheme

_PIECE = 2**16  # samples


class Rates(NamedTuple):
    """In Hz, in the order that a synchroniser takes them. For tags the symbols are chips."""

    sample_rate: float
    symbol_rate: float
    offset_hz: float


@dataclass(frozen=True)
class Sighting:
    """Bursts' markers, or a reader's commands.

    Attributes:
        rate_origin: what gave the sample rate, if it is not the one that was stated.
        outlines: the ways to cut the frames into occasions, each as a scheme of one mode. Empty if none was whole.
        obstacle: why there is no outline.
    """

    air: str
    rates: Rates
    rate_origin: str = ""
    outlines: list[Scheme] = field(default_factory=list)
    obstacle: str = ""
    commands: list[Heard] = field(default_factory=list)

    def receive(self, samples: np.ndarray, scheme: Scheme, most: int) -> tuple[list[Reception], Synchroniser]:
        """The first frames in (A, n) samples, and the synchroniser that found them."""
        sync = air_format(scheme).synchroniser(scheme, *self.rates, antennas=len(samples))
        frames: list[Reception] = []
        for start in range(0, samples.shape[1], _PIECE):
            frames += sync.push(samples[:, start : start + _PIECE])
            if len(frames) >= most:
                break
        return frames[:most], sync


def rounded(value: float, tolerance: float) -> float:
    """The number with the fewest digits that lies within this share of a value."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((each for each in candidates if math.isclose(each, value, rel_tol=tolerance)), value)

"""How a capture sits in its converter's range."""

import math
from typing import NamedTuple

import numpy as np

from tbra.dsp.phasors import power
from tbra.dsp.window import is_clipped
from tbra.inspection.spectrum import noise_floor

_FINEST = 2**24  # steps across the values' range: single precision resolves no more
_ON_GRID = 0.02  # steps by which rounding may move a value


class Levels(NamedTuple):
    """One antenna's. Powers are those of a complex sample; full scale is 1 for I and for Q.

    Attributes:
        peak: the largest I or Q.
        steady: the power of the median size, which is a reader's carrier if there is one.
        step: between the values that occur; 0 if they lie on no grid, as floating-point ones may not.
        bits: that the range of the values takes in such steps; NaN without a step.
    """

    mean: float
    peak: float
    dc: float
    steady: float
    noise: float
    step: float
    bits: float
    is_clipped: bool


def measure_levels(samples: np.ndarray) -> Levels:
    """From (n,) complex64 samples."""
    values, powers = np.array([samples.real, samples.imag]), power(samples)
    step = _step(np.unique(values).astype(float))
    return Levels(
        mean=float(powers.mean(dtype=float)),
        peak=float(np.abs(values).max()),
        dc=abs(complex(samples.mean(dtype=complex))) ** 2,
        steady=float(np.median(powers)),
        noise=noise_floor(samples),
        step=step,
        bits=math.log2(np.ptp(values, axis=1).max() / step + 1) if step else math.nan,
        is_clipped=is_clipped(values),
    )


def _step(values: np.ndarray) -> float:
    """The least gap between rising values, if all gaps are whole multiples of it."""
    gaps = np.diff(values)
    if not len(gaps) or np.ptp(values) > _FINEST * gaps.min():
        return 0.0
    steps = gaps / gaps.min()
    return float(gaps.min()) if np.median(np.abs(steps - np.rint(steps))) < _ON_GRID else 0.0

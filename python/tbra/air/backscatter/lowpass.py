"""The one kind of filter that the backscatter format needs."""

import math

import numpy as np

from tbra.dsp.resample import Resampler

_KAISER_BETA = 5.0  # a stopband of 54 dB


def lowpass(cutoff: float, reach: float, phases: int) -> Resampler:
    """A filter that passes a constant unchanged, wherever between the samples it is read.

    Args:
        cutoff: in cycles a sample. Above a half, the filter only interpolates.
        reach: in samples, on each side.
        phases: the fractions of a sample that are tabulated.
    """

    def response(time: np.ndarray) -> np.ndarray:
        inside = np.maximum(1 - (time / math.ceil(reach)) ** 2, 0)
        taps = np.sinc(2 * min(cutoff, 0.5) * time) * np.i0(_KAISER_BETA * np.sqrt(inside))
        return taps / taps.sum(axis=1, keepdims=True)

    return Resampler(response, reach, phases)

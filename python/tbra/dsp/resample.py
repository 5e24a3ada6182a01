"""Filtering a signal and reading it at any instants: the step shared by shaper, link and synchroniser."""

import cmath
import math
from collections.abc import Callable
from functools import cache

import numpy as np

from tbra.compute.jit import kernel
from tbra.dsp.pulse import SINC_REACH, windowed_sinc


class Resampler:
    """A filter tabulated at many fractions of a sample.

    Args:
        response: the impulse response, as an even function of time in input samples.
        reach: the input samples that it covers on each side.
        phases: the fractions of a sample that are tabulated; the nearest is used.
    """

    def __init__(self, response: Callable[[np.ndarray], np.ndarray], reach: float, phases: int) -> None:
        self.reach = math.ceil(reach)
        time = np.arange(phases // 2 + 1)[:, None] / phases - np.arange(1 - self.reach, self.reach + 1)
        early = response(time).astype(np.float32)
        self.taps = np.concatenate([early, early[: (phases + 1) // 2][::-1, ::-1]])

    def __call__(self, signal: np.ndarray, start: float, step: float, count: int, skip: int = 0) -> np.ndarray:
        """(count,) complex64: the filtered signal at start + k·step input samples, for k = skip, skip + 1, …

        The signal is (2, n) float32, I then Q, as `split` makes it. It counts as zero outside its ends.
        """
        out = np.empty(count, np.complex64)
        _filter(signal[0], signal[1], self.taps, float(start), float(step), skip, out)
        return out


@cache
def interpolator(reach: int = SINC_REACH) -> Resampler:
    """A shared `Resampler` that reads between samples, from `reach` of them on each side."""
    return Resampler(lambda time: windowed_sinc(time, reach), reach, phases=4096)


def split(samples: np.ndarray) -> np.ndarray:
    """(n,) complex samples as (2, n) float32 rows of I and Q, which filter faster."""
    return np.array([samples.real, samples.imag], np.float32)


@kernel
def _filter(
    real: np.ndarray, imag: np.ndarray, taps: np.ndarray, start: float, step: float, skip: int, out: np.ndarray
) -> None:
    phases, width = taps.shape[0] - 1, taps.shape[1]
    for k in range(len(out)):
        time = start + (skip + k) * step
        whole = math.floor(time)
        row = taps[int((time - whole) * phases + 0.5)]
        first = whole + 1 - width // 2
        low, high = max(first, 0), max(min(first + width, len(real)), 0)
        x, y, weights = real[low:high], imag[low:high], row[low - first :]
        i = q = np.float32(0)
        for j in range(len(x)):
            i += weights[j] * x[j]
            q += weights[j] * y[j]
        out[k] = complex(i, q)


@kernel
def derotate(signal: np.ndarray, dc: complex, turn: float) -> None:
    """Subtract `dc` from (2, n) samples, and shift them down by `turn` cycles a sample."""
    phase, advance = 1 + 0j, cmath.exp(-2j * math.pi * turn)
    for n in range(signal.shape[1]):
        sample = (complex(signal[0, n], signal[1, n]) - dc) * phase
        signal[0, n], signal[1, n] = sample.real, sample.imag
        phase *= advance

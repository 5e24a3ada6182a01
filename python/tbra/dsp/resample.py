"""Filtering a signal and reading it at any instants: the step shared by shaper, link and synchroniser."""

import cmath
import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from tbra.compute.jit import kernel
from tbra.compute.lanes import LANES, dot, fill, load
from tbra.compute.memory import aligned_zeros
from tbra.dsp.pulse import SINC_REACH, windowed_sinc

_DEGREE = 16  # which fits a response that the samples can carry to better than single precision


class Resampler:
    """A filter tabulated at many fractions of a sample.

    Args:
        response: the impulse response, as a function of time in input samples.
        reach: the input samples that it covers on each side.
        phases: the fractions of a sample that are tabulated; the nearest is used.
    """

    def __init__(self, response: Callable[[np.ndarray], np.ndarray], reach: float, phases: int) -> None:
        self.reach = math.ceil(reach)
        # Each tap is a polynomial in the fraction (Farrow, 1988), so the response is needed at only a few.
        nodes, fractions = chebpts2(_DEGREE + 1), np.linspace(-1, 1, phases + 1)
        known = response((nodes[:, None] + 1) / 2 - np.arange(1 - self.reach, self.reach + 1))
        factors = np.linalg.solve(chebvander(nodes, _DEGREE), known)
        self.taps = aligned_zeros((phases + 1, math.ceil(2 * self.reach / LANES) * LANES))
        self.taps[:, : 2 * self.reach] = chebvander(fractions, _DEGREE) @ factors

    def __call__(self, signal: np.ndarray, start: float, step: float, count: int, skip: int = 0) -> np.ndarray:
        """(count,) complex64: the filtered signal at start + k·step input samples, for k = skip, skip + 1, …

        The signal is (2, n) float32, I then Q, as `split` makes it. It counts as zero outside its ends.
        """
        out = np.empty(count, np.complex64)
        real, imag = (np.ascontiguousarray(row).reshape(-1, 1) for row in signal)
        taps, edge = self.taps.reshape(len(self.taps), -1, LANES), np.empty((2, self.taps.shape[1], 1), np.float32)
        _filter(real, imag, taps, self.reach, float(start), float(step), skip, edge, out)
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
    real: np.ndarray,
    imag: np.ndarray,
    taps: np.ndarray,
    reach: int,
    start: float,
    step: float,
    skip: int,
    edge: np.ndarray,
    out: np.ndarray,
) -> None:
    """The signal is (n, 1), so that lanes load from any sample. `edge`, (2, taps, 1), is room for its ends."""
    phases, blocks = len(taps) - 1, taps.shape[1]
    for k in range(len(out)):
        time = start + (skip + k) * step
        whole = math.floor(time)
        phase, first, x, y = int((time - whole) * phases + 0.5), whole + 1 - reach, real, imag
        if first < 0 or first + blocks * LANES > len(real):
            for j in range(blocks * LANES):
                is_inside = 0 <= first + j < len(real)
                edge[0, j, 0] = real[first + j, 0] if is_inside else 0
                edge[1, j, 0] = imag[first + j, 0] if is_inside else 0
            first, x, y = 0, edge[0], edge[1]
        i = q = fill(0)
        for block in range(blocks):
            i += load(taps, (phase, block)) * load(x, (first + block * LANES,))
            q += load(taps, (phase, block)) * load(y, (first + block * LANES,))
        out[k] = complex(dot(i, 1), dot(q, 1))


@kernel
def derotate(signal: np.ndarray, dc: complex, turn: float) -> None:
    """Subtract `dc` from (2, n) samples, and shift them down by `turn` cycles a sample."""
    phase, advance = 1 + 0j, cmath.exp(-2j * math.pi * turn)
    for n in range(signal.shape[1]):
        sample = (complex(signal[0, n], signal[1, n]) - dc) * phase
        signal[0, n], signal[1, n] = sample.real, sample.imag
        phase *= advance

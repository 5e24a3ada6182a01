"""The passes over all samples or points of a frame."""

import cmath
import math

import numpy as np

from tbra.compute.jit import kernel


@kernel
def bring_to_rest(
    samples: np.ndarray, dc: complex, image: complex, turn: float, early: int, late: int, leaks: np.ndarray
) -> None:
    """Take DC and the image from (N, 2, S) samples, shift each occasion down by `turn`, and subtract its leak.

    `leaks`, (N,), gets those: the means of the samples from `early` to `late`. A sample of zero, as is one that was
    not a number, stays zero: it stands for the leak, and not for a hole in it.
    """
    advance = cmath.exp(-2j * math.pi * turn)
    for n in range(len(samples)):
        real, imag = samples[n, 0], samples[n, 1]
        phase, total, heard = cmath.exp(-2j * math.pi * turn * early), 0j, 0
        for k in range(early, late):
            sample = np.complex128(complex(real[k], imag[k]))
            if sample != 0:
                total += complex(sample - dc - image * sample.conjugate()) * phase
                heard += 1
            phase *= advance
        phase, leak = 1 + 0j, total / max(heard, 1)
        for k in range(len(real)):
            sample = np.complex128(complex(real[k], imag[k]))
            if sample != 0:
                sample = (sample - dc - image * sample.conjugate()) * phase - leak
                real[k], imag[k] = sample.real, sample.imag
            phase *= advance
        leaks[n] = leak


@kernel
def unwind(points: np.ndarray, leaks: np.ndarray, firsts: np.ndarray, steps: np.ndarray, bend: complex) -> None:
    """For (N, T) points: points[n, k] = (points[n, k] + leaks[n]) × firsts[n] × steps[n]^k × bend^(k (k - 1) / 2)."""
    for n in range(len(points)):
        row, factor, step = points[n], firsts[n], steps[n]
        for k in range(len(row)):
            row[k] = (row[k] + leaks[n]) * factor
            factor *= step
            step *= bend

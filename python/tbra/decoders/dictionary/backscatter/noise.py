"""The spectrum of the noise along I and along Q, from the quiet time before the replies."""

import math

import numpy as np
from scipy.fft import dct
from scipy.ndimage import maximum_filter1d

from tbra.decoders.dictionary.backscatter.band import Band
from tbra.dsp.least_squares import non_negative_fit
from tbra.scheme.line_code import GUARD_CHIPS, POINTS_PER_CHIP

# Thermal noise is flat, a wandering phase falls as 1/f², and a drifting one as 1/f⁴.
_SLOPES = np.array([0, -2, -4])
_REWEIGHTINGS = 3
_BY_CHANCE = 8.0  # deviations above that smooth spectrum, beyond which a frequency holds interference
_FLOOR = 1e-7  # of an antenna's power: below it lies rounding


def noise_spectra(axes: np.ndarray, band: Band) -> tuple[np.ndarray, np.ndarray]:
    """The variances of noise and of tones, (C, D) each, in the D coordinates in use, for a frame's (C, N, T) axes."""
    quiet, used = round((band.start - GUARD_CHIPS) * POINTS_PER_CHIP), band.frequencies[: band.dimensions]
    frequencies = np.arange(quiet) * POINTS_PER_CHIP / (2 * quiet)
    inside = (frequencies > 0) & (frequencies < used[-1])
    measured = np.mean(dct(axes[..., :quiet], norm="ortho")[..., inside] ** 2, axis=1)
    floors = _FLOOR * axes.var(axis=2).reshape(len(axes) // 2, -1).mean(axis=1).repeat(2) + 1e-100
    shapes, most = frequencies[inside, None] ** _SLOPES, 1 + _BY_CHANCE * math.sqrt(2 / axes.shape[1])

    noise, tones = np.empty((2, len(axes), len(used)))
    for axis, floor in enumerate(floors):
        powers = measured[axis] / floor + 1
        levels = _fit(shapes, powers, most)
        noise[axis] = floor * (used[:, None] ** _SLOPES @ levels)
        # The quiet time is too short to place a tone within its neighbours, and shows it that much lower.
        peaks = maximum_filter1d(np.where(powers > most * (shapes @ levels), powers, 0.0), 3)
        tones[axis] = floor * np.interp(used, frequencies[inside], peaks) * frequencies[1] / (used[1] - used[0])
    return noise, tones


def _fit(shapes: np.ndarray, powers: np.ndarray, most: float) -> np.ndarray:
    """The likeliest levels, none negative, of (F, S) shapes in (F,) measured powers, which err by a share of each.

    A power counts as at most `most` times the fit.
    """
    expected = powers
    for _ in range(_REWEIGHTINGS):
        levels = non_negative_fit(shapes.T / expected, np.minimum(powers / expected, most))
        expected = shapes @ levels
    return levels

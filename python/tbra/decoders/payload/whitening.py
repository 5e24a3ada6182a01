"""The linear step: one antenna's residual in one block of time, whitened across the occasions and the frequencies.

The residual's covariance is taken to be the Kronecker product of a matrix over I and Q of all occasions and a spectrum.
The matrix is built from the bits that are still in doubt. Its diagonal, and the spectrum, are measured.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbra.compute import lapack
from tbra.decoders.payload.covariance import add_covariances, quadratic_forms
from tbra.decoders.payload.layout import edge_spectrum
from tbra.decoders.payload.tags import SIZE, Tags
from tbra.decoders.payload.waveforms import subtract
from tbra.scheme.line_code import MAX_CLOCK_ERROR, POINTS_PER_CHIP

_LOWEST, _HIGHEST = 0.06, 0.9  # cycles a chip: between the nulls of Manchester's spectrum
_PERIODS = 1 + np.linspace(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR, 21)  # chips, for which a bit's spectrum is tabulated
_SMOOTHING = 4  # frequencies on each side that share in the measured spectrum
_LEAST_SPECTRUM = 0.3  # of what the noise should give. Without noise, a few wrong bits would shape it and stay.
_NOISE_STEP = 0.5  # of Fisher scoring's, as all channels step at once
_MODEL_ERROR = 1e-3  # of a tag's energy: its waveform is not known better
# Of the energy of its unknown bits, in each replica by itself: their timings are not known before the bits are. Without
# it, a strong tag's replicas cancel each other.
_OWN_ERROR = 0.1
_FLOOR = 1e-5  # of a variance: single precision can invert no wider range
# The share of the Onsager term that is used for the bits, and the most of the last residual that it may keep.
_ONSAGER_SHARE, _MOST_ONSAGER = 0.5, 0.8


class Band(NamedTuple):
    """The F cosines of a block that are used.

    Attributes:
        transform: (L, F): takes a row's increments to the orthonormal cosine transform of its points.
        smoothing: (F, F): averages neighbours.
        sensitivities: (F, periods × 6): what each frequency adds to a bit's, in white noise of variance 1.
    """

    transform: np.ndarray
    smoothing: np.ndarray
    sensitivities: np.ndarray


@lru_cache(maxsize=16)
def band(length: int, heard: int) -> Band:
    """For a block of `length` points, of which the first `heard` lie inside the frame."""
    frequencies = np.arange(heard) * POINTS_PER_CHIP / (2 * heard)
    frequencies = frequencies[(frequencies >= _LOWEST) & (frequencies <= _HIGHEST), None]
    omega = 2 * np.pi * frequencies / POINTS_PER_CHIP
    transform = np.zeros((length, len(omega)), np.float32)
    transform[:heard] = np.cumsum(np.sqrt(2 / heard) * np.cos(omega.T * np.arange(heard - 0.5, 0, -1)[:, None]), 0)[
        ::-1
    ]
    smoothing = np.maximum(_SMOOTHING - np.abs(np.subtract.outer(*[np.arange(len(omega))] * 2)), 0)

    # A bit is the jumps 1, -2 and 1. Their sizes, by which rising and falling edges differ, vary by about 2 a bit.
    edge = edge_spectrum(frequencies) ** 2 / heard
    bit, sizes = edge * (2 - 2 * np.cos(2 * np.pi * frequencies * _PERIODS)) ** 2, edge * np.full(len(_PERIODS), 2)
    kinds = [bit, bit * omega * np.sin(omega), bit * omega**2, bit * omega**4, sizes * omega**4, sizes * omega**2]
    sensitivities = np.stack(kinds, axis=2).reshape(len(omega), -1).astype(np.float32)
    return Band(transform, (smoothing / smoothing.sum(axis=1, keepdims=True)).astype(np.float32), sensitivities)


class Block:
    """Block number `index` of one antenna, whose (2N, P) rows begin at bounds[0] and have noise of variance 1.

    `unknowns` is the number of values that are fitted to all of this antenna's blocks.
    """

    def __init__(self, rows: np.ndarray, antenna: int, index: int, bounds: np.ndarray, unknowns: float) -> None:
        first, end = bounds[index : index + 2].tolist()
        heard = rows[:, first - bounds[0] : end - bounds[0]]
        self._antenna, self._index, self._span = antenna, index, slice(first, end)
        self._band = band(end - first, heard.shape[1])
        self._unknowns = unknowns * (end - first) / (bounds[-1] - bounds[0])
        self._heard = self._rest = np.zeros((len(rows), end - first, 1), np.float32)
        self._heard[:, : heard.shape[1], 0] = heard
        self._residual = np.zeros((len(rows), self._band.transform.shape[1]), np.float32)
        self._noise = np.ones(len(rows), np.float32)  # each channel's variance that no bit explains
        self._onsager = 0.0
        self._colour = self._weights = np.ones(self._residual.shape[1], np.float32)
        self._rest_covariance = self._inverse = np.zeros((len(rows), len(rows)), np.float32)

    @property
    def power(self) -> float:
        """The mean square of the last residual."""
        return float(np.mean(self._residual**2))

    def set_aside(self, tags: Tags) -> None:
        """Subtract these tags as they are now, in place of those set aside before. The rest are the active ones."""
        self._rest, self._rest_covariance = self._less(self._heard, tags), self._covariance(tags)

    def invert(self, active: Tags) -> None:
        """Bring the inverse of the occasions' covariance up to date."""
        self._inverse = self._rest_covariance + self._covariance(active)
        self._inverse.flat[:: len(self._noise) + 1] += self._noise + _FLOOR * self._inverse.diagonal()
        lapack.invert(self._inverse)

    def whiten(self, active: Tags, whitened: np.ndarray) -> None:
        """Write this block's part of the (A, 2N, T, 1) whitened residual."""
        # The Onsager term: bits and fits have taken up some of the noise, and this puts it back.
        self._residual *= self._onsager
        self._residual += self._less(self._rest, active)[..., 0] @ self._band.transform
        scaled = self._inverse @ self._residual
        self._learn(scaled)
        whitened[self._antenna, :, self._span, 0] = (scaled * self._weights) @ self._band.transform.T

    def measure(self, tags: Tags) -> None:
        """Write this block's part of the curvatures of some tags, which include all that are unread."""
        block, antenna = self._index, self._antenna
        quadratic_forms(*self._replicas(tags), self._inverse, block, tags.forms, tags.strengths)
        sensitivities = tags.sensitivities[:, block, antenna] = self._sensitivities(tags, self._weights)
        by_bits = float(np.dot(tags.variances[:, block] * sensitivities[:, SIZE], tags.strengths[:, block, antenna]))
        self._onsager = min((_ONSAGER_SHARE * by_bits + self._unknowns) / self._residual.size, _MOST_ONSAGER)

    def _learn(self, scaled: np.ndarray) -> None:
        """Measure the spectrum and the channels' noise, from the (2N, F) residual times the inverse."""
        expected = self._inverse.diagonal()
        spectrum = self._band.smoothing @ np.einsum("cf,cf->f", scaled, self._residual) / len(scaled)
        weights = 1 / np.maximum(spectrum, _LEAST_SPECTRUM * np.mean(self._noise * expected))
        self._colour = weights / weights.mean()
        # A residual that is smaller than the model says has been overfitted, and earns no more trust.
        self._weights = np.minimum(weights, self._colour)
        measured = scaled**2 @ self._colour / len(weights)
        self._noise = np.maximum(self._noise + _NOISE_STEP * (measured / expected - 1) / expected, 1)

    def _less(self, rows: np.ndarray, tags: Tags) -> np.ndarray:
        rows = rows.copy()
        subtract(tags.rows, tags.occasions, tags.shifts, tags.gains, self._antenna, self._span.start, rows)
        return rows

    def _covariance(self, tags: Tags) -> np.ndarray:
        """(2N, 2N): the upper triangle of what these tags leave in the residual, in the mean over the frequencies."""
        bit = self._sensitivities(tags, self._colour / len(self._colour))[:, SIZE]
        unknown, known = bit * tags.variances[:, self._index], bit * tags.energies[:, self._index]
        covariance = np.zeros_like(self._inverse)
        add_covariances(*self._replicas(tags), unknown + _MODEL_ERROR * known, _OWN_ERROR * unknown, covariance)
        return covariance

    def _replicas(self, tags: Tags) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """The first arguments of the kernels in `covariance`."""
        shifts = tags.shifts[:, 0] + tags.shifts[:, 1] * ((self._span.start + self._span.stop) / 2)
        return tags.occasions, shifts, tags.gains, self._antenna

    def _sensitivities(self, tags: Tags, weights: np.ndarray) -> np.ndarray:
        """(K, 6): those of each tag's bits, with these (F,) weights on the frequencies."""
        steps = (tags.places[:, 1] / POINTS_PER_CHIP - _PERIODS[0]) / (_PERIODS[1] - _PERIODS[0])
        table = (weights @ self._band.sensitivities).reshape(len(_PERIODS), -1)
        return table.take((steps + 0.5).astype(np.intp), axis=0, mode="clip")

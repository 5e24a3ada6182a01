"""The linear step: one antenna's residual in one block of time, whitened across the occasions and the frequencies.

The residual's covariance is taken to be the Kronecker product of a matrix over I and Q of all occasions and a spectrum.
The matrix is built from the bits that are still in doubt. Its diagonal, and the spectrum, are measured.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbra.compute import lapack
from tbra.compute.jit import kernel, matmul, step
from tbra.decoders.payload.covariance import PERIODS, Where, add_covariances, measure_tags
from tbra.decoders.payload.layout import edge_spectrum
from tbra.decoders.payload.tags import Tags
from tbra.decoders.payload.waveforms import subtract
from tbra.scheme.line_code import POINTS_PER_CHIP

_LOWEST, _HIGHEST = 0.06, 0.9  # cycles a chip: between the nulls of Manchester's spectrum
_SMOOTHING = 4  # frequencies on each side that share in the measured spectrum
_LEAST_SPECTRUM = 0.3  # of what the noise should give. Without noise, a few wrong bits would shape it and stay.
_NOISE_STEP = 0.5  # of Fisher scoring's, as all channels step at once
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
    backwards = np.sqrt(2 / heard) * np.cos(omega.T * np.arange(heard - 0.5, 0, -1)[:, None])
    transform[:heard] = np.cumsum(backwards, axis=0)[::-1]
    smoothing = np.maximum(_SMOOTHING - np.abs(np.subtract.outer(*[np.arange(len(omega))] * 2)), 0)

    # A bit is the jumps 1, -2 and 1. Their sizes, by which rising and falling edges differ, vary by about 2 a bit.
    edge = edge_spectrum(frequencies) ** 2 / heard
    bit, sizes = edge * (2 - 2 * np.cos(2 * np.pi * frequencies * PERIODS)) ** 2, edge * np.full(len(PERIODS), 2)
    kinds = [bit, bit * omega * np.sin(omega), bit * omega**2, bit * omega**4, sizes * omega**4, sizes * omega**2]
    sensitivities = np.stack(kinds, axis=2).reshape(len(omega), -1).astype(np.float32)
    return Band(transform, (smoothing / smoothing.sum(axis=1, keepdims=True)).astype(np.float32), sensitivities)


class Noise(NamedTuple):
    """What has been measured of a block's residual, all float32.

    Attributes:
        variances: (2N,): what no bit explains in each channel.
        colour: (F,), of mean 1: the inverse of the spectrum.
        weights: (F,): the trust in each frequency.
    """

    variances: np.ndarray
    colour: np.ndarray
    weights: np.ndarray


class Block:
    """Block number `index` of one antenna, whose (2N, P) rows begin at bounds[0] and have noise of variance 1.

    `unknowns` is the number of values that are fitted to all of this antenna's blocks. Below, the first `active` tags
    are those that have not been set aside.
    """

    def __init__(self, rows: np.ndarray, antenna: int, index: int, bounds: np.ndarray, unknowns: float) -> None:
        first, end = bounds[index : index + 2].tolist()
        heard = rows[:, first - bounds[0] : end - bounds[0]]
        self._where, self._span = Where(index, antenna, (first + end) / 2), slice(first, end)
        self._band = band(end - first, heard.shape[1])
        self._unknowns = unknowns * (end - first) / (bounds[-1] - bounds[0])
        self._heard = self._rest = np.zeros((len(rows), end - first, 1), np.float32)
        self._heard[:, : heard.shape[1], 0] = heard
        frequencies = self._band.transform.shape[1]
        self._residual, self._scaled = np.zeros((2, len(rows), frequencies), np.float32)
        self._noise = Noise(np.ones(len(rows), np.float32), *np.ones((2, frequencies), np.float32))
        self._onsager = 0.0
        self._rest_covariance, self._inverse = np.zeros((2, len(rows), len(rows)), np.float32)

    @property
    def power(self) -> float:
        """The mean square of the last residual."""
        return float(np.mean(self._residual**2))

    def set_aside(self, tags: Tags, active: int) -> None:
        """Subtract the other tags as they are now, in place of those set aside before."""
        self._rest, self._rest_covariance[:] = self._less(self._heard, tags, slice(active, None)), 0
        add_covariances(tags, active, len(tags.ids), self._where, self._mean_bits(), self._rest_covariance)

    def invert(self, tags: Tags, active: int) -> None:
        """Bring the inverse of the occasions' covariance up to date."""
        self._inverse[:] = self._rest_covariance
        add_covariances(tags, 0, active, self._where, self._mean_bits(), self._inverse)
        self._inverse.flat[:: len(self._inverse) + 1] += self._noise.variances + _FLOOR * self._inverse.diagonal()
        lapack.invert(self._inverse)

    def whiten(self, tags: Tags, active: int, whitened: np.ndarray) -> None:
        """Write this block's part of the (A, 2N, T, 1) whitened residual."""
        rows = self._less(self._rest, tags, slice(active))[..., 0]
        _whiten(rows, self._onsager, self._band, self._inverse, self._residual, self._noise, self._scaled)
        whitened[self._where.antenna, :, self._span, 0] = rows

    def measure(self, tags: Tags, count: int) -> None:
        """Write this block's part of the curvatures of the first `count` tags, which include all that are unread."""
        by_bits = measure_tags(tags, count, self._where, self._bits(self._noise.weights), self._inverse)
        self._onsager = min((_ONSAGER_SHARE * by_bits + self._unknowns) / self._residual.size, _MOST_ONSAGER)

    def _less(self, rows: np.ndarray, tags: Tags, some: slice) -> np.ndarray:
        rows, antenna = rows.copy(), self._where.antenna
        subtract(
            tags.rows[some], tags.occasions[some], tags.shifts[some], tags.gains[some], antenna, self._span.start, rows
        )
        return rows

    def _mean_bits(self) -> np.ndarray:
        return self._bits(self._noise.colour / len(self._noise.colour))

    def _bits(self, weights: np.ndarray) -> np.ndarray:
        """(periods, 6): a bit's sensitivities, with these (F,) weights on the frequencies."""
        return (weights @ self._band.sensitivities).reshape(len(PERIODS), -1)


@kernel
def _whiten(
    rows: np.ndarray,
    onsager: float,
    band: Band,
    inverse: np.ndarray,
    residual: np.ndarray,
    noise: Noise,
    scaled: np.ndarray,
) -> None:
    """Renew the (2N, F) residual from (2N, L) rows, and whiten those in place. `scaled` is room like `residual`."""
    matmul(rows, band.transform, scaled)
    # The Onsager term: bits and fits have taken up some of the noise, and this puts it back.
    for channel in range(len(residual)):
        for frequency in range(residual.shape[1]):
            residual[channel, frequency] *= np.float32(onsager)
            residual[channel, frequency] += scaled[channel, frequency]
    matmul(inverse, residual, scaled)
    _learn(residual, inverse, band.smoothing, noise, scaled)
    matmul(scaled, band.transform.T, rows)


@step
def _learn(residual: np.ndarray, inverse: np.ndarray, smoothing: np.ndarray, noise: Noise, scaled: np.ndarray) -> None:
    """Measure the noise from the (2N, F) residual and `scaled`, which is that times the inverse; then weigh this."""
    (channels, frequencies), (variances, colour, weights) = residual.shape, noise
    powers, least = weights, 0.0  # they borrow the room of the weights, which are written last
    powers[:] = 0
    for channel in range(channels):
        least += _LEAST_SPECTRUM * variances[channel] * inverse[channel, channel]
        for frequency in range(frequencies):
            powers[frequency] += scaled[channel, frequency] * residual[channel, frequency]
    for frequency in range(frequencies):
        smooth = np.float32(0)
        for other in range(frequencies):
            smooth += smoothing[frequency, other] * powers[other]
        colour[frequency] = channels / max(float(smooth), least)
    mean = colour.mean()
    for frequency in range(frequencies):
        # A residual that is smaller than the model says has been overfitted, and earns no more trust.
        weights[frequency] = colour[frequency] / max(mean, 1)
        colour[frequency] /= mean
    for channel in range(channels):
        measured, expected = np.float32(0), inverse[channel, channel]
        for frequency in range(frequencies):
            measured += scaled[channel, frequency] ** 2 * colour[frequency]
            scaled[channel, frequency] *= weights[frequency]
        variances[channel] = max(
            variances[channel] + _NOISE_STEP * (measured / frequencies / expected - 1) / expected, 1
        )

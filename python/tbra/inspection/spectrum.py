"""A capture's spectrum, and the places in it where a signal may be. Frequencies are in cycles a sample."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from tbra.dsp.phasors import power

_BINS = 2048
_LOUDEST = (24, 3)  # blocks that are looked at alone, in case bursts are rare
_COARSE = 16  # parts of the band, in any of which a block may be loud
_WIDTHS = 0.5 / 1.15 ** np.arange(32)  # symbol rates that are tried: 2 to 150 samples a symbol
_CLEAR = 9.0  # deviations, by which a band stands out. The highest of noise's many bands reaches about 5
_LEAST_RISE = 0.1  # nepers of power: a radio's own passband has ripples up to this size
_MOST_BANDS = 3
_NEAR_DC = 4  # bins


class Band(NamedTuple):
    """Where a burst may lie. Its `width` at half power is the symbol rate."""

    centre: float
    width: float


def spectrogram(samples: np.ndarray, bins: int = _BINS) -> np.ndarray:
    """(blocks, bins) from (n,) samples, in the FFT's order. White noise of power p gives a mean of p in each bin."""
    bins = min(bins, len(samples))
    taper = np.hanning(bins + 2)[1:-1].astype(np.float32)
    blocks = samples[: len(samples) // bins * bins].reshape(-1, bins)
    return power(fft.fft(blocks * (taper / np.linalg.norm(taper))))


def noise_floor(samples: np.ndarray) -> float:
    """The noise power of a sample, from the times and frequencies at which little else is there."""
    quartiles = np.quantile(spectrogram(samples, 128), 0.25, axis=0)
    return float(np.quantile(quartiles, 0.25) / -np.log(0.75))  # an exponential's lower quartile, over its mean


def strongest_line(samples: np.ndarray) -> float:
    """The frequency of the highest peak, other than at DC."""
    powers = spectrogram(samples).mean(axis=0)
    powers[:_NEAR_DC] = powers[-_NEAR_DC:] = 0
    return float(fft.fftfreq(len(powers))[powers.argmax()])


def bands(samples: np.ndarray) -> list[Band]:
    """The bands that rise clearly above both of their sides, the clearest first."""
    blocks = spectrogram(samples - samples.mean())
    if blocks.shape[1] < _BINS or not blocks.any():
        return []
    coarse = blocks.reshape(len(blocks), _COARSE, -1).mean(axis=2, dtype=float)
    loudest = np.argsort(-(coarse / (np.median(coarse, axis=0) + 1e-9 * coarse.max())).max(axis=1))
    found: list[Band] = []
    for some in (blocks, *(blocks[loudest[:count]] for count in _LOUDEST)):
        for band in _raised_bands(some.mean(axis=0, dtype=float), len(some)):
            if not any(_is_alike(band, other) for other in found):
                found.append(band)
    return found


def _raised_bands(powers: np.ndarray, blocks: int) -> list[Band]:
    levels = np.log(powers + 1e-9 * powers.max())  # so that a tone counts for little
    rises = np.array([_rise(levels, width * _BINS) for width in _WIDTHS])
    # The mean of a side, a fifth of the width, is the least certain part; neighbouring bins are half alike.
    scores = rises * (rises > _LEAST_RISE) * np.sqrt(0.1 * _WIDTHS * _BINS * blocks)[:, None]
    frequencies = fft.fftfreq(_BINS)
    found: list[Band] = []
    while len(found) < _MOST_BANDS and scores.max() > _CLEAR:
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        found.append(_measured(powers, Band(float(frequencies[column]), float(_WIDTHS[row]))))
        scores[:, np.abs(_wrapped(frequencies - frequencies[column])) < 0.7 * _WIDTHS[row]] = 0
    return found


def _rise(levels: np.ndarray, width: float) -> np.ndarray:
    """(bins,): by how much a band about each bin exceeds the higher of its two sides."""
    inside, side = (ndimage.uniform_filter1d(levels, round(share * width), mode="wrap") for share in (0.8, 0.2))
    return inside - np.maximum(np.roll(side, round(0.8 * width)), np.roll(side, -round(0.8 * width)))


def _measured(powers: np.ndarray, band: Band) -> Band:
    """A raised cosine's area over its height is its symbol rate, whatever its roll-off and its level."""
    smooth = ndimage.median_filter(powers, max(round(0.1 * band.width * _BINS), 3), mode="wrap")
    for _ in range(3):
        away = _wrapped(fft.fftfreq(_BINS) - band.centre) / band.width
        near = np.abs(away) < 0.9
        excess = smooth[near] - np.median(smooth[near & (np.abs(away) > 0.7)])
        height = excess[np.abs(away[near]) < 0.3].mean()
        if height <= 0 or excess.sum() <= 0:
            break
        centre = band.centre + band.width * np.clip(away[near] @ excess / excess.sum(), -0.5, 0.5)
        band = Band(float(_wrapped(centre)), float(np.clip(excess.sum() / height / _BINS, _WIDTHS[-1], _WIDTHS[0])))
    return band


def _is_alike(band: Band, other: Band) -> bool:
    return (
        abs(float(_wrapped(band.centre - other.centre))) < 0.2 * band.width and abs(band.width / other.width - 1) < 0.08
    )


def _wrapped(frequencies: np.ndarray | float) -> np.ndarray:
    return (np.asarray(frequencies) + 0.5) % 1 - 0.5

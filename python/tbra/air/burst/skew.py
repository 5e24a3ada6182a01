"""Noticing that the antennas do not hear a burst at the same time."""

import numpy as np
from scipy import fft

from tbra.air.burst.format import MARKER_LENGTH, head_marker
from tbra.dsp.phasors import power, spin

_CLEAR = 50.0  # a peak over the mean. Random BPSK passes that with probability exp(-25)
_HARMLESS = 0.6  # symbols, which the equaliser takes up


def marker_skew(signals: np.ndarray, ratio: float, cfo: float) -> int:
    """The samples between the first and the last antenna to hear the head marker, or 0 if they do no harm.

    Args:
        signals: (A, 2, n) samples of one burst, from the earliest antenna's head on.
        ratio, cfo: samples a symbol, and the carrier's offset in cycles a symbol.
    """
    samples = signals[:, 0] + 1j * signals[:, 1]
    samples -= samples.mean(axis=1, keepdims=True)
    samples /= np.maximum(np.abs(samples), 1e-35)  # or a crowd would outweigh the markers
    length = int(MARKER_LENGTH * ratio)
    marker = head_marker()[(np.arange(length) / ratio).astype(int)] * spin(cfo / ratio, length)
    size = fft.next_fast_len(samples.shape[1])
    scores = power(fft.ifft(fft.fft(samples, size) * fft.fft(marker, size).conj()))[:, : samples.shape[1] - length]
    places = scores.argmax(axis=1)[scores.max(axis=1) > _CLEAR * scores.mean(axis=1)]
    skew = int(np.ptp(places)) if len(places) else 0
    return skew if skew > _HARMLESS * ratio else 0

"""From a frame to the samples of its burst."""

import math

import numpy as np

from tbra.air.format import MIN_GAP, SYMBOL_RATE, burst_length, head_marker, samples_per_symbol
from tbra.air.pulse import SPAN, root_raised_cosine
from tbra.air.resample import Resampler, split
from tbra.scheme.scheme import Scheme

# Half the least gap goes before every burst and half after, so bursts sent back to back are valid.
GUARD = MIN_GAP // 2


class Shaper:
    """Adds markers and pulses. A symbol of amplitude 1 gives samples of mean power 1.

    Attributes:
        length: the samples in a burst, with its guards.
        first_peak: the sample at which the head marker's first symbol peaks.
    """

    def __init__(self, scheme: Scheme, sample_rate: float, symbol_rate: float = SYMBOL_RATE) -> None:
        self._ratio = samples_per_symbol(scheme, sample_rate, symbol_rate)
        self._pulse = Resampler(root_raised_cosine, SPAN, phases=4096)
        self.length = math.ceil((burst_length(scheme) + 2 * GUARD) * self._ratio)
        self.first_peak = GUARD * self._ratio
        self._pulse(split(np.zeros(1)), 0, 1, 1)  # compile before samples flow

    def shape(self, frame: np.ndarray, markers: bool = True) -> np.ndarray:
        """(length,) complex64 samples for N·T symbols. Without `markers`, their places stay silent."""
        symbols = np.ravel(frame)
        level = max(1.0, math.sqrt(np.mean(np.abs(symbols) ** 2))) if markers else 0.0
        head = level * head_marker()
        burst = np.concatenate([head, symbols, head[::-1]])
        return self._pulse(split(burst), -GUARD, 1 / self._ratio, self.length)

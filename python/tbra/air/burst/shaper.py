"""From a frame to the samples of its burst."""

import math

import numpy as np

from tbra.air.base import SYMBOL_RATE, check_offset
from tbra.air.burst.format import MIN_GAP, burst_length, head_marker, samples_per_symbol
from tbra.dsp.pulse import SPAN, root_raised_cosine
from tbra.dsp.resample import Resampler, split
from tbra.scheme.scheme import Scheme

# Half the least gap goes before every burst and half after, so bursts sent back to back are valid.
_GUARD = MIN_GAP // 2


class BurstShaper:
    """Adds markers and pulses, and shifts the result up by `offset_hz`.

    Attributes:
        length: the samples in a burst, with its guards.
    """

    def __init__(
        self, scheme: Scheme, sample_rate: float, symbol_rate: float = SYMBOL_RATE, offset_hz: float = 0.0
    ) -> None:
        self._ratio = samples_per_symbol(scheme, sample_rate, symbol_rate)
        self.warnings: list[str] = []
        self._pulse = Resampler(root_raised_cosine, SPAN, phases=4096)
        self.length = math.ceil((burst_length(scheme) + 2 * _GUARD) * self._ratio)
        turn = check_offset(offset_hz, sample_rate) / sample_rate
        self._carrier = np.exp(2j * np.pi * turn * np.arange(self.length if turn else 1)).astype(np.complex64)
        self._pulse(split(np.zeros(2)), 0, 1, 1)  # compile before samples flow

    def shape(
        self, frame: np.ndarray, markers: bool = True, amplitude: float = 1.0, peak: float = math.inf
    ) -> np.ndarray:
        """(length,) complex64 samples for N·T symbols.

        Args:
            markers: False leaves their places silent.
            amplitude: the RMS of the samples, for symbols of amplitude 1.
            peak: the amplitude is lowered for this burst if a sample would pass this magnitude.
        """
        symbols = np.nan_to_num(np.ravel(frame), posinf=0, neginf=0).astype(complex)
        level = max(1.0, math.sqrt(np.mean(np.abs(symbols) ** 2))) if markers else 0.0
        head = level * head_marker()
        burst = np.concatenate([head, symbols, head[::-1]])
        samples = self._pulse(split(burst), -_GUARD, 1 / self._ratio, self.length) * self._carrier
        if peak < math.inf:
            # A little under, so that rounding cannot take it over.
            amplitude = min(amplitude, 0.999999 * peak / (float(np.abs(samples).max()) or 1))
        return samples * np.float32(amplitude)

    def idle(self, count: int, markers: bool = True, amplitude: float = 1.0, peak: float = math.inf) -> np.ndarray:
        """(count,) complex64 samples to go between bursts: silence, whatever the settings."""
        return np.zeros(count, np.complex64)


def crowd_amplitude(scheme: Scheme, devices: int, noise_var: float) -> float:
    """An amplitude at which the bursts of a fading crowd seldom pass magnitude 1."""
    return 1 / (4 * math.sqrt(devices * scheme.replicas / scheme.occasions + noise_var) + 2)

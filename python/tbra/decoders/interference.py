"""Finding tones and short pulses in what a decoder leaves behind."""

import math

import numpy as np
from scipy import fft

# Both in units of the noise variance. Noise passes t in a given cell with probability exp(-t).
_TONE = 22.0  # about one frame in a million
_PULSE = 9.0  # about one cell in 8,000

_MAX_TONES = 4
_PADDING = 4


def find_interference(residual: np.ndarray) -> np.ndarray:
    """(N, T): the part of an (N, T) residual that is tones or pulses, and zero where there are none."""
    samples = residual.ravel()
    tones = np.zeros_like(samples)
    pulses = _pulses(samples)
    for _ in range(_MAX_TONES):
        tone = _strongest_tone(samples - tones - pulses)
        if tone is None:
            break
        tones += tone
        pulses = _pulses(samples - tones)
    return (tones + pulses).reshape(residual.shape)


def _typical(powers: np.ndarray) -> float:
    """The mean of exponentially distributed powers, whatever a few of them are."""
    return float(np.partition(powers, len(powers) // 2)[len(powers) // 2]) / math.log(2)


def _pulses(samples: np.ndarray) -> np.ndarray:
    powers = samples.real**2 + samples.imag**2
    return np.where(powers > _PULSE * _typical(powers), samples, 0)


def _strongest_tone(samples: np.ndarray) -> np.ndarray | None:
    spectrum = np.abs(fft.fft(samples.astype(np.complex64), fft.next_fast_len(_PADDING * len(samples))))
    peak = int(spectrum.argmax())
    if spectrum[peak] ** 2 <= _TONE * _typical(spectrum[::_PADDING] ** 2):
        return None
    time = np.arange(len(samples)) - (len(samples) - 1) / 2
    frequency = 2 * np.pi * peak / len(spectrum)
    for _ in range(3):  # Gauss-Newton on the phase slope
        turned = samples * np.exp(-1j * frequency * time)
        frequency += (time @ turned / turned.mean()).imag / (time @ time)
    tone = np.exp(1j * frequency * time)
    return tone * np.vdot(tone, samples) / len(samples)

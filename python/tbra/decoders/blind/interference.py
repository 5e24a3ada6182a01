"""Finding tones and short pulses in a frame's residual."""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

_TONE = 22.0  # times the noise in a frequency bin: noise passes it in about one frame in a million
# For runs of so many symbols, the mean power over the noise that noise passes once in 10,000 places.
_PULSES = {1: 9.2, 5: 3.6, 17: 2.2}
_SUSPECT = 6.0  # what a loud symbol counts for in a longer run: its neighbours are suspect too

_FLAGRANT = 0.05  # of a frame's power. Noise and devices put a hundredth of that in such pulses.
_MAX_TONES = 4
_PADDING = 4


def power(values: np.ndarray) -> float:
    """The mean of the squared magnitudes."""
    return float(np.vdot(values, values).real) / values.size


def tones_and_pulses(samples: np.ndarray, noise_var: np.ndarray | float) -> np.ndarray:
    """The part of (n,) symbols that noise of this variance, one or (n,), cannot have made."""
    tones = np.zeros_like(samples)
    pulses = _pulses(samples, noise_var)
    for _ in range(_MAX_TONES):
        # A strong tone would pass for one long pulse, so it is looked for first.
        tone = _strongest_tone(samples - tones)
        if tone is None and (tone := _strongest_tone(samples - tones - pulses) if pulses.any() else None) is None:
            break
        tones += tone
        pulses = _pulses(samples - tones, noise_var)
    return tones + pulses


def flagrant_pulses(frame: np.ndarray) -> np.ndarray:
    """(N·T,): the pulses that stand far above their occasions in an (N, T) frame of power 1, if they matter.

    They need no model to be seen, and a detector would spend hundreds of false IDs on them.
    """
    powers = frame.real**2 + frame.imag**2
    usual = np.sort(powers, axis=1)[:, [3 * frame.shape[1] // 4]]
    pulses = np.where(powers > _PULSES[1] * np.maximum(usual, 0.5), frame, 0).ravel()
    return pulses * (power(pulses) > _FLAGRANT)


def _pulses(samples: np.ndarray, noise_var: np.ndarray | float) -> np.ndarray:
    """What must go for every loud run of symbols to come down to the noise.

    Blanking them would leave too little noise, and the next estimate of it too low.
    """
    powers = (samples.real**2 + samples.imag**2) / np.maximum(noise_var, 1e-30)
    loud = np.zeros(len(powers), bool)
    for length, limit in _PULSES.items():
        loud |= maximum_filter1d(uniform_filter1d(np.where(loud, _SUSPECT, powers), length) > limit, length)
    return np.where(loud, samples * (1 - np.maximum(powers, 1) ** -0.5), 0)


def _strongest_tone(samples: np.ndarray) -> np.ndarray | None:
    spectrum = np.abs(fft.fft(samples.astype(np.complex64), fft.next_fast_len(_PADDING * len(samples))))
    peak, bins = int(spectrum.argmax()), spectrum[::_PADDING]
    if spectrum[peak] ** 2 <= _TONE * np.partition(bins, len(bins) // 2)[len(bins) // 2] ** 2 / math.log(2):
        return None
    time = np.arange(len(samples)) - (len(samples) - 1) / 2
    frequency = 2 * np.pi * peak / len(spectrum)
    for _ in range(3):  # Gauss-Newton on the phase slope
        turned = samples * np.exp(-1j * frequency * time)
        frequency += (time @ turned / turned.mean()).imag / (time @ time)
    tone = np.exp(1j * frequency * time)
    return tone * np.vdot(tone, samples) / len(samples)

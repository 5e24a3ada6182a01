"""Finding a steady tone among the replies. A spur 50 dB under the leak is as strong as a tag in every occasion."""

import math

import numpy as np

from tbra.dsp.phasors import power
from tbra.dsp.smooth import slow_part
from tbra.scheme.line_code import POINTS_PER_CHIP

SLOWEST = 0.1  # cycles a chip: the quiet time is too short to show a slower tone as a line
_FLAT = 1.2  # cycles a chip, up to which the noise is flat at any sample rate
_DEVIATIONS = 6  # by which a line must stand out. Fewer would find weaker tones, and search more frames in vain
_LINES = 4096  # of the finer spectrum; a tone turns by a tenth of a cycle an occasion from one line to the next
_LEAST_POWER = 0.01  # of the noise, that a tone must take from the quiet time: three times what fitting noise takes


def quiet_spectrum(quiet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in cycles a chip, and a point's noise variance at each, (A, F), from (A, N, Q) quiet points.

    It is read along I, where the leak's phase noise is not.
    """
    taper = np.hanning(quiet.shape[2])
    lines = np.fft.rfft(quiet.real * taper)
    powers = 2 * np.mean(power(lines), axis=1) / (taper @ taper)
    return np.fft.rfftfreq(len(taper), 1 / POINTS_PER_CHIP), powers


def find_tone(rows: np.ndarray, starts: np.ndarray, quiet: slice) -> np.ndarray | None:
    """The strongest tone in (N, T) rows that start at these (N,) times in chips, as (N, T) points; or None."""
    still = rows[:, quiet] - rows[:, quiet].mean(axis=0)
    frequencies, (powers,) = quiet_spectrum(still[None])
    # Also those that are faster than any reply, such as a radio's own oscillator: a row's ends spread them.
    band = frequencies > SLOWEST
    floor = np.median(powers[band & (frequencies < _FLAT)])
    # The cube root of a mean of powers is nearly Gaussian.
    if powers[band].max() <= floor * (1 + _DEVIATIONS / 3 / math.sqrt(len(rows))) ** 3:
        return None

    # Whole rows tell the frequency far better than their quiet parts, but the replies are noise to it.
    rows = rows - rows.mean(axis=0, dtype=complex)
    variances = np.mean(power(rows), axis=0)
    weights = 1 / np.maximum(variances, variances[quiet].mean())
    weighted = rows * (weights / weights.sum())
    rough = frequencies[band][powers[band].argmax()]
    frequency = _frequency(weighted, np.diff(starts), rough, frequencies[1])

    inside = np.exp(2j * np.pi * frequency / POINTS_PER_CHIP * np.arange(rows.shape[1]))
    across = np.exp(2j * np.pi * frequency * starts)
    amplitudes = weighted @ inside.conj() / across
    tone = np.outer((slow_part(amplitudes.real) + 1j * slow_part(amplitudes.imag)) * across, inside)
    taken = np.mean(power(still.astype(complex)) - power(still - tone[:, quiet]))
    return tone if taken > _LEAST_POWER * floor else None


def _frequency(rows: np.ndarray, waits: np.ndarray, rough: float, span: float) -> float:
    """The frequency within `span` of ± `rough` at which each row is most in step with the one before."""
    frequencies = np.fft.fftfreq(_LINES, 1 / POINTS_PER_CHIP)
    near = np.abs(np.abs(frequencies) - rough) < span
    lines = np.fft.fft(rows, _LINES)[:, near]
    steps = np.sum(lines[1:] * lines[:-1].conj() * np.exp(-2j * np.pi * np.outer(waits, frequencies[near])), axis=0)
    best = np.argmax(steps.real)
    return float(frequencies[near][best] + np.angle(steps[best]) / (2 * np.pi * np.median(waits)))

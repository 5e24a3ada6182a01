"""Finding a tone that lies close to the carrier, as a second reader's does.

Such a tone hardly turns within an occasion's quiet time. It shows as a beat in the carrier's size, which phase noise
leaves alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from tbra.air.backscatter.tones import SLOWEST, quiet_spectrum
from tbra.dsp.phasors import power
from tbra.dsp.smooth import slow_part
from tbra.scheme.line_code import POINTS_PER_CHIP

_SLOW_TERMS = 3  # of the quiet time's cosine transform: those that such a tone falls into
_CLEAR = 6  # times the noise in one of those, from which a beat is searched for. Eight occasions seldom reach it
_LEAST_TURNS = 1.5  # in a frame: a slower beat is followed as the carrier's own wander
_CHIEF = 0.25  # of what the quiet time holds besides noise: less may be the trace of something else
_LINES_PER_CHIP, _MOST_LINES = 4, 2**20  # of the spectrum that is searched, for each chip of the frame


def remove_beat(rows: np.ndarray, leaks: np.ndarray, starts: np.ndarray, quiet: slice) -> float:
    """Take such a tone from (N, T) rows that lack these (N,) leaks and start at these times in chips, in place.

    Returns its power, or 0 if there is none.
    """
    carrier = rows[:, quiet] + leaks[:, None]
    level = np.abs(carrier).mean()
    still = np.abs(carrier) - level
    frequencies, (spectrum,) = quiet_spectrum((still - still.mean(axis=1, keepdims=True))[None])
    noise = np.median(spectrum[frequencies < 1]) / 2
    slow = np.mean(fft.dct(still, norm="ortho")[:, :_SLOW_TERMS] ** 2, axis=0)
    if slow.max() <= _CLEAR * noise or _LINES_PER_CHIP * starts[-1] > _MOST_LINES:
        return 0.0

    # The replies count as noise, so the points that they reach weigh less.
    sizes = np.abs(rows + leaks[:, None]) - level
    weights = np.full(sizes.shape[1], noise / max(np.mean(sizes[:, quiet.stop :] ** 2), noise))
    weights[quiet], weights[: quiet.start] = 1, 0
    fit = _SineFit(sizes * weights, weights, starts)
    frequency, amplitude = fit.best(_aliases(_strongest_line(still, starts), starts))
    frequency, amplitude = fit.best(frequency + np.linspace(-0.25, 0.25, 41) / starts[-1])
    unit = np.outer(*fit.turns(frequency))
    beat = amplitude * unit[:, quiet]
    rest = still - beat.real - np.mean(still - beat.real)
    if not _LEAST_TURNS / starts[-1] < frequency < SLOWEST or still.var() - rest.var() < _CHIEF * (still.var() - noise):
        return 0.0
    # A tone on one side of the carrier turns its phase as much as it changes its size. A gain's ripple does not.
    side = level * _phase_share(carrier, beat.imag, starts)
    if abs(side) < 0.5:
        return 0.0

    wander = 2 * np.mean(rest * unit[:, quiet].conj(), axis=1)  # two readers' phases drift apart
    tone = (amplitude + slow_part(wander.real) + 1j * slow_part(wander.imag))[:, None] * unit
    tone = tone if side > 0 else tone.conj()
    phases = np.angle(carrier.mean(axis=1)) - np.angle(level + tone[:, quiet].mean(axis=1))
    rows -= tone * np.exp(1j * phases)[:, None]
    return abs(amplitude) ** 2


class _SineFit(NamedTuple):
    """Weighted least squares of a sine and a constant, for (N, T) values that are multiplied by (T,) weights."""

    weighted: np.ndarray
    weights: np.ndarray
    starts: np.ndarray

    def turns(self, frequencies: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The phasors of tones at the rows' starts, (..., N), and along a row, (..., T)."""
        omegas = 2j * np.pi * np.asarray(frequencies)[..., None]
        return np.exp(omegas * self.starts), np.exp(omegas * np.arange(len(self.weights)) / POINTS_PER_CHIP)

    def best(self, frequencies: np.ndarray) -> tuple[float, complex]:
        """The one of these, in cycles a chip, that explains most; and a such that the sine is Re(a × phasor)."""
        across, along = self.turns(frequencies)
        total = len(self.starts) * self.weights.sum()
        # Sums over all points of the phasor, of its square, and of it times the values, about their means.
        mean = across.sum(axis=1) * (along @ self.weights) / total
        norm = total * (1 - power(mean))
        square = np.sum(across**2, axis=1) * (along**2 @ self.weights) - total * mean**2
        match = np.sum(across @ self.weighted * along, axis=1) - mean * self.weighted.sum()
        amplitudes = 2 * (norm * match.conj() - square.conj() * match) / (norm**2 - power(square) + 1e-9 * total**2)
        best = np.argmax((amplitudes * match).real)
        return float(frequencies[best]), complex(amplitudes[best])


def _strongest_line(still: np.ndarray, starts: np.ndarray) -> float:
    """In cycles a chip, from (N, Q) real points of rows that start at these times."""
    chips = np.rint(starts[:, None] + np.arange(still.shape[1]) / POINTS_PER_CHIP).astype(np.intp)
    lines = fft.next_fast_len(_LINES_PER_CHIP * int(chips[-1, -1]), real=True)
    spectrum = power(fft.rfft(np.bincount(chips.ravel(), still.ravel()), lines))
    return (1 + int(spectrum[1 : int(SLOWEST * lines)].argmax())) / lines


def _aliases(line: float, starts: np.ndarray) -> np.ndarray:
    """What evenly spaced occasions cannot tell from this frequency, to well beyond those that count as close."""
    period = starts[-1] / (len(starts) - 1)
    return np.abs(line + np.arange(-round(3 * SLOWEST * period), round(2 * SLOWEST * period)) / period)


def _phase_share(carrier: np.ndarray, wave: np.ndarray, starts: np.ndarray) -> float:
    """The radians by which (N, Q) points of the carrier turn for each unit of a real wave at the same points."""
    means = carrier.mean(axis=1)
    steps = means[1:] * means[:-1].conj()
    usual = np.angle(steps.sum())
    # Only changes count, from row to row and within each, as the phase itself may wander far.
    between = np.angle(steps * np.exp(-1j * usual))
    chips = (np.arange(carrier.shape[1]) - (carrier.shape[1] - 1) / 2) / POINTS_PER_CHIP
    within = np.angle(carrier * means.conj()[:, None]) - usual / np.diff(starts).mean() * chips
    wave_between, wave_within = np.diff(wave.mean(axis=1)), wave - wave.mean(axis=1, keepdims=True)
    weight = carrier.shape[1] / 2
    shared = weight * between @ wave_between + np.vdot(within, wave_within)
    return float(shared / (weight * wave_between @ wave_between + np.vdot(wave_within, wave_within)))

"""Leaving only replies and noise in a frame: the steps that take out the leak, and what rides on it, in their order."""

import numpy as np

from tbra.air.backscatter import carrier
from tbra.air.backscatter.beat import remove_beat
from tbra.air.backscatter.kernels import unwind
from tbra.air.backscatter.level import undo_agc
from tbra.air.backscatter.phase_noise import linearise
from tbra.air.backscatter.tones import find_tone
from tbra.dsp.phasors import power
from tbra.scheme.line_code import POINTS_PER_CHIP

AGC, TONES = "gain changes", "tones or pulses"  # as causes of distortion

_MIN_FOR_LEVEL = 8  # occasions, to tell how the carrier's level moves
_MIN_FOR_SHARED = 16  # occasions, to tell what they share from their noise
_MAX_TONES = 6  # a strong one may take two turns


def clean(
    points: np.ndarray, leaks: np.ndarray, starts: np.ndarray, quiet: slice, clear: np.ndarray
) -> tuple[dict[str, float], float]:
    """Clean (A, N, T) points that lack these (A, N) leaks, in place.

    Args:
        starts: (N,) the times of the rows in chips, from 0.
        quiet: the points of a row that come before any reply.
        clear: (A,) whether an antenna's leak is strong enough to be followed by itself.

    Returns:
        The power that each cause of distortion had, and the frequency that was left, in cycles a chip.
    """
    agc = tones = 0.0
    for antenna in np.flatnonzero(clear) if len(starts) >= _MIN_FOR_LEVEL else ():
        tones += remove_beat(points[antenna], leaks[antenna], starts, quiet)
        agc += undo_agc(points[antenna], leaks[antenna], starts, quiet)
    turn = _steady(points, leaks, starts, quiet, clear)
    for antenna in np.flatnonzero(clear):
        linearise(points[antenna], leaks[antenna], quiet)

    if len(starts) >= _MIN_FOR_SHARED:
        for _ in range(_MAX_TONES):
            found = [(rows, tone) for rows in points if (tone := find_tone(rows, starts, quiet)) is not None]
            if not found:
                break
            for rows, tone in found:
                rows -= tone
                tones += float(np.mean(power(tone[:, 0])))
            turn += _steady(points, leaks, starts, quiet, clear)  # the tone had its part in the carrier's phases
        # What all occasions share before their replies is the radios' ringing after a command, and no noise.
        points[..., : quiet.stop] -= points[..., : quiet.stop].mean(axis=1, keepdims=True)
    return {AGC: agc / len(points), TONES: tones / len(points)}, turn


def _steady(points: np.ndarray, leaks: np.ndarray, starts: np.ndarray, quiet: slice, clear: np.ndarray) -> float:
    """Take the carrier's wander out, and return the frequency that was left, in cycles a chip.

    An antenna whose leak is clear may have an oscillator and a gain of its own; the others go by all. Each is turned
    so that its leak's phase is 0.
    """
    measured = leaks + points[..., quiet].mean(axis=2)
    shared = carrier.track(measured, starts)
    # In chips: from a row's first point to the next, and to where its leak is measured.
    step, lead = 1 / POINTS_PER_CHIP, (quiet.start + quiet.stop - 1) / 2 / POINTS_PER_CHIP
    for rows, leak, own, is_clear in zip(points, leaks, measured, clear, strict=True):
        gains, slopes, drift = carrier.track(own[None], starts) if is_clear and len(points) > 1 else shared
        phase = np.angle(np.mean(own / gains)) + drift * lead**2 / 2
        steps = np.exp(-(slopes - 1j * drift * (lead - step / 2)) * step)
        unwind(rows, leak, np.exp(slopes * lead - 1j * phase) / gains, steps, np.exp(-1j * drift * step**2))
    leaks[:] = points[..., quiet].mean(axis=2)
    points -= leaks.astype(np.complex64)[..., None]
    return float(shared[1].imag.mean()) / (2 * np.pi)

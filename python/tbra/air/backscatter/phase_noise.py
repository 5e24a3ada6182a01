"""Keeping the carrier's phase noise along Q, where it does least harm.

A phase φ turns leak + replies. To first order that adds only leak × φ along Q, which the decoders take as noise. But it
also takes leak × φ² / 2 from I, and turns the replies. Those two are undone here.
"""

import numpy as np
from scipy import fft

from tbra.air.backscatter.occasions import TAIL
from tbra.scheme.line_code import POINTS_PER_CHIP

_SIGNIFICANT = 4  # standard errors, by which Q must change more than I does
_HARMLESS = 0.1  # of the noise
_ALONG_Q = 30  # times as much as I, that Q must change for its axis to be measured
_RANGE = 1e-6  # of the replies' power: smaller changes are what the filters leave of them
_LAG = 4 * POINTS_PER_CHIP  # over which the quiet time's changes are measured


def linearise(rows: np.ndarray, leaks: np.ndarray, quiet: slice) -> None:
    """Do so in place for (N, T) rows that lack these (N,) leaks, of phase 0."""
    level = float(np.abs(leaks).mean())
    still = rows[:, quiet] / np.float32(level)
    noise = np.mean(np.diff(still.real) ** 2) / 2
    # The phase is taken as a random walk, with this variance a point.
    walk = max(
        _excess(still[:, _LAG::_LAG] - still[:, :-_LAG:_LAG]) / _LAG,
        _excess(rows[:, TAIL].mean(axis=1) / level) / rows.shape[1],
    )
    spread = walk * rows.shape[1] / 2
    if not walk or spread * (spread / 2 + np.var(rows.real / level)) < _HARMLESS * noise:
        return

    # The replies turn the phase too. Where they are the louder, a Wiener filter leaves it alone.
    whole = (rows + leaks[:, None]) / level
    sizes, phases = np.abs(whole), np.unwrap(np.angle(whole))
    # A crowd has the same spectrum in the size as in the phase. A lone tag may lie along Q, and shows in fast changes.
    crowd = np.mean(fft.dct(sizes - 1, norm="ortho") ** 2, axis=0)
    lone = POINTS_PER_CHIP / 2 * (np.diff(phases[:, ::POINTS_PER_CHIP]).var(axis=1) - POINTS_PER_CHIP * walk)
    replies = np.maximum(crowd, lone[:, None])
    omegas = np.pi * np.arange(rows.shape[1]) / rows.shape[1]
    omegas[0] = np.sqrt(3) / rows.shape[1]  # a walk from 0 has a mean of limited variance, and the replies have one too
    phases = fft.idct(fft.dct(phases) * walk / (walk + replies * omegas**2))
    rows[:] = level * (whole * np.exp(-1j * phases) + 1j * phases) - leaks[:, None]

    # I/Q imbalance tilts the phase's axis, which would leave the same noise in I as in Q.
    changes = rows[:, quiet][:, _LAG:] - rows[:, quiet][:, :-_LAG]
    if np.mean(changes.imag**2) > _ALONG_Q * (np.mean(changes.real**2) + _RANGE * np.var(rows.real)):
        rows *= np.complex64(np.exp(-0.5j * np.angle(-np.mean(changes**2))))


def _excess(changes: np.ndarray) -> float:
    """By how much these have more power along Q than along I; 0 if chance explains it."""
    excess = np.mean(changes.imag**2) - np.mean(changes.real**2)
    error = 2 * np.mean(changes.real**2) / np.sqrt(changes.size)
    return float(excess) if excess > _SIGNIFICANT * error else 0.0

"""What moves the carrier's level within an occasion: a dropout, or the receiver's AGC.

The leak is far stronger than a tag, so either drowns the replies. Both are measured on the carrier's size,
which phase noise leaves alone. Rows are (N, T) points at rest, and `leaks`, (N,), what was subtracted from them.
"""

import numpy as np

from tbra.air.backscatter.occasions import TAIL
from tbra.dsp.least_squares import nested_fit
from tbra.dsp.phasors import power
from tbra.scheme.line_code import POINTS_PER_CHIP

_CLEAR = 50  # times the power of the replies and the noise: these then never take the leak near zero
_DROPPED = 0.3  # of the carrier's amplitude

_SIGNIFICANT = 8  # standard errors. Fewer would be reached by chance, where they are estimated from eight occasions
_MAD = 1.4826  # a Gaussian's deviation over its median absolute deviation
_LEAST_SLOPE = 1e-6  # of the leak, a chip: over a reply that is far below any tag
_UNEXPLAINED = 0.1  # of what all occasions share where no tag replies


def has_clear_leak(rows: np.ndarray, leaks: np.ndarray) -> bool:
    """Whether the carrier stands so far above all else that it can be followed at this antenna alone."""
    changes = np.diff(rows[:: max(len(rows) // 16, 1), :: 3 * POINTS_PER_CHIP])
    return bool(np.median(np.abs(leaks)) ** 2 > _CLEAR * np.median(power(changes.astype(complex))))


def dropouts(rows: np.ndarray, leaks: np.ndarray) -> np.ndarray:
    """(N,): the occasions in which a clear leak all but vanishes for a moment."""
    return np.abs(rows + leaks.astype(np.complex64)[:, None]).min(axis=1) < _DROPPED * np.median(np.abs(leaks))


def undo_agc(rows: np.ndarray, leaks: np.ndarray, starts: np.ndarray, quiet: slice) -> float:
    """Take out, in place, a gain that recovers from each command. The rows start at these (N,) times in chips.

    A first-order AGC changes the logarithm of its gain at a rate that depends only on the level that comes out. That
    law is fitted where no tag replies, and then integrated over each row, which also restores what the AGC did to the
    replies. Returns the power of what was taken out; 0 if the gain is steady.
    """
    level, late = float(np.median(np.abs(leaks))), slice((quiet.start + quiet.stop) // 2, quiet.stop)
    sizes = np.abs(rows[:, late] + leaks[:, None]) / level
    times = (np.arange(sizes.shape[1]) - (sizes.shape[1] - 1) / 2) / POINTS_PER_CHIP
    # An AGC's gain falls once the notches are over. One that moves slowly has the same slope between the occasions.
    slopes = sizes @ times / (times @ times) - np.gradient(sizes.mean(axis=1), starts)
    usual = np.median(slopes)
    error = max(_MAD * np.median(np.abs(slopes - usual)), np.diff(sizes).std() / np.sqrt(2 * times @ times))
    if -usual < max(_SIGNIFICANT * error / np.sqrt(len(rows)), _LEAST_SLOPE):
        return 0.0

    whole = rows + leaks[:, None]
    logs = np.log(np.maximum(np.abs(whole) / level, _DROPPED))
    powers = logs[:, None] ** np.arange(4)[:, None]
    integrals = np.cumsum(powers, axis=2) - powers / 2
    free = np.r_[quiet, np.arange(rows.shape[1])[TAIL]]
    terms, profile = integrals[..., free].mean(axis=0), logs[:, free].mean(axis=0)
    terms -= terms.mean(axis=1, keepdims=True)
    variance = np.diff(sizes).var() / 2 / len(rows) + np.finfo(np.float32).eps ** 2
    law = nested_fit(terms, profile - profile.mean(), np.full(len(free), 1 / variance), cost=_SIGNIFICANT, least=1)
    # A tone that repeats with the occasions has a slope too, but another shape, and it turns the phase as well.
    turns = np.angle(np.sum(whole[:, free] * whole[:, quiet].mean(axis=1, keepdims=True).conj(), axis=0))
    turns -= np.polyval(np.polyfit(free, turns, 1), free)
    if np.var(profile - law @ terms) + np.var(turns) > _UNEXPLAINED * profile.var() + _SIGNIFICANT * variance:
        return 0.0
    whole *= np.exp(-law @ integrals)
    whole *= level / np.abs(whole[:, quiet].mean(axis=1, keepdims=True))
    before, leaks[:] = rows.copy(), whole[:, quiet].mean(axis=1)
    rows[:] = whole - leaks[:, None]
    return float(np.mean(power(before.astype(complex) - rows)))

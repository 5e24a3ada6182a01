"""A link's gain and phase over the frame: drift, phase noise, and a level that breathes or steps.

Each is a smoothing spline (Whittaker, 1923) through what the symbols measure. Its order and its stiffness are
those of the highest marginal likelihood: a first-order one is a random walk, and a second-order one is smooth.
"""

import math
from functools import lru_cache

import numpy as np

from tbra.compute.jit import kernel

_CELLS = 272  # that symbols are pooled into for a second-order spline, which needs no more
_SIGNIFICANT = 9.0  # nats. Noise gains that over a straight line, or by a slope, in under a frame of 10,000.
_LEAST_ENERGY = 450.0  # of the model over the noise: the distortion of a weaker signal cannot matter
_COARSE, _FINE = 4.0, 1.8  # from one tried span of the smoother to the next


def fit_log_gain(error: np.ndarray, expected: np.ndarray, log_gain: np.ndarray, noise_var: float) -> np.ndarray:
    """A better `log_gain`, from the symbols that are `expected` under it and the `error` in them. All are (n,) complex.

    Its real part is the level and its imaginary part the phase. Each is zero unless there is evidence for it.
    """
    powers = expected.real**2 + expected.imag**2
    if powers.sum() < _LEAST_ENERGY * noise_var:
        return np.zeros_like(log_gain)
    # Each symbol measures `sums / weights`, level and phase side by side, with variance `1 / weights`.
    weights = (powers + 1e-6 * powers.mean()) * (2 / noise_var)
    sums = ((expected.conj() * error + powers * log_gain) * (2 / noise_var)).view(float).reshape(-1, 2)
    time = np.arange(len(weights))
    centred = time - weights @ time / weights.sum()
    information = weights @ centred**2
    slopes = centred @ sums / information
    lines = np.outer(centred, slopes)
    evidence, bends = _bends(weights, sums - weights[:, None] * (lines + sums.sum(axis=0) / weights.sum()))
    bent = evidence > _SIGNIFICANT
    sloped = bent | (slopes**2 * information / 2 > _SIGNIFICANT)
    return (lines * sloped + bends * bent).view(complex).ravel()


def _bends(weights: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (2,) log evidence for the best splines of either order, and those, (n, 2); zeros if there is little."""
    starts = np.arange(0, len(weights), -(-len(weights) // _CELLS))
    pooled = np.add.reduceat(weights, starts), np.add.reduceat(sums, starts)
    if _best_spline(*pooled, 2, _COARSE)[0].max() < _SIGNIFICANT / 3:
        return np.zeros(2), np.zeros_like(sums)
    smooth_evidence, knots = _best_spline(*pooled, 2, _FINE)
    time, middles = np.arange(len(weights)), starts + (starts[1] - 1) / 2
    smooth = np.column_stack([np.interp(time, middles, column) for column in knots.T])
    rough_evidence, rough = _best_spline(weights, sums, 1, _FINE**2)
    return np.maximum(smooth_evidence, rough_evidence), np.where(rough_evidence > smooth_evidence, rough, smooth)


def _best_spline(weights: np.ndarray, sums: np.ndarray, order: int, ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """For each column of (M, 2) `sums`, the best spline's log evidence over an infinitely stiff one, and the spline."""
    count, cells = len(weights), np.arange(len(weights))
    # As the stiffness grows, the determinant tends to the information on a constant, or on a line.
    stiff = math.log(weights.sum())
    if order == 2:
        stiff += math.log(weights @ (cells - weights @ cells / weights.sum()) ** 2)
    best, curves = np.zeros(2), np.zeros_like(sums)
    curve, factor = np.empty_like(sums), np.zeros((count, 3))
    span, mean_weight = count / 4, weights.mean()
    while span > 0.4:
        stiffness = mean_weight * span ** (2 * order)
        _solve(_roughness(count, order), stiffness, weights, sums, factor, curve)
        occam = np.log(factor[:, 0]).sum() - (count - order) * math.log(stiffness) - stiff
        evidence = (np.einsum("mc,mc->c", curve, sums) - occam) / 2
        for column in np.flatnonzero(evidence > best):
            best[column], curves[:, column] = evidence[column], curve[:, column]
        span /= ratio
    return best, curves


@lru_cache(maxsize=8)
def _roughness(count: int, order: int) -> np.ndarray:
    """(M, 3): each row of DᵀD from its diagonal leftwards, where D takes differences of this order."""
    taps = ([1, 1], [0, -1], [0, 0]) if order == 1 else ([1, 4, 1], [0, -2, -2], [0, 0, 1])
    return np.column_stack([np.convolve(np.ones(count - order), each) for each in taps])


@kernel
def _solve(
    bands: np.ndarray, stiffness: float, weights: np.ndarray, sums: np.ndarray, factor: np.ndarray, curve: np.ndarray
) -> None:
    """Solve (stiffness · DᵀD + diag(weights)) curve = sums by LDLᵀ. LAPACK's banded routines are ten times slower.

    A row of `factor` gets the pivot, and the two entries of L to its left.
    """
    for m in range(len(weights)):
        near, far = max(m - 1, 0), max(m - 2, 0)  # `bands` is zero where there are no such rows
        second = stiffness * bands[m, 2] / factor[far, 0] if m > 1 else 0.0
        coupling = stiffness * (bands[m, 1] - bands[m, 2] * factor[near, 1])
        first = coupling / factor[near, 0] if m > 0 else 0.0
        pivot = stiffness * (bands[m, 0] - second * bands[m, 2]) + weights[m] - first * coupling
        factor[m, 0], factor[m, 1], factor[m, 2] = pivot, first, second
        for c in range(2):
            curve[m, c] = sums[m, c] - (first * curve[near, c] + second * curve[far, c] if m > 0 else 0.0)
    for m in range(len(weights) - 1, -1, -1):
        for c in range(2):
            curve[m, c] /= factor[m, 0]
            for ahead in range(1, min(3, len(weights) - m)):
                curve[m, c] -= factor[m + ahead, ahead] * curve[m + ahead, c]

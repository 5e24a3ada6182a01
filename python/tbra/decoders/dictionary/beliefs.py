"""The linear half of expectation propagation: what the frame says of each pattern, given the others.

Each pattern's sum of devices has a Gaussian belief: a mean X_p, and a variance V_p in each dimension.
With Y the frame and P the matrix of patterns,

    W = (σ²I + PᵀVP)⁻¹      U = W (Y - PᵀX)

The cavity, which leaves out the pattern's own belief, is then a view of its true sum in white noise:

    view = X_p + pᵀU / pᵀWp      variance = 1 / pᵀWp - V_p

A row of Y, X or U is held as B blocks of LANES reals, antenna by antenna. Nothing here depends on what they mean.

This is the detector of Céspedes, Olmos, Sánchez-Fernández and Pérez-Cruz (IEEE Trans. Commun. 62(8), 2014), with a
pattern in place of a MIMO stream, and with the beliefs updated one after another.
"""

import math
from typing import NamedTuple

import numpy as np

from tbra.compute.jit import kernel, step
from tbra.compute.lanes import LANES, dot, fill, load, store
from tbra.compute.memory import aligned_zeros

_MAX_SHRINKAGE = 0.6  # a denoiser that adds nothing to its view would give a belief of infinite variance
_MAX_SCORE = 1e6  # in nats. Above it, single precision cannot tell which hypothesis is better.
_LEAST_SENSITIVITY = 0.015  # an empty pattern's belief hardly follows its view, until a device shows in it
_STEEPEST_FALL = -0.9  # of ΔV·pᵀWp: at -1, the W of the iteration's start would no longer hold at all
_COLUMNS = 8

_PATTERN = np.dtype([("devices", "f8"), ("power", "f8"), ("sensitivity", "f8"), ("pending", "f8")])
_TOTALS = np.dtype([("change", "f8"), ("unexplained", "f8")])


class Beliefs(NamedTuple):
    """The state of one frame's decoding, for P patterns and N occasions.

    Attributes:
        occasions: (P, replicas) uint16, rising in each row.
        means: X, (P, B, LANES) float32.
        variances: V, (P,).
        inverse: W, (N, N). It stays in double precision: at 40 dB its condition passes a million.
        whitened: U, (N, B, LANES) float32.
        precisions: pᵀWp, (P,).
        observed: (B, LANES): the current pattern's view, scaled to noise of variance 1.
        error: (B, LANES): that less the posterior mean, as the denoiser writes it.
        denoised: (P, B, LANES): each pattern's view when it was last denoised.
        patterns: (P,): from then, the expected `devices`, and their `power` in a dimension; the `sensitivity` of the
            belief to the view, and the energy of the move that damping left `pending`.
        totals: (1,): the energy of this iteration's moves in units of the views' noise, `change`; and the energy of U,
            `unexplained`.
        single_inverse: W again, as (N, blocks, LANES) float32.
        move: (B, LANES), `column`: (blocks, LANES): room for the change in X_p, and for Wp.
    """

    occasions: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    inverse: np.ndarray
    whitened: np.ndarray
    precisions: np.ndarray
    observed: np.ndarray
    error: np.ndarray
    denoised: np.ndarray
    patterns: np.ndarray
    totals: np.ndarray
    single_inverse: np.ndarray
    move: np.ndarray
    column: np.ndarray


class Conditions(NamedTuple):
    """What holds for one iteration.

    Attributes:
        dimensions: the complex dimensions in use in a view, over all antennas.
        noise_var: the σ² in W.
        prior_odds: of any one ID being active.
        gain_power: the mean power of a gain at one antenna.
        temperature: views are taken to be this many times as noisy as the beliefs say,
        misfit: and noisier still by this times the energy of U, if that is above 1.
        damping: the share of each update that is taken.
        tolerance: a pattern whose belief would move by less energy than this, in units of the noise, may be skipped.
        least_move: a move of less energy reaches U only in the next iteration.
        is_steady: whether the prior is about that of the last iteration.
        last_change: the energy of that iteration's moves, a dimension.
        follows_variances: whether U follows a belief's new variance at once, and not only its new mean. Otherwise
            the neighbours of a pattern that has become uncertain take its error for devices, and can diverge.
    """

    dimensions: int
    noise_var: float
    prior_odds: float
    gain_power: float
    temperature: float
    misfit: float
    damping: float
    tolerance: float
    least_move: float = 0.5
    is_steady: bool = False
    last_change: float = 0.0
    follows_variances: bool = False


def make_beliefs(occasions: np.ndarray, rows: int, blocks: int) -> Beliefs:
    """Zeros, for (P, replicas) patterns in a frame of `rows` occasions of `blocks` times LANES reals."""
    observed, error, move = aligned_zeros((3, blocks, LANES))
    return Beliefs(
        occasions=occasions,
        means=aligned_zeros((len(occasions), blocks, LANES)),
        variances=np.zeros(len(occasions)),
        inverse=np.zeros((rows, rows)),
        whitened=aligned_zeros((rows, blocks, LANES)),
        precisions=np.zeros(len(occasions)),
        observed=observed,
        error=error,
        denoised=aligned_zeros((len(occasions), blocks, LANES)),
        patterns=np.zeros(len(occasions), _PATTERN),
        totals=np.zeros(1, _TOTALS),
        single_inverse=aligned_zeros((rows, -(-rows // LANES), LANES)),
        move=move,
        column=aligned_zeros((-(-rows // LANES), LANES)),
    )


@kernel
def superpose(frame: np.ndarray, beliefs: Beliefs, noise_var: float) -> None:
    """Put σ²I + PᵀVP in `beliefs.inverse`, and Y - PᵀX in `beliefs.whitened`. Y is (N, B, LANES)."""
    covariance, residual, occasions = beliefs.inverse, beliefs.whitened, beliefs.occasions
    for n in range(len(frame)):
        for other in range(np.uint64(n)):
            covariance[n, other] = 0
        covariance[n, n] = noise_var
        for block in range(frame.shape[1]):
            store(residual, (n, block), load(frame, (n, block)))
    for p in range(len(occasions)):
        variance = beliefs.variances[p]
        for a in range(occasions.shape[1]):
            n = occasions[p, a]
            for b in range(np.uint64(a + 1)):
                covariance[n, occasions[p, b]] += variance
        for block in range(frame.shape[1]):
            mean = load(beliefs.means, (p, block))
            for a in range(occasions.shape[1]):
                store(residual, (occasions[p, a], block), load(residual, (occasions[p, a], block)) - mean)
    # A few columns at a time, as all of one lie in the same set of the cache.
    for first in range(0, len(frame), _COLUMNS):
        for n in range(first, len(frame)):
            for other in range(np.uint64(first), np.uint64(min(first + _COLUMNS, n))):
                covariance[other, n] = covariance[n, other]


@kernel
def measure_patterns(beliefs: Beliefs, energies: np.ndarray) -> None:
    """Write each pattern's precision, and in `energies` |pᵀU|² / pᵀWp: 1 a dimension if the beliefs are right."""
    occasions = beliefs.occasions
    for p in range(len(occasions)):
        precision = 0.0
        for a in range(occasions.shape[1]):
            n = occasions[p, a]
            below = 0.0
            for b in range(np.uint64(a)):
                below += beliefs.inverse[n, occasions[p, b]]
            precision += beliefs.inverse[n, n] + 2 * below
        beliefs.precisions[p] = precision
        squares = fill(0)
        for block in range(len(beliefs.observed)):
            correlation = _correlation(beliefs, p, block)
            squares += correlation * correlation
        energies[p] = dot(squares, 1) / precision


@step
def cavity(beliefs: Beliefs, p: int, given: Conditions) -> float:
    """Write pattern p's view to `beliefs.observed`, scaled to noise of variance 1. Returns the variance that it had."""
    spread, squares = 1 / beliefs.precisions[p], fill(0)
    for block in range(len(beliefs.observed)):
        innovation = spread * _correlation(beliefs, p, block)
        view = load(beliefs.means, (p, block)) + innovation
        store(beliefs.move, (block,), innovation)
        store(beliefs.observed, (block,), view)
        squares += view * view
    cavity_var = max(spread - beliefs.variances[p], given.noise_var / beliefs.occasions.shape[1])
    cavity_var *= given.temperature * max(given.misfit * beliefs.totals[0].unexplained, 1.0)
    cavity_var = max(cavity_var, dot(squares, 1) / _MAX_SCORE)
    for block in range(len(beliefs.observed)):
        store(beliefs.observed, (block,), load(beliefs.observed, (block,)) * (1 / math.sqrt(cavity_var)))
    return cavity_var


@step
def is_settled(beliefs: Beliefs, p: int, given: Conditions) -> bool:
    """Whether pattern p's `cavity` is so near the last that was denoised that the pattern may be skipped."""
    pattern, squares = beliefs.patterns[p], fill(0)
    if not given.is_steady:  # a belief hangs on the prior as well as on its view
        return False
    for block in range(len(beliefs.observed)):
        change = load(beliefs.observed, (block,)) - load(beliefs.denoised, (p, block))
        squares += change * change
    return max(pattern.sensitivity, _LEAST_SENSITIVITY) * dot(squares, 1) + pattern.pending < given.tolerance


@step
def match_moments(
    beliefs: Beliefs, p: int, given: Conditions, cavity_var: float, variance: float, devices: float
) -> None:
    """Give pattern p the belief that, times its `cavity`, has the posterior's mean and variance.

    The denoiser has written `beliefs.error`. `variance` is the posterior's, summed over the dimensions, at the
    view's scale, and `devices` the number that it expects.
    """
    totals, pattern, shrinkage = beliefs.totals[0], beliefs.patterns[p], variance / given.dimensions
    widening = 1 / (1 - min(shrinkage, _MAX_SHRINKAGE))
    widened = given.damping * (widening * shrinkage - beliefs.variances[p] / cavity_var)
    beliefs.variances[p] += cavity_var * widened
    # By the Sherman-Morrison formula, a new variance changes U as a further move of the mean would.
    rise = max(cavity_var * widened * beliefs.precisions[p], _STEEPEST_FALL) if given.follows_variances else 0.0
    mean_squares = move_squares = fill(0)
    for block in range(len(beliefs.observed)):
        error = load(beliefs.error, (block,))
        mean = load(beliefs.observed, (block,)) - error
        move = given.damping * (load(beliefs.move, (block,)) - (math.sqrt(cavity_var) * widening) * error)
        store(beliefs.move, (block,), (move + rise * load(beliefs.move, (block,))) * (1 / (1 + rise)))
        store(beliefs.means, (p, block), load(beliefs.means, (p, block)) + move)
        store(beliefs.denoised, (p, block), load(beliefs.observed, (block,)))
        mean_squares += mean * mean
        move_squares += move * move
    moved = dot(move_squares, 1) / cavity_var
    pattern.devices, pattern.power = devices, (dot(mean_squares, 1) + variance) * cavity_var / given.dimensions
    pattern.sensitivity, pattern.pending = shrinkage, (moved + widened**2) * (1 / given.damping - 1) ** 2
    totals.change += moved
    # U follows at once: updated together, every neighbour of a strong device would claim it.
    if moved > given.least_move:
        totals.unexplained = _update_whitened(beliefs, p)


@step
def _correlation(beliefs: Beliefs, p: int, block: int) -> np.ndarray:
    """One block of pᵀU, as lanes."""
    total = fill(0)
    for a in range(beliefs.occasions.shape[1]):
        total += load(beliefs.whitened, (beliefs.occasions[p, a], block))
    return total


@step
def _update_whitened(beliefs: Beliefs, p: int) -> float:
    """Take Wp times `beliefs.move` from U. Returns the energy of U, whose rise must brake a diverging iteration."""
    column, whitened, occasions = beliefs.column, beliefs.whitened, beliefs.occasions
    for block in range(len(column)):
        total = fill(0)
        for a in range(occasions.shape[1]):
            total += load(beliefs.single_inverse, (occasions[p, a], block))
        store(column, (block,), total)
    squares = others = fill(0)  # two sums in turn, as each term must wait for the last
    for block in range(len(beliefs.move)):
        move = load(beliefs.move, (block,))
        for n in range(len(whitened)):
            left = load(whitened, (n, block)) - column.flat[n] * move
            store(whitened, (n, block), left)
            squares, others = others + left * left, squares
    return dot(squares + others, 1)

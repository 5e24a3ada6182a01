"""Gauss-Newton steps for what differs between a tag's replicas, under a Gaussian prior.

One step serves two quantities that each have a value in every replica: delay and clock, or a gain's size and phase.
"""

from typing import NamedTuple

import numpy as np

from tbra.compute.jit import kernel, step
from tbra.compute.lanes import LANES, load, store

_RIGHT = LANES - 3  # the first of a system's three right-hand sides


class Spread(NamedTuple):
    """Prior deviations of a quantity: in all of a tag's replicas alike, by the frame's ends, and in each by itself."""

    common: float
    drift: float
    own: float


def prior_precisions(times: np.ndarray, *spreads: Spread) -> np.ndarray:
    """(K, spreads, R, R) float32, for replicas at these (K, R) times, which run from -1 to 1 over the frame."""
    replicas, ramps = times.shape[1], (times - times.mean(axis=1, keepdims=True)).astype(np.float32)
    lengths, outer = np.sum(ramps**2, axis=1)[:, None, None], ramps[:, :, None] * ramps[:, None]
    precisions = np.empty((len(times), len(spreads), replicas, replicas), np.float32)
    for index, (common, drift, own) in enumerate(np.square(spreads).tolist()):
        # The Sherman-Morrison formula, for two directions that are orthogonal.
        along = common / (own + replicas * common) + outer * (drift / (own + lengths * drift))
        precisions[:, index] = (np.eye(replicas, dtype=np.float32) - along) / own
    return precisions


def newton_steps(
    forms: np.ndarray, weights: np.ndarray, priors: np.ndarray, values: np.ndarray, gradients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The steps to the posterior mean of (K, 2, R) values, and the covariance of their means over the replicas.

    Args:
        forms: (K, J, R × R): matrices over the replicas, whose weighted sums are the likelihood's curvature.
        weights: (K, 3, J): for the first quantity with itself, with the second, and for the second with itself.
        priors: (K, 2, R, R) precisions about zero.
        gradients: (K, 2, R), of the log likelihood.

    Returns:
        (K, 2, R) steps, and (K, 3) covariances in the order of `weights`.
    """
    steps, covariances = np.empty(values.shape, np.float32), np.empty((len(values), 3), np.float32)
    scratch = np.empty((3, forms.shape[2]), np.float32), np.zeros((2 * values.shape[2], LANES), np.float32)
    given = (np.ascontiguousarray(each, np.float32) for each in (forms, weights, priors, values, gradients))
    _newton(*given, steps, covariances, *scratch)
    return steps, covariances


@kernel
def _newton(
    forms: np.ndarray,
    weights: np.ndarray,
    priors: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
    steps: np.ndarray,
    covariances: np.ndarray,
    curvatures: np.ndarray,
    system: np.ndarray,
) -> None:
    replicas = values.shape[2]
    share = np.float32(1 / replicas)
    for tag in range(len(forms)):
        _weighted_sums(forms[tag], weights[tag], curvatures)
        for kind in range(2):
            for one in range(replicas):
                row, gradient = kind * replicas + one, gradients[tag, kind, one]
                store(system, (row,), 0)
                for other in range(replicas):
                    cell, prior = one * replicas + other, priors[tag, kind, one, other]
                    system[row, kind * replicas + other] = curvatures[2 * kind, cell] + prior
                    system[row, (1 - kind) * replicas + other] = curvatures[1, cell]
                    gradient -= prior * values[tag, kind, other]
                system[row, _RIGHT], system[row, _RIGHT + 1 + kind] = gradient, share
        _eliminate(system)
        first = both = second = np.float32(0)
        for one in range(replicas):
            steps[tag, 0, one], steps[tag, 1, one] = system[one, _RIGHT], system[replicas + one, _RIGHT]
            first += system[one, _RIGHT + 1]
            both += system[one, _RIGHT + 2]
            second += system[replicas + one, _RIGHT + 2]
        covariances[tag, 0], covariances[tag, 1], covariances[tag, 2] = share * first, share * both, share * second


@step
def _weighted_sums(forms: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    for kind in range(len(sums)):
        for cell in range(sums.shape[1]):
            sums[kind, cell] = 0
        for term in range(len(forms)):
            weight = weights[kind, term]
            if weight != 0:
                for cell in range(sums.shape[1]):
                    sums[kind, cell] += weight * forms[term, cell]


@step
def _eliminate(system: np.ndarray) -> None:
    """Gauss-Jordan elimination of (n, LANES) rows that begin with a positive definite matrix."""
    for pivot in range(len(system)):
        unit = load(system, (pivot,)) * (np.float32(1) / system[pivot, pivot])
        for row in range(len(system)):
            store(system, (row,), load(system, (row,)) - system[row, pivot] * unit)
        store(system, (pivot,), unit)

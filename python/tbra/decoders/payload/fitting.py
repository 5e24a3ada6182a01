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


class Newton(NamedTuple):
    """Room for one tag's step, all float32. The caller writes the first two.

    Attributes:
        curvatures: (3, R × R), of the log likelihood: along the first quantity, both, and the second.
        gradients: (2, R), of the same.
        steps: (2, R).
        covariances: (3,): those of the quantities' means over the replicas, in the order of `curvatures`.
        system: (2R, LANES).
    """

    curvatures: np.ndarray
    gradients: np.ndarray
    steps: np.ndarray
    covariances: np.ndarray
    system: np.ndarray


def make_newton(replicas: int) -> Newton:
    """Zeros, for so many replicas."""
    shapes = (3, replicas**2), (2, replicas), (2, replicas), (3,), (2 * replicas, LANES)
    return Newton(*(np.zeros(shape, np.float32) for shape in shapes))


@kernel
def newton_step(priors: np.ndarray, values: np.ndarray, newton: Newton) -> None:
    """Write the steps to the posterior mean of (2, R) values, whose priors have (2, R, R) precisions about zero."""
    replicas, system = values.shape[1], newton.system
    share = np.float32(1 / replicas)
    for kind in range(2):
        for one in range(replicas):
            row, gradient = kind * replicas + one, newton.gradients[kind, one]
            store(system, (row,), 0)
            for other in range(replicas):
                cell, prior = one * replicas + other, priors[kind, one, other]
                system[row, kind * replicas + other] = newton.curvatures[2 * kind, cell] + prior
                system[row, (1 - kind) * replicas + other] = newton.curvatures[1, cell]
                gradient -= prior * values[kind, other]
            system[row, _RIGHT], system[row, _RIGHT + 1 + kind] = gradient, share
    _eliminate(system)
    first = both = second = np.float32(0)
    for one in range(replicas):
        newton.steps[0, one], newton.steps[1, one] = system[one, _RIGHT], system[replicas + one, _RIGHT]
        first += system[one, _RIGHT + 1]
        both += system[one, _RIGHT + 2]
        second += system[replicas + one, _RIGHT + 2]
    newton.covariances[0], newton.covariances[1], newton.covariances[2] = share * first, share * both, share * second


@step
def _eliminate(system: np.ndarray) -> None:
    """Gauss-Jordan elimination of (n, LANES) rows that begin with a positive definite matrix."""
    for pivot in range(len(system)):
        unit = load(system, (pivot,)) * (np.float32(1) / system[pivot, pivot])
        for row in range(len(system)):
            store(system, (row,), load(system, (row,)) - system[row, pivot] * unit)
        store(system, (pivot,), unit)

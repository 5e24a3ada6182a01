"""Sets of IDs that sum to zero. A detector can be sure of them all, as each undoes the rest."""

import math

import numpy as np
from scipy.linalg.lapack import spotrf

from tbra.decoders.blind.joint_fit import JointFit
from tbra.decoders.blind.replicas import BY_CHANCE
from tbra.decoders.blind.selection import gram_matrix, select
from tbra.scheme.scheme import indicator

_REDUNDANT = 0.05  # an ID with less of its energy than this outside the span of the others
_CANCELLED, _ALIKE = 0.45, 2.0  # of an ID, that others of up to this many times its power take away
_FEW = 48  # IDs, which are all looked at
# IDs. Above this, only patterns with three or more are looked at, as the cost is cubic. At a high SNR pairs are worth
# more of it: no noise then loosens a set that cancels.
_MOST_PAIRED, _MOST_PAIRED_IF_LOUD = 24, 300
_LOUD = 10.0  # a device's power over the noise


def needed(fit: JointFit, residual: np.ndarray, noise_var: float, cost: float) -> np.ndarray:
    """(K,): False for the fitted IDs that others can stand in for.

    `residual` is (A, N, T), and `cost` is minus an ID's log prior odds.
    """
    keep = np.ones(len(fit.ids), bool)
    power = fit.scheme.occasions / fit.scheme.replicas / max(len(keep), 1)  # were they to share the frame's equally
    most_paired = _MOST_PAIRED_IF_LOUD if power > _LOUD * noise_var else _MOST_PAIRED
    # In a crowd such a set is made of IDs that share their patterns.
    sharing = np.bincount(fit.groups)[fit.groups]
    least = 1 if len(keep) <= _FEW else 2 if np.count_nonzero(sharing > 1) <= most_paired else 3
    suspects = np.flatnonzero(sharing >= least)
    if len(suspects) < 3:
        return keep
    gram = gram_matrix(indicator(fit.occasions[suspects], fit.scheme.occasions), fit.symbols[suspects])
    root, is_singular = spotrf(gram.T, clean=False)
    if is_singular or root.diagonal().min() ** 2 < _REDUNDANT * fit.scheme.energy:
        heard = fit.matches(residual)[suspects] + gram @ fit.gains[suspects]
        # At half the cost, IDs that are merely weak stay.
        keep[suspects] = select(gram / noise_var, heard / noise_var, len(gram), power, cost / 2)[0]
    return keep


def cancelling(fit: JointFit) -> np.ndarray:
    """(K,): the IDs that others of about their strength mostly undo. What is left of such a set is a pulse."""
    least = max(_CANCELLED, BY_CHANCE * math.sqrt(len(fit.ids) / fit.scheme.frame_length / 2))
    if least > 1:  # in a crowd, chance does as much
        return np.zeros(len(fit.ids), bool)
    gram = gram_matrix(indicator(fit.occasions, fit.scheme.occasions), fit.symbols) / fit.scheme.energy
    products = (fit.gains.conj() @ fit.gains.T).real
    powers = products.diagonal() + 1e-30
    # Row k: what each of those adds along ID k, as a share of it. For real devices the signs are random.
    shares = gram * products / powers[:, None] * (powers < _ALIKE * powers[:, None]) - np.eye(len(gram))
    # It must be mutual: a real device may be undone by a stronger one that is alike, but does not undo that.
    undone = shares.sum(axis=1) < -least
    return undone & (shares @ undone < -least)

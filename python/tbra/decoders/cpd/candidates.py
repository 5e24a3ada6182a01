"""From noisy signals to the IDs that they may be."""

import numpy as np

from tbra.decoders.demodulation import estimate_gains, soft_symbols
from tbra.scheme.scheme import Scheme

_FLIPPED_BITS = 5
_KEPT = 3


def nearest_valid(scheme: Scheme, signals: np.ndarray, occasions: np.ndarray) -> np.ndarray:
    """IDs for (K, T) signals that were heard in these (K, replicas) occasions.

    Each signal gives the ID that it spells, and the likeliest few that pass the validity check when
    its weakest symbols are flipped. A flipped pilot turns all bits over.
    """
    soft = soft_symbols(signals, estimate_gains(signals))
    weakest = np.argsort(np.abs(soft), axis=1)[:, :_FLIPPED_BITS]
    masks = scheme.demodulate(np.vstack([1 - 2 * np.eye(soft.shape[1])[:-1], -np.ones(soft.shape[1])]))
    ids, losses = scheme.demodulate(soft)[:, None], np.zeros((len(soft), 1))
    for position in weakest.T:
        ids = np.hstack([ids, ids ^ masks[position, None]])
        losses = np.hstack([losses, losses + np.abs(soft[np.arange(len(soft)), position, None])])
    valid = (scheme.occasions_of(ids.ravel()).reshape(*ids.shape, scheme.replicas) == occasions[:, None]).all(axis=2)
    best = np.argsort(np.where(valid, losses, np.inf), axis=1)[:, :_KEPT]
    return np.r_[ids[:, 0], np.take_along_axis(ids, best, 1)[np.take_along_axis(valid, best, 1)]]

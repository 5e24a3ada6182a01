"""Untangling two devices that share a pattern.

Their sum has rank 1, so a decomposition cannot part them, and cancelling one after the other often ends
with segments of their IDs crossed over. No change of one ID at a time undoes that.
"""

from collections import defaultdict

import numpy as np

from tbra.scheme.mapping import segment_places
from tbra.scheme.scheme import Scheme

_MAX_MEMBERS = 4
_MAX_CROSSINGS = 128


def untangle(
    scheme: Scheme, ids: np.ndarray, gains: np.ndarray, errors: np.ndarray, noise: np.ndarray, power: float, cost: float
) -> tuple[np.ndarray, dict[int, float]]:
    """Replace IDs that share a pattern by the best pair of their crossings, where that is likelier.

    Args:
        ids, gains: (K,).
        errors: (K, T) the residual as each ID's pattern hears it, and `noise`, (K,), its variance.
        power: the mean power of a gain.
        cost: minus the log prior odds of an ID.

    Returns:
        The new IDs, and for those in a pair their log odds against the best pair without them.
    """
    groups = defaultdict(list)
    for index, words in enumerate(scheme.word_indices(ids).tolist()):
        groups[tuple(words)].append(index)
    kept, margins = dict.fromkeys(ids.tolist()), {}
    for members in groups.values():
        crossings = _crossings(scheme, ids[members]) if 2 <= len(members) <= _MAX_MEMBERS else ()
        if len(crossings) <= len(members):
            continue
        own, scale = scheme.symbols(ids[members]), noise[members[0]] ** -0.5
        view, snr = scale * (gains[members] @ own + errors[members[0]]), power * scale**2
        scores = _pair_scores(scheme.symbols(crossings), view, snr)
        pair = np.unravel_index(scores.argmax(), scores.shape)
        # A pair may win narrowly against a larger group: a third ID that is real comes back in the next pass.
        if scores[pair] - 2 * cost > _score(own, view, snr) - len(members) * cost - 1e-3:
            for device in ids[members].tolist():
                del kept[device]
            for index in map(int, pair):
                without = np.delete(np.delete(scores, index, 0), index, 1)
                kept[int(crossings[index])], margins[int(crossings[index])] = (None, scores[pair] - without.max())
    return np.array(list(kept), np.uint64), margins


def _crossings(scheme: Scheme, ids: np.ndarray) -> np.ndarray:
    """The IDs of the same pattern that can be put together from these IDs' segments."""
    crossings = np.zeros(1, np.uint64)
    for shift, bits in segment_places(scheme.id_bits, len(scheme.sizes)):
        parts = np.unique(ids & np.uint64((2**bits - 1) << shift))
        crossings = (crossings[:, None] | parts).ravel()[:_MAX_CROSSINGS]
    return crossings[(scheme.word_indices(crossings) == scheme.word_indices(ids[:1])).all(axis=1)]


def _score(symbols: np.ndarray, view: np.ndarray, snr: float) -> float:
    """The log likelihood of a (T,) view in noise of variance 1, given these (K, T) symbols."""
    gram, matches = symbols @ symbols.T + np.eye(len(symbols)) / snr, symbols @ view
    return np.vdot(matches, np.linalg.solve(gram, matches)).real - np.linalg.slogdet(snr * gram)[1]


def _pair_scores(symbols: np.ndarray, view: np.ndarray, snr: float) -> np.ndarray:
    """(K, K): `_score` for each pair of rows; -inf on the diagonal."""
    cross, matches, own = symbols @ symbols.T, symbols @ view, len(view) + 1 / snr
    np.fill_diagonal(cross, 0)
    energies, determinant = np.abs(matches) ** 2, own**2 - cross**2
    fit = own * (energies[:, None] + energies) - 2 * cross * np.outer(matches, matches.conj()).real
    scores = fit / determinant - np.log(snr**2 * determinant)
    np.fill_diagonal(scores, -np.inf)
    return scores

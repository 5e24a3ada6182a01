"""Constant-weight codebooks, which may be far too large to list."""

import math
from functools import lru_cache

import numpy as np

_LISTED_WORDS = 4096


def codewords(size: int, weight: int, indices: np.ndarray) -> np.ndarray:
    """Positions of the ones, (K, weight), in the words with these indices, (K,).

    Words are numbered in the order of `itertools.combinations(range(size), weight)`.
    """
    if math.comb(size, weight) <= _LISTED_WORDS:
        return _listing(size, weight).take(indices.astype(np.intp), axis=0)
    return _unrank(size, weight, indices)


@lru_cache(maxsize=32)
def _listing(size: int, weight: int) -> np.ndarray:
    return _unrank(size, weight, np.arange(math.comb(size, weight)))


@lru_cache(maxsize=4)
def _last_indices(size: int, weight: int) -> np.ndarray:
    """[n, k] is comb(n, k) - 1 for k <= n, saturating at the largest 64-bit index."""
    table = np.zeros((size, weight), np.uint64)
    for n in range(1, size):
        top = min(n, weight)
        left, right = table[n - 1, : top - 1], table[n - 1, 1:top]
        room = ~left
        table[n, 1:top] = np.where(right >= room, ~np.uint64(0), left + right + np.uint64(1))
    return table


def _unrank(size: int, weight: int, indices: np.ndarray) -> np.ndarray:
    last = _last_indices(size, weight)
    rest = indices.astype(np.uint64)
    placed = np.zeros(len(rest), np.intp)
    ones = np.empty((len(rest), weight), np.int32)
    for position in range(size):
        live = np.flatnonzero(placed < weight)
        if not len(live):
            break
        bound = last[size - position - 1, weight - placed[live] - 1]
        here = rest[live] <= bound
        taken = live[here]
        ones[taken, placed[taken]] = position
        placed[taken] += 1
        rest[live[~here]] -= bound[~here] + np.uint64(1)
    return ones

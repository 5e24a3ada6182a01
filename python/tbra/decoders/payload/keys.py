"""Trying words against their keys, so few that a false payload stays rarer than one in a million reads.

The key's generator has the factor x + 1, so a word whose syndrome has odd parity is surely wrong, and is no trial. Any
other wrong word passes with probability 2^-23. A frame may fail 4 trials, and 4 more for each payload that it reads.
That is at most 8 × 2^-23 = 0.95e-6 false payloads for each one read.
"""

import math
from functools import cache

import numpy as np

from tbra.scheme import payload

TRIALS_PER_READ = 4
# Log-likelihood ratios above the first are scaled, so that a word's mean is below the second. Large ones are not true:
# two tags on one pattern and in phase can swap a bit, and both be sure of it.
_SURE, _SUREST = 5.0, 10.0

_flip_syndromes = cache(payload.flip_syndromes)


class Keys:
    """The account of one frame's trials.

    Attributes:
        reads: the words that have held.
        failed: the ID and the syndrome of each that has not.
    """

    def __init__(self, payload_bytes: int) -> None:
        self._flips = _flip_syndromes(payload_bytes)
        self.reads = 0
        self.failed: set[tuple[int, int]] = set()

    @property
    def balance(self) -> int:
        """The trials that may still fail."""
        return TRIALS_PER_READ * (self.reads + 1) - len(self.failed)

    def check(self, ids: np.ndarray, ratios: np.ndarray, flips: int, thrift: float) -> tuple[np.ndarray, np.ndarray]:
        """List words by flipping weak bits, as in Chase's second algorithm, and try the likeliest first.

        Args:
            ids: (K,) of tags that are not yet read.
            ratios: (K, n): their bits' log-likelihood ratios, above 0 for a 0.
            flips: how many of each tag's weakest bits may be flipped.
            thrift: the probability that a word needs for the very last trial. The others need less.

        Returns:
            The tags that are read, as (M,) indices, and the (M, n) bits that they sent.
        """
        words, sizes = ratios < 0, np.abs(ratios)
        weakest = np.argpartition(sizes, flips, axis=1)[:, :flips]
        sizes = np.maximum(sizes * (_SUREST / (sizes.mean(axis=1, keepdims=True) + _SUREST)), np.minimum(sizes, _SURE))
        # Bit j of a column's number says whether weakest[j] is flipped. A cost is minus the log of a probability.
        syndromes, costs = payload.syndromes(ids, words)[:, None], np.log(1 + np.exp(-sizes)).sum(axis=1, keepdims=True)
        for flip, size in zip(self._flips[weakest].T, np.take_along_axis(sizes, weakest, axis=1).T, strict=True):
            syndromes = np.hstack([syndromes, syndromes ^ flip[:, None]])
            costs = np.hstack([costs, costs + size[:, None]])

        dearest = math.log((self.balance + TRIALS_PER_READ * len(ids) + 1) / thrift)
        tags, columns = np.nonzero(_is_even(syndromes) & (costs < dearest))
        order = np.argsort(costs[tags, columns], kind="stable")
        listed = tags, columns = tags[order], columns[order]
        held = self._try(tags, ids[tags], syndromes[listed], np.exp(-costs[listed]) / thrift)
        tags, columns = tags[held], columns[held]
        words[tags[:, None], weakest[tags]] ^= (columns[:, None] >> np.arange(flips) & 1).astype(bool)
        return tags, words[tags]

    def _price(self) -> float:
        """It rises to 1 for the last trial, and steeply: an account that is empty can never earn again."""
        balance, spent = self.balance, len(self.failed)
        return max(1 / balance, (spent / (spent + balance)) ** 4) if balance else math.inf

    def _try(self, tags: np.ndarray, ids: np.ndarray, syndromes: np.ndarray, bids: np.ndarray) -> list[int]:
        """Which words hold, at most one for a tag. Trying ends at the first whose bid is below the price."""
        held: dict[int, int] = {}
        words = zip(ids.tolist(), syndromes.tolist(), strict=True)
        for index, (tag, word, bid) in enumerate(zip(tags.tolist(), words, bids.tolist(), strict=True)):
            if tag in held:
                continue
            if bid <= self._price():
                break
            if word[1]:
                self.failed.add(word)
            else:
                held[tag] = index
                self.reads += 1
        return list(held.values())


def _is_even(words: np.ndarray) -> np.ndarray:
    """Whether each of these uint32 has an even number of ones."""
    for shift in (16, 8, 4, 2, 1):
        words = words ^ words >> shift
    return words & 1 == 0

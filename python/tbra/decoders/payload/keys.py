"""Trying words against their keys, so few that a false payload stays rarer than one in a million reads.

The key's generator has the factor x + 1, so a word whose syndrome has odd parity is surely wrong, and is no trial. Any
other wrong word passes with probability 2^-23. A frame may fail 4 trials, and 4 more for each payload that it reads.
That is at most 8 × 2^-23 = 0.95e-6 false payloads for each one read.
"""

import math
from functools import cache

import numpy as np

from tbra.compute.jit import kernel, step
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
        words, ratios = ratios < 0, np.ascontiguousarray(ratios, np.float32)
        weakest, costs = np.empty((len(ids), flips), np.intp), np.empty((len(ids), 2**flips), np.float32)
        syndromes = payload.syndromes(ids, words)[:, None].repeat(2**flips, axis=1)
        _list_words(ratios, self._flips, weakest, syndromes, costs)

        tags, columns = np.nonzero(costs < math.log((self.balance + TRIALS_PER_READ * len(ids) + 1) / thrift))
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
        words, price = zip(ids.tolist(), syndromes.tolist(), strict=True), self._price()
        for index, (tag, word, bid) in enumerate(zip(tags.tolist(), words, bids.tolist(), strict=True)):
            if bid <= price:
                break
            if tag in held or word in self.failed:
                continue
            if word[1]:
                self.failed.add(word)
            else:
                held[tag] = index
                self.reads += 1
            price = self._price()
        return list(held.values())


@kernel
def _list_words(
    ratios: np.ndarray, flips: np.ndarray, weakest: np.ndarray, syndromes: np.ndarray, costs: np.ndarray
) -> None:
    """Write each tag's `weakest` bits, and the (K, words) syndromes and costs of flipping any of them.

    Bit j of a word's number says whether weakest[j] is flipped. Word 0 comes with its syndrome. A cost is minus the log
    of a probability, and infinite for a word of odd parity.
    """
    for tag in range(len(ratios)):
        scale = _SUREST / (_find_weakest(ratios[tag], weakest[tag]) + _SUREST)
        odds = 1.0
        for ratio in ratios[tag]:
            odds *= 1 + math.exp(np.float32(-_trusted(abs(ratio), scale)))
        costs[tag, 0] = math.log(odds)
        for place, bit in enumerate(weakest[tag]):
            for word in range(1 << place):
                syndromes[tag, word + (1 << place)] = syndromes[tag, word] ^ flips[bit]
                costs[tag, word + (1 << place)] = costs[tag, word] + _trusted(abs(ratios[tag, bit]), scale)
        for word, syndrome in enumerate(syndromes[tag]):
            if not _is_even(syndrome):
                costs[tag, word] = math.inf


@step
def _find_weakest(ratios: np.ndarray, weakest: np.ndarray) -> float:
    """Write the indices of the smallest ratios, by insertion. Returns the mean size of all."""
    total = 0.0
    for bit, ratio in enumerate(ratios):
        total, place = total + abs(ratio), min(bit, len(weakest))
        while place and abs(ratio) < abs(ratios[weakest[place - 1]]):
            if place < len(weakest):
                weakest[place] = weakest[place - 1]
            place -= 1
        if place < len(weakest):
            weakest[place] = bit
    return total / len(ratios)


@step
def _trusted(size: float, scale: float) -> float:
    return max(size * scale, min(size, _SURE))


@step
def _is_even(syndrome: int) -> bool:
    word = np.int64(syndrome)
    for shift in (16, 8, 4, 2, 1):
        word ^= word >> shift
    return bool(word & 1 == 0)

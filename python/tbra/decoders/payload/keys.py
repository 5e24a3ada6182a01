"""Trying words against their keys, so few that a false payload stays rarer than one in a million reads.

The key's generator has the factor x + 1, so a word whose syndrome has odd parity is surely wrong, and is no trial. Any
other wrong word passes with probability 2^-23 at most. A frame may fail 4 trials, and 4 more for each payload that it
reads: at most 8 × 2^-23 = 0.95e-6 false payloads for each one read.
"""

from functools import cache

import numpy as np

from tbra.scheme.payload import flip_syndromes, read_bits

TRIALS_PER_READ = 4

_flip_syndromes = cache(flip_syndromes)


class Keys:
    """The account of one frame's trials.

    Attributes:
        reads, failures: the trials so far that held, and that did not.
    """

    def __init__(self, payload_bytes: int) -> None:
        self._flips = _flip_syndromes(payload_bytes)
        self._failed: set[tuple[int, int]] = set()
        self.reads = self.failures = 0

    def check(self, ids: np.ndarray, ratios: np.ndarray, flips: int, least: float) -> tuple[np.ndarray, np.ndarray]:
        """Try the likeliest words first, as Chase's second algorithm lists them, for as long as the account allows.

        Args:
            ids: (K,) of tags that are not yet read.
            ratios: (K, n): their bits' log-likelihood ratios, above 0 for a 0.
            flips: how many of each tag's weakest bits may be flipped.
            least: the probability below which a word is not tried.

        Returns:
            Which tags are read, (M,) as indices, and the (M, n) bits that they sent.
        """
        sizes = np.abs(ratios)
        costs = np.log1p(np.exp(-sizes)).sum(axis=1)
        tags = np.flatnonzero(costs < -np.log(least))
        words, sizes, costs = ratios[tags] < 0, sizes[tags], costs[tags, None]
        if not len(tags):
            return tags, words
        syndromes = read_bits(ids[tags], words)[1][:, None]
        weakest = np.argsort(sizes, axis=1)[:, :flips] if flips else np.zeros((len(tags), 0), np.intp)
        for bit in weakest.T:
            syndromes = np.hstack([syndromes, syndromes ^ self._flips[bit, None]])
            costs = np.hstack([costs, costs + np.take_along_axis(sizes, bit[:, None], axis=1)])

        rows, patterns = np.nonzero(_is_even(syndromes) & (costs < -np.log(least)))
        order = np.argsort(costs[rows, patterns], kind="stable")
        rows, patterns = rows[order], patterns[order]
        held = self._try(rows.tolist(), ids[tags[rows]].tolist(), syndromes[rows, patterns].tolist())
        rows, flipped = rows[held], (patterns[held, None] >> np.arange(flips) & 1).astype(bool)
        words[rows[:, None], weakest[rows]] ^= flipped
        return tags[rows], words[rows]

    def _try(self, tags: list[int], ids: list[int], syndromes: list[int]) -> list[int]:
        """Which of these words hold, one at most for a tag. A word that has failed before is no new trial."""
        held: dict[int, int] = {}
        for index, (tag, *word) in enumerate(zip(tags, ids, syndromes, strict=True)):
            if self.failures >= TRIALS_PER_READ * (self.reads + 1):
                break
            if tag in held or tuple(word) in self._failed:
                continue
            if word[1]:
                self._failed.add((word[0], word[1]))
                self.failures += 1
            else:
                held[tag] = index
                self.reads += 1
        return list(held.values())


def _is_even(words: np.ndarray) -> np.ndarray:
    """Whether each of these uint32 has an even number of ones."""
    for shift in (16, 8, 4, 2, 1):
        words = words ^ words >> shift
    return words & 1 == 0

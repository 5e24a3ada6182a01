"""Flipping bits against a key, and the reckoning of false payloads."""

from itertools import combinations

import numpy as np
import pytest

from tbra import limits
from tbra.decoders.payload.keys import TRIALS_PER_READ, Keys
from tbra.decoders.payload.stage import probabilities_after_keys
from tbra.scheme.payload import flip_syndromes, sent_bits


def words(count, seed=0):
    """IDs, the bits that they send, and log-likelihood ratios that are sure of those."""
    rng = np.random.default_rng(seed)
    ids = rng.permutation(2**16)[:count].astype(np.uint64)
    sent = sent_bits(ids, rng.integers(0, 256, (count, 12), np.uint8)).astype(bool)
    return ids, sent, np.where(sent, -12, 12).astype("f")


def test_the_allowance_keeps_false_payloads_under_one_in_a_million_reads():
    # A frame with one read is the worst: it has had the first allowance too.
    assert 2 * TRIALS_PER_READ * 2.0**-23 < 1e-6


def test_fewer_than_six_wrong_bits_or_an_odd_number_never_pass():
    flips = flip_syndromes(limits.MAX_PAYLOAD_BYTES).tolist()
    assert all(flip.bit_count() % 2 for flip in flips)
    pairs = [one ^ other for one, other in combinations(flips, 2)]
    assert 0 not in pairs and len(set(pairs)) == len(pairs)


def test_weak_wrong_bits_are_flipped():
    ids, sent, ratios = words(40)
    for tag in range(10):
        ratios[tag, [tag, 50, 119][: 1 + tag % 3]] *= -0.1
    ratios[10, :12] *= -0.1  # more than may be flipped
    read, found = Keys(12).check(ids, ratios, 10, 1e-3)
    assert sorted(read) == [tag for tag in range(40) if tag != 10]
    assert (found == sent[read]).all()


def test_a_wrong_bit_that_is_sure_but_the_least_so_is_flipped():
    ids, sent, ratios = words(40)
    ratios *= 40
    ratios[3, 77] *= -0.6
    read, found = Keys(12).check(ids, ratios, 10, 1e-3)
    assert len(read) == 40 and (found == sent[read]).all()


@pytest.mark.parametrize("good", [0, 1, 30])
def test_failed_trials_stop_at_the_allowance(good):
    ids, _, ratios = words(good + 50)
    keys, rng = Keys(12), np.random.default_rng(2)
    ratios[:good] *= 2
    for _ in range(3):
        ratios[good:] = rng.choice([-1, 1], (50, 120)) * np.r_[np.full(10, 0.5), np.full(110, 12)]
        keys.check(ids[keys.reads :], ratios[keys.reads :], 10, 1e-6)
    assert (keys.reads, len(keys.failed)) == (good, TRIALS_PER_READ * (good + 1))


def test_a_word_that_failed_costs_nothing_more():
    ids, _, ratios = words(1)
    ratios[0, :2] *= -1
    keys = Keys(12)
    for _ in range(10):
        keys.check(ids, ratios, 0, 0.5)
    assert keys.balance == TRIALS_PER_READ - 1


def test_a_failed_key_speaks_against_an_id_as_far_as_weaker_tags_are_read():
    before = np.r_[0.6, np.full(98, 0.7), 0.9, 1.0]
    is_read = np.r_[False, np.full(98, True), False, False]
    after = probabilities_after_keys(before, is_read, np.arange(101.0))
    assert after[0] == pytest.approx(0.6) and after[99] < 0.3
    assert (after[1:99] == 1).all() and after[100] == 1

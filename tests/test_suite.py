"""The suite's own tools: shifted seeds, and bounds on rates."""

import os
import sys

import numpy as np
import pytest
from scipy import stats

import rates
import shifted_seeds
from helpers import run
from tbra.scoring.tally import Tally

DRAW = """
import pickle, numpy.random as r
sequence = pickle.loads(pickle.dumps(r.SeedSequence(7, spawn_key=(1,))))
print(*(r.default_rng(seed).integers(2**60) for seed in (7, [7, 1], sequence)))
"""


@pytest.mark.exact_seeds
def test_a_shift_moves_every_kind_of_seed_in_a_new_process():
    def draws(shift):
        env = {"PYTHONPATH": os.path.dirname(shifted_seeds.__file__), shifted_seeds.VARIABLE: shift}
        return run(sys.executable, "-c", DRAW, env=env).stdout.split()

    plain = draws("0")
    assert int(plain[0]) == np.random.default_rng(7).integers(2**60)
    assert len({*plain, *draws("1")}) == 6


def test_bounds_are_the_tightest_that_luck_allows():
    assert rates.most(1000, 0.05) == stats.binom.isf(rates.CHANCE, 1000, 0.05)
    assert rates.fewest(100, 0.99) == stats.binom.ppf(rates.CHANCE, 100, 0.99)
    assert [rates.most_events(expected) for expected in (0, 5, 50)] == [0, 15, 78]
    tally = Tally()
    tally.add(list(range(100)), list(range(90)))
    rates.assert_rates(tally, 0.05, 0)
    with pytest.raises(AssertionError, match="10 of 100 IDs were missed"):
        rates.assert_rates(tally, 0.01, 0)

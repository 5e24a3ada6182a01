"""Gen2 and Rel-19, against figures from elsewhere."""

import math

import numpy as np
import pytest

from rates import fewest, most
from tbra.study.inventories.gen2 import FASTEST_LINK, SAME_LINK, Gen2Link, gen2_inventory
from tbra.study.inventories.outcome import bpsk_error
from tbra.study.inventories.rel19 import Rel19Link, rel19_inventory

BASELINES = [(gen2_inventory, SAME_LINK), (gen2_inventory, FASTEST_LINK), (rel19_inventory, Rel19Link())]
each_baseline = pytest.mark.parametrize(("simulate", "link"), BASELINES, ids=["gen2", "gen2-fastest", "rel19"])


def run(simulate, link, snrs_db):
    return simulate(10 ** (np.array(snrs_db, float) / 10), link, 12, np.random.default_rng(0))


def best_rate(link):
    """Tags a second at one tag a slot, with no capture."""
    empty, collision, success = link.slots()
    return 1 / (success + empty + (math.e - 2) * collision)


def test_gen2s_slots_and_best_rates():
    assert 1e6 * np.array(SAME_LINK.slots()) == pytest.approx([192.5, 400.5, 1984.5])
    assert (round(best_rate(SAME_LINK)), round(best_rate(FASTEST_LINK))) == (406, 1438)


def test_gen2s_slots_are_those_of_rfidam():
    # Its slots lack their opening command, its T2 is the middle of the range, and one bit in 1,000 is wrong.
    link = Gen2Link(blf=64 / 3 / 50e-6, miller=2, t2=11.5, divide_ratio=64 / 3)
    empty, collision, success = 1e6 * (np.array(link.slots()) - link.command(4, 0))
    assert [empty, collision, collision + 0.999**16 * (success - collision)] == pytest.approx([75, 191, 1288], 0.003)


def test_the_q_algorithm_comes_near_the_best_rate_and_capture_beats_it():
    alike = run(gen2_inventory, SAME_LINK, [40] * 2000)
    spread = run(gen2_inventory, SAME_LINK, np.linspace(20, 80, 2000))
    # Hunting between powers of two costs it about 5%.
    assert 0.92 < 2000 / alike.air_time / best_rate(SAME_LINK) < 1
    assert 2000 / spread.air_time > 1.08 * best_rate(SAME_LINK)


def test_rel19s_messages_have_ambers_lengths():
    link, symbol = Rel19Link(60e3, 3, chips=6), 0.5e-3 / 7
    assert (link.reply(16), link.reply(112)) == pytest.approx((29 / 60e3, 135 / 60e3))
    assert (link.command(3), link.command(35 + 17)) == pytest.approx((7 * symbol, 28 * symbol))
    assert [1e6 * Rel19Link(rate).offset for rate in (7.5e3, 60e3, 120e3, 720e3)] == pytest.approx(
        [1333.3, 666.7, 133.3, 33.3], 0.002
    )


def test_rel19_on_kotas_link_is_faster_than_theirs_by_its_shared_msg2():
    # They report 12.7 s, with a Msg2 of 88 bits for each device. That alone is 12.6 s.
    assert 7.6 < run(rel19_inventory, Rel19Link(7e3, 8, chips=1), [30] * 1000).air_time < 10


def test_errors_follow_from_the_snr():
    assert bpsk_error(10**0.68) == pytest.approx(1e-3, 0.02)  # the textbook's 6.8 dB
    link, rng, snr = Rel19Link(125e3), np.random.default_rng(0), 10**0.5
    outcomes = [rel19_inventory(np.array([snr]), link, 12, rng) for _ in range(400)]
    at_once = sum(outcome.reply_time == pytest.approx(link.reply(16) + link.reply(112)) for outcome in outcomes)
    chance = (1 - bpsk_error(snr)) ** (22 + 128)
    assert fewest(400, chance) <= at_once <= most(400, chance)


@each_baseline
def test_every_tag_of_a_store_is_read_once(simulate, link):
    outcome = run(simulate, link, np.linspace(6, 41, 200))
    assert len(outcome.read_times) == 200
    assert outcome.read_times == sorted(outcome.read_times) and outcome.read_times[-1] < outcome.air_time


@each_baseline
def test_a_baseline_ends_with_no_tags_and_with_hopeless_ones(simulate, link):
    assert run(simulate, link, []).air_time < 0.005
    assert len(run(simulate, link, [30, 30, *[-20] * 5]).read_times) == 2

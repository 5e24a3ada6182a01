"""The baselines and genies of a sweep, and its intervals."""

import numpy as np
import pytest

from rates import fewest, mean_error, most, most_events
from tbra import Channel, Scheme, SettingError, draw_crowd
from tbra.study import Point, Row
from tbra.study.receivers.baselines import BASELINES
from tbra.study.receivers.genies import likeliest_ids
from tbra.study.sweeps.simulation import simulate


def measured(receiver, devices, frames, **settings):
    row = Row(Point(receiver, devices, **settings))
    for outcome in simulate(row.point, range(frames)):
        row.add(*outcome)
    return row


def collided(receiver, devices, frames, occasions=200):
    """The mean share of the devices that are lost, and how far luck may have moved it."""
    point = Point(receiver, devices, scheme=Scheme((occasions,), (1,)), collision=True)
    shares = [outcome.missed / devices for outcome in simulate(point, range(frames))]
    return np.mean(shares), mean_error(np.std(shares), frames)


@pytest.mark.parametrize("devices", [20, 200, 400])
def test_slotted_aloha_matches_its_formula(devices):
    loss, luck = collided("saloha", devices, 200)
    assert loss == pytest.approx(1 - (1 - 1 / 200) ** (devices - 1), abs=luck)


@pytest.mark.slow
@pytest.mark.parametrize(("load", "expected"), [(0.5, 0.038), (0.6, 0.109), (0.7, 0.253)])
def test_crdsa_loses_what_irsa_python_does(load, expected):
    loss, luck = collided("crdsa2-sic", round(200 * load), 600)
    assert loss == pytest.approx(expected, abs=luck + 0.02 * expected)  # the figure is itself from a simulation


@pytest.mark.parametrize("receiver", ["cpd-paper", "cpd-paper-nosic", "genie", "bound", "saloha", "irsa-sic"])
def test_the_papers_receiver_the_genies_and_the_baselines_refuse_tags_and_antennas(receiver):
    with pytest.raises(SettingError, match="cannot read backscatter frames"):
        Point(receiver, scheme=Scheme(air="backscatter"))
    with pytest.raises(SettingError, match=r"antenna.*not 2"):
        Point(receiver, channel=Channel(antennas=2))


def test_a_baselines_occasions_are_a_uniform_function_of_the_id():
    ids = np.arange(20000, dtype=np.uint64)
    patterns = BASELINES["irsa-sic"].patterns(Scheme(), ids)
    assert np.array_equal(patterns[::-1], BASELINES["irsa-sic"].patterns(Scheme(), ids[::-1]))
    assert np.bincount(patterns.sum(axis=1).astype(int))[[2, 3, 8]] / 20000 == pytest.approx(
        [0.5, 0.28, 0.22], abs=mean_error(0.5, 20000)
    )
    assert patterns.sum(axis=0) == pytest.approx(np.full(128, 20000 * 3.6 / 128), rel=0.19)


@pytest.mark.slow
def test_a_lone_uncoded_message_fails_as_often_as_theory_says():
    assert fewest(1000, 0.39) <= measured("saloha", 1, 1000).missed <= most(1000, 0.39)


def test_baselines_read_nothing_from_silence():
    assert measured("crdsa2-sic", 0, 2, channel=Channel(np.inf)).false_ids == 0


def test_baselines_capture_and_cancel():
    plain, cancelling = (
        measured(name, 128, 30, channel=Channel(30)).throughput[0] for name in ("saloha", "saloha-sic")
    )
    assert 0.37 + 0.1 < plain < cancelling - 0.1


def test_equal_energy_gives_one_replica_the_energy_of_eight():
    boosted = measured("saloha", 16, 40, channel=Channel(5 + 10 * np.log10(8)))
    assert measured("saloha", 16, 40, equal_energy=8).missed == boosted.missed < measured("saloha", 16, 40).missed
    assert measured("genie", 16, 10, equal_energy=8).missed == measured("genie", 16, 10).missed


def test_the_genie_parts_devices_only_while_they_are_fewer_than_the_occasions():
    few, many = (measured("genie", devices, 8, channel=Channel(40)) for devices in (32, 256))
    assert few.missed <= most_events(0.02 * few.sent, together=2)  # it cannot part two that share a pattern
    assert many.mer[0] > 0.5


def test_the_bound_is_the_likeliest_id_for_each_device_alone():
    scheme = Scheme(id_bits=10)
    crowd, atoms = (
        draw_crowd(scheme, Channel(-8), 40, seed=1),
        np.array([scheme.encode(each).ravel() for each in range(1024)]),
    )
    alone = atoms[crowd.ids.astype(int)] * crowd.gains[:, None] + crowd.noise.ravel()
    assert likeliest_ids(crowd) == set(np.abs(alone @ atoms.T).argmax(axis=1).tolist()) != set(crowd.ids.tolist())


@pytest.mark.parametrize(
    ("frames", "rate", "bunch"),
    [(30, 0.1, 1), (30, 0.1, 10), (30, 0.1, 100), (3, 0.1, 10), (30, 0.002, 10), (1, 0.3, 50)],
)
def test_intervals_cover_the_truth_even_when_errors_come_in_bunches(frames, rate, bunch):
    rng, point, uncovered = np.random.default_rng(bunch), Point(devices=100), 0
    for _ in range(400):
        row = Row(point)
        for missed in bunch * rng.binomial(100 // bunch, rate, frames):
            row.add(int(missed), 0, 0.0)
        uncovered += not row.mer[1] <= rate <= row.mer[2]
    # A lone frame cannot show that its errors are just two bunches. With both, 9 times in 100, it has lost every ID.
    assert uncovered <= most(400, 0.09 if frames == 1 else 0.05)


@pytest.mark.parametrize("bunch", [1, 10])
def test_the_interval_of_false_ids_covers_the_truth_and_little_else(bunch):
    rng, point, uncovered = np.random.default_rng(bunch), Point(), 0
    for _ in range(600):
        row = Row(point)
        for false_ids in bunch * rng.poisson(4 / bunch, 30):
            row.add(0, int(false_ids), 0.0)
        uncovered += not row.false_per_frame[1] <= 4 <= row.false_per_frame[2]
    assert 0 < uncovered <= most(600, 0.05)


@pytest.mark.parametrize(("devices", "frames", "limit"), [(64, 150, 0.0031), (8, 3, 0.35), (1, 100, 0.036)])
def test_no_errors_leave_an_upper_limit_that_one_error_does_not_lower(devices, frames, limit):
    none, one = (Row(Point(devices=devices), frames, missed, missed_squares=missed) for missed in (0, 1))
    assert none.mer == pytest.approx((0, 0, limit), rel=0.02)
    assert one.mer[2] > none.mer[2]


def test_many_independent_errors_have_the_binomials_interval():
    row = Row(Point(devices=16), frames=1000, missed=1600, missed_squares=4000)
    assert row.mer == pytest.approx((0.1, 0.0953, 0.1048), abs=3e-4)


def test_a_row_without_frames_has_rates_of_zero():
    row = Row(Point(devices=10))  # as a sweep's `progress` first sees it
    assert row.mer == row.throughput == row.false_per_frame == (0, 0, 0)

"""No false IDs when tags, radios or the band misbehave. benchmarks/false_ids.py has the same with many more frames."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import measure
from rates import assert_rates, fewest, most
from tbra import Channel, Impairments, Scheme, draw_crowd, make_decoder
from tbra.channel.model import complex_normal
from tbra.channel.samples import simulate_frame
from tbra.decoders.blind import learning
from tbra.decoders.blind.explanation import Explanation
from tbra.decoders.blind.joint_fit import JointFit
from tbra.decoders.blind.own_errors import signal_to_error
from tbra.decoders.blind.redundancy import cancelling
from tbra.decoders.blind.replicas import replica_evidence
from tbra.scoring.tally import Tally

TAGS = Scheme(mapping="crc", air="backscatter")
STEADY = Channel(20, fading="none")


def read(frames, faulty=0):
    """The tally of (crowd, frame) pairs but for their first `faulty` tags, and the results."""
    decoder, tally, results = make_decoder("auto", TAGS), Tally(), []
    for crowd, frame in frames:
        results.append(decoder.decode(frame))
        tally.add(crowd.ids[faulty:].tolist(), set(results[-1].ids) - set(crowd.ids[:faulty].tolist()))
    return tally, results


@pytest.mark.parametrize("fault", ["missed_command", "power_lost_at"])
def test_a_tag_that_misses_a_trigger_or_loses_power_is_named_and_invents_no_other(fault):
    crowds = [draw_crowd(TAGS, STEADY, 8, 1, frame) for frame in range(7)]
    crowds = [c.with_fault(0, **{fault: int(TAGS.occasions_of(c.ids)[0, n])}) for n, c in enumerate(crowds, 1)]
    tally, results = read([(crowd, crowd.frame()) for crowd in crowds], faulty=1)
    assert_rates(tally, 0.001, 0.05)
    assert sum("misses a trigger or loses power" in result.warning for result in results) >= fewest(7, 0.97)


def test_a_tag_that_answers_two_chips_late_is_read_with_its_delay():
    crowds = [draw_crowd(TAGS, STEADY, 4, 2, frame).with_fault(0, late_chips=2) for frame in range(6)]
    tally, results = read([(crowd, crowd.frame()) for crowd in crowds])
    assert_rates(tally, 0.002, 0.02)
    for crowd, result in zip(crowds, results, strict=True):
        assert result.delays.max() == pytest.approx(crowd.delays.max(), abs=0.1)
        assert "chips late" in result.warning


@pytest.mark.slow
def test_ordinary_gen2_tags_are_named_and_do_not_spoil_the_frame():
    tally, results = measure(make_decoder("auto", TAGS), 8, 4, replace(STEADY, gen2_tags=20))
    assert_rates(tally, 0.001, 0.02)
    named = [each.reliable and "ordinary Gen2 tags" in each.warning and abs(each.devices - 8) <= 2 for each in results]
    assert sum(named) >= fewest(4, 0.98)


@pytest.mark.parametrize(
    ("impairments", "distortion"),
    [(Impairments(echo_db=-8, echo_delay_us=3), 0.1), (Impairments(tilt_db=3), 0.018)],
    ids=["echo", "tilt"],
)
def test_the_links_response_is_learnt(impairments, distortion):
    heard = [simulate_frame(TAGS, Channel(25), 32, 3, frame, impairments=impairments) for frame in range(5)]
    tally, results = read([(each.crowd, each.reception.frame) for each in heard])
    assert_rates(tally, 0.001, 0.1)
    assert sum(each.reliable and each.chief_distortion == "echo or filter" for each in results) >= fewest(5, 0.97)
    assert 1 / 4 < np.median([each.distortion.get("echo or filter", 0) for each in results]) / distortion < 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("devices", "levels", "frames", "mer", "false"),
    [
        (16, "wide", 6, 0.002, 0.05),
        (128, "wide", 2, 0.003, 0.1),
        (512, "wide", 1, 0.001, 0.3),
        (1000, "store", 1, 0.001, 0.4),
    ],
)
def test_rough_tags_are_read_near_and_far(devices, levels, frames, mer, false):
    tally, _ = measure(make_decoder("auto", TAGS), devices, frames, Channel.rough_tags(levels))
    assert_rates(tally, mer, false, together=2)


@pytest.mark.slow
def test_the_fits_of_strong_tags_settle_and_leave_the_weak_ones_audible():
    """Edges that swing from round to round hide about 65 tags in a frame. A frame that is sound may hide ten."""
    tally, _ = measure(make_decoder("auto", TAGS), 768, 3, Channel.rough_tags("wide"))
    assert_rates(tally, 0.003, 0.3, together=12)


@pytest.mark.slow
def test_a_cheap_radio_whose_phase_noise_drowns_q_gives_few_false_ids():
    heard = [simulate_frame(TAGS, Channel(20), 32, 3, n, impairments=Impairments.cheap_radio()) for n in range(10)]
    assert_rates(read([(each.crowd, each.reception.frame) for each in heard])[0], 0.015, 0.1, together=2)


def test_a_weak_tag_is_not_counted_as_the_error_of_a_strong_one_in_its_pattern():
    scheme = Scheme((4, 2), (2, 1), mapping="crc", air="backscatter")
    tally, _ = measure(make_decoder("auto", scheme), 3, 40, Channel.rough_tags())
    assert_rates(tally, 0.002, 0.02)


def test_loud_junk_in_some_occasions_costs_only_those_occasions():
    """Without a noise of its own for each occasion, this loses most of the tags."""
    rng, frames = np.random.default_rng(4), []
    for number in range(3):
        crowd = draw_crowd(TAGS, Channel(5, fading="none"), 16, 4, number)
        frame = crowd.frame()
        frame[rng.permutation(128)[:12], 80:] += 30 * complex_normal(rng, (12, 224))
        frames.append((crowd, frame))
    assert_rates(read(frames)[0], 0.005, 0.05)


def test_occasions_without_a_carrier_are_left_out():
    crowd = draw_crowd(TAGS, STEADY, 32, seed=5)
    frame = crowd.frame()
    frame[40:52] = 0
    result = make_decoder("auto", TAGS).decode(frame)
    assert (result.ids, result.warning) == (sorted(crowd.ids.tolist()), "")
    assert np.allclose(abs(result.gains), 1, atol=0.05)


@pytest.mark.slow
def test_antennas_that_hear_the_same_noise_give_no_false_ids():
    crowds = [draw_crowd(TAGS, STEADY, 1, 6, frame) for frame in range(3)]
    assert_rates(read([(crowd, np.array([crowd.frame()] * 4)) for crowd in crowds])[0], 0.001, 0.05)


@pytest.mark.parametrize("scheme", [TAGS, Scheme()], ids=["tags", "bursts"])
def test_a_hint_that_a_noisy_dead_antenna_has_raised_does_not_hide_the_devices(scheme):
    crowd = draw_crowd(scheme, STEADY, 16, seed=7)
    dead = 100 * complex_normal(np.random.default_rng(7), crowd.noise.shape) * crowd.noise.std()
    result = make_decoder("auto", scheme).decode(np.array([dead, crowd.frame()]), noise_var=1e4 * STEADY.noise_var / 2)
    assert (result.ids, result.dead_antennas) == (sorted(crowd.ids.tolist()), (0,))


@pytest.mark.parametrize("mapping", ["segments", "crc"])
def test_a_burst_of_nothing_but_keyed_interference_gives_no_id(mapping):
    rng, scheme = np.random.default_rng(8), Scheme(mapping=mapping)
    keyed = (rng.random(scheme.frame_length // 4) < 0.5).repeat(4).reshape(scheme.frame_shape)
    result = make_decoder("auto", scheme).decode(keyed + 0.07 * complex_normal(rng, keyed.shape))
    assert (result.ids, result.reliable) == ([], False)
    assert "interference" in result.warning


@pytest.mark.slow
def test_an_interferer_at_many_antennas_is_given_up_without_a_search_for_faults(monkeypatch):
    monkeypatch.setattr("tbra.decoders.blind.burst_reading.learn_faults", lambda _: pytest.fail("it searched"))
    rng, scheme = np.random.default_rng(13), Scheme(mapping="crc")
    frame = complex_normal(rng, (8, 1, 1)) * rng.choice([-1.0, 1.0], scheme.frame_shape)
    result = make_decoder("auto", scheme).decode(frame + 0.04 * complex_normal(rng, frame.shape))
    assert (result.ids, result.reliable) == ([], False)


@pytest.mark.slow
@pytest.mark.parametrize("devices", [4, 32, 64])
def test_a_burst_of_another_mapping_is_named_and_gives_no_id(devices):
    frame = draw_crowd(Scheme(), Channel(15), devices, seed=9).frame()
    result = make_decoder("auto", Scheme(mapping="crc")).decode(frame)
    assert (result.ids, result.warning) == ([], "the devices seem to use the segments mapping")


def test_a_burst_that_is_cleaned_away_whole_is_not_called_empty():
    rng, scheme = np.random.default_rng(15), Scheme()
    pulses = complex_normal(rng, scheme.frame_shape) * (rng.random(scheme.frame_shape) < 0.02)
    result = make_decoder().decode(pulses + 0.01 * complex_normal(rng, pulses.shape))
    assert not result.reliable


def test_an_id_that_lives_on_half_of_its_occasions_has_the_others_against_it():
    own, noise = np.full((2, 8), 50.0), 96.0
    # The second takes 150 from each of four loud occasions, and adds its own 50 to each quiet one.
    gained, left = np.array([own[0], [150] * 4 + [-50] * 4]), np.array([[noise] * 8, [400] * 4 + [noise + 50] * 4])
    real, false = replica_evidence(gained, left, 1.0, noise)
    assert real == pytest.approx(400)
    assert false < -100


def test_a_strong_bursts_error_counts_as_noise_to_the_ids_of_its_pattern_alone():
    scheme, rng = Scheme(), np.random.default_rng(10)
    every = np.arange(2**16, dtype=np.uint64)
    shared = np.isin(scheme.occasions_of(every), scheme.occasions_of(every[:1])).sum(axis=1)
    fit = JointFit(scheme, np.array([0, every[shared == 8][5], every[shared == 0][0]], np.uint64), 1)
    fit.gains[:, 0] = 100, 1, 1
    noise = complex_normal(rng, (1, *scheme.frame_shape))
    error = 5 * scheme.patterns(fit.ids)[0][:, None] * complex_normal(rng, (17,))
    _, beside, apart = signal_to_error(fit, noise + error, np.ones(1))
    assert beside < 3 < 90 < apart
    quiet = [signal_to_error(fit, complex_normal(rng, noise.shape), np.ones(1)) is not None for _ in range(50)]
    assert sum(quiet) <= most(50, 0.002)


def test_strong_pulses_do_not_turn_into_a_crowd():
    scheme, tally = Scheme(mapping="crc"), Tally()
    for number in range(8):
        crowd, rng = draw_crowd(scheme, Channel(30, "rician"), 16, 11, number), np.random.default_rng(number)
        pulses = 10 * complex_normal(rng, scheme.frame_shape) * (rng.random(scheme.frame_shape) < 0.005)
        tally.add(crowd.ids.tolist(), make_decoder("auto", scheme).decode(crowd.frame() + pulses).ids)
    assert_rates(tally, 0.002, 0.1)


def test_ids_whose_sum_is_a_pulse_are_told_from_real_ones():
    scheme = Scheme()
    real = draw_crowd(scheme, Channel(fading="none"), 20, seed=12)
    # Under `segments`, IDs that differ only in middle bits share their pattern. This pair leaves 4 symbols of 17.
    twins = np.array([0b1110_0000_0000_1101, 0b1110_0011_1100_1101], np.uint64)
    fit = JointFit(scheme, np.append(twins, real.ids), 1)
    fit.gains[:, 0] = 0.1j, -0.1j, *real.gains
    found = cancelling(fit)
    assert found[:2].all() and found[2:].sum() <= most(20, 0.002)


def test_two_real_devices_that_are_alike_and_opposite_are_not_taken_for_a_pulse():
    fit = JointFit(Scheme(id_bits=64), np.array([0x0A10, 0x1234], np.uint64), 1)
    for ratio in (0.8, 1, 1.3):
        fit.gains[:, 0] = 1, -ratio
        assert not cancelling(fit).any()


def test_weak_devices_with_few_replicas_are_not_cleaned_away_as_pulses():
    crowd = draw_crowd(Scheme((32, 4), (2, 2), mapping="crc"), Channel(3, "none"), 20, seed=14)
    frame = crowd.frame()[None] / crowd.frame().std()
    known = Explanation(frame, JointFit(crowd.scheme, np.zeros(0, np.uint64), 1))
    known.set_ids(crowd.ids)
    known.links[0].interference = np.eye(1, frame.size)[0] * 1e-6j  # so that it looks for more
    learning._clean(known, 0.0)
    assert known.distortion().get("tones or pulses", 0) < 0.05  # of the devices' power


def test_each_antennas_gains_are_right_after_the_antennas_are_levelled():
    for seed in range(12):
        crowd = draw_crowd(TAGS, Channel(25, antennas=3), 10, seed)
        result = make_decoder("auto", TAGS).decode(crowd.frame())
        _, found, sent = np.intersect1d(result.ids, crowd.ids, return_indices=True)
        assert np.abs(result.gains[found] - crowd.gains[sent]).max() < 0.04

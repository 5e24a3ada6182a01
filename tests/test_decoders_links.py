"""`cpd` and `dictionary` on imperfect links: what they learn, and what they say when they cannot."""

import numpy as np
import pytest

import error_table
from helpers import SCHEME, measure
from rates import assert_calibrated, assert_rates, fewest, most, variance_error
from tbra import Channel, Scheme, draw_crowd, make_decoder
from tbra.channel.model import complex_normal
from tbra.scoring.tally import Tally
from tbra.study.sweeps.simulation import simulate

both = pytest.mark.parametrize("name", ["cpd", "dictionary"])
CRC = Scheme(mapping="crc")
TIME = np.linspace(0, 1, SCHEME.frame_length)
HZ = 250e3  # times cycles a symbol


def wander(rng):
    return np.cumsum(rng.standard_normal(len(TIME))) * 0.004


def pulses(rng):
    return 10 * complex_normal(rng, TIME.shape) * (rng.random(len(TIME)) < 0.005)


FAULTS = {
    "echo or filter": lambda sent, _: sent + 0.1j * np.roll(sent, 2) * (TIME > 1e-3),
    "phase noise or drift": lambda sent, rng: sent * np.exp(1j * (wander(rng) + 2 * (TIME - 0.5) ** 2)),
    "gain changes": lambda sent, _: sent * np.where(TIME < 0.45, 1, 1.2),
    "tones or pulses": lambda sent, rng: sent + pulses(rng) + 0.1 * np.exp(900j * TIME),
}


def distorted(cause, devices, snr_db, number):
    """A crowd, its frame through a link with this fault, and the true ratio of signal to distortion in dB."""
    crowd, rng = draw_crowd(SCHEME, Channel(np.inf, "rician"), devices, 3, number), np.random.default_rng(number)
    sent = crowd.frame().ravel()
    heard = FAULTS[cause](sent, rng)
    # A gain and a carrier offset that all devices share are no distortion.
    powers = np.abs(sent) ** 2
    slope = np.polyfit(TIME, np.angle(heard * sent.conj()), 1, w=np.abs(sent))[0] * (cause == "phase noise or drift")
    shared = sent * np.exp(1j * slope * TIME)
    error = heard - shared * np.vdot(shared, heard) / powers.sum()
    frame = heard + 10 ** (-snr_db / 20) * complex_normal(rng, heard.shape)
    return crowd, frame.reshape(SCHEME.frame_shape), 20 * np.log10(np.linalg.norm(sent) / np.linalg.norm(error))


@both
@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_undone_and_named_with_its_level(name, cause):
    tally, errors_db = Tally(), []
    for number in range(3):
        crowd, frame, sdr_db = distorted(cause, 16, 30, number)
        result = make_decoder(name).decode(frame)
        assert (result.reliable, result.chief_distortion) == (True, cause)
        tally.add(crowd.ids.tolist(), result.ids)
        errors_db.append(result.sdr_db - sdr_db)
    assert_rates(tally, 0, 0.2 if cause == "tones or pulses" else 0.01)
    # The devices' own gains and carrier offsets take up a part of the fault, and most of a phase that bends slowly.
    assert -2 < np.median(errors_db) < (10 if cause == "phase noise or drift" else 4)


@both
@pytest.mark.parametrize("cause", ["echo or filter", "phase noise or drift"])
def test_one_strong_device_stays_one(name, cause):
    spoiled = 0
    for number in range(10):
        crowd, frame, _ = distorted(cause, 1, 40, number)
        result = make_decoder(name).decode(frame)
        assert crowd.ids[0] in result.ids
        spoiled += (len(result.ids), result.devices, result.reliable) != (1, 1, True)
    assert spoiled <= most(10, 0.05 if cause == "phase noise or drift" else 0.003)


@both
@pytest.mark.parametrize(("devices", "snr_db"), [(1, 40), (16, 30), (128, 5)])
def test_an_ideal_link_is_reported_as_one(name, devices, snr_db):
    _, results = measure(make_decoder(name), devices, 6, Channel(snr_db))
    assert sum(bool(result.distortion or result.warning or result.cfos.any()) for result in results) <= most(6, 0.002)


@both
@pytest.mark.parametrize("devices", [0, 1, 3, 20])
def test_without_noise_the_number_of_devices_is_right(name, devices):
    _, results = measure(make_decoder(name, CRC), devices, 4, Channel(np.inf, "rician"))
    assert [(result.devices, result.reliable) for result in results] == [(devices, True)] * 4


@pytest.mark.parametrize(("name", "limit_hz"), [("cpd", 35), ("dictionary", 35), ("dictionary", 150)])
def test_each_id_comes_with_its_own_carrier_offset(name, limit_hz):
    for number in range(2):
        crowd = draw_crowd(CRC, Channel(15, fading="none", device_cfo_hz=limit_hz), 24, 4, number)
        result = make_decoder(name, CRC).decode(crowd.frame())
        _, found, sent = np.intersect1d(np.array(result.ids, np.uint64), crowd.ids, return_indices=True)
        assert len(found) == 24 >= len(result.ids) - 4
        assert np.median(np.abs(result.cfos[found] - crowd.cfos[sent])) * HZ < 4  # a lone device's error is about 1


def test_a_crowd_whose_replicas_cancel_is_still_found():
    tally, _ = measure(make_decoder("dictionary", CRC), 128, 4, Channel(device_cfo_hz=150))
    assert_rates(tally, 0.07, 1.7)


def test_offsets_are_tracked_though_false_ids_make_up_for_them():
    # With no offsets, 486 IDs explain this frame and leave their replicas nearly in agreement.
    (line,) = (each for each in error_table.read() if each.settings == "mapping=crc device_cfo_hz=150 samples")
    (outcome,) = simulate(line.point(100), [97])
    assert outcome.false_ids <= 20 and outcome.missed <= 32  # the worst of 600 frames has 14 and 28


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "devices", "channel", "cause", "false"),
    [
        ("dictionary", 128, Channel(device_cfo_hz=400), "carrier offsets are too large", 3),
        ("cpd", 128, Channel(device_cfo_hz=150), "carrier offsets are too large", 0.3),
        ("dictionary", 128, Channel(device_delay=0.5), "symbol clock", 7),
        ("dictionary", 224, Channel(device_clock=3e-4), "symbol clock", 4),
        ("dictionary", 1000, Channel(), "overloaded", 0.3),
    ],
)
def test_past_what_can_be_tracked_there_are_few_false_ids_and_a_cause(name, devices, channel, cause, false):
    tally, results = measure(make_decoder(name, CRC), devices, 5, channel)
    assert sum(not result.reliable and cause in result.warning for result in results) >= fewest(5, 0.95)
    assert_rates(tally, 1, false)


@pytest.mark.slow
@pytest.mark.parametrize(("devices", "snr_db", "frames"), [(128, 0, 30), (224, 5, 30), (448, 5, 24)])
def test_the_probabilities_predict_the_false_ids(devices, snr_db, frames):
    tally, results = measure(make_decoder("dictionary"), devices, frames, Channel(snr_db))
    assert_calibrated(tally, results, 1.25)


@both
def test_antennas_may_differ_in_level_and_noise(name):
    crowd = draw_crowd(CRC, Channel(10, "rician", antennas=2), 96, seed=5)
    frame = crowd.frame()
    frame[1] += complex_normal(np.random.default_rng(0), frame[1].shape) * 0.9**0.5
    result = make_decoder(name, CRC).decode(frame * np.array([1, 1e-3])[:, None, None])
    assert set(result.ids) == set(crowd.ids.tolist())
    assert result.antenna_noise == pytest.approx([0.1, 1e-6], rel=0.02 + variance_error(2 * CRC.frame_length))
    errors = np.mean(np.abs(result.gains * [1, 1e3] - crowd.gains[np.argsort(crowd.ids)]) ** 2, axis=0)
    assert np.all(errors < 1.15 * np.array([0.1, 1]) / CRC.energy * (1 + variance_error(2 * 96)))  # near a lone one's


@both
@pytest.mark.parametrize("level", [0, 1e-3, 30])
def test_a_dead_antenna_does_no_harm_and_is_named(name, level):
    frame = draw_crowd(SCHEME, Channel(), 64, seed=6).frame()
    dead = level * complex_normal(np.random.default_rng(1), frame.shape)
    alone, result = make_decoder(name).decode(frame), make_decoder(name).decode(np.array([dead, frame]))
    assert (result.ids, result.dead_antennas, result.reliable) == (alone.ids, (0,), True)
    assert "antenna 0 hears none" in result.warning


@both
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("devices", "snr_db"), [(1, 40), (16, 30)])
def test_a_link_that_is_learnt_from_false_ids_stays_finite(name, devices, snr_db):
    for number in range(3):
        result = make_decoder(name, CRC).decode(draw_crowd(SCHEME, Channel(snr_db), devices, 3, number).frame())
        assert not result.reliable
        assert np.isfinite([result.noise_var, *result.gains, *result.distortion.values()]).all()


@pytest.mark.slow
def test_a_frame_near_the_capacity_of_two_antennas_is_not_given_up():
    tally, _ = measure(make_decoder("dictionary", CRC), 1184, 8, Channel(antennas=2))
    assert_rates(tally, 0.007, 2, together=2)

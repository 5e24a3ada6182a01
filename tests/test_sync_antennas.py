import numpy as np
import pytest

from helpers import SCHEME, on_air
from rates import fewest, most, variance_error
from receptions import MARKERS, db, error, impaired, luck_db
from tbra import SettingError
from tbra.air.burst.sync import BurstSynchroniser
from tbra.channel.model import complex_normal


def noise(shape, snr_db):
    return complex_normal(np.random.default_rng(7), shape) * np.sqrt(4 * 10 ** (-snr_db / 10))


def synchronise(samples):
    return BurstSynchroniser(SCHEME, 1e6, antennas=len(samples)).push(samples)


def test_antennas_keep_their_levels_phases_and_noise():
    samples, crowds = impaired(16, np.inf, rate=1e6)
    gains, snrs_db = np.array([1, 1e-3j, -40]), np.array([[10], [30], [20]])
    bursts = synchronise(gains[:, None] * (samples + noise((3, len(samples)), snrs_db)))
    for burst, crowd in zip(bursts, crowds, strict=True):
        sent = crowd.frame()
        found = np.array([np.vdot(sent, frame) for frame in burst.frame]) / np.vdot(sent, sent)
        assert np.allclose(found / found[1] * np.abs(found[1]), gains / 1j, rtol=0.02)
        errors = [error(frame, sent) for frame in burst.frame / gains[:, None, None]]
        assert np.allclose(db(errors), -snrs_db.ravel(), atol=0.03 + luck_db(1))
        assert burst.noise_var == pytest.approx(16 / 3, rel=variance_error(2 * 2 * MARKERS))


def test_each_antenna_has_its_own_echo_image_and_tone_undone():
    faults = [{}, {"echo_db": -12, "tilt_db": 3}, {"iq_phase_deg": 4}, {"tone_db": 30, "tone_hz": 2e4}]
    streams, crowds = zip(*(impaired(16, np.inf, rate=1e6, **each) for each in faults), strict=True)
    samples = np.array([stream[: min(map(len, streams))] for stream in streams])
    for burst, crowd in zip(synchronise(samples + noise(samples.shape, 30)), crowds[0], strict=True):
        assert max(db(error(frame, crowd.frame())) for frame in burst.frame) < -29.55 + luck_db(1)


@pytest.mark.parametrize("dead", [0, 1])
@pytest.mark.parametrize("kind", ["zeros", "stuck", "NaN", "loud noise", "tone"])
def test_a_dead_antenna_does_no_harm(dead, kind):
    live = on_air(4, 8, snr_db=-1, cfo_hz=2e4, clock_ppm=50)[0]
    other = {
        "zeros": 0 * live,
        "stuck": 0 * live + 0.3,
        "NaN": np.nan * live,
        "loud noise": noise(live.shape, -60),
        "tone": np.exp(0.1j * np.arange(len(live))),
    }[kind]
    alone, both = BurstSynchroniser(SCHEME, 1e6).push(live), synchronise(np.roll([other, live], dead, axis=0))
    assert len(alone) == 8
    pairs = list(zip(alone, both, strict=True))
    assert [two.sample for two in both] == pytest.approx([one.sample for one in alone], abs=0.1)
    assert all(np.isfinite(two.frame).all() and not two.distortion for two in both)
    # This weak, two whole turns of the carrier are now and then as likely, and any change tips the choice.
    assert sum(abs(two.cfo_hz - one.cfo_hz) > 0.3 for one, two in pairs) <= most(8, 0.02)
    assert np.median([db(error(two.frame[1 - dead], one.frame)) for one, two in pairs]) < -25


def test_markers_too_weak_for_any_one_antenna_are_found():
    samples = np.outer(np.exp(1j * np.arange(4)), on_air(0, 40, snr_db=np.inf, cfo_hz=2e4)[0])
    samples += noise(samples.shape, -6.5)
    assert len(BurstSynchroniser(SCHEME, 1e6).push(samples[0])) <= most(40, 0.2)
    assert len(synchronise(samples)) >= fewest(40, 0.93)


def test_a_signal_that_all_antennas_hear_makes_no_false_marker():
    bits = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], 30_000), 4)
    sync = BurstSynchroniser(SCHEME, 1e6, antennas=8)
    assert sync.push(bits + noise((8, len(bits)), 30)) == []
    assert (sync.counts.misfits, sync.counts.unfinished) == (0, False)


@pytest.mark.parametrize("antennas", [0, 9, 1.5])
def test_an_impossible_number_of_antennas_is_refused(antennas):
    with pytest.raises(SettingError, match="antennas"):
        BurstSynchroniser(SCHEME, 1e6, antennas=antennas)

import numpy as np
import pytest

from helpers import SCHEME
from rates import fewest, most
from receptions import LOADS, MARKERS, RATE, db, error, impaired, luck_db, receive
from tbra.air.burst.shaper import BurstShaper
from tbra.air.burst.sync import BurstSynchroniser
from tbra.channel.impairments import Impairments
from tbra.channel.link import Link, LinkStream


@pytest.mark.parametrize(("devices", "snr_db"), LOADS)
@pytest.mark.parametrize(("cfo_hz", "tone_hz"), [(7e3, 0), (0, 0), (40, 0), (7e3, 6e4), (-9e4, -1.5e5)])
def test_a_tone_30_db_above_the_burst_does_no_harm(devices, snr_db, cfo_hz, tone_hz):
    frames, cost_db = (8, 0.5) if cfo_hz == 40 else (2, 0.1)  # so near DC, the two are hard to tell apart
    bursts, excess, hint = receive(devices, snr_db, frames, cfo_hz=cfo_hz, tone_db=30, tone_hz=tone_hz)
    assert excess < cost_db + luck_db(frames)
    assert abs(hint) < 0.3 + luck_db(frames, MARKERS)
    assert not any(burst.distortion for burst in bursts)


def test_nor_do_99_in_100_of_any_level_and_frequency():
    rng, harmed = np.random.default_rng(0), 0
    for rate in [1e6, 1.2345e6, 2.4e6] * 10:
        tone = {"tone_db": rng.uniform(-25, 30), "tone_hz": rng.choice([0, 1, 1]) * rng.uniform(-4e5, 4e5)}
        harmed += receive(16, 30, 1, rate, seed=int(rng.integers(2**32)), **tone)[1] > 0.4 + luck_db(1)
    assert harmed <= most(30, 0.012)


@pytest.mark.parametrize("faults", [{"echo_db": -12}, {"iq_phase_deg": 4}])
def test_a_tone_is_taken_out_along_with_other_faults(faults):
    assert receive(1, 40, tone_db=30, tone_hz=-3e4, **faults)[1] < 0.5 + luck_db()


def test_several_tones_and_dc_are_taken_out():
    samples, crowds = impaired(16, 30, frames=5, tone_db=30)
    others = 3 + 10 * np.exp(0.1j * np.arange(len(samples))) + np.exp(-0.23j * np.arange(len(samples)))
    bursts = BurstSynchroniser(SCHEME, RATE).push(samples + others)
    errors = [error(burst.frame, crowd.frame()) for burst, crowd in zip(bursts, crowds, strict=True)]
    assert db(np.median(errors)) < -29.85 + luck_db(3)


@pytest.mark.parametrize("tone_db", [-np.inf, 30])
def test_a_device_that_sends_only_its_carrier_is_not_taken_for_the_tone(tone_db):
    frame = 3 * SCHEME.encode(0)
    link = Link.physical(RATE, snr_db=40, cfo_hz=1200, impairments=Impairments(tone_db=tone_db))
    (burst,) = BurstSynchroniser(SCHEME, RATE).push(LinkStream(link, 0).push(BurstShaper(SCHEME, RATE).shape(frame)))
    assert db(error(burst.frame, frame)) < -39.95 + luck_db(1)


def test_a_drifting_tone_is_followed():
    under, alone = (receive(16, 30, 16, drift_hz_per_s=2e3, tone_db=tone_db)[0] for tone_db in (30, -np.inf))
    errors_db = np.array([db(error(a.frame, b.frame)) for a, b in zip(under, alone, strict=True)])
    assert np.count_nonzero(errors_db > -43) <= most(16, 0.13)  # most frames have -50, and the others -33
    assert errors_db.max() < -20


@pytest.mark.parametrize("cfo_hz", [0, 7e3])
def test_a_tones_phase_noise_is_cut_out_and_warned_of(cfo_hz):
    samples, crowds = impaired(16, 30, frames=7, cfo_hz=cfo_hz, tone_db=30, phase_noise_deg=3)
    sync, shares = BurstSynchroniser(SCHEME, RATE), []
    for burst, crowd in zip(sync.push(samples), crowds, strict=True):
        assert max(burst.distortion, key=burst.distortion.get) == "tones or pulses"
        shares.append(error(burst.frame, crowd.frame()) / np.mean(np.abs(crowd.frame()) ** 2))
    assert db(np.median(shares)) < -3  # +4 if left in. The tone follows the first crowd's level, give or take 1 dB
    assert "7 burst(s) lay under a strong tone" in sync.warnings(ended=True)[0]


def test_weak_bursts_are_found_under_a_carrier():
    assert len(BurstSynchroniser(SCHEME, 1e6).push(impaired(0, -2, 20, 1e6, tone_db=30)[0])) >= fewest(20, 0.99)

import math
from dataclasses import asdict

import numpy as np
import pytest

from helpers import SCHEME, on_air
from rates import fewest, most, variance_error
from receptions import LOADS, MARKERS, RATE, SILENCE, db, error, impaired, luck_db, receive
from tbra import Channel, Impairments, draw_crowd
from tbra.air.burst.shaper import BurstShaper
from tbra.air.burst.sync import BurstSynchroniser
from tbra.channel.link import Link, LinkStream

IMBALANCE = {"iq_gain_db": 0.5, "iq_phase_deg": 3}


@pytest.mark.parametrize(("devices", "snr_db"), LOADS)
def test_an_ideal_link_is_left_alone(devices, snr_db):
    bursts, excess, hint = receive(devices, snr_db, frames=8)
    assert excess < 0.03 + luck_db(8)
    assert abs(hint) < 0.1 + luck_db(8, MARKERS)
    assert not any(burst.distortion for burst in bursts)


@pytest.mark.parametrize(("devices", "snr_db"), LOADS)
@pytest.mark.parametrize(
    ("faults", "cause", "level_db", "cost_db"),
    [
        ({"echo_db": -12, "echo_delay_us": 8}, "echo or filter", -12, 0.6),  # its exact inverse costs 0.28 dB
        ({"tilt_db": 3}, "echo or filter", -23, 0.25),
        (IMBALANCE, "I/Q imbalance", -28.2, 0.25),
    ],
)
def test_a_fault_is_undone_and_named(devices, snr_db, faults, cause, level_db, cost_db):
    bursts, excess, hint = receive(devices, snr_db, frames=4, **faults)
    assert excess < cost_db + luck_db(4)
    assert abs(hint) < cost_db + luck_db(4, MARKERS)
    assert [list(burst.distortion) for burst in bursts] == [[cause]] * 4
    assert db(np.mean([burst.distortion[cause] for burst in bursts])) == pytest.approx(level_db, abs=1.3)


@pytest.mark.parametrize(
    ("rate", "cfo_hz", "offset_hz"),
    [(2e6, 300, 0), (2e6, -9e4, 0), (2e6, 7e3, 1e5), (2e6, -5e4, 6e4), (7.77e5, 3e4, 0)],
)
def test_the_image_is_undone_wherever_it_lies(rate, cfo_hz, offset_hz):
    cost_db = (
        0.4 if abs(cfo_hz) < 1e3 else 0.15
    )  # so near the centre, the markers hardly tell the image from the signal
    assert receive(16, 35, 4, rate, offset_hz, cfo_hz=cfo_hz, **IMBALANCE)[1] < cost_db + luck_db(4)


@pytest.mark.parametrize("cfo_hz", [150, 700])
@pytest.mark.parametrize("faults", [{"phase_noise_deg": 3}, {"breathing_db": 0.5}, {"compression_db": 9}])
def test_other_faults_pass_neither_for_an_image_or_an_echo_nor_for_noise(cfo_hz, faults):
    bursts, _, hint = receive(16, 30, frames=8, rate=1e6, cfo_hz=cfo_hz, **faults)
    assert sum(bool(burst.distortion) for burst in bursts) <= most(8, 0.02)
    assert abs(hint) < 0.15 + luck_db(8, MARKERS)


def test_phase_noise_does_not_blur_the_equaliser():
    both, alone = (receive(16, 45, frames=6, phase_noise_deg=3, tilt_db=tilt_db)[0] for tilt_db in (3, 0))
    shares = [error(a.frame, b.frame) / np.mean(np.abs(b.frame) ** 2) for a, b in zip(both, alone, strict=True)]
    assert db(np.median(shares)) < -45  # a frame has -47.5, give or take 1.3


@pytest.mark.parametrize(("devices", "snr_db"), LOADS)
def test_the_noise_is_told_from_a_cheap_radios_distortion(devices, snr_db):
    bursts, _, hint = receive(devices, snr_db, frames=8, **asdict(Impairments.cheap_radio()))
    assert abs(hint) < (1.8 + luck_db(8, SILENCE) if snr_db == 40 else 0.3 + luck_db(8, MARKERS))
    named = 0.95 if snr_db > 5 else 0.8
    assert sum(set(burst.distortion) == {"echo or filter", "I/Q imbalance"} for burst in bursts) >= fewest(8, named)


def test_heavy_distortion_leaves_the_noise_to_the_silence_before_the_burst():
    assert abs(receive(16, 50, frames=8, compression_db=0)[2] - 1) < luck_db(8, SILENCE)  # the pulses reach into it


def test_zeros_from_a_squelch_before_the_burst_say_nothing_of_the_noise():
    samples, _, peaks = on_air(8, 1)
    samples[: round(peaks[0]) - 8] = 0
    (burst,) = BurstSynchroniser(SCHEME, 1e6).push(samples)
    assert burst.noise_var == pytest.approx(0.316, rel=variance_error(2 * MARKERS))


@pytest.mark.parametrize("offset_hz", [0, 5e5])
def test_a_strong_neighbour_does_not_reach_one_device_at_40_db(offset_hz):
    assert receive(1, 40, offset_hz=offset_hz, neighbour_db=35)[1] < 0.25 + luck_db()


@pytest.mark.parametrize(
    ("devices", "snr_db", "own_hz", "faults"),
    [
        (1, 40, 0, {"linewidth_hz": 3}),
        (1, 3, 0, {}),
        (2, 5, 150, {}),
        (2, 30, 50, {"phase_noise_deg": 3}),
        (2, 30, 100, {"drift_hz_per_s": 2e3}),
    ],
)
def test_the_carriers_whole_turns_are_picked_rightly(devices, snr_db, own_hz, faults):
    shaper, channel = BurstShaper(SCHEME, 5e5), Channel(math.inf, device_cfo_hz=own_hz)
    sent = np.concatenate([shaper.shape(draw_crowd(SCHEME, channel, devices, 0, n).frame()) for n in range(40)])
    link = Link.physical(5e5, snr_db=snr_db, cfo_hz=7e3, impairments=Impairments(**faults))
    bursts = BurstSynchroniser(SCHEME, 5e5).push(LinkStream(link, 0).push(sent))
    middles = (np.arange(40) + 0.5) * shaper.length / 5e5
    errors = np.array([burst.cfo_hz for burst in bursts]) - 7e3 - link.impairments.drift_hz_per_s * middles
    assert np.count_nonzero(np.abs(errors) > 50) <= most(40, 0.002)  # a whole turn is 103 Hz
    assert np.quantile(np.abs(errors), 0.75) < 20


@pytest.mark.slow
def test_the_frame_picks_the_turn_that_a_wandering_phase_leaves_open():
    bursts = receive(4, 30, frames=400, rate=5e5, linewidth_hz=8)[0]
    assert sum(abs(burst.cfo_hz - 7e3) > 50 for burst in bursts) <= most(400, 0.01)  # 5% by the markers alone


@pytest.mark.parametrize("cfo_hz", [-1e5, -5e4, 0, 7.5e4, 1e5])
def test_weak_bursts_are_found_at_any_carrier_offset(cfo_hz):
    bursts = BurstSynchroniser(SCHEME, 1e6).push(on_air(0, 20, snr_db=-3, cfo_hz=cfo_hz)[0])
    assert len(bursts) >= fewest(20, 0.98)
    assert np.median([burst.cfo_hz for burst in bursts]) == pytest.approx(cfo_hz, abs=2)


@pytest.mark.parametrize(("cfo_hz", "words"), [(2.5e5, "a symbol rate off"), (1.6e5, "no burst was found")])
def test_a_carrier_past_the_limit_gives_no_frame_and_a_warning(cfo_hz, words):
    sync = BurstSynchroniser(SCHEME, RATE)
    assert sync.push(impaired(128, 30, cfo_hz=cfo_hz)[0]) == []
    (warning,) = sync.warnings(ended=True)
    assert words in warning
    assert "within 100000 Hz" in warning


@pytest.mark.parametrize("scale", [1, 1 / 16, 300])
@pytest.mark.parametrize(("drive", "clipped"), [(0.02, 0), (0.1, 0), (1, 2), (20, 2)])
def test_clipping_is_counted_at_any_scale_and_few_bits_are_not(scale, drive, clipped):
    values = np.clip(np.round(128 * drive * on_air(8, 2, snr_db=20)[0].view(np.float32)), -128, 127) / 128
    sync = BurstSynchroniser(SCHEME, 1e6)
    sync.push(scale * values.view(np.complex64))
    assert (sync.counts.bursts, sync.counts.clipped_bursts) == (2, clipped)
    assert ["clipping in 2 of 2" in warning for warning in sync.warnings(ended=True)] == [True] * bool(clipped)

"""Finding tags' frames, on a carrier that is made apart from the shaper."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rates import mean_error
from tag_air import FEW, TAGS, Air, error, synchroniser
from tbra import Scheme


def decibels(found, air, points=slice(None)):
    """The error of a frame without noise. From crowd to crowd it varies by 1 dB, as a deviation."""
    sent = air.frames[0][:, points]
    return 10 * np.log10(error(found.frame[:, points], sent) / error(sent, 0))


@pytest.mark.parametrize(
    ("reader", "limit"),
    [
        ({}, -42),
        ({"leak_db": 25}, -42),
        ({"leak_db": 60, "depth": 0.8}, -42),
        ({"rate": 750e3, "tari": 6.25e-6, "depth": 1}, -28),
        ({"rate": 750e3, "tari": 25e-6}, -37),
        ({"rate": 10e6}, -42),
        ({"rate": 240e3, "chip_rate": 80e3, "tari": 25e-6}, -26),
        ({"rate": 2e6, "chip_rate": 640e3, "tari": 6.25e-6}, -32),
        ({"rate": 1.3e6, "chip_rate": 252e3}, -40),
        ({"one": 1.5}, -40),
    ],
    ids=str,
)
def test_a_frame_is_read_at_the_pages_own_tari_and_chip_rate(reader, limit):
    levels = []
    for seed in range(5):
        air = Air(**reader).frame(longer=40, seed=seed)
        (found,) = synchroniser(rate=air.rate).push(air.samples())
        assert found.sample == pytest.approx(air.ends[0], abs=0.02 * air.rate * air.chip)
        levels.append(decibels(found, air))
    assert np.mean(levels) < limit and max(levels) < limit + 3


def test_tags_that_wait_for_a_long_rtcal_are_put_in_their_place():
    air = Air(2e6, 640e3).frame(divide_ratio=1)
    (found,) = synchroniser(rate=2e6).push(air.samples())
    # The slowest tags' last chips then fall into the margin before the next command.
    assert decibels(found, air, slice(-8 * 4)) < -32


@pytest.mark.parametrize(
    "scheme", [Scheme((1,), (1,), air="backscatter"), replace(FEW, line_code="manchester"), TAGS], ids=str
)
def test_a_frame_comes_out_by_the_end_of_its_last_occasion(scheme):
    air = Air(2e6).frame(scheme)
    samples, sync = air.samples(), synchroniser(scheme, 2e6)
    pieces = [samples[:-400], *samples[-400:, None]]
    (found,) = [frame for piece in pieces for frame in sync.push(piece)]
    assert decibels(found, air) < -40
    assert sync.warnings(ended=True) == []


@pytest.mark.parametrize("level", [1e-20, 1e20])
def test_the_level_does_not_matter(level):
    samples = Air().frame().samples(snr_db=5)
    (usual,), (found,) = (synchroniser().push(samples * np.float32(each)) for each in (1, level))
    assert np.allclose(found.frame / level, usual.frame, atol=1e-3)
    assert found.noise_var / level**2 == pytest.approx(usual.noise_var, rel=1e-3)


@pytest.mark.parametrize("tari", [6.25e-6, 25e-6])
def test_a_weak_leak_under_a_crowd_and_noise_costs_no_frame(tari):
    air = Air(tari=tari, depth=0.8, leak_db=25)
    for seed in range(8):
        air.frame(tags=128, seed=seed, longer=10)  # 32 in each occasion
    found = synchroniser().push(air.samples(snr_db=5))
    errors = np.array([each.sample for each in found]) - air.ends
    assert abs(errors.mean()) < 0.1 + mean_error(0.14, 8) and np.abs(errors).max() < 0.1 + mean_error(0.16, 1)
    assert error(np.array([each.frame for each in found]), air.frames) < 1.05 * 0.316


@pytest.mark.parametrize("cfo_hz", [0, 20, 300, 2312, 21e3, -100e3])
def test_the_carrier_and_dc_leave_nothing_of_a_leak_of_60_db(cfo_hz):
    air = Air(leak_db=60).frame(TAGS)
    (found,) = synchroniser(TAGS).push(air.samples(snr_db=5, cfo_hz=cfo_hz, dc=0.03j))
    assert found.cfo_hz == pytest.approx(cfo_hz, abs=0.1)
    # At the rate of the occasions, each quiet time shows the same short arc, whose centre is the DC.
    assert error(found.frame, air.frames[0]) < 0.316 * (2 if cfo_hz == 2312 else 1)


def test_an_offset_keeps_a_dc_that_is_stronger_than_the_carrier_away():
    air = Air(2e6).frame()
    (found,) = synchroniser(rate=2e6, offset_hz=500e3).push(air.samples(cfo_hz=520e3, dc=3))
    assert found.cfo_hz == pytest.approx(20e3, abs=0.1)
    assert decibels(found, air) < -42


def test_a_long_pause_between_occasions_does_no_harm():
    air = Air().frame(longer=5000)
    (found,) = synchroniser().push(air.samples(snr_db=15, cfo_hz=7e3))
    assert error(found.frame, air.frames[0]) < 0.0316
    assert np.isnan(found.clock_ppm)


def test_a_step_of_gain_and_phase_in_a_trigger_is_taken_out():
    air = Air().frame(TAGS)
    samples = air.samples(snr_db=15)
    samples[int(air.ends[0] + 40 * 432.5) - 65 :] *= 1.12j
    (found,) = synchroniser(TAGS).push(samples)
    assert error(found.frame / 1.12, air.frames[0]) < 0.0316


# What is left, as a share of the noise, depends on the crowd: of a tone 20 dB above a tag, 0.005 to 0.13.
@pytest.mark.parametrize(
    ("tones", "share"), [({70e3: -50}, 0.004), ({-131e3: -25}, 0.15), ({40e3: -45, -200e3: -35}, 0.02)], ids=str
)
def test_steady_tones_are_taken_out(tones, share):
    shares = []
    for seed in range(3):
        samples = Air().frame(TAGS, tags=224, seed=seed, longer=3).samples(snr_db=5, seed=seed)
        (clean,) = synchroniser(TAGS).push(samples)
        for hz, level in tones.items():
            samples += abs(samples[0]) * 10 ** (level / 20) * np.exp(2j * np.pi * hz / 1e6 * np.arange(len(samples)))
        (found,) = synchroniser(TAGS).push(samples)
        shares.append(error(found.frame, clean.frame) / 0.316)
    assert np.median(shares) < share


@pytest.mark.parametrize("hz", [-500e3, -470e3, 500e3])
def test_a_radios_own_oscillator_at_the_edge_of_the_points_band_is_taken_out(hz):
    samples = Air(2e6).frame(TAGS, tags=32).samples(snr_db=20)
    (clean,) = synchroniser(TAGS, 2e6).push(samples)
    samples += abs(samples[0]) * 10 ** (-35 / 20) * np.exp(2j * np.pi * hz / 2e6 * np.arange(len(samples)))
    (found,) = synchroniser(TAGS, 2e6).push(samples)
    assert error(found.frame, clean.frame) < 0.1 * 0.01  # a tenth of the noise


def test_a_sample_that_is_not_a_number_leaves_no_hole_in_the_leak():
    air = Air().frame()
    samples, sync = air.samples(), synchroniser()
    samples[[int(air.ends[0]) + 30, int(air.ends[0]) + 200]] = np.nan
    (found,) = sync.push(samples)
    assert decibels(found, air) < -25
    assert sync.warnings(ended=True) == ["2 NaN or infinite samples were taken as zero"]


@pytest.mark.parametrize("dead", [0, 1, 1 + 10j], ids=["zeros", "noise", "noise and DC"])
def test_antennas_keep_their_own_level_and_a_dead_one_does_no_harm(dead):
    air = Air().frame()
    first, second = (air.samples(snr_db=15, cfo_hz=5e3, seed=seed) for seed in (1, 2))
    unplugged = np.random.default_rng(3).standard_normal((len(first), 2)) @ [1, 1j] * dead.real + dead.imag
    (found,) = synchroniser(antennas=3).push(np.array([unplugged, first, 0.1j * second]))
    assert found.frame.shape == (3, *FEW.frame_shape)
    assert error(found.frame[1], air.frames[0]) < 0.0316
    assert error(10 * found.frame[2], air.frames[0]) < 0.0316
    assert np.abs(found.frame[0]).max() <= 2 * np.abs(unplugged).max()  # it is not magnified


_STREAM = (
    Air(2.4e6, leak_db=25).frame(tags=60, longer=9).frame(erased=[3]).wait(700).frame(seed=1).samples(0, 520e3, 0.1)
)


@settings(max_examples=15)
@given(st.lists(st.integers(0, len(_STREAM)), max_size=30), st.sampled_from([0, 97, 4096]))
def test_the_results_do_not_depend_on_how_the_stream_is_cut(cuts, every):
    outcomes = []
    for pieces in [_STREAM], np.split(_STREAM, sorted([*cuts, *range(0, len(_STREAM), every or len(_STREAM))])):
        sync = synchroniser(rate=2.4e6, offset_hz=500e3)
        found = [(each.sample, each.frame.tobytes()) for piece in pieces for each in sync.push(piece)]
        outcomes.append((found, sync.warnings(ended=True), sync.counts))
    assert len(outcomes[0][0]) == 2
    assert outcomes[0] == outcomes[1]


def test_waiting_for_a_trigger_takes_no_memory():
    samples, sync = Air().frame().samples(snr_db=5), synchroniser()
    sync.push(samples[:3000])
    carrier = np.resize(samples[:150], 2**16)
    tracemalloc.start()
    for _ in range(40):
        sync.push(carrier)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert sync.counts.unfinished
    assert held < 12e6  # of the 21 MB that went in; most is the search for bursts

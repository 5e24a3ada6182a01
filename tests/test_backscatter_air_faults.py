"""Faulty radios: what the synchroniser takes out of tags' frames, and what it says."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rates import most
from tag_air import FEW, TAGS, Air, error, synchroniser
from tbra import Channel, Impairments, Result
from tbra.air.commands import CommandShaper
from tbra.channel.samples import simulate_frame
from tbra.faults import with_faults
from tbra.scheme.rounds import Round, round_scheme

SNR_DB, NOISE = 20, 0.01


def listen(samples, scheme=FEW):
    sync = synchroniser(scheme, antennas=len(np.atleast_2d(samples)))
    return sync.push(samples), "\n".join(sync.warnings(ended=True))


def tone(hertz, count):
    return np.exp(2j * np.pi * hertz / 1e6 * np.arange(count))


def late_air(samples_late):
    air = Air()
    air.now += samples_late / 1e6
    return air.frame().wait(100 - samples_late / 4)


def two_antennas(late):
    first, second = (late_air(each).samples(SNR_DB, seed=seed) for seed, each in enumerate(late))
    count = min(len(first), len(second))
    return np.array([first[:count], 0.7j * second[:count]]), late_air(0).frames[0]


@pytest.mark.parametrize("late", [(0, 0.5), (1.2, 0), (0, 4.4), (300.3, 0)], ids=str)
def test_antennas_that_are_out_of_step_are_aligned(late):
    samples, sent = two_antennas(late)
    (found,), told = listen(samples)
    assert max(error(found.frame[0], sent), error(found.frame[1] / 0.7, sent)) < NOISE
    assert told == "" if max(late) < 2 else f"antenna {np.argmax(late)} is {max(late):.0f} samples behind" in told
    again = synchroniser(antennas=2)
    (same,) = [frame for piece in np.array_split(samples, 61, axis=1) for frame in again.push(piece)]
    assert np.array_equal(same.frame, found.frame)


def test_aligning_keeps_the_round_before_the_first_page():
    envelope = np.pad(CommandShaper(1e6).shape([Round(q=3)]), (0, 50), "edge").astype(complex)
    (found,), _ = listen(np.array([envelope, np.roll(envelope, 40)]), TAGS)
    assert found.round == Round(q=3)


@pytest.mark.parametrize(("late", "words"), [(3900, "antenna 1 is 3900 samples late"), (9000, "antenna 1 hears the")])
def test_an_antenna_that_is_too_late_to_align_is_named_and_left_out(late, words):
    air = Air().frame().wait(100)
    first = air.samples(SNR_DB)
    earlier = np.resize(first[2000 : 2000 + 865], late) if late > len(first) else np.full(late, first[0])
    (found,), told = listen(np.array([first, 0.1 * np.append(earlier, first)[: len(first)]]))
    assert error(found.frame[0], air.frames[0]) < NOISE and not found.frame[1].any()
    assert words in told


@pytest.mark.parametrize("hertz", [5, -80])
def test_each_antenna_may_have_its_own_oscillator(hertz):
    samples, sent = two_antennas((0, 0))
    samples[1] *= tone(hertz, samples.shape[1])
    (found,), told = listen(samples)
    assert error(found.frame[1] / 0.7, sent) < NOISE and not told


def test_an_antenna_whose_noise_drowns_the_carrier_does_not_hide_the_commands():
    samples, sent = two_antennas((0, 0))
    samples[0] = 300 * np.random.default_rng(0).standard_normal((samples.shape[1], 2)) @ [1, 1j]
    (found,), _ = listen(samples)
    assert error(found.frame[1] / 0.7, sent) < NOISE


_AIR = Air().frame(TAGS, tags=32).wait(20)
_SAMPLES = _AIR.samples(SNR_DB)
_LEAK = abs(_SAMPLES[:100].mean())


# The occasions come 2,312 times a second, so the last two are nearly alike in all of them, or in every other.
@pytest.mark.parametrize("hertz", [1500, -300, 17.9e3, 2350, -1156])
def test_a_second_readers_carrier_is_taken_out(hertz):
    (found,), told = listen(_SAMPLES + 0.01 * _LEAK * tone(hertz, len(_SAMPLES)), TAGS)
    assert error(found.frame, _AIR.frames[0]) < 1.3 * NOISE
    assert (list(found.distortion), told) == (["tones or pulses"], "")


@pytest.mark.parametrize("samples_long", [50, 1000])
@pytest.mark.parametrize("law", [1, 2], ids=["amplitude", "power"])
def test_a_fast_agc_is_undone_and_named(samples_long, law):
    pole, sizes = np.exp(-1 / samples_long), np.abs(_SAMPLES / _LEAK) ** law
    (found,), told = listen(_SAMPLES / (1 + lfilter([1 - pole], [1, -pole], sizes - 1)) ** (1 / law), TAGS)
    scale = np.vdot(np.diff(_AIR.frames[0]), np.diff(found.frame)) / np.sum(np.abs(np.diff(_AIR.frames[0])) ** 2)
    assert error(found.frame / scale, _AIR.frames[0]) < 1.3 * NOISE
    assert "automatic gain control" in found.fault and "in 1 of 1 frame(s), the gain moved" in told


@pytest.mark.parametrize(("chip", "count", "noise"), [(10, 30, 1), (40, 5, 1), (50, 2000, 1), (30, 100, 0)])
def test_an_underflow_costs_only_its_occasion_and_is_named(chip, count, noise):
    hole = noise * (np.resize(_SAMPLES[:150], count) - _SAMPLES[:150].mean())
    (found,), told = listen(np.insert(_SAMPLES, int(_AIR.ends[0] + 9 * 432.5 + 4 * chip), hole), TAGS)
    assert np.flatnonzero(~found.frame.any(axis=1)).tolist() == [9]
    assert error(*(np.delete(each, 9, axis=0) for each in (found.frame, _AIR.frames[0]))) < NOISE
    assert "carrier dropped out" in found.fault and "1 of 128 occasions" in told


def eight_bits(level, degrees, snr_db=SNR_DB):
    samples = Air().frame().samples(snr_db) * level / _LEAK * np.exp(1j * (np.radians(degrees) - 1))
    return (np.clip(np.round(128 * samples.astype(complex).view(float)), -128, 127) / 128).view(complex)


@pytest.mark.parametrize("degrees", [0, 20, 45, 200])
@pytest.mark.parametrize("level", [0.05, 0.25])
def test_too_few_bits_are_named_and_never_taken_for_clipping(level, degrees):
    (found,), told = listen(eight_bits(level, degrees))
    assert "too few bits" in found.fault and "Raise the receiver's gain" in told and "clipping" not in told
    rounding = 1 / 128**2 / 6 / 4
    assert found.noise_var >= 2.999 * rounding
    assert np.var(np.diff(found.frame[:, :56])) / 16 > 1.7 * rounding


def test_with_too_few_bits_a_frame_is_unreliable_and_keeps_only_its_surest_ids():
    (found,), _ = listen(eight_bits(0.25, 20))
    result = Result([1, 2, 3], np.ones(3), probabilities=np.array([1, 0.9, 0.999]), warning="a guess")
    judged = with_faults(result, found.distortion, found.fault)
    assert (judged.ids, judged.reliable, judged.warning) == ([1, 3], False, found.fault)
    assert (with_faults(result, {}, "known").warning, with_faults(result, {}, "").warning) == ("known", "a guess")


def test_a_turning_carrier_needs_no_noise_to_hide_its_rounding():
    samples = Air().frame().samples(SNR_DB, cfo_hz=7e3) * 32 / _LEAK
    (found,), told = listen(samples.round())
    assert "too few bits" in told and not found.distortion
    assert found.noise_var < 1.5 / 6 / 4


@pytest.mark.parametrize(("level", "degrees"), [(2, 45), (2, 135), (30, 225), (1.2, 3)])
@pytest.mark.parametrize("snr_db", [SNR_DB, 40])
def test_a_carrier_that_is_pinned_to_the_converters_limit_is_named(level, degrees, snr_db):
    told = listen(eight_bits(level, degrees, snr_db))[1]
    assert "clipping" in told and "lower its gain" in told and "bits" not in told


def axes(scheme, channel, tags, seed=0, **faults):
    """The error along I and along Q among the replies, over the noise."""
    heard = simulate_frame(scheme, channel, tags, seed=seed, cfo_hz=300, impairments=Impairments(**faults))
    assert heard.reception.fault == ""
    found, sent = heard.reception.frame, heard.crowd.frame()
    return [2 * error(part(found), part(sent)) / channel.noise_var for part in (np.real, np.imag)]


@pytest.mark.parametrize("faults", [{"phase_noise_deg": 3}, {"linewidth_hz": 1}], ids=str)
@pytest.mark.parametrize(("scheme", "tags"), [(TAGS, 1), (round_scheme(4, 12), 16)], ids=["one tag", "payloads"])
def test_a_strong_leaks_phase_noise_stays_along_q(scheme, tags, faults):
    along_i, along_q = np.transpose([axes(scheme, Channel(25, leak_db=55), tags, seed, **faults) for seed in range(7)])
    # In long occasions the phase wanders far, and one frame in four keeps a part of what that does to I.
    assert np.count_nonzero(along_i > 1.2) <= most(7, 0.25 * (tags > 1))
    assert np.median(along_i) < 4 and np.median(along_q) > 1000


def test_a_drifting_carrier_is_followed_within_long_occasions():
    assert max(axes(round_scheme(4, 12), Channel(20, leak_db=55), 16, drift_hz_per_s=2e3)) < 1.2


def test_ringing_after_each_command_is_not_taken_for_noise():
    rings = 0.2 * np.exp(-np.arange(60) / 8) * np.cos(0.8 * np.arange(60))
    (found,), _ = listen(_SAMPLES + np.convolve(np.diff(_SAMPLES, prepend=_SAMPLES[0]), 0.1 * rings)[:-59], TAGS)
    assert found.noise_var == pytest.approx(NOISE, rel=0.15)
    assert np.mean(np.abs(found.frame[:, :20]) ** 2) < 1.1 * 8 * NOISE

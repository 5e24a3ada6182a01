import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rates import variance_error
from tbra import Scheme, SettingError
from tbra.air.burst.shaper import BurstShaper
from tbra.channel.impairments import Impairments
from tbra.channel.link import Link, LinkStream

RATE = 2e6
EVERYTHING = replace(
    Impairments.cheap_radio(), linewidth_hz=2, drift_hz_per_s=2e3, breathing_db=0.5, neighbour_db=3, tone_db=0
)


def through(samples, rate=RATE, offset_hz=0.0, **faults):
    return LinkStream(Link.physical(rate, impairments=Impairments(**faults), offset_hz=offset_hz), 1).push(samples)


def tone(hz, count=20000):
    return np.exp(2j * np.pi * hz / RATE * np.arange(count))


def gain_at(hz, out):
    return np.mean((out * tone(-hz, len(out)))[2000:18000])


def db(amplitude):
    return 20 * np.log10(np.abs(amplitude))


def burst(level):
    return level * BurstShaper(Scheme(), RATE).shape(3 * Scheme().encode(0xBEEF))


def test_an_echo_has_its_level_and_delay():
    echoes = [gain_at(hz, through(tone(hz), echo_db=-12, echo_delay_us=1.3)) - 1 for hz in (0, 1e5)]
    assert np.allclose(db(echoes), -12, atol=0.01)
    assert np.angle(echoes[1] / echoes[0]) == pytest.approx(-2 * np.pi * 0.13, abs=1e-3)


@pytest.mark.parametrize("offset", [0, -5e5])
def test_a_tilt_is_straight_across_the_signal_and_has_no_delay(offset):
    gains = [gain_at(offset + hz, through(tone(offset + hz), offset_hz=offset, tilt_db=3)) for hz in (-125e3, 0, 5e4)]
    assert np.allclose(gains, 10 ** (np.array([-1.5, 0, 0.6]) / 20), atol=1e-3)


def test_iq_imbalance_makes_the_textbook_image():
    out, gain, cosine = through(tone(1e5), iq_gain_db=0.5, iq_phase_deg=3), 10 ** (0.5 / 20), math.cos(math.radians(3))
    image = (1 - 2 * gain * cosine + gain**2) / (1 + 2 * gain * cosine + gain**2)
    assert abs(gain_at(-1e5, out) / gain_at(1e5, out)) ** 2 == pytest.approx(image, rel=1e-3)


def test_phase_noise_has_its_rms_and_half_its_power_below_2_khz():
    phase = np.angle(through(np.ones(250_000), 5e5, phase_noise_deg=3))[20:]
    spectrum = np.abs(np.fft.rfft(phase)) ** 2
    assert np.degrees(phase.std()) == pytest.approx(3, rel=0.05)
    assert spectrum[:1000].sum() / spectrum.sum() == pytest.approx(0.5, abs=0.04)


def test_a_linewidth_is_a_random_walk_of_the_phase():
    out = through(np.ones(250_000), 5e5, linewidth_hz=2)[20::50]
    assert np.var(np.angle(out[1:] / out[:-1])) == pytest.approx(2 * np.pi * 2 * 1e-4, rel=variance_error(len(out)))


def test_the_carrier_drifts_and_turns_back():
    out = LinkStream(Link.physical(2e4, 1e3, impairments=Impairments(drift_hz_per_s=2e3)), 0).push(np.ones(80000))
    hz = np.angle(out[1:] / out[:-1]) * 2e4 / (2 * np.pi)
    assert np.allclose(hz[[10000, 20000, 40000, 60000]], [1e3, 2e3, 0, -2e3], atol=1)


def test_the_gain_breathes_at_60_hz():
    gain = db(through(np.ones(12100), 6e5, breathing_db=0.5))[50:]
    assert np.allclose([gain.min(), gain.max()], [-0.5, 0.5], atol=1e-3)
    assert np.allclose(gain[:5000], -gain[5000:10000], atol=1e-3)


def test_the_limit_follows_each_bursts_own_rms_whatever_the_gaps():
    parts, levels = [np.zeros(50000), burst(1), burst(0.01), np.zeros(9000), burst(5)], [1, 1, 0.01, 1, 5]
    expected = [x / (1 + np.abs(x / (level * 10**0.15)) ** 4) ** 0.25 for x, level in zip(parts, levels, strict=True)]
    out = through(np.concatenate(parts), compression_db=3)
    assert np.allclose(out, np.concatenate(expected)[:-17], rtol=2e-3, atol=1e-6)


def test_the_tone_and_the_neighbour_are_steady_and_refer_to_the_first_burst():
    sent = np.concatenate([np.zeros(9000), burst(0.1), burst(1)])
    added = through(sent, tone_db=30, tone_hz=-2e4) - sent[:-17]
    assert np.allclose(added, added[0] * tone(-2e4, len(added)), atol=1e-4)
    assert db(added[0]) == pytest.approx(10, abs=0.05)
    added = through(sent, neighbour_db=35) - sent[:-17]
    spectrum, hz = np.abs(np.fft.fft(added * np.hanning(len(added)))) ** 2, np.fft.fftfreq(len(added), 1 / RATE)
    assert db(added.std()) == pytest.approx(15, abs=0.3)
    assert spectrum[np.abs(hz - 6e5) < 1e5].sum() > 0.98 * spectrum.sum()
    assert spectrum[np.abs(hz) < 2e5].sum() < 1e-8 * spectrum.sum()


def test_antennas_share_all_but_the_noise():
    sent, link = np.outer([1, 1], burst(1)), Link.physical(RATE, cfo_hz=1e4, impairments=EVERYTHING)
    quiet = LinkStream(link, 3, antennas=2).push(sent)
    assert np.allclose(quiet, LinkStream(link, 3).push(sent[0]), atol=1e-5)
    noisy = Link.physical(RATE, snr_db=10, cfo_hz=1e4, impairments=EVERYTHING)
    assert np.allclose(
        np.cov(LinkStream(noisy, 3, antennas=2).push(sent) - quiet),
        0.8 * np.eye(2),
        atol=0.8 * variance_error(2 * quiet.shape[1]),
    )


@settings(max_examples=10)
@given(st.lists(st.integers(0, 74000), max_size=8))
def test_an_impaired_link_does_not_depend_on_how_the_stream_is_cut(cuts):
    sent = np.concatenate([np.zeros(30000), burst(1), burst(2)])
    link = Link.physical(RATE, snr_db=20, cfo_hz=1e4, clock_ppm=50, delay=3.3, impairments=EVERYTHING)
    stream = LinkStream(link, 4)
    pieces = [stream.push(piece) for piece in np.split(sent, sorted(cuts))]
    assert np.allclose(np.concatenate(pieces), LinkStream(link, 4).push(sent), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("faults", "word"),
    [({"echo_db": 3}, "echo_db"), ({"tilt_db": math.nan}, "tilt_db"), ({"neighbour_db": 35}, "at least 1400000 Hz")],
)
def test_an_impossible_fault_is_refused(faults, word):
    with pytest.raises(SettingError, match=word):
        Link.physical(1e6, impairments=Impairments(**faults))

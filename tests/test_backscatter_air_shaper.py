import numpy as np
import pytest

from rates import variance_error
from tag_air import FEW, TAGS, Air, error, synchroniser
from tbra import Channel, Impairments, SettingError, draw_crowd
from tbra.air.formats import air_format
from tbra.channel.link import Link, LinkStream

EMPTY = np.zeros(FEW.frame_shape)


def shaper(rate=1e6, scheme=FEW, **settings):
    return air_format(scheme).shaper(scheme, rate, **settings)


def replies(tags=8, scheme=FEW):
    return draw_crowd(scheme, Channel(np.inf), tags, seed=1).frame()


@pytest.mark.parametrize(("chip_rate", "tari"), [(250e3, None), (250e3, 25e-6), (80e3, None), (640e3, None)])
def test_an_empty_frame_has_the_formats_notches(chip_rate, tari):
    envelope = np.abs(shaper(8e6, symbol_rate=chip_rate, tari=tari).shape(EMPTY))
    edges = np.flatnonzero(np.diff(envelope > 0.55 * envelope[0])) / 8e6
    air = Air(chip_rate=chip_rate, tari=tari or {250e3: 12.5e-6, 80e3: 25e-6, 640e3: 6.25e-6}[chip_rate])
    expected = np.ravel(air.frame(tags=0, divide_ratio=int(tari == 25e-6), target=1).notches)
    assert edges - edges[0] == pytest.approx(expected - expected[0], abs=0.13e-6)
    assert 0.099 < envelope.min() / envelope.max() < 0.112


@pytest.mark.parametrize(("rate", "decibels"), [(750e3, -20), (1e6, -35), (2.4e6, -39)])
def test_a_frame_comes_back_at_its_own_scale(rate, decibels):
    (found,) = synchroniser(rate=rate).push(shaper(rate).shape(replies()))
    assert 10 * np.log10(error(found.frame, replies()) / error(replies(), 0)) < decibels


def test_the_leak_is_stated_over_a_tags_swing():
    frame = np.zeros(FEW.frame_shape)
    frame[:, 100:200] = 2
    size = np.abs(shaper(leak_db=30).shape(frame))
    leak, reflecting = size[0], np.median(size[size > 1.03 * size[0]])
    assert 20 * np.log10(leak / ((reflecting - leak) / 2)) == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize("rate", [750e3, 1e6, 2.4e6])
def test_the_links_snr_is_that_of_a_bit_and_its_noise_is_white_over_the_replies_band(rate):
    sent = replies(64, TAGS)
    link = LinkStream(Link.physical(rate, 250e3, snr_db=5), seed=1)
    (found,) = synchroniser(TAGS, rate).push(link.push(shaper(rate, TAGS).shape(sent)))
    # An occasion's quiet time has 21 values in the band, and the taper leaves them worth 12.
    assert found.noise_var == pytest.approx(0.316, rel=variance_error(128 * 12))
    lines = np.mean(np.abs(np.fft.fft(found.frame - sent)) ** 2, axis=0) / 304 / 8
    bands = (lines[1:85] + lines[:-85:-1]).reshape(6, 14).mean(axis=1) / 2  # up to 1.1 cycles a chip
    assert bands == pytest.approx(0.316, rel=0.01 + variance_error(2 * 128 * 28))


@pytest.mark.parametrize(
    "faults",
    [{"iq_gain_db": 0.5, "iq_phase_deg": 3}, {"drift_hz_per_s": 2e3}, {"breathing_db": 0.5}, {"linewidth_hz": 1}],
)
def test_a_second_radios_faults_leave_no_leak_along_i(faults):
    sent = replies(64, TAGS)
    link = Link.physical(1e6, 250e3, snr_db=15, cfo_hz=21e3, clock_ppm=23, dc=3, impairments=Impairments(**faults))
    (found,) = synchroniser(TAGS).push(LinkStream(link, seed=1).push(shaper(scheme=TAGS).shape(sent)))
    assert found.clock_ppm == pytest.approx(23, abs=0.2)
    assert 2 * error(found.frame.real, sent.real) < 1.05 * 0.0316
    assert "linewidth_hz" in faults or error(found.frame, sent) < 0.0316


def test_the_carrier_runs_on_unbroken_between_frames():
    sender = shaper(2e6, offset_hz=123456.7)
    levels = {"amplitude": 0.005, "peak": 0.9}
    pieces = [sender.idle(1001, **levels), sender.shape(EMPTY, **levels), sender.idle(77, **levels)]
    samples = np.concatenate([*pieces, sender.shape(EMPTY, **levels)])
    at_rest = samples * np.exp(-2j * np.pi * 123456.7 / 2e6 * np.arange(len(samples)))
    assert np.abs(np.angle(at_rest)).max() < 1e-5
    assert np.abs(np.concatenate(pieces[::2])) == pytest.approx(np.abs(samples).max())
    assert len(synchroniser(rate=2e6, offset_hz=123456.7).push(samples)) == 2


def test_no_sample_passes_the_peak_and_a_crowds_amplitude_needs_no_limit():
    sender = shaper()
    assert 0.699 < np.abs(sender.idle(10, peak=0.7)).max() <= 0.7
    assert 0.699 < np.abs(sender.shape(replies(), peak=0.7)).max() <= 0.7
    amplitude = air_format(TAGS).crowd_amplitude(TAGS, 1000, 0.316)
    crowd = draw_crowd(TAGS, Channel(), 1000, seed=1).frame()
    assert 0.85 < np.abs(shaper(scheme=TAGS).shape(crowd, amplitude=amplitude)).max() < 1


def test_a_second_shaper_without_markers_adds_only_its_replies():
    together = shaper().shape(replies(), markers=False) + shaper().shape(replies(3))
    assert np.allclose(together, shaper().shape(replies() + replies(3)), atol=1e-4)
    assert not shaper().idle(5, markers=False).any()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rate": 500e3}, "2 samples a chip"),
        ({"symbol_rate": 1e3}, "counts chips"),
        ({"tari": 12.5}, "Tari in seconds"),
        ({"rate": 240e3, "symbol_rate": 80e3, "tari": 6.25e-6}, "needs a sample rate of 640000"),
        ({"rate": 2e6, "symbol_rate": 640e3, "tari": 25e-6}, "longer than a tag's wait"),
        ({"leak_db": np.nan}, "leak"),
    ],
)
def test_what_cannot_be_sent_is_refused(settings, words):
    with pytest.raises(SettingError, match=words):
        shaper(**settings)

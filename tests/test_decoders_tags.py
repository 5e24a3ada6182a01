"""`dictionary` on backscatter frames. Its error rates are in the reference table."""

import numpy as np
import pytest

from helpers import measure
from rates import assert_rates, fewest, most_events
from tbra import Channel, Scheme, SettingError, draw_crowd, make_decoder
from tbra.channel.model import complex_normal


def tags(**settings):
    return Scheme(**{"air": "backscatter", "mapping": "crc"} | settings)


@pytest.mark.parametrize("line_code", ["fm0", "manchester"])
@pytest.mark.parametrize("scale", [1e-30, 1e6j])
def test_each_tag_comes_with_its_gain_clock_error_and_delay(line_code, scale):
    crowd = draw_crowd(tags(line_code=line_code), Channel(15, fading="none"), 24, seed=1)
    result, order = make_decoder("auto", crowd.scheme).decode(scale * crowd.frame()), np.argsort(crowd.ids)
    assert (result.ids, result.devices, result.reliable) == (crowd.ids[order].tolist(), 24, True)
    assert np.allclose(result.clock_errors, crowd.clock_errors[order], atol=2e-3)
    assert np.allclose(result.delays, crowd.delays[order], atol=0.08)
    assert np.allclose(result.gains / scale, crowd.gains[order], atol=0.1)
    assert result.noise_var / abs(scale) ** 2 == pytest.approx(10**-1.5, rel=0.1)


@pytest.mark.parametrize(
    "channel",
    [
        Channel(15, device_clock=0),
        Channel(15, tag_edge=0.02),
        Channel(15, tag_edge=0.3),
        Channel(40),
        Channel(np.inf),
        Channel(25, device_cfo_hz=5, tag_jitter=0.03, tag_clock_jitter=5e-4),
    ],
    ids=["equal clocks", "sharp edges", "slow edges", "40 dB", "no noise", "Doppler and jitter"],
)
def test_it_is_told_nothing_of_the_tags(channel):
    tally, results = measure(make_decoder("auto", tags()), 32, 3, channel)
    assert all(result.reliable for result in results)
    # Edges far sharper than the points are apart fold back into the band, unless a synchroniser has filtered them.
    assert_rates(tally, 0.004 if channel.snr_db < 20 else 0.0005, 0.7 if channel.tag_edge < 0.1 else 0.02)


@pytest.mark.parametrize("scheme", [tags(id_bits=8), tags(id_bits=20), tags(sizes=(16, 8), weights=(2, 2))], ids=str)
def test_other_schemes_decode(scheme):
    tally, _ = measure(make_decoder("auto", scheme), 16, 1, Channel(10, fading="none"))
    assert (tally.missed, tally.false_ids) == (0, 0)


def test_doppler_is_measured():
    crowd = draw_crowd(tags(), Channel(20, fading="none", device_cfo_hz=5), 16, seed=2)
    result = make_decoder("auto", crowd.scheme).decode(crowd.frame())
    assert np.allclose(result.cfos * 250e3, crowd.cfos[np.argsort(crowd.ids)] * 250e3, atol=0.7)


def test_noise_that_is_strong_along_one_axis_and_coloured_gives_no_id():
    rng, scheme = np.random.default_rng(3), tags()
    results = []
    for _ in range(6):
        wander = np.cumsum(rng.standard_normal(scheme.frame_shape), axis=1)
        results.append(make_decoder("auto", scheme).decode(complex_normal(rng, scheme.frame_shape) + 1j * wander))
    assert all(result.reliable for result in results)
    assert sum(len(result.ids) for result in results) <= most_events(6 * 0.01)


@pytest.mark.parametrize(
    ("sent", "cause"), [({"mapping": "segments"}, "the segments mapping"), ({"line_code": "manchester"}, "manchester")]
)
@pytest.mark.parametrize("devices", [1, 16, 64, 200])
def test_a_wrong_mapping_or_line_code_is_named_and_gives_no_id(sent, cause, devices):
    frame, points = draw_crowd(tags(**sent), Channel(10), devices, seed=4).frame(), tags().frame_shape[1]
    longer = draw_crowd(tags(), Channel(10), 0, seed=5).frame()
    longer[:, : frame.shape[1]] = frame[:, :points]
    result = make_decoder("auto", tags()).decode(longer)
    assert (result.ids, result.reliable) == ([], False)
    assert cause in result.warning


def test_overload_is_flagged_and_gives_few_false_ids():
    tally, (result,) = measure(make_decoder("auto", tags()), 3000, 1)
    assert not result.reliable
    assert "overloaded" in result.warning
    assert tally.false_ids < 16


@pytest.mark.parametrize(
    ("devices", "channel", "cause", "mer", "most_false"),
    [
        (224, Channel(device_clock=0.11), "10% off", 0.045, 1.7),
        (224, Channel(device_clock=0.15), "10% off", 0.12, 9),
        (16, Channel(15, tag_delay=2), "a reply is about", 0.01, 0.1),
    ],
)
def test_tags_outside_the_format_are_read_and_their_timing_is_named(devices, channel, cause, mer, most_false):
    tally, results = measure(make_decoder("auto", tags()), devices, 8, channel, seed=5)
    named = 0.85 if channel.device_clock == 0.11 else 0.99  # a weak tag's clock is known to about 1%
    assert sum(cause in result.warning for result in results) >= fewest(8, named)
    assert_rates(tally, mer, most_false, together=3)


@pytest.mark.exact_seeds
def test_a_faint_tag_of_a_full_frame_is_not_taken_for_one_outside_the_format():
    # In this frame crosstalk takes one tag's fit to its limits.
    crowd = draw_crowd(tags(), Channel(), 1344, seed=77, frame=7)
    result = make_decoder("auto", crowd.scheme).decode(crowd.frame())
    assert result.reliable
    assert len(np.intersect1d(result.ids, crowd.ids)) > 0.89 * 1344


def test_a_dead_antenna_does_no_harm_and_is_named():
    frame = draw_crowd(tags(), Channel(), 64, seed=6).frame()
    decoder, dead = make_decoder("auto", tags()), complex_normal(np.random.default_rng(1), frame.shape)
    result = decoder.decode(np.array([frame, dead]))
    assert (result.ids, result.dead_antennas) == (decoder.decode(frame).ids, (1,))


@pytest.mark.parametrize("name", ["cpd", "cpd-paper"])
def test_the_other_decoders_refuse_tags(name):
    with pytest.raises(SettingError, match="cannot read backscatter frames: use dictionary"):
        make_decoder(name, tags())


@pytest.mark.parametrize("mapping", ["segments", "crc"])
@pytest.mark.parametrize(("devices", "channel"), [(2, Channel()), (3, Channel(15)), (16, Channel(device_clock=0))])
def test_the_right_mapping_is_not_doubted(mapping, devices, channel):
    _, results = measure(make_decoder("auto", tags(mapping=mapping)), devices, 4, channel)
    assert [result.warning for result in results] == [""] * 4

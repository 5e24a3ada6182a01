import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import NOISELESS, SCHEME
from tbra import Channel, Scheme, SettingError, draw_crowd
from tbra.channel.link import Link, LinkStream


@pytest.mark.parametrize(
    ("channel", "fourth_moment"),
    [(Channel(), 2), (Channel(fading="none"), 1), (Channel(fading="rician", rician_k_db=0), 1.75)],
)
def test_gains_have_unit_power_and_their_fadings_spread(channel, fourth_moment):
    powers = np.abs(draw_crowd(SCHEME, channel, 16000, seed=1).gains) ** 2
    assert powers.mean() == pytest.approx(1, abs=0.03)
    assert np.mean(powers**2) == pytest.approx(fourth_moment, abs=0.12)


def test_spread_powers_span_their_range_and_keep_the_mean():
    powers = np.abs(draw_crowd(SCHEME, Channel(fading="none", power_spread_db=20), 16000, seed=1).gains) ** 2
    assert powers.max() / powers.min() == pytest.approx(100, rel=0.01)
    assert powers.mean() == pytest.approx(1, abs=0.04)


def test_five_db_is_a_noise_variance_of_0_316():
    assert np.var(draw_crowd(SCHEME, Channel(), 0, seed=1).frame()) == pytest.approx(0.316, rel=0.07)


def test_a_frame_is_the_sum_of_its_devices():
    crowd = draw_crowd(SCHEME, Channel(), 5, seed=2)
    parts = sum(gain * SCHEME.encode(device) for device, gain in zip(crowd.ids, crowd.gains, strict=True))
    assert np.allclose(crowd.frame(), parts + crowd.noise)


@pytest.mark.exact_seeds
def test_a_seed_gives_the_same_ids_in_every_release():
    # A transmitter and a reader of different releases must agree on these.
    assert draw_crowd(SCHEME, Channel(), 3, seed=0, frame=1).ids.tolist() == [61952, 26985, 43525]


def test_ids_differ_even_when_every_one_is_taken():
    assert sorted(draw_crowd(Scheme(id_bits=8), Channel(), 256, seed=0).ids) == list(range(256))
    with pytest.raises(SettingError, match="from 0 to 256"):
        draw_crowd(Scheme(id_bits=8), Channel(), 257, seed=0)


def test_a_devices_own_carrier_turns_its_symbols():
    crowd = draw_crowd(SCHEME, Channel(np.inf, device_cfo_hz=100), 1, seed=3)
    turned = draw_crowd(SCHEME, NOISELESS, 1, seed=3).frame().ravel() * np.exp(
        2j * np.pi * crowd.cfos * np.arange(2176)
    )
    assert 0 < abs(crowd.cfos[0]) * 250e3 <= 100
    assert np.allclose(crowd.frame().ravel(), turned)


def test_a_devices_own_delay_of_one_symbol_shifts_it():
    crowd = draw_crowd(SCHEME, NOISELESS, 1, seed=3)
    prompt = crowd.frame().ravel()
    crowd.delays[:] = 1
    assert np.allclose(crowd.frame().ravel()[1:], prompt[:-1])


def test_the_link_delays_stretches_turns_and_lifts_a_tone():
    link = Link(cfo=0.01, clock_ppm=80, delay=2.5, dc=0.5j)
    out = LinkStream(link, seed=0).push(np.exp(0.3j * np.arange(30000)))
    n = np.arange(len(out))
    expected = np.exp(0.3j * (n / (1 + 80e-6) - 2.5) + 2j * np.pi * 0.01 * n) + 0.5j
    assert len(out) > 29980
    assert np.allclose(out[40:], expected[40:], atol=1e-3)


@given(st.lists(st.integers(0, 20000), max_size=8))
def test_the_link_does_not_depend_on_how_the_stream_is_cut(cuts):
    samples, link = np.exp(1j * np.arange(20000.0) ** 1.1), Link(0.01, -50, 3.3, 0.1, 0.2)
    stream = LinkStream(link, seed=4)
    pieces = [stream.push(piece) for piece in np.split(samples, sorted(cuts))]
    assert np.array_equal(np.concatenate(pieces), LinkStream(link, seed=4).push(samples))


@pytest.mark.parametrize("settings", [{"snr_db": np.nan}, {"fading": "deep"}, {"power_spread_db": -1}])
def test_an_impossible_channel_is_refused(settings):
    with pytest.raises(SettingError, match=next(iter(settings))):
        Channel(**settings)


@pytest.mark.parametrize("settings", [{}, {"antenna_correlation": 0.7}])
def test_two_way_fading_is_a_product_whose_way_out_the_antennas_share(settings):
    logs = np.log(np.abs(draw_crowd(SCHEME, Channel(fading="two-way", antennas=2, **settings), 16000, 1).gains) ** 2)
    # The log of one Rayleigh fade's power has mean -γ and variance π²/6.
    assert logs.mean(axis=0) == pytest.approx([-2 * np.euler_gamma] * 2, abs=0.06)
    assert logs.var(axis=0) == pytest.approx([np.pi**2 / 3] * 2, rel=0.07)
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(0.67 if settings else 0.5, abs=0.03)


def test_the_correlation_of_antennas_falls_with_their_distance():
    gains = draw_crowd(SCHEME, Channel(antennas=3, antenna_correlation=0.7), 16000, seed=1).gains
    assert np.allclose(gains.T @ gains.conj() / 16000, 0.7 ** abs(np.arange(3) - np.arange(3)[:, None]), atol=0.035)
    with pytest.raises(SettingError, match="scattered paths"):
        Channel.rough_tags(antenna_correlation=0.5)


def test_a_factorys_levels_follow_from_distance_and_far_tags_sleep():
    hall, field = (Channel.at_levels("factory", fading="none", radius_m=radius) for radius in (50, 120))
    levels = 20 * np.log10(np.abs(draw_crowd(SCHEME, hall, 16000, seed=1).gains))
    assert (np.median(levels), np.ptp(levels)) == pytest.approx((0, 43.8 * np.log10(np.hypot(50, 6.5) / 6.5)), abs=0.5)
    reach = 10 ** ((33 + 6 + 36 - 33.63 - 20 * np.log10(0.915)) / 21.9)
    awake = np.mean(draw_crowd(SCHEME, field, 16000, seed=1).gains != 0)
    assert awake == pytest.approx((reach**2 - 6.5**2) / 120**2, abs=0.016)


@pytest.mark.parametrize(
    ("fading", "cause"),
    [
        ("nakagami", "two-way, or your own as module:name"),
        (lambda devices: 1, r"a function of \(rng, devices\)"),
        (lambda rng, devices: 1j, "must return 3 complex gains"),
        (lambda rng, devices: [1, np.nan, 1], "not a number"),
    ],
)
def test_what_is_no_fading_is_refused_with_its_cause(fading, cause):
    with pytest.raises(SettingError, match=cause):
        draw_crowd(SCHEME, Channel(fading=fading), 3, seed=0)

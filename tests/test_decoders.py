"""What holds for both of the decoders that are told nothing."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from helpers import NOISELESS, SCHEME, measure
from rates import assert_rates, fewest, most_events, variance_error
from tbra import Channel, InputError, Scheme, SettingError, draw_crowd, make_decoder
from test_scheme import schemes

both = pytest.mark.parametrize("name", ["cpd", "dictionary"])
CRC = Scheme(mapping="crc")  # under which no two IDs of a pattern are nearly alike, so a clean frame has no error


@pytest.mark.slow
@both
def test_noise_alone_seldom_gives_an_id(name):
    tally, results = measure(make_decoder(name), 0, 200)
    assert_rates(tally, 0, 0.01)
    assert all(result.reliable for result in results)


@both
@pytest.mark.parametrize(
    ("channel", "mer", "false_share"),
    [
        (Channel(0), 0.135, 0.017),
        (Channel(20), 0.003, 0.001),
        (Channel(40), 0.0005, 0.0005),
        (NOISELESS, 0.0005, 0.0005),
        (Channel(fading="none"), 0.003, 0.005),
        (Channel(fading="rician"), 0.003, 0.005),
        (Channel(20, power_spread_db=20), 0.015, 0.001),
    ],
)
@pytest.mark.parametrize(("devices", "frames"), [(1, 16), (48, 6)])
def test_they_hold_in_any_channel(name, channel, mer, false_share, devices, frames):
    tally, _ = measure(make_decoder(name), devices, frames, channel)
    assert_rates(tally, mer, false_share * devices)


@both
@pytest.mark.parametrize(
    ("scheme", "mer"),
    [
        (Scheme(weights=(4, 2, 2)), 0.035),
        (Scheme((16, 8), (4, 2)), 0.09),
        (Scheme(id_bits=8), 0.06),
        (Scheme(id_bits=20), 0.06),
    ],
)
def test_other_schemes_decode(name, scheme, mer):
    tally, _ = measure(make_decoder(name, scheme), 32, 4)
    assert_rates(tally, mer, 0.3)


@pytest.mark.parametrize("mapping", ["segments", "crc"])
@pytest.mark.parametrize("id_bits", [32, 64])
def test_auto_takes_cpd_for_long_ids(id_bits, mapping):
    decoder = make_decoder("auto", Scheme(id_bits=id_bits, mapping=mapping))
    tally, _ = measure(decoder, 48, 4, Channel(12))
    assert (decoder.name, make_decoder().name) == ("cpd", "dictionary")
    assert_rates(tally, 0.02, 0.35)


def test_the_dictionary_refuses_long_ids_and_points_to_cpd():
    with pytest.raises(SettingError, match=r"up to 20 bits.*use cpd"):
        make_decoder("dictionary", Scheme(id_bits=21))


def test_the_dictionary_parts_collisions_in_slotted_aloha():
    tally, _ = measure(make_decoder("dictionary", Scheme((128,), (1,), mapping="crc")), 128, 2, Channel(20))
    assert_rates(tally, 0.02, 1, together=2)  # 63% of the devices share their occasion


@example(Scheme((1,), (1,), 8), "cpd")
@example(Scheme((4, 2), (4, 2), 8), "cpd")
# A device that is in every occasion repeats itself exactly, and now and then passes for tones.
@given(schemes.filter(lambda scheme: scheme.replicas < scheme.occasions <= 256), st.sampled_from(["auto", "cpd"]))
def test_a_lone_clean_device_is_found_in_any_scheme(scheme, name):
    scheme = Scheme(scheme.sizes, scheme.weights, scheme.id_bits if scheme.id_bits > 20 else 10, scheme.mapping)
    crowd = draw_crowd(scheme, Channel(30, fading="none"), 1, seed=scheme.id_bits)
    assert int(crowd.ids[0]) in make_decoder(name, scheme).decode(crowd.frame()).ids


@both
@pytest.mark.parametrize("scale", [1e-100, 1e-6, 1, 1e6j, 1e100])
def test_gains_noise_and_load_are_estimated_at_any_scale(name, scale):
    crowd = draw_crowd(CRC, Channel(15, fading="none"), 24, seed=5)
    result = make_decoder(name, CRC).decode(scale * crowd.frame())
    order = np.argsort(crowd.ids)
    assert result.ids == crowd.ids[order].tolist()
    assert np.allclose(result.gains / scale, crowd.gains[order], atol=0.08)
    assert np.allclose(result.snr_db, 15, atol=1)
    assert result.noise_var / abs(scale) ** 2 == pytest.approx(
        10**-1.5, rel=0.02 + variance_error(2 * CRC.frame_length)
    )
    assert result.devices == 24


@both
def test_threads_that_share_a_decoder_get_the_same_results(name):
    decoder = make_decoder(name)
    frames = [draw_crowd(SCHEME, Channel(), 64, 6, frame).frame() for frame in range(6)]
    with ThreadPoolExecutor(3) as pool:
        for together, alone in zip(pool.map(decoder.decode, frames), map(decoder.decode, frames), strict=True):
            assert together.ids == alone.ids
            assert np.array_equal(together.gains, alone.gains)


@both
@pytest.mark.parametrize(("noise_var", "devices"), [(0.316, 64), (0.0, 0), (0.1, 1000), (0.7, 8)])
def test_hints_need_not_be_right(name, noise_var, devices):
    crowd = draw_crowd(SCHEME, Channel(), 64, seed=7)
    ids = make_decoder(name).decode(crowd.frame(), noise_var, devices).ids
    found = np.isin(crowd.ids, ids).sum()
    assert found >= fewest(64, 0.95)
    assert len(ids) - found <= most_events(0.7)


@both
def test_confidence_trades_missed_ids_against_false_ones(name):
    bold, shy = (measure(make_decoder(name, confidence=level), 128, 8, Channel(0))[0] for level in (0.2, 0.99))
    assert bold.missed < shy.missed
    assert bold.false_ids > shy.false_ids


@pytest.mark.parametrize(
    ("name", "mapping", "devices"),
    [
        ("dictionary", "segments", 900),
        ("dictionary", "crc", 1100),
        ("dictionary", "crc", 8000),
        ("cpd", "segments", 900),
    ],
)
def test_overload_is_flagged_and_gives_few_false_ids(name, mapping, devices):
    tally, results = measure(make_decoder(name, Scheme(mapping=mapping)), devices, 2)
    assert not any(result.reliable for result in results)
    assert tally.false_per_frame < 60


@pytest.mark.slow
@both
@pytest.mark.parametrize(("sent", "read"), [("crc", "segments"), ("segments", "crc")])
@pytest.mark.parametrize(("devices", "snr_db"), [(1, 20), (3, 20), (16, 5), (64, 10)])
def test_the_wrong_mapping_is_flagged(name, sent, read, devices, snr_db):
    frame = draw_crowd(Scheme(mapping=sent), Channel(snr_db, "rician"), devices, seed=8).frame()
    assert not make_decoder(name, Scheme(mapping=read)).decode(frame).reliable


@both
def test_a_silent_frame_has_no_ids(name):
    assert make_decoder(name).decode(np.zeros((128, 17))).ids == []


@pytest.mark.slow
@both
@pytest.mark.parametrize("frame", [np.ones((128, 17)), np.eye(128, 17), np.eye(1, 2176).reshape(128, 17)])
def test_frames_that_no_crowd_made_give_finite_results(name, frame):
    result = make_decoder(name).decode(frame)
    assert np.isfinite(result.gains).all()
    assert np.isfinite(result.noise_var)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [(np.ones((17, 128)), r"\(17, 128\).*\(128, 17\)"), (np.full((128, 17), np.nan), "NaN"), ("frame", "complex")],
)
def test_a_bad_frame_is_refused_with_its_cause(frame, cause):
    with pytest.raises(InputError, match=cause):
        make_decoder().decode(frame)


@pytest.mark.parametrize(("name", "settings"), [("best", {}), ("cpd", {"sic": False}), ("auto", {"confidence": 2})])
def test_unknown_decoders_and_settings_are_refused(name, settings):
    with pytest.raises(SettingError, match=next(iter(settings), name)):
        make_decoder(name, **settings)


@pytest.mark.exact_seeds
@pytest.mark.parametrize(
    ("mapping", "snr_db", "frame"),
    [("crc", 29, 146), ("crc", 29, 148), ("crc", 40, 248), ("segments", 20, 145)],
)
def test_ids_that_cancel_each_other_are_not_reported(mapping, snr_db, frame):
    """In these frames the propagation settles on such a set."""
    crowd = draw_crowd(Scheme(mapping=mapping), Channel(snr_db, "none"), 3, 2, frame)
    assert make_decoder("dictionary", crowd.scheme).decode(crowd.frame()).ids == sorted(crowd.ids.tolist())


@pytest.mark.parametrize(
    ("sizes", "weights", "devices", "snr_db"), [((32, 4), (2, 2), 640, 20), ((16, 8), (2, 1), 384, 25)]
)
def test_a_loud_crowd_with_few_replicas_settles(sizes, weights, devices, snr_db):
    decoder = make_decoder("dictionary", Scheme(sizes, weights, mapping="crc"))
    tally, results = measure(decoder, devices, 12, Channel(snr_db), seed=5)
    assert all(result.reliable for result in results)
    assert_rates(tally, 0.003, 0.3, together=2)


@pytest.mark.exact_seeds
@pytest.mark.parametrize(("snr_db", "seed", "frame"), [(20, 777, 35), (20, 777, 213), (30, 778, 38)])
def test_a_rich_pattern_does_not_spoil_a_loud_full_frame(snr_db, seed, frame):
    """In these frames a narrow search blends the devices of one pattern, which costs a hundred others or more."""
    crowd = draw_crowd(CRC, Channel(snr_db), 768, seed, frame)
    result = make_decoder("dictionary", CRC).decode(crowd.frame())
    assert result.reliable and len(set(crowd.ids.tolist()) - set(result.ids)) <= most_events(768 * 0.003, together=2)


@pytest.mark.exact_seeds
@pytest.mark.parametrize("frame", [128, 253])
def test_a_peak_of_the_noise_does_not_keep_the_odds_of_the_first_guess(frame):
    """These frames' highest peaks are likely only among hundreds of devices."""
    assert make_decoder("dictionary").decode(draw_crowd(SCHEME, Channel(), 0, 777, frame).frame()).ids == []


@pytest.mark.exact_seeds
@pytest.mark.parametrize("frame", [138, 506])
def test_a_faint_lone_device_is_not_taken_for_interference(frame):
    """In these frames the noise is, by chance, longer to describe without the device than with it."""
    assert make_decoder("dictionary", CRC).decode(draw_crowd(CRC, Channel(-5), 1, 778, frame).frame()).reliable


@pytest.mark.exact_seeds
@pytest.mark.parametrize("frame", [12, 17, 30, 33, 44])
def test_pairs_that_cancel_each_other_in_a_loud_crowd_are_not_reported(frame):
    """In these frames the propagation settles on IDs whose signals are linearly dependent."""
    ids = make_decoder("dictionary").decode(draw_crowd(SCHEME, Channel(30), 224, 5, frame).frame()).ids
    patterns, symbols = SCHEME.patterns(ids).astype(float), SCHEME.symbols(ids)
    assert np.linalg.matrix_rank((patterns @ patterns.T) * (symbols @ symbols.T), 1e-6, hermitian=True) == len(ids)

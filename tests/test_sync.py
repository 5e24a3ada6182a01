import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import max_len_seq

from helpers import SCHEME, on_air
from rates import assert_rates, mean_error, variance_error
from receptions import MARKERS, impaired
from tbra import Scheme, SettingError, make_decoder
from tbra.air.burst.format import head_marker
from tbra.air.burst.shaper import BurstShaper
from tbra.air.burst.sync import BurstSynchroniser
from tbra.channel.model import complex_normal
from tbra.dsp.pulse import root_raised_cosine
from tbra.scoring.tally import Tally


def decoded(samples, crowds, rate=1e6, name="auto"):
    bursts, tally, decoder = BurstSynchroniser(SCHEME, rate).push(samples), Tally(), make_decoder(name)
    for burst, crowd in zip(bursts, crowds, strict=True):
        tally.add(crowd.ids.tolist(), decoder.decode(burst.frame, burst.noise_var).ids)
    return tally


def test_the_marker_is_the_air_formats():
    assert np.array_equal(head_marker(), 1 - 2.0 * max_len_seq(8)[0])
    assert "".join(str(int(each < 0)) for each in head_marker()[:32]) == "11111111011011001111000110101110"


def test_the_pulse_has_the_root_raised_cosine_spectrum():
    time, frequency = np.arange(-4000, 4001) / 8, np.linspace(0, 1, 41)
    spectrum = np.cos(2 * np.pi * np.outer(frequency, time)) @ root_raised_cosine(time) / 8
    assert np.allclose(spectrum, np.cos(np.pi / 2 * np.clip((frequency - 0.325) / 0.35, 0, 1)), atol=2e-3)


@pytest.mark.parametrize(("gain", "level"), [(0, 1), (2, 1), (12, 3)])
def test_a_burst_is_markers_at_the_frames_level_around_the_frame(gain, level):
    frame = gain * SCHEME.encode(0xBEEF).ravel()
    samples = BurstShaper(SCHEME, 1e6).shape(frame)
    symbols = np.convolve(samples, root_raised_cosine(np.arange(-40, 41) / 4) / 4, "same")[::4]
    expected = np.r_[np.zeros(32), level * head_marker(), frame, level * head_marker()[::-1], np.zeros(32)]
    assert np.allclose(symbols, expected, atol=0.01 * max(gain, 1))


@pytest.mark.parametrize(("rate", "sign"), [(5e5, 1), (5e5, -1), (7.77e5, 1), (2.4e6, -1), (8e6, 1)])
@pytest.mark.parametrize("devices", [0, 128])
def test_every_burst_is_measured_at_the_largest_offsets(rate, sign, devices):
    cfo_hz = 8e4 if rate == 5e5 else 1e5
    samples, _, peaks = on_air(devices, 4, rate, cfo_hz=sign * cfo_hz, clock_ppm=sign * 100, delay=7.3, dc=3 - 2j)
    bursts = BurstSynchroniser(SCHEME, rate).push(samples)
    assert np.allclose([burst.sample for burst in bursts], peaks, atol=0.07 * rate / 250e3)
    assert np.allclose([burst.cfo_hz for burst in bursts], sign * cfo_hz, atol=2.5)
    assert np.allclose([burst.clock_ppm for burst in bursts], sign * 100, atol=40)
    assert np.mean([burst.noise_var for burst in bursts]) == pytest.approx(
        0.316, rel=0.03 + variance_error(8 * MARKERS)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cpd", "dictionary"])
def test_the_air_interface_costs_next_to_no_errors(name):
    samples, crowds, _ = on_air(128, 16, 2e6, cfo_hz=-37500, clock_ppm=100, delay=0.4, dc=1)
    direct, decoder, rng = Tally(), make_decoder(name), np.random.default_rng(0)
    for crowd in crowds:
        direct.add(crowd.ids.tolist(), decoder.decode(crowd.frame() + 0.316**0.5 * complex_normal(rng, (128, 17))).ids)
    through = decoded(samples, crowds, 2e6, name)
    # The crowds are the same and the noise is not, so each count varies about as a Poisson count does.
    assert through.missed - direct.missed <= 0.005 * direct.sent + mean_error(
        (through.missed + direct.missed) ** 0.5, 1
    )
    assert through.false_ids - direct.false_ids <= 0.1 * 16 + mean_error(
        (through.false_ids + direct.false_ids) ** 0.5, 1
    )


@pytest.mark.parametrize("scheme", [Scheme((2,), (1,), 8), Scheme(id_bits=64), Scheme((16, 16, 16), id_bits=64)])
def test_the_shortest_and_longest_frames_are_found(scheme):
    samples, crowds, _ = on_air(2 + scheme.occasions // 100, 2, 5e5, 30, scheme, cfo_hz=9e3, clock_ppm=-100)
    for burst, crowd in zip(BurstSynchroniser(scheme, 5e5).push(samples), crowds, strict=True):
        assert (
            np.mean(
                np.abs(burst.frame * np.exp(-1j * np.angle(np.vdot(crowd.frame(), burst.frame))) - crowd.frame()) ** 2
            )
            < 3e-3
        )


@settings(max_examples=8)
@given(st.lists(st.integers(0, 17000), max_size=30))
def test_results_do_not_depend_on_how_the_stream_is_cut(cuts):
    samples, sync = impaired(8, 20, 3, 5e5, tilt_db=3, tone_db=10)[0], BurstSynchroniser(SCHEME, 5e5)
    pieces = [burst for piece in np.split(samples, sorted(cuts)) for burst in sync.push(piece)]
    for cut, whole in zip(pieces, BurstSynchroniser(SCHEME, 5e5).push(samples), strict=True):
        assert (cut.sample, cut.cfo_hz) == (whole.sample, whole.cfo_hz)
        assert np.array_equal(cut.frame, whole.frame)
    assert len(pieces) == 3


@pytest.mark.parametrize("lead", range(0, 7200, 600))
@pytest.mark.parametrize("scheme", [SCHEME, Scheme((2,), (1,), 8)])
def test_a_stream_may_end_on_a_bursts_last_symbol(scheme, lead):
    samples = on_air(2, 1, scheme=scheme)[0][128 : 128 + 4 * (scheme.frame_length + 509) + 1]
    bursts = BurstSynchroniser(scheme, 1e6).push(np.r_[np.zeros(lead), samples])
    assert [round(burst.sample) for burst in bursts] == [lead]


@pytest.mark.parametrize(
    "change", [lambda x: 1e-20 * x, lambda x: 1e20 * x, lambda x: x + 300, lambda x: 1j * x.conj()]
)
def test_level_dc_and_swapped_i_and_q_do_not_matter(change):
    samples, crowds, _ = on_air(24, 2, snr_db=10, cfo_hz=2e4)
    assert decoded(change(samples), crowds) == decoded(samples, crowds)


@pytest.mark.parametrize("offset", [-6e5, 1e5])
def test_a_signal_off_centre_is_found_beside_strong_dc(offset):
    samples, _, peaks = on_air(8, 3, 2e6, cfo_hz=offset + 5e3, dc=20)
    bursts = BurstSynchroniser(SCHEME, 2e6, offset_hz=offset).push(samples)
    assert np.allclose([burst.sample for burst in bursts], peaks, atol=1)
    assert np.mean([burst.cfo_hz for burst in bursts]) == pytest.approx(5e3, abs=2)


@pytest.mark.parametrize("value", [np.nan, np.inf, 3e38])
@pytest.mark.parametrize("where", [slice(11500, 11501), slice(15000, 15003), slice(11050, 21900)])
def test_samples_that_are_no_numbers_cost_at_most_their_burst(value, where):
    samples = on_air(8, 3)[0]
    clean = BurstSynchroniser(SCHEME, 1e6).push(samples)
    samples[where] = value
    bursts = BurstSynchroniser(SCHEME, 1e6).push(samples)
    assert np.allclose([bursts[0].frame, bursts[-1].frame], [clean[0].frame, clean[-1].frame], atol=0.01)
    assert all(np.isfinite(burst.frame).all() for burst in bursts)


@pytest.mark.parametrize(
    ("start", "lost", "cut"), [(15000, 2000, 1), (15000, 1, 1), (15000, 11000, 1), (10990, 3000, 1), (10950, 30, 0)]
)
def test_a_gap_costs_only_the_bursts_that_it_cuts(start, lost, cut):
    samples, sync = on_air(8, 4)[0], BurstSynchroniser(SCHEME, 1e6)
    sync.push(samples[:start])
    sync.mark_gap()
    sync.push(samples[start + lost :])
    assert (sync.counts.bursts, sync.counts.cut_bursts, sync.counts.misfits) == (4 - cut - lost // 11000, cut, 0)


@pytest.mark.parametrize("other", [Scheme(id_bits=32), Scheme((4, 4, 4))])
def test_frames_of_another_length_are_measured_and_not_delivered(other):
    sync = BurstSynchroniser(SCHEME, 1e6)
    assert sync.push(on_air(8, 2, scheme=other)[0]) == []
    assert sync.counts.other_frame_length == other.frame_length


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (lambda: on_air(8, 2)[0], []),
        (lambda: np.zeros(20000), ["no burst was found"]),
        (lambda: on_air(8, 2)[0][:16000], ["cut in mid-burst"]),
        (lambda: on_air(8, 2, scheme=Scheme((4, 4, 4)))[0], ["about 1088 symbols, not 2176"]),
        (lambda: np.delete(on_air(8, 3)[0], np.s_[15000:15100]), ["1 burst(s) had no tail"]),
        (lambda: np.r_[np.nan, on_air(8, 2)[0]], ["1 NaN"]),
    ],
)
def test_a_warning_names_the_cause_and_no_flag(samples, words):
    sync = BurstSynchroniser(SCHEME, 1e6)
    sync.push(samples())
    for warning, expected in zip(sync.warnings(ended=True), words, strict=True):
        assert expected in warning
        assert "--" not in warning


def test_a_burst_is_found_inside_one_that_never_ends():
    samples, _, peaks = on_air(8, 4)
    bursts = BurstSynchroniser(SCHEME, 1e6).push(np.delete(samples, np.s_[14000:22000]))
    assert np.allclose([burst.sample for burst in bursts], [peaks[0], *peaks[2:] - 8000], atol=0.3)


@pytest.mark.slow
def test_other_signals_give_no_frame_in_thirty_million_samples():
    rng, sync, size = np.random.default_rng(5), BurstSynchroniser(SCHEME, 2e6), 500_000
    noise, time = complex_normal(rng, (2 * size,)).astype(np.complex64), np.arange(size)

    def bits():
        return np.repeat(rng.integers(0, 2, size // 4), rng.choice([4, 8, 16, 50, 400]))[:size].astype(np.float32)

    kinds = [
        lambda: 0,
        lambda: 1,
        lambda: bits() * (time // 30000 % 2),
        lambda: np.exp(1j * np.cumsum(rng.uniform(0.02, 0.3) * (2 * bits() - 1))) * (time // 30000 % 2),
        lambda: 100 * np.repeat(rng.random(size // 10) < 0.002, 10),
    ]
    for piece in range(60):
        carrier = np.tile(np.exp(2j * np.pi * rng.integers(-150, 150) * time[:5000] / 5000), size // 5000)
        signal = 10 ** rng.uniform(0, 2) * kinds[piece % 5]() * carrier
        assert sync.push(signal + noise[rng.integers(size) :][:size]) == []
    assert (sync.counts.samples, sync.counts.misfits) == (3 * 10**7, 0)


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [5, 20])
@pytest.mark.parametrize("kind", ["pulses", "long pulses", "tone", "clipping"])
@pytest.mark.parametrize("reference", ["crowd", "device"])
def test_a_burst_that_is_interfered_with_still_decodes(kind, snr_db, reference):
    samples, crowds, _ = on_air(20, 16, snr_db=snr_db, cfo_hz=3e3, seed=1)
    rng, power = np.random.default_rng(2), 0.0125 if reference == "crowd" else 0.04
    if kind == "clipping":
        limit = np.quantile(np.abs(samples.view(np.float32)), 0.99)
        samples = np.clip(samples.view(np.float32), -limit, limit).view(np.complex64)
    elif kind == "tone":
        samples = samples + power**0.5 * np.exp(1j * rng.uniform(-0.4, 0.4) * np.arange(len(samples)))
    else:
        width = 4 if kind == "pulses" else 24
        pulses = np.repeat(complex_normal(rng, (len(samples),)) * (rng.random(len(samples)) < 0.003), width)[
            : len(samples)
        ]
        samples = samples + pulses * np.sqrt(power / np.mean(np.abs(pulses) ** 2))
    mer, false = (0.04, 0.13) if snr_db == 5 else (0.011 if "pulses" in kind else 0.003, 0.02)
    assert_rates(decoded(samples, crowds), mer, false)


@pytest.mark.parametrize("name", ["cpd", "dictionary"])
def test_pulses_and_a_tone_far_above_the_noise_are_removed(name):
    samples, crowds, _ = on_air(20, 6, snr_db=30)
    rng = np.random.default_rng(3)
    samples[rng.integers(len(samples), size=60)] += 40
    tally = decoded(samples + 0.4 * np.exp(0.123j * np.arange(len(samples))), crowds, name=name)
    assert_rates(tally, 0.02, 0.5)


@pytest.mark.parametrize("rate", [4e5, 0, -1, np.nan, 1e12])
def test_an_impossible_sample_rate_is_refused(rate):
    with pytest.raises(SettingError, match="sample rate"):
        BurstSynchroniser(SCHEME, rate)

"""The channel's tags, antennas and device clocks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from tbra import Channel, Scheme, SettingError, draw_crowd
from tbra.channel.population import draw_population
from tbra.channel.samples import simulate_frame
from tbra.dsp.pulse import raised_cosine
from tbra.scheme.line_code import point_times
from tbra.scheme.reply import waveforms
from tbra.scheme.rounds import round_scheme

TAGS, EPCS = Scheme(air="backscatter"), round_scheme(3, 12)


def plain_frame(crowd):
    """Reply by reply and chip by chip, as the format states it."""
    scheme, frame = crowd.scheme, crowd.noise.copy()
    times = scheme.point_times
    period = times[-1] + 2.25 + 112.5e-6 * 250e3
    replies = scheme.chips(crowd.ids, crowd.payloads if scheme.payload_bytes else None)
    for tag, (chips, occasions) in enumerate(zip(replies, scheme.occasions_of(crowd.ids), strict=True)):
        rise, fall, lag = crowd.edges[tag] if crowd.edges.size else (crowd.edge, crowd.edge, 0)
        jumps = np.diff(2.0 * chips, prepend=0, append=0)
        for replica, occasion in enumerate(occasions):
            slower, later = crowd.jitters[tag, replica] if crowd.jitters.size else (0, 0)
            louder, sag = crowd.drifts[tag] * (occasion / (len(frame.T[0]) - 1) - 0.5) if crowd.drifts.size else (0, 0)
            chip = 1 + crowd.clock_errors[tag] + slower + sag
            edges = (20 + np.arange(len(jumps))) * chip + crowd.delays[tag] + later + lag * (jumps < 0)
            reply = jumps @ ndtr((times - edges[:, None]) / np.where(jumps < 0, fall, rise)[:, None])
            turn = np.exp(2j * np.pi * crowd.cfos[tag] * (period * occasion + times))
            frame[..., occasion, :] += np.multiply.outer(crowd.gains[tag] * (1 + louder), reply * turn)
    return frame


@pytest.mark.parametrize("line_code", ["fm0", "manchester"])
@pytest.mark.parametrize(
    "channel",
    [
        Channel(),
        Channel(tag_edge=0.5, device_clock=0.25, tag_delay=4),
        Channel(antennas=3, device_cfo_hz=6, tag_jitter=0.03, tag_clock_jitter=5e-4),
    ],
)
def test_a_frame_of_tags_is_the_sum_of_their_replies(line_code, channel):
    crowd = draw_crowd(replace(TAGS, line_code=line_code), channel, 12, seed=1)
    assert np.abs(crowd.frame() - plain_frame(crowd)).max() < 4e-3


@pytest.mark.parametrize("scheme", [TAGS, EPCS], ids=str)
@pytest.mark.parametrize("changes", [{}, {"antennas": 2, "device_cfo_hz": 50, "device_clock": 0.25, "tag_delay": 4}])
def test_a_frame_of_rough_tags_is_the_sum_of_their_replies(scheme, changes):
    crowd = draw_crowd(scheme, Channel.rough_tags("uniform", **changes), 6, seed=1)
    assert np.abs(crowd.frame() - plain_frame(crowd)).max() < 2e-4


def test_rough_tags_fill_their_ranges():
    store, wide = (draw_crowd(EPCS, Channel.rough_tags(levels), 10000, seed=1) for levels in ("store", "wide"))
    levels = [20 * np.log10(np.abs(crowd.gains)) for crowd in (store, wide)]
    assert (np.median(levels[0]), levels[0].std()) == pytest.approx((0, 6), abs=0.3)
    assert levels[0].min() == pytest.approx(-15)
    assert (levels[1].min(), levels[1].max()) == pytest.approx((-20, 20), abs=0.05)
    assert [*store.edges.min(axis=0), *store.edges.max(axis=0)] == pytest.approx(
        [0.1, 0.1, -0.02, 0.18, 0.18, 0.02], abs=1e-4
    )
    assert np.abs(store.drifts).max(axis=0) == pytest.approx([0.1, 1e-3], rel=2e-3)


@pytest.mark.parametrize("channel", [Channel(np.inf), Channel.rough_tags(snr_db=np.inf)], ids=["steady", "rough"])
def test_a_tag_that_misses_a_trigger_falls_behind_and_one_without_power_falls_silent(channel):
    tag = draw_crowd(TAGS, channel, 1, seed=1)
    own = TAGS.occasions_of(tag.ids)[0].tolist()

    def used(**fault):
        return np.flatnonzero(np.abs(tag.with_fault(0, **fault).frame()).max(axis=1) > 1e-6).tolist()

    assert used(missed_command=own[3]) == own[:3] + [each + 1 for each in own[3:] if each < 127]
    assert used(missed_command=0) == []
    assert used(power_lost_at=own[3]) == own[:3]
    whole, cut = (np.abs(tag.with_fault(0, power_lost_at=own[3] + 0.4).frame()[own[n]]).sum() for n in (2, 3))
    assert 0.3 < cut / whole < 0.7
    assert np.allclose(tag.with_fault(0, late_chips=2).frame()[:, 8:], tag.frame()[:, :-8], atol=1e-9)


def test_faults_come_at_their_rates_and_leave_the_other_draws_alone():
    sound = draw_crowd(TAGS, Channel(), 10000, seed=1)
    crowd = draw_crowd(TAGS, Channel(tag_miss=0.01, tag_dropout=0.2, tag_late=0.3), 10000, seed=1)
    late = crowd.delays - sound.delays
    assert np.array_equal(crowd.gains, sound.gains)
    assert set(late.round(9)) == {0, 2}
    assert (np.isfinite(crowd.power_lost_at).mean(), (late > 1).mean()) == pytest.approx((0.2, 0.3), abs=0.02)
    assert crowd.missed_commands.mean() == pytest.approx(0.01, rel=0.04)


@pytest.mark.parametrize("scheme", [replace(TAGS, id_bits=12, line_code="manchester"), TAGS, EPCS], ids=str)
def test_an_ordinary_gen2_tag_answers_once(scheme):
    crowd = draw_crowd(scheme, Channel(np.inf, gen2_tags=1), 0, seed=1)
    assert np.flatnonzero(crowd.frame().any(axis=1)).tolist() == crowd.gen2.slots[0].tolist()


def test_bursts_refuse_the_faults_of_tags():
    with pytest.raises(SettingError, match="need backscatter"):
        draw_crowd(Scheme(), Channel.rough_tags(), 1, seed=1)


def test_payloads_are_the_sgtins_of_a_few_products_with_running_serials():
    crowd = draw_crowd(EPCS, Channel(), 1000, seed=1)
    epcs = [int.from_bytes(bytes(payload), "big") for payload in crowd.payloads]
    assert {(epc >> 88, epc >> 82 & 7, epc >> 58 & 2**24 - 1) for epc in epcs} == {(0x30, 5, 614141)}
    assert max(epc >> 38 & 2**20 - 1 for epc in epcs) < 10**6
    assert len({epc >> 38 for epc in epcs}) == 5
    assert len(set(epcs) - {epc + 1 for epc in epcs}) == 5
    assert np.array_equal(draw_crowd(EPCS, Channel(), 7, seed=1).payloads, crowd.payloads[:7])


@pytest.mark.parametrize("length", [1, 4, 13, 32])
def test_payloads_of_any_length_differ(length):
    payloads = draw_crowd(round_scheme(3, length), Channel(), 256, seed=1).payloads
    assert np.unique(payloads, axis=0).shape == (256, length)


def test_tags_with_payloads_may_draw_the_same_id():
    assert len(set(draw_crowd(EPCS, Channel(), 4000, seed=1).ids)) == pytest.approx(3880, abs=50)


def test_a_population_answers_in_a_stream_as_it_does_in_a_frame():
    population = draw_population(Channel.rough_tags(antennas=2, device_cfo_hz=5), 20, seed=1, payload_bytes=4)
    crowd = population.answer(EPCS, [3, 7], [513, 1027], np.random.default_rng(1))
    assert np.array_equal(crowd.payloads, np.pad(population.payloads[[3, 7]], [(0, 0), (0, 8)]))
    assert np.array_equal(crowd.gains, population.gains[[3, 7]])
    period = 8 * 368 + 225  # samples, at 8 a chip
    stream = crowd.reflections(100 + period * np.arange(8), 8, 100 + 8 * period)
    assert np.allclose(stream[:, 100:].reshape(2, 8, period)[..., 16::2][..., :1456], crowd.frame(), atol=1e-3)
    assert not crowd.reflections(np.arange(8), 4, 2000, np.full((2, 2), -1)).any()


def test_a_frame_comes_through_samples_with_the_channels_leak_and_noise():
    channel = Channel.rough_tags()
    heard = simulate_frame(TAGS, channel, 4, seed=1)
    assert 10 * np.log10(2 * np.median(np.abs(heard.samples)) ** 2) == pytest.approx(55, abs=0.05)
    assert heard.reception.noise_var == pytest.approx(channel.noise_var, rel=0.15)
    sent, got = (frame - frame.mean(axis=1, keepdims=True) for frame in (heard.crowd.frame(), heard.reception.frame))
    assert abs(np.vdot(sent, got)) / np.vdot(sent, sent).real == pytest.approx(1, rel=0.05)


def test_sharp_edges_leave_only_the_two_levels():
    crowd = draw_crowd(TAGS, Channel(np.inf, tag_edge=0), 1, seed=1)
    levels = np.abs(crowd.frame() / crowd.gains[0]).round(9)
    assert set(levels.ravel()) >= {0, 2}
    assert np.mean(np.isin(levels, [0, 2])) > 0.999  # a point that falls on an edge lies midway


def test_tags_timings_fill_their_ranges():
    crowd = draw_crowd(TAGS, Channel(tag_jitter=0.03, tag_clock_jitter=5e-4), 4000, seed=1)
    assert (crowd.clock_errors.min(), crowd.clock_errors.max()) == pytest.approx((-0.1, 0.1), abs=5e-4)
    assert (crowd.delays.min(), crowd.delays.max()) == pytest.approx((-0.5, 0.5), abs=2e-3)
    assert crowd.jitters.std(axis=(0, 1)) == pytest.approx([5e-4, 0.03], rel=0.02)


def test_a_bit_of_eight_points_has_the_snr():
    assert np.var(draw_crowd(TAGS, Channel(), 0, seed=1).frame()) / 8 == pytest.approx(0.316, rel=0.02)


@pytest.mark.parametrize("scheme", [Scheme(), TAGS], ids=str)
def test_parts_of_a_crowd_add_up_to_it(scheme):
    crowd = draw_crowd(scheme, Channel(np.inf, antennas=2, device_clock=1e-3, tag_jitter=0.03), 600, seed=1)
    assert np.allclose(crowd.part(slice(5)).frame() + crowd.part(slice(5, None)).frame(), crowd.frame())


@pytest.mark.parametrize("antennas", [1, 2])
def test_one_tags_nominal_frame_is_received_on_its_own_clock(antennas):
    crowd = draw_crowd(TAGS, Channel(np.inf, antennas=antennas, device_cfo_hz=6, tag_jitter=0.03), 1, seed=2)
    sent = TAGS.patterns(crowd.ids).T @ waveforms(TAGS.chips(crowd.ids), point_times(16, "fm0"))
    received = crowd.received(0, 0.5j * sent.ravel())
    assert np.allclose(received, 0.5j * crowd.frame().reshape(received.shape), atol=1e-4)
    assert received.shape == (antennas, 128 * 304)[2 - antennas :]
    assert not crowd.received(0, np.zeros(sent.size)).any()


@pytest.mark.parametrize("scheme", [Scheme(), TAGS], ids=str)
def test_a_second_antenna_leaves_the_first_as_it_was(scheme):
    one, two = (draw_crowd(scheme, Channel(antennas=antennas), 20, seed=1) for antennas in (1, 2))
    assert np.allclose(two.frame()[0], one.frame())


def test_antennas_fade_apart_about_each_devices_mean_power():
    gains = draw_crowd(Scheme(), Channel(antennas=3), 16000, seed=1).gains
    assert np.allclose(gains.T @ gains.conj() / 16000, np.eye(3), atol=0.03)
    gains = draw_crowd(Scheme(), Channel(fading="none", power_spread_db=20, antennas=2), 50, seed=1).gains
    assert np.allclose(*np.abs(gains.T))


def test_a_devices_own_clock_stretches_its_burst():
    crowds = (draw_crowd(Scheme(), Channel(np.inf, device_clock=0.01, device_delay=0.5), 1, seed) for seed in range(9))
    crowd = max(crowds, key=lambda each: abs(each.clock_errors[0]))
    sent = Scheme().encode(int(crowd.ids[0])).ravel()
    peaks = np.flatnonzero(sent) * (1 + crowd.clock_errors[0]) + crowd.delays[0]
    expected = crowd.gains[0] * raised_cosine(np.arange(2176)[:, None] - peaks) @ sent[sent != 0]
    assert 1e-3 < abs(crowd.clock_errors[0]) <= 0.01
    assert np.allclose(crowd.frame().ravel(), expected, atol=5e-3)


@pytest.mark.parametrize("settings", [{"antennas": 9}, {"antennas": 1.5}, {"device_clock": 10}, {"tag_edge": -1}])
def test_impossible_tags_and_antennas_are_refused(settings):
    with pytest.raises(SettingError, match=next(iter(settings))):
        Channel(**settings)

"""Frames with payloads through the decoder. benchmarks/payloads.py has the same points with many more tags."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import tbra
from rates import fewest, most
from tbra import Channel, Impairments, Result
from tbra.channel.samples import simulate_frame
from tbra.decoders.payload.stage import read_payloads
from tbra.scheme.rounds import round_scheme
from tbra.scoring.tally import Tally

rough = Channel.rough_tags
SMALL = round_scheme(4, 12)


def assert_read(share, scheme, channel, tags, frames=1, **link):
    """At least this share is read, by the luck of so many tags, and none is false. With `link`, from samples."""
    tally, decoder = Tally(), tbra.make_decoder("auto", scheme)
    for index in range(frames):
        heard = simulate_frame(scheme, channel, tags, 0, index, **link) if link else None
        crowd = heard.crowd if heard else tbra.draw_crowd(scheme, channel, tags, 0, index)
        result = decoder.decode(heard.reception.frame if heard else crowd.frame())
        tally.add(crowd.ids.tolist(), result.ids, crowd.payloads, result.payloads)
        assert all(p == 1 for p, payload in zip(result.probabilities, result.payloads, strict=True) if payload)
    # Tags are often lost in pairs.
    assert tally.payloads_lost <= 2 * most(tags * frames // 2, 1 - share)
    assert tally.false_payloads == 0


def payloads_of(result):
    return {each: payload for each, payload in zip(result.ids, result.payloads, strict=True) if payload is not None}


def sent_by(crowd):
    return dict(zip(crowd.ids.tolist(), map(bytes, crowd.payloads), strict=True))


def apart(tags, channel):
    """A crowd in which no two tags share all their occasions. Two that do are now and then lost together."""
    crowds = (tbra.draw_crowd(SMALL, channel, tags, 0, frame) for frame in itertools.count())
    return next(each for each in crowds if len(np.unique(SMALL.occasions_of(each.ids), axis=0)) == tags)


def as_found(crowd, **changes):
    """What a perfect ID stage would give for one antenna."""
    offsets = {"cfos": crowd.cfos, "clock_errors": crowd.clock_errors, "delays": crowd.delays}
    noise = np.array([crowd.noise.var() / 8])
    found = Result(crowd.ids.tolist(), crowd.gains[:, None], probabilities=np.ones(len(crowd.ids)), antenna_noise=noise)
    return replace(found, **offsets | changes)


@pytest.mark.parametrize(
    ("share", "q", "tags", "frames", "channel"),
    [
        (0.995, 4, 16, 8, rough()),
        (0.98, 5, 150, 2, rough()),
        (0.98, 5, 120, 1, rough(device_cfo_hz=5)),
        (0.99, 7, 128, 1, rough("wide")),
        pytest.param(0.98, 7, 1000, 1, rough(), marks=pytest.mark.slow),
        pytest.param(0.96, 7, 2000, 1, rough(antennas=2), marks=pytest.mark.slow),
    ],
)
def test_rough_tags_are_read_from_samples(share, q, tags, frames, channel):
    assert_read(share, round_scheme(q, 12), channel, tags, frames, sample_rate=1e6)


@pytest.mark.parametrize("payload_bytes", [1, 12, 32])
def test_a_lone_tag_is_read_at_any_level(payload_bytes):
    scheme, lost = round_scheme(4, payload_bytes), []
    decoder = tbra.make_decoder("auto", scheme)
    for index, snr_db in enumerate([10, 20, 30, 40, 50, 60, np.inf] * 2):
        crowd = tbra.draw_crowd(scheme, rough(snr_db=snr_db, levels="uniform"), 1, 0, index)
        lost += [snr_db] * (payloads_of(decoder.decode(crowd.frame())) != sent_by(crowd))
    assert len(lost) <= most(14, 0.001)


@pytest.mark.parametrize(
    ("channel", "link"),
    [
        (rough(antennas=8), {}),
        (rough(snr_db=50), {}),
        (rough(tag_edge=0.03, tag_edge_spread=0), {}),
        (rough(tag_edge=0.3), {}),
        (rough(symbol_rate=62.5e3), {"sample_rate": 200e3}),
        (rough(), {"impairments": Impairments(echo_db=-12, phase_noise_deg=0.05), "cfo_hz": 2e4, "clock_ppm": 30}),
    ],
    ids=["eight antennas", "strong", "sharp edges", "slow edges", "slow chips", "imperfect link"],
)
def test_other_tags_and_links_are_read(channel, link):
    assert_read(0.99, round_scheme(5, 12), channel, 60, **link)


def test_two_threads_give_the_same_result():
    scheme = round_scheme(6, 4)
    frame = tbra.draw_crowd(scheme, rough(), 300, 0).frame()
    one, two = (tbra.make_decoder("auto", scheme, threads=threads).decode(frame) for threads in (1, 2))
    assert len(payloads_of(one)) > 250
    assert (one.ids, one.payloads, one.probabilities.tolist()) == (two.ids, two.payloads, two.probabilities.tolist())
    assert np.array_equal(one.gains, two.gains) and np.array_equal(one.delays, two.delays)


def test_two_tags_with_one_id_cost_no_other_tag():
    crowd = tbra.draw_crowd(SMALL, rough(levels="uniform", snr_db=15), 12, 0)
    crowd.ids[1] = crowd.ids[0]
    read = payloads_of(tbra.make_decoder("auto", SMALL).decode(crowd.frame()))
    assert read.pop(int(crowd.ids[0]), None) in (None, *map(bytes, crowd.payloads[:2]))
    assert read.items() <= sent_by(crowd.part(slice(2, None))).items()
    assert len(read) >= fewest(10, 0.99)


def test_keys_prove_doubtful_ids_and_clear_the_verdict():
    crowd = apart(9, rough(levels="uniform", snr_db=15))
    doubtful = as_found(crowd, probabilities=np.full(9, 0.5), residual_is_noise=False, warning="unclear")
    real = crowd.part(slice(8))
    result = read_payloads(SMALL, real.frame()[None], doubtful, 0.5)
    assert payloads_of(result) == sent_by(real) and len(result.ids) == 8
    assert (result.probabilities == 1).all() and result.reliable and not result.warning


def test_the_verdict_stays_while_the_frame_holds_more_than_the_proven_tags():
    crowd = apart(9, rough(levels="uniform", snr_db=15))
    some = as_found(crowd.part(slice(7)), residual_is_noise=False, warning="unclear")
    result = read_payloads(SMALL, crowd.frame()[None], some, 0.5)
    assert payloads_of(result) and not result.reliable and result.warning == "unclear"


def test_a_read_tag_gets_the_gain_that_its_payload_shows():
    crowd = tbra.draw_crowd(SMALL, Channel(20, "none"), 4, 0)
    astray = as_found(crowd, gains=crowd.gains[:, None] * 0.8 * np.exp(0.3j))
    result = read_payloads(SMALL, crowd.frame()[None], astray, 0.5)
    true = dict(zip(crowd.ids.tolist(), crowd.gains, strict=True))
    assert result.gains[:, 0] == pytest.approx(np.array([true[each] for each in result.ids]), abs=0.1)


def test_doppler_is_reported_for_the_longer_occasions():
    crowd = tbra.draw_crowd(SMALL, Channel(30, "none", device_cfo_hz=5), 4, 0)
    result = tbra.make_decoder("auto", SMALL).decode(crowd.frame())
    assert result.cfos * 250e3 == pytest.approx(crowd.cfos[np.argsort(crowd.ids)] * 250e3, abs=1)


@pytest.mark.parametrize("snr_db", [20, np.inf])
@pytest.mark.parametrize(("gain", "noise"), [(0, 0), (-1, 0), (1e4, 0), (1, 1e3), (1, 1e15)])
def test_ruined_payloads_leave_the_ids(snr_db, gain, noise):
    crowd = tbra.draw_crowd(SMALL, Channel(snr_db, "none"), 3, 0)
    frame = crowd.frame()
    frame[:, 304:] = gain * frame[:, 304:] + noise * np.random.default_rng(0).standard_normal(frame[:, 304:].shape)
    result = tbra.make_decoder("auto", SMALL).decode(frame)
    assert set(result.ids) >= sent_by(crowd).keys()
    assert payloads_of(result).items() <= sent_by(crowd).items()


def test_an_empty_frame_has_an_empty_list():
    decoder = tbra.make_decoder("auto", SMALL)
    assert decoder.decode(np.zeros(SMALL.frame_shape)).payloads == []
    assert decoder.decode(tbra.draw_crowd(SMALL, Channel(), 0, 0).frame()).payloads == []


def test_threads_must_be_a_count():
    with pytest.raises(tbra.SettingError, match="threads"):
        tbra.make_decoder("auto", SMALL, threads=0)

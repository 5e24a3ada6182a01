"""Rounds, Acks and other commands: what the shaper sends, what a listener hears, and the frames that follow."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tag_air import FEW, Air, error, query, synchroniser
from tbra import Scheme
from tbra.air.commands import SAMPLE_SCALE, Bare, CommandListener, CommandShaper, Idle, Query, ReplyShaper
from tbra.air.formats import air_format
from tbra.scheme.rounds import Ack, Round, round_scheme

DEFAULT = Scheme(air="backscatter")
LEAK = 10 ** (45 / 20)


def ack(keys, width=None):
    return Ack(1, 2, np.random.default_rng(keys).integers(0, 2**24, keys), width)


def text(command):
    return "".join(map(str, command.bits()))


def noisy(samples, decibels, rate=1e6):
    """With noise so far below an amplitude of 1, over a chip."""
    noise = np.random.default_rng(0).standard_normal((len(samples), 2)) @ [1, 1j]
    return samples + noise * np.sqrt(rate / 250e3 / 2) * 10 ** (-decibels / 20)


def send(commands, rate=1e6):
    """The samples, and the frames of five tags in each that the commands hold."""
    shaper, rng = CommandShaper(rate), np.random.default_rng(0)
    schedule, frames = shaper.schedule(commands), []
    samples = np.full(schedule.length, LEAK, np.complex64)
    schemes = [getattr(each, "scheme", each) for each in commands if isinstance(each, Round | Scheme)]
    for scheme, ends in zip(schemes, schedule.occasions, strict=True):
        payloads = rng.integers(0, 256, (5, scheme.payload_bytes), np.uint8)
        frames.append(scheme.superpose(rng.integers(0, 2**16, 5), np.exp(1j * np.arange(5)), payloads))
        ReplyShaper(rate / 250e3).add(samples, frames[-1], ends)
    return samples * shaper.envelope(schedule) * SAMPLE_SCALE, frames


def test_a_round_and_an_ack_have_the_formats_notches_and_pauses():
    commands = [Round(1, 2, 3, 4, 0, 77), ack(3), Idle(10), ack(0)]
    air = Air().command(text(commands[0])).wait(256).frame(tags=0, target=1)
    air.command(text(commands[1])).wait(74).command(text(commands[3]))
    edges = np.flatnonzero(np.diff(CommandShaper(8e6).shape(commands) > 0.55)) / 8e6
    assert edges - edges[0] == pytest.approx(np.ravel(air.notches) - air.notches[0][0], abs=0.13e-6)
    assert CommandShaper(1e6).shape([Idle(10)]).tolist() == [1] * 40


@pytest.mark.parametrize(("rate", "chip_rate"), [(750e3, 250e3), (2.4e6, 80e3), (4e6, 1e6)])
def test_each_call_is_heard_whole_before_the_next_begins(rate, chip_rate):
    shaper, listener = CommandShaper(rate, chip_rate), CommandListener(rate)
    for command in [ack(1), Round(q=3), ack(0), ack(40, width=0), Round(15, 3, 15, 3, 32, 0), ack(2, width=9)]:
        first, *rest = listener.push(shaper.shape([command]))
        assert first.command == command
        assert [each.name for each in rest] == (["Query", *["QueryRep"] * 7] if isinstance(command, Round) else [])


def test_a_long_ack_is_read_under_noise():
    sent = ack(1500)
    (heard,) = CommandListener(1e6).push(noisy(CommandShaper(1e6).shape([sent]), 30))
    assert heard.command == sent


def test_an_ack_that_breaks_off_is_damaged_and_the_next_command_is_heard():
    air = Air().command(text(ack(9))[:-30]).wait(64).command(text(ack(2))).wait(64)
    assert [each.name for each in CommandListener(1e6).push(air.samples())] == ["damaged Ack", "Ack"]


def test_gen2s_commands_are_named():
    air = Air(tari=25e-6, one=1.5).command(query(2, miller=1), 50).wait(90)
    sent = {"ACK": "01" + "0110" * 4, "Req_RN": "11000001" + "01" * 16, "NAK": "11000000", "QueryRep": "0001"}
    for bits in (sent | {"QueryAdjust": "100100110", "Select": "1010" + "0" * 41}).values():
        air.command(bits).wait(60)
    heard = CommandListener(1e6).push(air.samples(snr_db=5))
    assert [each.name for each in heard] == ["Query", *sent, "QueryAdjust", "Select"]
    assert (heard[0].command, round(heard[0].chip, 1)) == (Query(2, miller=2), 12.5)


_MIXED = [Round(1, 0, 0, 3, 0, 9), Round(1, 1, 0, 4, 12), ack(30), FEW, Round(1, 2, 2, 3, 32), ack(1)]
_STREAM, _FRAMES = send(_MIXED)


def test_frames_of_any_q_and_length_follow_each_other_with_no_options():
    sync = synchroniser(FEW)
    found = sync.push(_STREAM)
    assert [each.round for each in found] == [*_MIXED[:2], None, _MIXED[4]]
    assert [each.scheme for each in found] == [round_scheme(3), round_scheme(4, 12), FEW, round_scheme(3, 32)]
    for each, sent in zip(found, _FRAMES, strict=True):
        assert error(each.frame, sent) < 10**-3.4 * error(sent, 0)
        assert abs(each.clock_ppm) < 5
    assert sync.warnings(ended=True) == []


@settings(max_examples=8)
@given(st.lists(st.integers(0, len(_STREAM)), max_size=30), st.sampled_from([331, 4096]))
def test_what_is_heard_does_not_depend_on_how_the_stream_is_cut(cuts, every):
    outcomes = []
    for pieces in [_STREAM], np.split(_STREAM, sorted([*cuts, *range(0, len(_STREAM), every)])):
        sync, listener = synchroniser(FEW), CommandListener(1e6)
        found = [(each.sample, each.frame.tobytes()) for piece in pieces for each in sync.push(piece)]
        outcomes.append((found, [(each.end, each.command) for piece in pieces for each in listener.push(piece)]))
    assert outcomes[0] == outcomes[1]


def test_a_frame_comes_out_of_the_call_that_holds_it():
    sync = synchroniser(DEFAULT)
    for command in [Round(q=3), ack(5), Round(q=3, payload_bytes=1), Idle(1), Round(q=3)]:
        assert len(sync.push(send([command])[0])) == isinstance(command, Round)


def test_a_repeated_round_and_longer_waits_give_one_frame_and_no_warning():
    commands, sync = [Bare(Round(q=3)), Round(q=3), ack(1)], synchroniser(DEFAULT)
    samples = CommandShaper(1e6, wait_chips=10).shape(commands)
    assert len(samples) - CommandShaper(1e6).length(commands) == (2 + 8 + 1) * 40
    assert ([each.round for each in sync.push(samples)], sync.warnings(ended=True)) == ([Round(q=3)], [])


def test_a_shaper_of_payloads_sends_their_round():
    scheme = round_scheme(3, 2)
    sent = scheme.superpose([7], np.ones(1), [b"hi"])
    (found,) = synchroniser(DEFAULT).push(air_format(scheme).shaper(scheme, 1e6).shape(sent))
    assert found.round == Round(q=3, payload_bytes=2)
    assert error(found.frame, sent) < 10**-3.4 * error(sent, 0)


@pytest.mark.parametrize(
    ("erased", "words"), [(150, "Round that gives their scheme"), (1000, "Round that"), (2700, "left out")]
)
def test_a_frame_whose_round_or_page_is_spoiled_is_left_out_and_lends_no_round_to_the_next(erased, words):
    samples, _ = send([Round(q=3, payload_bytes=4), FEW, Round(q=3)])
    samples[erased : erased + 40] = samples[0]
    sync = synchroniser(FEW)
    assert [each.scheme for each in sync.push(samples)] == [FEW, round_scheme(3)]
    (told,) = sync.warnings(ended=True)
    assert words in told


def test_acks_alone_are_no_foreign_readers():
    sync = synchroniser(DEFAULT)
    sync.push(send([ack(20), ack(3)])[0])
    assert sync.warnings(ended=True) == ["no frame was found: a TBRA reader's Rounds or Acks came, but no page"]


@pytest.mark.parametrize(
    ("chip_rate", "tari"), [(72e3, None), (250e3, None), (250e3, 25e-6), (640e3, None), (780e3, None), (1e6, None)]
)
def test_the_page_is_a_valid_query_for_target_b(chip_rate, tari):
    rate = 4 * chip_rate
    shaper = air_format(FEW).shaper(FEW, rate, chip_rate, tari=tari)
    samples = shaper.shape(np.zeros(FEW.frame_shape))
    page = CommandListener(rate).push(samples)[0]
    assert 1.1 <= page.chip * (16, 128 / 3)[page.command.divide_ratio] / page.rtcal <= 3
    assert (page.command.target, round(page.chip, 1), shaper.warnings) == (1, 4, [])
    assert len(synchroniser(rate=rate).push(samples)) == 1


@pytest.mark.parametrize(
    ("chip_rate", "tari", "words"),
    [(25e3, None, ("8.53 times", "below 71,112 chips")), (100e3, 12.5e-6, ("4.27 times", "Tari of 17.8 µs or more"))],
)
def test_a_page_that_cannot_be_valid_is_sent_with_a_warning(chip_rate, tari, words):
    shaper = air_format(FEW).shaper(FEW, 1e6, chip_rate, tari=tari)
    assert all(each in shaper.warnings[0] for each in words)
    assert len(synchroniser().push(shaper.shape(np.zeros(FEW.frame_shape)))) == 1


@pytest.mark.parametrize("chip_rate", [1e6, 1.28e6])
def test_a_page_whose_trcal_is_too_short_is_still_read(chip_rate):
    air = Air(5e6, chip_rate, 6.25e-6).frame()
    assert len(synchroniser(rate=5e6).push(air.samples())) == 1


def hopping(hops, rate, dc=0.0, snr_db=15):
    airs = [Air(rate).frame(seed=seed).wait(5) for seed in range(len(hops))]
    return airs, np.concatenate([air.samples(snr_db, hz, dc) for air, hz in zip(airs, hops, strict=True)])


@pytest.mark.parametrize(
    ("rate", "hops", "expected", "dc"),
    [
        (2e6, [0, 500e3, -500e3, 0, -500e3], 0, 0.1),
        (2e6, [140e3, -170e3, 200e3, 0], 0, 0),
        (4e6, [500e3, 1e6, -1e6, 500e3], 500e3, 0.1),
    ],
)
def test_a_reader_that_hops_is_followed(rate, hops, expected, dc):
    airs, samples = hopping(hops, rate, dc)
    sync, again = (synchroniser(rate=rate, offset_hz=expected) for _ in range(2))
    found = sync.push(samples)
    assert [expected + each.cfo_hz for each in found] == pytest.approx(hops, abs=1)
    assert all(error(each.frame, air.frames[0]) < 1.1 * 0.0316 for each, air in zip(found, airs, strict=True))
    assert sync.warnings(ended=True) == []
    pieces = np.array_split(samples, 23)
    assert [each.sample for piece in pieces for each in again.push(piece)] == [each.sample for each in found]


def test_a_hop_in_mid_frame_is_named():
    air = Air(2e6).frame()
    samples, sync = air.samples(15), synchroniser(rate=2e6)
    hop = int(air.ends[0]) + 2 * (5 * 432 + 100)
    samples[hop:] = air.samples(15, 500e3)[hop:]
    assert not sync.push(samples)
    assert "hopped to another channel in mid-frame" in sync.warnings(ended=True)[0]

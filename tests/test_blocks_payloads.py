"""Payloads in the blocks, and frames whose Q and length change from Round to Round."""

import logging
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, tbra
from gnuradio.tbra import _decoder
from gnuradio.tbra._pmt import to_pmt

from flow import Graph, post, source, tag, tensor_pdu
from helpers import SCHEME
from tbra import SettingError
from tbra.channel.samples import simulate_frame
from tbra.scheme.rounds import round_scheme

EPC = bytes.fromhex("3034257BF7194E4000001A85")


class Shapes(tbra.Decoder):
    """Gives a frame's shape as its IDs."""

    airs, max_antennas = ("burst", "backscatter"), 2

    def find(self, frame, *hints):
        assert np.array_equal(np.ravel(frame).argsort(), np.arange(frame.size))  # every point is in its place
        return frame.shape[-2:]


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_chain_follows_each_frames_round_and_skips_an_impossible_one(antennas):
    rounds, frames, tags = [(3, 2), None, (4, 0), (9, 12), (3, 1)], [], []
    for number, asked in enumerate(rounds):
        values = {"frame": number} | dict(zip(("q", "payload_bytes"), asked or (), strict=False))
        tags += [tag(sum(each.shape[1] for each in frames), key, pmt.from_long(each)) for key, each in values.items()]
        scheme = round_scheme(*asked) if asked and asked[0] < 8 else SCHEME
        frames.append(np.arange(antennas * scheme.frame_length).reshape(antennas, -1))
    graph, buffer, reshape = Graph(), tbra.frame_buffer(antennas=antennas), tbra.tensor_reshape()
    decoder = _decoder.DecoderBlock("Decoder", SCHEME, Shapes)
    for port, stream in enumerate(np.hstack(frames)):
        graph.connect(source(stream, tags), (buffer, port))
    graph.msg_connect(buffer, "out", reshape, "in")
    graph.msg_connect(reshape, "out", decoder, "in")
    reports = graph.reports(decoder)
    graph.finish(1000)
    shapes = [round_scheme(3, 2), SCHEME, round_scheme(4), round_scheme(3, 1)]
    assert [report["ids"] for report in reports] == [sorted(each.frame_shape) for each in shapes]
    assert [report.get("q") for report in reports] == [3, None, 4, 3]
    assert [report.get("payloads") for report in reports] == [[None] * 2, None, None, [None] * 2]
    assert buffer.malformed == 1


def test_the_mapper_cuts_or_pads_a_payload_as_a_tag_does():
    scheme, graph, sink = round_scheme(3, 2), Graph(), blocks.vector_sink_c()
    mapper, given = tbra.occasion_mapper(scheme), [b"abc", b"a", None]
    payloads = [{"payload": np.frombuffer(each, np.uint8)} if each else {} for each in given] + [{"payload": "text"}]
    post(mapper, "in", *(pmt.cons(pmt.to_pmt(each), pmt.init_u8vector(1, [7])) for each in payloads))
    graph.connect(mapper, sink)
    graph.finish()
    expected = [scheme.superpose([7], [1], [each]) for each in (b"ab", b"a\0", b"\0\0")]
    np.testing.assert_allclose(sink.data(), np.ravel(expected), atol=1e-6)
    assert mapper.malformed == 1


@pytest.mark.parametrize(
    ("scheme", "payload", "reason"),
    [
        (SCHEME, EPC, "bursts carry IDs alone"),
        (round_scheme(3), EPC, "give the scheme payload_bytes"),
        (round_scheme(3, 4), EPC, "must be 4 bytes"),
        (round_scheme(3, 2), "30G4", "hex digits"),
    ],
)
def test_a_payload_that_cannot_be_sent_is_refused(scheme, payload, reason):
    with pytest.raises(SettingError, match=reason):
        tbra.id_source(scheme, payload=payload)


def test_a_long_frame_shows_progress(caplog, monkeypatch):
    monkeypatch.setattr(_decoder, "_PATIENCE", 0.02)
    caplog.set_level(logging.INFO, "tbra.progress")

    def until_told(scheme, frame):
        deadline = time.monotonic() + 60
        while len(caplog.messages) < 2 and time.monotonic() < deadline:
            pass
        return []

    graph, decoder = Graph(), _decoder.DecoderBlock("Decoder", SCHEME, until_told)
    post(decoder, "in", tensor_pdu(SCHEME, SCHEME.encode(7)))
    graph.reports(decoder)
    graph.finish()
    assert [text.partition(" after")[0] for text in caplog.messages[:2]] == ["frame 0: still decoding"] * 2


def on_air(scheme, seed=0):
    """The samples of one frame of three tags, and their IDs."""
    frame = simulate_frame(scheme, tbra.Channel(25, "none"), 3, seed)
    return frame.samples, sorted(frame.crowd.ids.tolist())


def test_a_reader_that_is_told_nothing_follows_rounds_and_names_what_it_left_out(caplog):
    schemes = [round_scheme(3, 2), tbra.Scheme(air="backscatter"), round_scheme(4, 12)]
    samples, ids = zip(*(on_air(scheme) for scheme in schemes), strict=True)
    graph, reader = Graph(), tbra.reader()
    graph.connect(source(np.concatenate(samples)), reader)
    reports = graph.reports(reader)
    graph.finish()
    assert [(each["frame"], each["q"], each["payload_bytes"], each["ids"]) for each in reports] == [
        (0, 3, 2, ids[0]),
        (1, 4, 12, ids[2]),
    ]
    assert "1 frame(s) of tags followed no Round" in caplog.text


def test_a_frame_without_a_round_has_the_messages_that_it_always_had():
    scheme, graph = round_scheme(4), Graph()
    (plain, ids), (asked, _) = on_air(scheme), on_air(round_scheme(3, 1))
    graph.connect(source(np.concatenate([asked, plain])), reader := tbra.reader(scheme))
    reports = graph.reports(reader)
    graph.finish()
    assert reports[0].keys() - reports[1].keys() == {"q", "payload_bytes", "payloads"}
    assert reports[1]["ids"] == ids


def test_error_rate_counts_lost_and_false_payloads():
    graph, rate = Graph(), tbra.error_rate(round_scheme(3, 1))
    ids = np.array([1, 2, 3], np.uint64)
    rate.post(pmt.intern("sent"), to_pmt({"ids": ids, "payloads": [b"a", b"b", b"c"]}))
    post(rate, "report", *(to_pmt({"ids": ids, "payloads": each}) for each in ([b"a"], [b"a", None, b"x"])))
    scores = graph.reports(rate, "score")
    graph.finish()
    assert (scores[0]["sent_payloads"], rate.malformed) == ([b"a", b"b", b"c"], 1)
    assert [scores[0][f"total_{each}"] for each in ("payloads_sent", "payloads_lost", "false_payloads")] == [3, 2, 1]


def test_tags_that_are_wired_by_hand_are_read_and_scored():
    scheme, graph, adder, rough = round_scheme(4, 12), Graph(), blocks.add_cc(), tbra.Channel.rough_tags("uniform")
    reader, rate = tbra.reader(scheme), tbra.error_rate(scheme)
    for port, payload in enumerate([EPC, f"0x{EPC[::-1].hex()}"]):
        origin, mapper = tbra.id_source(scheme, 100 + port, frames=1, payload=payload), tbra.occasion_mapper(scheme)
        graph.msg_connect(origin, "out", mapper, "in")
        graph.msg_connect(origin, "out", rate, "sent")
        graph.connect(mapper, tbra.block_fading(scheme, rough, seed=port), (adder, port))
    graph.connect(adder, tbra.burst_shaper(scheme), tbra.link(snr_db=25), reader)
    graph.msg_connect(reader, "report", rate, "report")
    scores = graph.reports(rate, "score")
    graph.finish()
    assert scores[0]["payloads"] == scores[0]["sent_payloads"] == [EPC, EPC[::-1]]

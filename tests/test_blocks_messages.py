"""Messages: their form, and what the blocks do with those that make no sense."""

import json

import numpy as np
import pmt
import pytest
from gnuradio import blocks, tbra
from gnuradio.tbra._decoder import DecoderBlock
from gnuradio.tbra._pmt import read_samples, to_pmt, to_python
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import binary, integers, lists, none

from flow import Graph, post, tensor_pdu
from helpers import SCHEME
from tbra import Result

JUNK = [
    pmt.PMT_NIL,
    pmt.intern("text"),
    pmt.cons(pmt.PMT_NIL, pmt.from_long(1)),
    pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(3, [0, 1, 2])),
    pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(9, [1] * 9)),
    pmt.cons(pmt.from_long(1), pmt.init_c32vector(2176, [0] * 2176)),
    pmt.to_pmt({"ids": "text"}),
    pmt.to_pmt({"ids": [-1, "text"]}),
]


@pytest.mark.parametrize("make", [tbra.cpd_sic_decoder, tbra.dictionary_decoder])
def test_a_decoder_logs_counts_and_skips_malformed_pdus(make, caplog):
    good, graph, decoder = SCHEME.encode(7), Graph(), make()
    odd = [{"shape": np.array([17, 128], np.int32)}, {"shape": "text"}, {"noise_var": -1.0}, {"noise_var": "text"}]
    odd += [{"antennas": 2}, {"antennas": 0}]
    bad = [*JUNK, tensor_pdu(SCHEME, good * np.nan), *(tensor_pdu(SCHEME, good, **each) for each in odd)]
    post(decoder, "in", *bad, tensor_pdu(SCHEME, good))
    pdus = graph.collect(decoder, "ids")
    graph.finish()
    assert ([meta["id"] for meta, _ in pdus()], decoder.malformed) == ([7], len(bad))
    assert "has 3 symbols" in caplog.text


@pytest.mark.parametrize(
    ("make", "port", "out"),
    [(tbra.tensor_reshape, "in", "out"), (tbra.error_rate, "report", "score"), (tbra.error_rate, "sent", "score")],
)
def test_other_message_blocks_skip_malformed_messages(make, port, out):
    graph, block = Graph(), make()
    post(block, port, *JUNK)
    published = graph.collect(block, out)
    graph.finish()
    assert (published(), block.malformed) == ([], len(JUNK))


def test_the_mapper_skips_what_is_no_id_and_goes_on():
    graph, mapper, sink = Graph(), tbra.occasion_mapper(), blocks.vector_sink_c()
    pdus = [pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), data)) for data in ([1, 0, 0], [0xBE, 0xEF])]
    post(mapper, "in", *JUNK, *pdus)
    graph.connect(mapper, sink)
    graph.finish()
    assert np.array_equal(sink.data(), SCHEME.encode(0xBEEF).ravel())
    assert mapper.malformed == len(JUNK) + 1


def test_a_report_sink_skips_what_is_no_report():
    graph, reports = Graph(), []
    relay, sink = tbra.tensor_reshape(), tbra.report_sink(reports.append)
    graph.msg_connect(relay, "out", sink, "in")
    post(relay, "in")
    post(sink, "in", *JUNK, pmt.to_pmt({"ids": [3]}))
    graph.finish()
    assert (reports, sink.malformed) == ([{"ids": [3]}], len(JUNK))


@given(arrays(np.complex64, 5))
def test_samples_pass_through_pmt_as_by_its_own_functions(samples):
    np.testing.assert_array_equal(np.array(pmt.c32vector_elements(to_pmt(samples)), np.complex64), samples)
    np.testing.assert_array_equal(read_samples(pmt.init_c32vector(5, samples.tolist())), samples)


class Doubtful(tbra.Decoder):
    """Reads two IDs and one payload, and trusts a frame only if its first symbol is positive."""

    def find(self, frame, *hints):
        sound = bool(frame[0, 0].real > 0)
        return Result([3, 260], residual_is_noise=sound, warning="" if sound else "why", payloads=[b"\x0a\xff", None])


def test_each_id_carries_its_payload_and_its_frames_verdict():
    graph, decoder = Graph(), DecoderBlock("Decoder", SCHEME, Doubtful)
    post(decoder, "in", *(tensor_pdu(SCHEME, np.full(SCHEME.frame_shape, level)) for level in (1, -1)))
    pdus, reports = graph.collect(decoder, "ids"), graph.reports(decoder)
    graph.finish()
    assert [(meta["id"], data.tolist(), meta["frame"], meta["reliable"], meta["warning"]) for meta, data in pdus()] == [
        (3, [0, 3], 0, True, ""),
        (260, [1, 4], 0, True, ""),
        (3, [0, 3], 1, False, "why"),
        (260, [1, 4], 1, False, "why"),
    ]
    assert (pdus()[0][0]["payload"].tolist(), pdus()[1][0]["payload"]) == ([0x0A, 0xFF], None)
    assert reports[0]["payloads"] == [b"\x0a\xff", None]
    assert json.loads(tbra.json_line(reports[0]))["payloads"] == ["0AFF", None]


def test_a_fault_that_frame_sync_saw_explains_only_an_unreliable_frame():
    graph, decoder = Graph(), DecoderBlock("Decoder", SCHEME, Doubtful)
    post(decoder, "in", *(tensor_pdu(SCHEME, np.full(SCHEME.frame_shape, each), fault="clipping") for each in (1, -1)))
    reports = graph.reports(decoder)
    graph.finish()
    assert [(report["warning"], "fault" in report) for report in reports] == [("", False), ("clipping", False)]


@given(lists(integers(0, 2**64 - 1), max_size=4))
def test_ids_pass_through_pmt_as_by_its_own_functions(ids):
    vector = to_pmt(np.array(ids, np.uint64))
    assert [pmt.to_uint64(pmt.vector_ref(vector, index)) for index in range(pmt.length(vector))] == ids
    assert to_python(vector) == to_python(to_pmt(list(map(pmt.from_uint64, ids)))) == ids


@given(lists(none() | binary(max_size=4), max_size=4))
def test_payloads_of_any_length_pass_through_pmt(payloads):
    assert to_python(to_pmt(payloads)) == payloads

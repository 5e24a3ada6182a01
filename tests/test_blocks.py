import gc
import sys

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, tbra

from flow import Graph, post, source, tag, tensor_pdu
from helpers import NOISELESS, SCHEME, on_air, run, wait_until
from tbra import draw_crowd


@pytest.mark.parametrize(
    ("make", "id_bits"),
    [
        (tbra.cpd_sic_decoder, 16),
        (tbra.cpd_sic_decoder, 64),
        (tbra.dictionary_decoder, 16),
        (lambda scheme: tbra.cpd_sic_decoder(scheme, "cpd-paper", devices=3, noise_var=1e-3), 16),
    ],
)
def test_devices_wired_by_hand_come_out_as_pdus(make, id_bits):
    scheme, graph, air = tbra.Scheme(id_bits=id_bits), Graph(), blocks.add_cc()
    ids, rate = [0x0A10, 0x1234, 2**id_bits - 2], tbra.error_rate(scheme)
    for port, device in enumerate(ids):
        origin, mapper = tbra.id_source(scheme, device, frames=4), tbra.occasion_mapper(scheme)
        graph.msg_connect(origin, "out", mapper, "in")
        graph.msg_connect(origin, "out", rate, "sent")
        graph.connect(mapper, tbra.block_fading(scheme, tbra.Channel(fading="rician"), seed=port), (air, port))
    graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.03, 1), (air, 3))
    buffer, reshape, decoder = tbra.frame_buffer(scheme), tbra.tensor_reshape(scheme), make(scheme)
    graph.connect(air, buffer)
    graph.msg_connect(buffer, "out", reshape, "in")
    graph.msg_connect(reshape, "out", decoder, "in")
    graph.msg_connect(decoder, "report", rate, "report")
    pdus = graph.collect(decoder, "ids")
    gc.collect()  # the blocks that only the graph holds must survive this
    graph.finish()
    assert [(meta["frame"], meta["id"]) for meta, _ in pdus()] == [(frame, each) for frame in range(4) for each in ids]
    for meta, data in pdus():
        assert bytes(data) == meta["id"].to_bytes(id_bits // 8, "big")
        assert meta["snr_db"] == pytest.approx(20 * np.log10(abs(meta["gain"]) / 0.03), abs=1)
    assert len({meta["gain"] for meta, _ in pdus()}) == 12
    assert (rate.tally.sent, rate.tally.missed, rate.tally.lost_frames) == (12, 0, 0)


def test_id_sources_draw_their_own_ids():
    graph = Graph()
    first, second = (graph.collect(tbra.id_source(frames=5), "out") for _ in range(2))
    graph.finish()
    assert len({meta["id"] for meta, _ in first() + second()}) == 10


@pytest.mark.parametrize("tagged", [True, False])
def test_the_tensor_is_in_the_papers_mode_order(tagged):
    frames, graph = np.arange(2 * 2176).reshape(2, 8, 4, 4, 17), Graph()
    buffer, reshape = tbra.frame_buffer(), tbra.tensor_reshape()
    tags = [tag(5 + 2176 * frame, "frame", pmt.from_long(frame)) for frame in range(2)] * tagged
    graph.connect(source(np.r_[np.ones(5 * tagged), frames.ravel(), np.ones(100)], tags), buffer)
    graph.msg_connect(buffer, "out", reshape, "in")
    pdus = graph.collect(reshape, "out")
    graph.finish()
    assert [(meta["frame"], list(meta["shape"])) for meta, _ in pdus()] == [(0, [17, 8, 4, 4]), (1, [17, 8, 4, 4])]
    assert np.array_equal([data.reshape(17, 8, 4, 4) for _, data in pdus()], np.moveaxis(frames, 4, 1))


def loopback(devices, frames, most_items=1 << 20, **decoding):
    graph, crowd = Graph(), tbra.crowd(None, devices, NOISELESS, frames, seed=3)
    reader, rate = tbra.reader(**decoding), tbra.error_rate()
    graph.connect(crowd, tbra.burst_shaper(), tbra.link(snr_db=5, cfo_hz=2e4, clock_ppm=50, delay=1.5), reader)
    graph.msg_connect(crowd, "sent", rate, "sent")
    graph.msg_connect(reader, "report", rate, "report")
    scores = graph.collect(rate, "score")
    graph.finish(most_items)
    return scores()


def test_results_do_not_depend_on_the_scheduler_or_the_workers():
    def essence(scores):
        return [(each["frame"], each["sample"], each["cfo_hz"], each["ids"], each["gains"].tolist()) for each in scores]

    whole = essence(loopback(32, 6, workers=1))
    assert len(whole) == 6
    assert essence(loopback(32, 6, most_items=97, workers=3)) == whole
    assert essence(loopback(32, 6, most_items=4099)) == whole


def test_a_long_stream_ends_with_every_frame_delivered_in_order():
    scores = loopback(4, 200)
    assert [each["frame"] for each in scores] == list(range(200))
    assert scores[-1]["total_missed"] == sum(len(set(each["sent"]) - set(each["ids"])) for each in scores) < 50


def test_an_empty_frame_is_reported():
    assert [(list(each["ids"]), each["reliable"]) for each in loopback(0, 2)] == [([], True)] * 2


def test_a_device_block_reaches_a_reader_block_and_a_head_block_ends_the_run():
    graph, origin, device, reader = Graph(), tbra.id_source(fixed_id=0xBEEF), tbra.device(), tbra.reader()
    graph.msg_connect(origin, "out", device, "in")
    graph.connect(device, blocks.head(gr.sizeof_gr_complex, 3 * 11000), reader)
    pdus = graph.collect(reader, "ids")
    graph.finish()
    assert [meta["id"] for meta, _ in pdus()] == [0xBEEF] * 3


def test_the_radios_time_travels_with_each_id():
    samples, _, peaks = on_air(1, 2, snr_db=25)
    times = [
        tag(at, "rx_time", pmt.make_tuple(pmt.from_uint64(1800000000), pmt.from_double(0.99 + at / 1e6)))
        for at in (0, 5000)
    ]
    graph, reader = Graph(), tbra.reader()
    graph.connect(source(samples, times), reader)
    pdus = graph.collect(reader, "ids")
    graph.finish()
    assert np.allclose(
        [meta["rx_time"][0] - 1800000000 + meta["rx_time"][1] for meta, _ in pdus()], 0.99 + peaks / 1e6, 0, 1e-6
    )


def test_bursts_are_tagged_paced_and_limited_for_a_radio():
    graph, sink = Graph(), blocks.vector_sink_c()
    graph.connect(tbra.crowd(frames=3, first_frame=19), tbra.burst_shaper(peak=0.9, period=0.05, timed=True), sink)
    graph.finish()
    tags = {key: [each for each in sink.tags() if str(each.key) == key] for key in ("tx_sob", "tx_eob", "tx_time")}
    assert [each.offset for each in tags["tx_sob"]] == [0, 13000, 26000]
    assert [each.offset for each in tags["tx_eob"]] == [12999, 25999, 38999]
    assert [pmt.to_python(each.value) for each in tags["tx_time"]] == [(0, 0.95), (1, 0.0), (1, 0.05)]
    assert 0.89 < np.abs(sink.data()).max() <= 0.9


def test_settings_change_while_running():
    graph, crowd, link, reader = (
        Graph(),
        tbra.crowd(None, 2, tbra.Channel(np.inf, "none")),
        tbra.link(),
        tbra.reader(),
    )
    graph.connect(crowd, tbra.burst_shaper(), link, reader)
    reports = graph.collect(reader, "report")
    graph.start()
    wait_until(reports)
    crowd.set_devices(5)
    link.set_snr_db(10)
    link.set_cfo_hz(7e3)
    wait_until(lambda: len((last := reports()[-1])["ids"]) == 5 and abs(last["cfo_hz"] - 7e3) < 5)
    graph.stop()
    graph.wait()
    assert len(reports()[0]["ids"]) == 2
    assert reports()[-1]["noise_var"] == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize("live", [True, False])
def test_only_a_live_decoder_drops_frames_and_it_counts_them(live):
    graph, decoder = Graph(), tbra.cpd_sic_decoder(workers=1, live=live)
    post(decoder, "in", *[tensor_pdu(SCHEME, draw_crowd(SCHEME, tbra.Channel(), 32, 0).frame())] * 30)
    reports = graph.collect(decoder, "report")
    graph.finish()
    assert len(reports()) + decoder.dropped == 30
    assert (decoder.dropped > 0, reports()[-1]["dropped_frames"]) == (live, decoder.dropped)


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


@pytest.mark.parametrize(
    "victim", ["reader.sync._sync.push", "reader._reshape._publish", "reader.decoder.decoder.decode"]
)
def test_a_failure_in_any_kind_of_block_stops_the_run_with_a_message(victim):
    script = f"""
from gnuradio import gr, tbra
graph, reader = gr.top_block(), tbra.reader()
graph.connect(tbra.crowd(), tbra.burst_shaper(), reader)
{victim} = lambda *_: 1 / 0
graph.run()
"""
    assert "failed: division by zero" in run(sys.executable, "-c", script, status=1).stderr


def test_a_flowgraph_goes_on_after_a_stop_and_a_lock(capfd):
    graph, reader = Graph(), tbra.reader()
    graph.connect(tbra.crowd(None, 2, tbra.Channel(np.inf, "none")), tbra.burst_shaper(), reader)
    reports = graph.collect(reader, "report")
    for restart in ([graph.start], [graph.lock, graph.unlock], [graph.stop, graph.wait, graph.start]):
        for action in restart:
            action()
        wait_until(lambda enough=len(reports()) + 20: len(reports()) > enough)  # noqa: B008
    graph.stop()
    graph.wait()
    tbra.raise_failure()
    assert len(reports()[-1]["ids"]) == 2
    assert "instead of requested" not in "".join(capfd.readouterr())

import gc
import re

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, tbra

from flow import Graph, post, source, tag, tensor_pdu
from helpers import NOISELESS, ROOT, SCHEME, on_air, wait_until
from rates import variance_error
from receptions import MARKERS
from tbra import draw_crowd
from tbra.compute.threads import available_cores
from tbra.scheme.rounds import round_scheme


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


@pytest.mark.slow
@pytest.mark.skipif(available_cores() < 2, reason="one core gets no processes")
def test_several_workers_decode_in_other_processes(monkeypatch):
    monkeypatch.setattr("tbra.decoders.base.Decoder.decode", lambda *_: pytest.fail("it was decoded here"))
    scheme = round_scheme(3, 2)
    graph, reader = Graph(), tbra.reader(tbra.Scheme(air="backscatter"), workers=2, confidence=0.9)
    graph.connect(tbra.crowd(scheme, 1, tbra.Channel(30, "none"), frames=3), tbra.burst_shaper(scheme), reader)
    reports = graph.reports(reader)
    graph.finish()
    assert [[len(payload) for payload in each["payloads"]] for each in reports] == [[2]] * 3


def test_a_long_stream_ends_with_every_frame_delivered_in_order():
    scores = loopback(4, 100)
    assert [each["frame"] for each in scores] == list(range(100))
    assert scores[-1]["total_missed"] == sum(len(set(each["sent"]) - set(each["ids"])) for each in scores) < 25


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
    graph, crowd, link = Graph(), tbra.crowd(None, 2, tbra.Channel(np.inf, "none")), tbra.link()
    shaper, reader = tbra.burst_shaper(), tbra.reader()
    graph.connect(crowd, shaper, link, reader)
    reports = graph.reports(reader)
    with graph.running():
        wait_until(lambda: reports)
        link.set_snr_db(10)
        link.set_cfo_hz(7e3)
        shaper.set_amplitude(3)
        crowd.set_devices(5)  # last and first in the chain, so a frame of 5 has all the changes
        wait_until(lambda: len(reports[-1]["ids"]) == 5)
    first, last = reports[0], reports[-1]
    assert (len(first["ids"]), first["cfo_hz"]) == (2, pytest.approx(0, abs=1))
    assert last["cfo_hz"] == pytest.approx(7e3, abs=5)
    assert last["noise_var"] == pytest.approx(0.1, rel=variance_error(2 * MARKERS))
    assert np.abs(last["gains"]) == pytest.approx([3] * 5, rel=0.05)


@pytest.mark.parametrize("live", [True, False])
def test_only_a_live_decoder_drops_frames_and_it_counts_them(live):
    class Slow(tbra.Decoder):
        def find(self, frame, noise_var, devices):
            # A live decoder reads all its input meanwhile. The other one stops when it is full.
            wait_until(lambda: decoder.dropped == 21 if live else decoder.nmsgs(pmt.intern("in")) <= 20)
            return []

    graph, decoder = Graph(), tbra.reader(decoder=Slow, workers=1, live=live).decoder
    post(decoder, "in", *[tensor_pdu(SCHEME, SCHEME.encode(1))] * 30)
    reports = graph.reports(decoder)
    graph.finish()
    assert (len(reports), decoder.dropped) == ((9, 21) if live else (30, 0))
    assert reports[-1]["dropped_frames"] == decoder.dropped


class Seven(tbra.Decoder):
    def find(self, frame, noise_var, devices):
        return [7]


@pytest.mark.parametrize("decoder", [Seven, Seven(tbra.Scheme(id_bits=12)), f"{__name__}:Seven"])
def test_a_users_decoder_runs_in_the_reader(decoder):
    graph, reader = Graph(), tbra.reader(decoder=decoder)
    scheme = getattr(decoder, "scheme", SCHEME)
    graph.connect(tbra.crowd(scheme, 1, frames=2), tbra.burst_shaper(scheme), reader)
    reports, pdus = graph.reports(reader), graph.collect(reader, "ids")
    graph.finish()
    assert [(each["decoder"], each["ids"], each["probabilities"]) for each in reports] == [("Seven", [7], [1])] * 2
    assert [meta["id"] for meta, _ in pdus()] == [7, 7]


def test_each_id_comes_with_its_probability():
    frame = draw_crowd(SCHEME, tbra.Channel(-3), 60, 1).frame().astype(np.complex64)
    graph, decoder = Graph(), tbra.dictionary_decoder(confidence=0.1)
    post(decoder, "in", tensor_pdu(SCHEME, frame))
    reports, pdus = graph.reports(decoder), graph.collect(decoder, "ids")
    graph.finish()
    expected = decoder.decoder.decode(frame).probabilities
    assert expected.min() < 0.9
    assert reports[0]["probabilities"] == pytest.approx(expected)
    assert [meta["probability"] for meta, _ in pdus()] == pytest.approx(expected)


@pytest.mark.exact_seeds
def test_the_flowgraphs_in_the_manual_print_what_they_say(capsys):
    page = (ROOT / "docs/blocks.md").read_text("utf-8")
    programs, printed = zip(*re.findall(r"```python\n(.*?)```.*?```\n(.*?)```", page, re.DOTALL), strict=True)
    exec("".join(programs), {})
    assert capsys.readouterr().out == "".join(printed)

"""Flowgraphs with real radios' faults, several antennas, and backscatter tags."""

import numpy as np
import pytest
from gnuradio import blocks, channels, tbra

from flow import Graph
from helpers import NOISELESS, SCHEME
from tbra import SettingError, draw_crowd

CRC = tbra.Scheme(mapping="crc")
STEADY = tbra.Channel(np.inf, "rician")  # with no deep fade, so that every device is read
TAGS = tbra.Scheme(mapping="crc", air="backscatter")


def scored(crowd, *chain):
    """The scores of the Reader that ends this chain, and its `ids` messages' metadata."""
    graph = Graph()
    graph.chain(crowd, *chain, ports=crowd.channel.antennas)
    scores, pdus = graph.scores(crowd, chain[-1]), graph.collect(chain[-1], "ids")
    graph.finish()
    return scores, [meta for meta, _ in pdus()]


@pytest.mark.parametrize("decoder", ["dictionary", "cpd"])
@pytest.mark.parametrize("devices", [1, 16])
def test_gnu_radios_own_channel_model_with_an_echo_gives_a_clean_result_at_25_db(devices, decoder):
    # Its noise voltage is that of a complex sample, and there are four to a symbol.
    model = channels.channel_model(2 * 10 ** (-25 / 20), 0.012, 1 + 30e-6, [1, 0.25j], noise_seed=7)
    crowd, shaper = tbra.crowd(None, devices, STEADY, frames=4), tbra.burst_shaper(period=0.012)
    scores, _ = scored(crowd, shaper, model, tbra.reader(decoder=decoder))
    assert [(each["ids"] == each["sent"], each["reliable"]) for each in scores] == [(True, True)] * 4
    assert all("echo" in each["distortion"] and 10 < each["sdr_db"] < 35 for each in scores)


def test_the_link_applies_its_impairments_and_the_report_names_them():
    link = tbra.link(snr_db=30, cfo_hz=2e4, impairments=tbra.Impairments(iq_gain_db=1))
    (score,), _ = scored(tbra.crowd(CRC, 16, STEADY, frames=1), tbra.burst_shaper(CRC), link, tbra.reader(CRC))
    assert score["ids"] == score["sent"]
    assert score["distortion"] == "I/Q imbalance"
    assert score["sdr_db"] == pytest.approx(24.8, abs=1.3)  # the image of 1 dB


def test_each_devices_own_carrier_offset_is_reported_in_hertz():
    channel, rates = tbra.Channel(np.inf, "none", device_cfo_hz=14, symbol_rate=1e5), (4e5, 1e5)
    chain = (tbra.burst_shaper(CRC, *rates), tbra.link(*rates, snr_db=18), tbra.reader(CRC, *rates))
    (score,), ids = scored(tbra.crowd(CRC, 24, channel, frames=1), *chain)
    sent, reported = draw_crowd(CRC, channel, 24, 0), dict(zip(score["ids"], score["device_cfo_hz"], strict=True))
    errors = np.array([reported[each] for each in sent.ids.tolist()]) - sent.cfos * 1e5
    assert np.median(np.abs(errors)) < 1.5  # of offsets whose median is 7
    assert [each["device_cfo_hz"] for each in ids] == pytest.approx(score["device_cfo_hz"])


@pytest.mark.parametrize(("scheme", "decoder"), [(SCHEME, "dictionary"), (SCHEME, "cpd"), (TAGS, "auto")])
def test_each_antenna_has_its_port_and_its_gains(scheme, decoder):
    channel = tbra.Channel(np.inf, antennas=3)
    chain = (tbra.burst_shaper(scheme, antennas=3), tbra.link(snr_db=25, cfo_hz=1e3, antennas=3))
    reader = tbra.reader(scheme, decoder=decoder, antennas=3)
    (score,), ids = scored(tbra.crowd(scheme, 10, channel, frames=1), *chain, reader)
    sent = draw_crowd(scheme, channel, 10, 0)
    assert (score["ids"], score["antennas"], score["dead_antennas"]) == (score["sent"], 3, [])
    assert np.abs(score["gains"]) == pytest.approx(np.abs(sent.gains[sent.ids.argsort()]), abs=0.05)
    assert np.array_equal([each["gain"] for each in ids], score["gains"])
    assert np.shape(score["snr_db"]) == (10, 3)


def test_an_unplugged_antenna_is_named_once(caplog):
    graph, crowd = Graph(), tbra.crowd(None, 16, STEADY, frames=2)
    link, reader = tbra.link(snr_db=20, antennas=2), tbra.reader(antennas=2)
    graph.connect(blocks.null_source(8), (link, 0))
    graph.connect(crowd, tbra.burst_shaper(), (link, 1))
    graph.chain(link, reader, ports=2)
    scores = graph.scores(crowd, reader)
    graph.finish()
    assert [(each["ids"] == each["sent"], each["dead_antennas"]) for each in scores] == [(True, [0])] * 2
    assert caplog.text.count("antenna 0") == 1


def test_one_antenna_has_no_keys_for_several():
    (score,), ids = scored(tbra.crowd(None, 2, tbra.Channel(20), frames=1), tbra.burst_shaper(), tbra.reader())
    assert not score.keys() & {"antennas", "antenna_noise", "dead_antennas", "corrected", "symbol_rate"}
    assert (np.shape(score["gains"]), type(ids[0]["gain"]), type(ids[0]["snr_db"])) == ((2,), complex, float)


def test_a_crowd_of_tags_is_read_with_its_clocks_and_delays():
    chain = (tbra.burst_shaper(TAGS, 2e6, offset_hz=5e5, period=0.06), tbra.link(2e6, snr_db=20, cfo_hz=3e3))
    channel = tbra.Channel(np.inf, "none")
    scores, ids = scored(tbra.crowd(TAGS, 20, channel, frames=2), *chain, tbra.reader(TAGS, 2e6, offset_hz=5e5))
    assert [each["ids"] == each["sent"] for each in scores] == [True] * 2
    assert scores[1]["sample"] - scores[0]["sample"] == pytest.approx(0.06 * 2e6, abs=0.5)
    sent = draw_crowd(TAGS, channel, 20, 0)
    assert scores[0]["clock_errors"] == pytest.approx(sent.clock_errors[sent.ids.argsort()], abs=1e-3)
    assert [each["delay"] for each in ids[:20]] == pytest.approx(sent.delays[sent.ids.argsort()], abs=0.05)
    assert scores[0]["snr_db"] == pytest.approx([20] * 20, abs=1)


def test_a_tag_wired_by_hand_gets_its_own_clock_in_each_frame():
    graph, mapper, reader = Graph(), tbra.occasion_mapper(TAGS), tbra.reader(TAGS)
    graph.msg_connect(tbra.id_source(TAGS, 0xBEEF, frames=2), "out", mapper, "in")
    fading = tbra.block_fading(TAGS, tbra.Channel(fading="none"), seed=1)
    graph.connect(mapper, fading, tbra.burst_shaper(TAGS), tbra.link(snr_db=15), reader)
    reports = graph.reports(reader)
    graph.finish()
    assert [each["ids"] for each in reports] == [[0xBEEF]] * 2
    truth = [draw_crowd(TAGS, tbra.Channel(), 1, 1, frame).clock_errors[0] for frame in range(2)]
    assert [each["clock_errors"][0] for each in reports] == pytest.approx(truth, abs=1.5e-3)


def test_the_carrier_for_tags_stays_on_and_in_phase_from_the_first_frame_to_the_last():
    graph, sink = Graph(), blocks.vector_sink_c()
    shaper = tbra.burst_shaper(TAGS, period=0.2, offset_hz=12345, silence=0.001, leak_db=40, amplitude=0.01)
    graph.connect(tbra.crowd(TAGS, 0, NOISELESS, frames=2), shaper, sink)
    graph.finish()
    samples = np.array(sink.data())
    tags = [(each.offset, str(each.key)) for each in sink.tags()]
    assert sorted(tags) == [(0, "frame"), (0, "tx_sob"), (203000, "frame"), (403999, "tx_eob")]
    assert not samples[:1000].any() and not samples[-1000:].any()
    carrier = samples[1000:-1000] * np.exp(-2j * np.pi * 0.012345 * np.arange(402000))
    assert np.abs(np.angle(carrier)).max() < 1e-3
    assert np.median(np.abs(carrier)) == pytest.approx(0.5**0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tbra.reader(TAGS, decoder="cpd"), "cannot read backscatter"),
        (lambda: tbra.reader(decoder="cpd-paper", devices=1, antennas=2), "1 antenna"),
        (lambda: tbra.reader(antennas=9), "from 1 to 8"),
        (lambda: tbra.burst_shaper(leak_db=30), "bursts have no leak_db"),
        (lambda: tbra.link(impairments={"echo_db": -12}), "must be a tbra.Impairments"),
        (lambda: tbra.crowd().set_channel(tbra.Channel(antennas=2)), "ports for 1 antenna"),
        (lambda: tbra.block_fading().set_channel(tbra.Channel(antennas=2)), "ports for 1 antenna"),
    ],
)
def test_what_a_block_cannot_do_is_refused_at_once(make, words):
    with pytest.raises(SettingError, match=words):
        make()

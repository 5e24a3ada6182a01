"""`tbra inventory` on simulated tags, and its blocks."""

import csv
import signal
from pathlib import Path

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, tbra

from examples import play
from flow import Graph, to_python
from helpers import cli, free_port, lines, refusal, start, summary, wait_until
from tbra import Channel, SettingError, SimulatedTags


def epcs(count, **settings):
    return sorted(payload.hex().upper() for payload in SimulatedTags(count, **settings).payloads)


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_the_lines_the_table_the_messages_and_the_recording_have_the_same_tags():
    address = f"tcp://127.0.0.1:{free_port()}"
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"")
        subscriber.connect(address)
        outputs = ["--json", "--out", "tags.csv", "--record", "take", "--zmq", address]
        done = cli("inventory", "--tags", 30, "--seed", 4, "--antennas", 2, "--fading", "rician", "--snr", 25, *outputs)
        messages = []
        while not (messages and "complete" in messages[-1]):
            assert subscriber.poll(60_000)
            message = to_python(pmt.deserialize_str(subscriber.recv()))
            messages.append(message if isinstance(message, dict) else {"epc": message[1].tobytes().hex().upper()})
    reads, rows, truth = lines(done.stdout), summary(done), epcs(30, seed=4)
    assert sorted(read["epc"] for read in reads) == truth
    assert all(read["uri"].startswith("urn:epc:id:sgtin:") for read in reads)
    tags = SimulatedTags(30, Channel.rough_tags(antennas=2, fading="rician", snr_db=25), seed=4)
    gains = dict(zip(tags.payloads, tags.population.gains, strict=True))
    both = np.array([gains[bytes.fromhex(read["epc"])] for read in reads])
    named = both[range(30), [read["antenna"] for read in reads]]
    assert np.all(np.abs(named) > 0.7 * np.abs(both).max(axis=1))
    assert np.abs(np.angle(named * np.exp([-1j * read["phase"] for read in reads]))).max() < 0.3
    assert (rows["tags read"], rows["complete"], rows["against the truth"]) == ("30", "yes", "0 missed, 0 false")
    assert 0 < max(read["time"] for read in reads) < float(rows["air time"].split()[0]) < 0.15
    assert sorted(row["epc"] for row in table("tags.csv")) == [f"0x{epc}" for epc in truth]
    assert sorted(each["epc"] for each in messages if "epc" in each) == truth
    assert (messages[-1]["complete"], messages[-1]["tags"]) == (True, 30)
    frames = lines(cli("decode", "take", "--json").stdout)
    assert sorted({payload for frame in frames for payload in frame.get("payloads", ()) if payload}) == truth


@pytest.mark.slow
def test_our_own_table_is_a_list_against_which_the_missing_and_the_unexpected_are_named():
    gone = "E2801160600002054CC2096F"
    cli("inventory", "--tags", 4, "--out", "before.csv")
    heading, new, by_uri, *others = Path("before.csv").read_text().splitlines()
    Path("list.csv").write_text("\n".join([heading, by_uri.split(",")[1], *others, gone]))
    done = cli("inventory", "--tags", 4, "--expect", "list.csv", "--out", "before.csv", "--overwrite")
    named = [line for line in done.stderr.splitlines() if line.startswith(("missing", "unexpected"))]
    assert named == [f"missing: {gone}", f"unexpected: {new[2:26]}"]
    assert (summary(done)["missing"], summary(done)["unexpected"]) == ("1 of 4", "1")
    assert [row["expected"] for row in table("before.csv")] == ["False", "True", "True", "True"]
    assert sorted(line.split()[0] for line in done.stdout.splitlines()) == epcs(4)


@pytest.mark.slow
def test_continuous_reads_every_tag_again_and_ctrl_c_keeps_the_table():
    process = start("inventory", "--tags", 3, "--continuous", "--json", "--out", "tags.csv")
    reads = lines("".join(process.stdout.readline() for _ in range(9)))
    process.send_signal(signal.SIGINT)
    assert "inventories" in process.communicate()[1]
    assert process.returncode == 0
    assert sorted(read["epc"] for read in reads) == sorted(3 * epcs(3))
    assert [int(row["reads"]) >= 3 for row in table("tags.csv")] == [True] * 3


def test_a_time_limit_ends_it_unfinished():
    rows = summary(cli("inventory", "--tags", 200, "--time-limit", "15ms"))
    assert "time limit" in rows["complete"]
    assert float(rows["air time"].split()[0]) <= 0.015


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ([], 2, "either --tags"),
        (["--tags", 10**6], 2, "--tags must be"),
        (["--tags", 1, "--tx-gain", 3], 2, "--tx-gain is for a radio"),
        (["--tags", 1, "--tari", 100], 2, "Tari"),
        (["--tags", 1, "--out", "kept.csv"], 1, "give --overwrite"),
        (["--tags", 1, "--out", "absent/tags.csv"], 1, "folder does not exist"),
        (["--tags", 1, "--expect", "kept.csv", "--out", "kept.csv", "--overwrite"], 1, "holds none"),
        (["--radio", "usrp", "--args", "driver=tbrasim,type=soapy"], 2, "needs --freq"),
        (["--radio", "usrp", "--args", "driver=tbrasim,type=soapy", "--snr", 3], 2, "--snr is for simulated tags"),
    ],
)
def test_what_cannot_work_gets_one_line_and_harms_no_file(options, status, words):
    Path("kept.csv").write_text("precious")
    assert words in refusal("inventory", *options, status=status)
    assert Path("kept.csv").read_text() == "precious"


def test_the_block_refuses_its_settings_when_it_is_made_and_runs_twice():
    with pytest.raises(SettingError, match="payload_bytes"):
        tbra.inventory(payload_bytes=33)
    graph, reader, room = Graph(), tbra.inventory(payload_bytes=4), tbra.simulated_tags([b"pear", b"plum"])
    graph.connect(reader, room, reader)
    reads = graph.collect(reader, "reads")
    for _ in range(2):
        graph.finish()
        assert reader.result.complete
    assert sorted(data.tobytes() for _, data in reads()) == [b"pear", b"pear", b"plum", b"plum"]


def test_a_live_blocks_carrier_goes_on_while_the_reader_is_held_up():
    def think(_):
        before = reader.samples
        wait_until(lambda: reader.samples > before + 50_000)  # ten times the latency

    graph, sent = Graph(), blocks.vector_sink_c()
    reader = tbra.inventory(live=True, latency=0.005, on_progress=think)
    graph.connect(reader, blocks.throttle(8, 2e6), blocks.delay(8, 1234), blocks.multiply_const_cc(0.1j), reader)
    graph.connect(reader, sent)
    graph.finish()
    assert (reader.result.complete, reader.result.tags, reader.result.lost_frames) == (True, {}, 0)
    assert np.diff(np.flatnonzero(np.abs(sent.data()) > 0.8)).max() < 20
    marks = [(tag.offset, str(tag.key)) for tag in sent.tags() if str(tag.key).startswith("tx_")]
    assert marks == [(0, "tx_sob"), (len(sent.data()) - 1, "tx_eob")]


@pytest.mark.slow
def test_the_example_plots_and_lists_its_tags():
    result = play("loopback_inventory", count=12)
    assert sorted(row[0] for row in result["table"]) == epcs(12)
    assert all(row[-1].startswith("urn:epc:id:sgtin:") for row in result["table"])
    assert result["curve"][0] == [0, 0] and result["curve"][-1][1] == 12
    assert not result["hidden"]

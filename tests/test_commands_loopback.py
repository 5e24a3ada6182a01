"""`tbra loopback`."""

import re

import numpy as np
import pmt
import pytest
import sigmf
import zmq

from flow import to_python
from helpers import cli, free_port, lines, refusal, summary, tally_of
from rates import assert_rates, mean_error, most
from tbra_cli.findings import REMEDIES


def test_loopback_without_options_ends_on_a_summary():
    rows = summary(cli("loopback"))
    assert (rows["frames"], rows["sent"]) == ("10", "1280")
    assert int(rows["decoded"]) + int(rows["missed"]) == 1280
    assert float(rows["MER"]) == pytest.approx(int(rows["missed"]) / 1280, abs=1e-4)
    assert int(rows["missed"]) <= most(1280, 0.046)
    assert {"false", "throughput", "time a frame"} <= rows.keys()


def test_a_recorded_loopback_is_valid_sigmf_and_decodes_to_the_same_ids():
    scheme = ["--sizes", "8,8", "--weights", "2,2", "--id-bits", 24, "--mapping", "crc", "--symbol-rate", "100k"]
    link = ["--rate", "0.33MHz", "--cfo", "-12.5k", "--clock-ppm", -80, "--dc", "1+2j", "--delay", 900.5]
    live = lines(cli("loopback", "--devices", 8, "--frames", 3, "--json", "--record", "a b.é", *scheme, *link).stdout)
    replayed = lines(cli("decode", "a b.é", "--json").stdout)
    assert [(each["sample"], each["ids"]) for each in replayed] == [(each["sample"], each["ids"]) for each in live]
    assert [each["cfo_hz"] for each in live] == pytest.approx([-12500] * 3, abs=3)
    assert tally_of(live).mer < 0.3
    sigmf.sigmffile.fromfile("a b.é.sigmf-meta").validate()


def test_the_seed_decides_the_run():
    first, again, other = (cli("loopback", "--frames", 2, "--json", "--seed", seed).stdout for seed in (1, 1, 2))
    assert first == again != other


def test_loopback_tells_the_papers_receiver_what_it_needs():
    crowds = ["--devices", 3, "--snr", 25, "--frames", 8]
    assert_rates(tally_of(lines(cli("loopback", "--decoder", "cpd-paper", *crowds, "--json").stdout)), 0.03, 0.1)


def test_overload_brings_a_warning():
    done = cli("loopback", "--devices", 2000, "--frames", 1, "--json")
    assert "overloaded" in done.stderr
    assert not lines(done.stdout)[0]["reliable"]


def test_lost_bursts_are_explained_by_the_commands_own_options():
    warning = cli("loopback", "--frames", 1, "--cfo", "150k", "--snr", "5dB", "--sizes", "8x4x4").stderr.splitlines()[0]
    assert "no burst was found" in warning
    assert set(re.findall(r"--[\w-]+", warning)) == {"--cfo", "--snr", "--devices"}


def test_a_cheap_radio_gives_clean_frames_and_a_remedy():
    done = cli("loopback", "--cheap-radio", "--devices", 4, "--snr", "30dB", "--frames", 3)
    rows = summary(done)
    assert int(rows["missed"]) <= most(12, 0.0025) and rows["false"] == "0 (0.00 a frame)"
    assert rows["to raise it"] == REMEDIES[rows["signal to distortion"].partition("from ")[2]]
    assert done.stdout.count("[SDR ") == 3


def test_a_fault_is_named_at_its_size():
    frames = lines(
        cli("loopback", "--phase-noise", "6deg", "--devices", 16, "--snr", 30, "--frames", 16, "--json").stdout
    )
    assert [frame["distortion"] for frame in frames] == ["phase noise or drift"] * 16
    # The phase is slow, so each frame has its own share of it.
    sdr_db = np.mean([frame["sdr_db"] for frame in frames])
    assert sdr_db == pytest.approx(-20 * np.log10(np.radians(6)), abs=0.7 + mean_error(1.3, 16))


@pytest.mark.parametrize("air", [["burst"], ["backscatter", "--line-code", "manchester", "--leak", "30dB"]])
def test_antennas_are_recorded_and_replayed_together_or_alone(air):
    run = ["--air", *air, "--antennas", 2, "--mapping", "crc", "--devices", 6, "--snr", 25, "--frames", 1]
    run += ["--fading", "rician"]
    (live,) = lines(cli("loopback", *run, "--record", "take", "--json").stdout)
    (both,) = lines(cli("decode", "take", "--json").stdout)
    (second,) = lines(cli("decode", "take", "--channel", 1, "--json").stdout)
    assert live["sent"] == live["ids"] == second["ids"]
    assert both.items() <= live.items()
    assert second["snr_db"] == pytest.approx([each[1] for each in both["snr_db"]], abs=1)


def test_a_waiting_subscriber_gets_every_message_of_a_short_run():
    address = f"tcp://127.0.0.1:{free_port()}"
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"")
        subscriber.connect(address)
        frames = lines(cli("loopback", "--devices", 30, "--frames", 2, "--json", "--zmq", address).stdout)
        messages = []
        while subscriber.poll(200):
            messages.append(to_python(pmt.deserialize_str(subscriber.recv())))
    assert [each[0]["id"] for each in messages if isinstance(each, tuple)] == frames[0]["ids"] + frames[1]["ids"]
    assert [each["sent"] for each in messages if isinstance(each, dict)] == [each["sent"] for each in frames]


def test_an_address_that_cannot_be_bound_is_refused():
    assert "cannot publish at 5555" in refusal("loopback", "--zmq", 5555, status=1)


def test_payloads_are_read_live_and_from_the_recording_with_no_option():
    tags = ["--air", "backscatter", "--payload-bytes", 12, "--q", 4, "--rough-tags", "--devices", 4, "--snr", 30]
    done = cli("loopback", *tags, "--frames", 1, "--json", "--record", "take")
    (live,), (replayed,) = lines(done.stdout), lines(cli("decode", "take", "--json").stdout)
    assert live["payloads"] == live["sent_payloads"] == replayed["payloads"]
    assert all(re.fullmatch("30[0-9A-F]{22}", each) for each in live["payloads"])
    assert (summary(done)["payloads read"], summary(done)["false payloads"]) == ("4 (100.0%)", "0")

"""`tbra transmit` and `tbra receive` through the real gr-uhd and gr-soapy blocks, on the simulated radio."""

import signal
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zeromq

from flow import to_python
from helpers import SCHEME, cli, free_port, lines, refusal, run, start, summary, tally_of, wait_until
from radio_bench import HACKRF_LEAD, command, noise_for, noted, receive, scored, transmit, write_air
from rates import assert_rates, fewest, mean_error, most
from tbra import Impairments
from tbra.air.formats import air_format
from tbra.channel.crowd import draw_ids


def test_transmit_into_receive_matches_the_loopback(radio_env, radio):
    transmit(radio_env, radio, "--devices", 64, "--seed", 5, "--frames", 20, "--burst-rate", 50)
    # The receiver's own noise makes 5 dB. It joins after three bursts, and an overflow cuts the 11th.
    noise = noise_for(5, 0.9 * air_format(SCHEME).crowd_amplitude(SCHEME, 64, 0))
    lead = HACKRF_LEAD * (radio == "hackrf")
    link = {"noise": noise, "dc": 0.1, "cfo": -30e3, "ppm": -33, "skip": lead + 120_000, "overflow": lead + 420_000}
    done = receive(radio_env, radio, "--expect", 5, "--devices", 64, "--frames", 16, "--json", **link)
    received, rows = tally_of(lines(done.stdout)), summary(done)
    looped = lines(cli("loopback", "--devices", 64, "--seed", 5, "--frames", 20, "--json").stdout)
    assert (received.frames, received.sent) == (16, 64 * 16)
    direct = tally_of(looped[3:10] + looped[11:])  # the same crowds in other noise: half of the misses are others
    assert abs(received.missed - direct.missed) <= mean_error(((received.missed + direct.missed) / 2) ** 0.5, 1)
    assert_rates(received, 0.042, 0.3)
    assert (rows["overflows"], rows["dropped frames"]) == ("1, which cut 1 burst(s)", "0")
    assert rows["lost bursts"].startswith("1,")
    assert float(rows["MER"]) == pytest.approx(received.mer, abs=1e-4)
    assert float(rows["carrier offset"].split()[0]) == pytest.approx(-30e3, abs=30)


@pytest.mark.parametrize(
    ("name", "options"),
    [("usrp", []), ("hackrf", ["--devices", 3, "--power-spread", 40]), ("hackrf", ["--devices", 2000, "--snr", -10])],
)
def test_transmit_starts_low_stays_under_full_scale_and_sends_ten_bursts_a_second(radio_env, name, options):
    transmit(radio_env, name, "--frames", 4, *options)
    air = np.abs(np.fromfile("air", np.complex64))
    loud = np.flatnonzero(air > 0.02)
    assert 0.1 < air.max() < 0.92
    assert np.diff(loud[np.diff(loud, prepend=-1e9) > 1e5]) == pytest.approx([2e5] * 3, abs=100)
    assert set(noted("VGA") + noted("AMP")) == {0}
    assert noted("frequency")[-1] == 914.5e6
    assert len(noted("end_of_burst")) == 4 * (name == "usrp")


def test_a_cable_between_cheap_radios_gives_no_false_id(radio_env):
    amplitude = write_air(16, 6)
    faults = {"impairments": Impairments.cheap_radio(), "rms": amplitude, "noise": noise_for(30, amplitude)}
    frames = lines(receive(radio_env, "usrp", "--frames", 6, "--json", **faults).stdout)
    tally = scored(frames, 16)
    assert tally.frames == 6
    assert_rates(tally, 0.0025, 0.005)
    assert sum(frame["reliable"] for frame in frames) >= fewest(6, 0.99)
    assert 14 < np.median([frame["sdr_db"] for frame in frames]) < 18


def test_two_channels_of_a_usrp_find_what_has_faded_at_one_and_are_recorded(radio_env):
    link = {"air1": "air1", "noise": noise_for(5, write_air(128, 4, antennas=2)), "cfo": 9e3}
    both = lines(
        receive(radio_env, "usrp", "--channel", "0,1", "--frames", 4, "--json", "--record", "take", **link).stdout
    )
    second = lines(receive(radio_env, "usrp", "--channel", 1, "--frames", 4, "--json", **link).stdout)
    assert_rates(scored(both, 128), 0.002, 0.1)
    assert fewest(512, 0.046) <= scored(second, 128).missed <= most(512, 0.046)
    assert [each["ids"] for each in lines(cli("decode", "take", "--json").stdout)] == [each["ids"] for each in both]


def test_any_soapy_receiver_works_and_ctrl_c_leaves_a_valid_recording(radio_env):
    write_air(1, 3)
    process = start(*command("receive", "tbrasim", "--record", "take", "--json", noise=0.02, dc=0.2), env=radio_env)
    live = lines("".join(process.stdout.readline() for _ in range(3)))
    process.send_signal(signal.SIGINT)
    assert "frames" in process.communicate()[1]
    assert process.returncode == 0
    assert [each["ids"] for each in live] == [draw_ids(SCHEME, 1, 0, frame).tolist() for frame in range(3)]
    assert [each["ids"] for each in lines(cli("decode", "take", "--json").stdout)] == [each["ids"] for each in live]


def test_ctrl_c_ends_transmit_with_its_summary(radio_env, radio):
    process = start(*command("transmit", radio, "--rate", "2M"), env=radio_env)
    wait_until(lambda: Path("air").exists() and Path("air").stat().st_size)
    process.send_signal(signal.SIGINT)
    assert "bursts" in process.communicate()[1]
    assert process.returncode == 0


def test_messages_reach_a_zeromq_subscriber(radio_env):
    address = f"tcp://127.0.0.1:{free_port()}"
    write_air(1, 6)
    graph, source, sink = gr.top_block(), zeromq.sub_msg_source(address, 100, False), blocks.message_debug()
    graph.msg_connect(source, "out", sink, "store")
    graph.start()
    # A subscriber retries every 0.2 s at most, and hears nothing that was sent before it is in.
    receive(radio_env, "hackrf", "--frames", 6, "--zmq", address, noise=0.02, skip=-2_000_000)
    wait_until(lambda: sink.num_messages() >= 10)
    graph.stop()
    graph.wait()
    messages = [sink.get_message(index) for index in range(sink.num_messages())]
    ids = [to_python(each)[0]["id"] for each in messages if pmt.is_u8vector(pmt.cdr(each))]
    assert ids[:5] == [int(draw_ids(SCHEME, 1, 0, frame)[0]) for frame in range(5)]
    assert len(messages) > len(ids)


def test_clipping_and_a_wrong_seed_bring_warnings(radio_env):
    write_air(16, 6)
    warnings = receive(radio_env, "hackrf", "--frames", 6, "--expect", 1, scale=5, noise=0.1).stderr
    assert "clipping" in warnings
    assert "not those of seed 1" in warnings


def test_frames_are_dropped_and_counted_when_decoding_falls_behind(radio_env):
    # This decoder holds its first frame until the radio has read all 30 bursts, and so has come to the overflow.
    Path("slow.py").write_text(
        "import pathlib, time\n"
        "def decode(scheme, frame):\n"
        "    while abs(frame).max() < 0.5 and 'overflow' not in pathlib.Path('log').read_text():\n"
        "        time.sleep(0.02)\n"
        "    return []\n"
    )
    write_air(1, 30)
    options = ["--decoder", "slow:decode", "--workers", 1, "--frames", 2]
    done = receive(radio_env, "hackrf", *options, noise=0.02, overflow=2_000_000, pace=0)
    assert int(summary(done)["dropped frames"]) > 20
    assert "falling behind" in done.stderr


def test_a_radio_that_falls_silent_ends_the_run(radio_env):
    impatient = "import tbra_cli.radios.watch as watch; watch.SILENCE = 0.2; import tbra_cli.__main__"
    done = run(sys.executable, "-c", impatient, *command("receive", "hackrf", stall=1000), env=radio_env, status=1)
    assert "no samples for 0.2 s" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("name", "radio", "options", "status", "words"),
    [
        ("transmit", "usrp", ["--args", "driver=absent,type=soapy"], 1, "no usrp radio was found"),
        ("receive", "hackrf", ["--args", "driver=absent"], 1, "no hackrf radio was found"),
        ("receive", "usrp", ["--rate", "30M"], 1, "sample rate"),
        ("transmit", "hackrf", ["--rate", "30M"], 2, "sample rate"),
        ("transmit", "usrp", ["--gain", 200], 2, "gain"),
        ("receive", "hackrf", ["--gain", 200], 2, "gain"),
        ("receive", "usrp", ["--freq", "9G"], 1, "cannot tune"),
        ("transmit", "hackrf", ["--freq", "9G"], 1, "cannot tune"),
        ("receive", "usrp", ["--channel", "0,2"], 1, "no channel 2"),
        ("receive", "usrp", ["--channel", "1,1"], 2, "different numbers"),
        ("receive", "usrp", ["--channel", "0,1", "--decoder", "cpd-paper", "--devices", 3], 2, "antenna"),
        ("receive", "hackrf", ["--channel", "0,1"], 2, "--radio usrp"),
    ],
)
def test_what_the_radio_cannot_do_gets_one_clear_line(radio_env, name, radio, options, status, words):
    assert words in refusal(*command(name, radio, *options), env=radio_env, status=status)


def test_a_refused_receive_leaves_an_earlier_recording_alone(radio_env):
    Path("take.sigmf-data").write_text("precious")
    options = ["--record", "take", "--overwrite", "--expect", -1]
    assert "seed" in refusal(*command("receive", "hackrf", *options), env=radio_env, status=2)
    assert Path("take.sigmf-data").read_text() == "precious"


def test_there_is_no_default_frequency(radio_env):
    assert "--freq" in refusal("transmit", "--radio", "hackrf", "--args", "driver=tbrasim", status=2)


def test_a_hackrfs_gain_stages_are_not_silently_ignored_on_another_radio(radio_env):
    write_air(1, 1)
    assert "--lna and --vga are a HackRF's" in receive(radio_env, "usrp", "--frames", 1, "--lna", 8).stderr

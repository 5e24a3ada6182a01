"""The habits of UHD and of the HackRF's driver, which the simulated radio imitates."""

import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks
from gnuradio.tbra import hackrf

from flow import Graph
from helpers import cli, lines, refusal, summary
from radio_bench import HACKRF_LEAD, command, noted, receive, scored, transmit, write_air

N320_RATE = 245.76e6 / 123  # when asked for 2M: an odd decimation


def test_n310s_share_a_schedule_stay_tuned_and_end_every_burst(radio_env):
    # Ten seconds of frames, so that the two overlap whenever each starts.
    epoch, options = int(time.time()), ["--devices", 3, "--seed", 2, "--rate", "1M", "--burst-rate", 2, "--frames", 20]

    def play(devices):
        transmit(radio_env, "usrp", *options, "--play", devices, "--fading", "none", model="n310", epoch=epoch)

    with ThreadPoolExecutor() as pool:
        list(pool.map(play, ["0", "1-2"]))
    slots = np.array(noted("timed")) * 2
    assert len(slots) == len(noted("end_of_burst")) == 40
    assert np.allclose(slots, np.round(slots), rtol=0, atol=1e-4)
    assert len(noted("clock_external")) == len(noted("time_external")) == 2
    shared = min(slot for slot in slots if np.count_nonzero(slots == slot) == 2)
    skip = round((shared / 2 - epoch) * 1e6)
    frames = lines(receive(radio_env, "usrp", "--rate", "1M", "--frames", 2, "--json", skip=skip, noise=0.02).stdout)
    tally = scored(frames, 3, seed=2, first=round(shared))
    assert (tally.frames, tally.missed, tally.false_ids) == (2, 0, 0)


def test_transmit_waits_for_a_timed_burst_to_go_out_and_does_not_call_a_late_one_sent(radio_env):
    options = ["--play", 0, "--frames", 1, "--rate", "1M"]
    with ThreadPoolExecutor() as pool:  # as both spend their seconds waiting
        late = pool.submit(transmit, radio_env, "usrp", *options, late=1e12, log="late")
        done = transmit(radio_env, "usrp", *options, epoch=int(time.time()), pace=1)
    assert noted("end_of_burst") == [1]
    assert np.abs(np.fromfile("air", np.complex64)).max() > 0.1
    assert summary(done)["confirmed"] == "1"
    assert "too late" in late.result().stderr
    assert summary(late.result())["confirmed"] == "0"


def test_an_odd_decimation_costs_the_signal_no_level(radio_env):
    write_air(1, 2, N320_RATE)
    link = {"model": "n320", "noise": 0.03, "dc": 0.1}
    frames = lines(receive(radio_env, "usrp", "--frames", 2, "--json", **link).stdout)
    assert noted("frequency")[-1] == 914.5e6
    assert not noted("bandwidth")
    write_air(1, 2)
    flat = lines(receive(radio_env, "usrp", "--frames", 2, "--json", **link | {"model": "b210"}).stdout)
    assert [each["ids"] for each in frames] == [each["ids"] for each in flat]
    # 500 kHz off centre, the droop would take 3.6 dB.
    assert [each["snr_db"][0] for each in frames] == pytest.approx([each["snr_db"][0] for each in flat], abs=0.7)
    assert noted("bandwidth") == [3e6]


def test_two_channels_of_a_b210_keep_their_filters_when_the_stream_starts(radio_env):
    write_air(1, 1)
    receive(radio_env, "usrp", "--channel", "0,1", "--frames", 1, noise=0.02)
    assert noted("streaming_bandwidth") == [3e6, 3e6]


@pytest.mark.timeout(120)
@pytest.mark.parametrize(("name", "kind"), [("receive", "usrp"), ("transmit", "hackrf")])
def test_a_driver_that_throws_as_the_flowgraph_starts_ends_in_one_line(radio_env, name, kind):
    announcement, last = cli(*command(name, kind, refuse=1), env=radio_env, status=1).stderr.splitlines()
    assert "Ctrl-C stops" in announcement
    assert last.startswith(f"tbra {name}: ")
    assert last.endswith("could not start: tbrasim: the stream is refused")


def test_a_usrp_that_cannot_join_others_says_why(radio_env):
    causes = {
        "10 MHz or a PPS, not both": {"model": "b200mini"},
        "no 10 MHz input": {"model": "e310"},
        "not locked to a 10 MHz reference": {"reference": 0},
        "no pulse on its PPS input": {"pps": 0},
        "oscillator does not lock": {"lock": 0},
    }

    def refused(settings):
        return refusal(*command("transmit", "usrp", "--play", 0, **settings), env=radio_env, status=1)

    with ThreadPoolExecutor() as pool:  # as most wait seconds for what never comes
        for words, line in zip(causes, pool.map(refused, causes.values()), strict=True):
            assert words in line


def test_a_radio_that_runs_dry_is_reported(radio_env, radio):
    # Paced, as the samples of a HackRF tell of it only by coming late.
    lead = HACKRF_LEAD * (radio == "hackrf")
    done = transmit(radio_env, radio, "--rate", "8M", "--frames", 4, freeze=lead + 1_200_000, pace=1)
    assert "ran dry" in done.stderr
    assert int(summary(done)["underflows"].split(",")[0]) >= 1


@pytest.mark.parametrize(("pause", "underflows"), [(0.9, 0), (1.0, 1)])
def test_the_watch_knows_that_a_hackrfs_queue_lasts_a_second_at_2m(monkeypatch, pause, underflows):
    # Its clock stands still, but for one pause after the queue has filled.
    watch, graph = hackrf.underflow_watch(2e6), Graph()
    clock = SimpleNamespace(monotonic=lambda: pause * (watch.nitems_read(0) > 2_100_000))
    monkeypatch.setattr(hackrf, "time", clock)
    head = blocks.head(8, 2_500_000)
    graph.connect(blocks.vector_source_c([0.5] * 1000, True), head, watch)
    graph.finish()
    assert watch.underflows == underflows

"""`tbra inventory` through gr-uhd on the simulated USRP, with tags that hear what it really sent."""

import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import lines, run, summary
from radio_bench import command, noted
from simulated_radio.room import room
from tbra import Channel, SimulatedTags
from tbra.air.commands import CommandListener

pytestmark = pytest.mark.slow

# The simulated radio's time stands still while the tags are worked out, which on a busy machine can take seconds.
PATIENT = "import tbra_cli.radios.watch as watch; watch.SILENCE = 100; import tbra_cli.__main__"


def take_inventory(env, tags, rate, *options, antennas=1, status=0, **settings):
    arguments = ["--rate", rate, "--json", "--duration", 120, *options]
    with room(tags, ".", rate, antennas) as air:
        words = command("inventory", "usrp", *arguments, log="log", **air, **settings)
        return run(sys.executable, "-c", PATIENT, *words, env=env, status=status)


def assert_all_read(done, tags):
    assert sorted(read["epc"] for read in lines(done.stdout)) == sorted(each.hex().upper() for each in tags.payloads)
    assert summary(done)["complete"] == "yes"


def test_a_b210_reads_every_tag_at_two_antennas_on_one_unbroken_carrier(radio_env):
    tags = SimulatedTags(24, Channel.rough_tags(antennas=2), 1e6)
    done = take_inventory(radio_env, tags, 1e6, "--channel", "0,1", antennas=2)
    assert_all_read(done, tags)
    assert "lost" not in summary(done)["frames"]
    assert "does not hop" in done.stderr
    assert noted("VGA")[-1] == noted("AMP")[-1] == 0
    air = np.abs(np.fromfile("air", np.complex64))
    assert np.diff(np.flatnonzero(air > 0.4), prepend=0, append=len(air)).max() < 15
    assert air.max() < 0.91


def test_an_overflow_in_the_frame_of_payloads_costs_a_retry_and_no_tag(radio_env):
    rate = 125e6 / 124  # an N310's
    tags, listener = SimulatedTags(24, sample_rate=rate), CommandListener(rate)

    def spoil_the_first_frame_of_payloads(samples):
        # The radio looks for this file before it reads any further, so the overflow falls where it is meant to.
        for each in listener.push(samples):
            if each.name == "Round" and each.command.payload_bytes and not Path("overflow").exists():
                Path("overflow").write_text(f"{round(each.end) + 8000}\n")
        return tags(samples)

    done = take_inventory(radio_env, spoil_the_first_frame_of_payloads, rate, model="n310", overflows="overflow")
    assert_all_read(done, tags)
    assert (summary(done)["overflows"], summary(done)["frames"].partition(", ")[2]) == ("1", "of which 1 lost")
    assert "overflowed" in done.stderr


def test_an_underflow_costs_no_tag(radio_env):
    tags = SimulatedTags(8)
    done = take_inventory(radio_env, tags, 1e6, freeze=60_000)
    assert_all_read(done, tags)
    assert "raise --latency" in done.stderr


def test_a_reader_that_does_not_hear_its_commands_says_so(radio_env):
    done = take_inventory(radio_env, np.zeros_like, 1e6, "--time-limit", "10ms", status=1, noise=0.01, pace=0)
    assert "does not hear its own commands" in done.stderr.splitlines()[-1]

"""Backscatter through `tbra transmit` and `tbra receive`, on the simulated radio."""

from pathlib import Path

import numpy as np
import pytest

from helpers import lines, refusal, summary, tally_of
from radio_bench import HACKRF_LEAD, command, noted, receive, transmit
from rates import assert_rates

TAGS = ["--air", "backscatter", "--mapping", "crc"]


def carrier_is_unbroken(samples):
    """Whether no dip at 2 MS/s is longer than a command's first notch, from the first sample to the last."""
    return np.diff(np.flatnonzero(np.abs(samples) > 0.4)).max() < 30


@pytest.mark.parametrize(("sender", "listener"), [("hackrf", "usrp"), ("usrp", "hackrf")])
def test_a_second_radio_reads_the_tags_that_transmit_plays(radio_env, sender, listener):
    done = transmit(radio_env, sender, *TAGS, "--devices", 16, "--frames", 2, "--burst-rate", 15)
    assert "carrier stays on the air" in done.stderr
    link = {"noise": 1e-3, "cfo": 21e3, "ppm": 23, "skip": HACKRF_LEAD * (sender == "hackrf")}
    # Left to guess the number, it takes a last device that has faded in the first frame for one that was not sent.
    options = ["--expect", 0, "--devices", 16, "--frames", 2, "--json"]
    tally = tally_of(lines(receive(radio_env, listener, *TAGS, *options, **link).stdout))
    assert tally.sent == 32
    assert_rates(tally, 0.01, 0.01)


def test_with_no_devices_transmit_only_pages_on_an_unbroken_carrier(radio_env):
    done = transmit(radio_env, "usrp", *TAGS, "--devices", 0, "--frames", 2)
    air = np.fromfile("air", np.complex64)
    assert len(air) == pytest.approx(2 * 0.25 * 2e6, rel=0.02)
    assert carrier_is_unbroken(air)
    assert np.abs(air).max() < 0.92
    assert (noted("end_of_burst"), summary(done)["pages"]) == ([1], "2")
    assert "warning" not in done.stderr


@pytest.mark.parametrize("tags", [[], [16]], ids=["only pages", "simulated tags"])
def test_one_usrp_pages_and_listens(radio_env, tags):
    options = [*TAGS, "--page", *tags, "--expect", 3, "--devices", sum(tags), "--frames", 2, "--json"]
    done = receive(radio_env, "usrp", *options, follow=1, noise=2e-3, scale=0.5)
    tally = tally_of(lines(done.stdout))
    assert (tally.frames, tally.sent) == (2, 2 * sum(tags))
    assert_rates(tally, 0.005, 0.01)
    assert "carrier stays on the air" in done.stderr
    assert "does not hop" in done.stderr
    assert noted("VGA")[-1] == noted("AMP")[-1] == 0
    assert carrier_is_unbroken(np.fromfile("air", np.complex64))


def test_a_b210_pages_while_it_listens_on_two_channels_through_its_narrow_filters(radio_env):
    options = [*TAGS, "--page", 4, "--expect", 3, "--frames", 1, "--json", "--channel", "0,1", "--tx-gain", 7]
    (frame,) = lines(receive(radio_env, "usrp", *options, follow=1, noise=2e-3, scale=0.5).stdout)
    assert (sorted(frame["ids"]), frame["antennas"]) == (sorted(frame["sent"]), 2)
    assert noted("streaming_bandwidth") == [3e6, 3e6]
    assert not noted("second_channel_sent")
    assert noted("VGA")[-1] == noted("AMP")[-1] == 0  # the second channel's
    assert carrier_is_unbroken(np.fromfile("air", np.complex64))


@pytest.mark.parametrize(
    ("name", "radio", "options", "words"),
    [
        ("receive", "hackrf", [*TAGS, "--page"], "--radio usrp"),
        ("receive", "usrp", ["--page"], "--air backscatter"),
        ("receive", "usrp", [*TAGS, "--page", "--antenna", "TX/RX"], "RX2"),
        ("receive", "usrp", [*TAGS, "--tx-gain", 10], "need --page"),
        ("transmit", "usrp", [*TAGS, "--play", 0], "--play is for bursts"),
    ],
)
def test_paging_that_cannot_work_is_refused_before_anything_is_sent(radio_env, name, radio, options, words):
    assert words in refusal(*command(name, radio, *options), env=radio_env, status=2)
    assert not Path("air").exists()

"""The simulated examples, compiled with grcc and run."""

import numpy as np
import pytest

from examples import EXAMPLES, play
from helpers import SCHEME, tally_of
from rates import assert_rates, mean_error, most, variance_error
from receptions import MARKERS
from tbra.channel.crowd import draw_ids


def test_no_example_is_left_out():
    names = {path.stem.removeprefix("loopback_") for path in EXAMPLES.glob("loopback*.grc")}
    assert names == {"paper_chain", "live", "backscatter", "payloads", "inventory", "recording_player"}


def test_the_papers_chain_decodes_its_three_devices():
    assert [each["ids"] for each in play("loopback_paper_chain")["frames"]] == [[0x0A10, 0x1234, 0xBEEF]] * 3


@pytest.mark.exact_seeds
def test_the_player_decodes_its_recording():
    frames = play("loopback_recording_player", recording=str(EXAMPLES / "loopback.sigmf-meta"))["frames"]
    assert [each["ids"] for each in frames] == [sorted(draw_ids(SCHEME, 8, 1, frame).tolist()) for frame in range(2)]


def test_the_live_loopback_shows_its_crowd_and_follows_its_sliders():
    sliders = {"snr_db": 20, "cfo_hz": -25e3, "devices": 20}  # so a frame of 20 has all the changes
    result = play("loopback_live", sliders=sliders, until="len(report['sent']) == 20")
    tally, last = tally_of(result["frames"][:5]), result["later"][-1]
    assert tally.sent == 5 * 128
    assert_rates(tally, 0.046, 0.9)
    assert len(result["shown"]) >= 128 and "MER" in result["heading"]
    assert not result["hidden"]
    assert last["cfo_hz"] == pytest.approx(-25e3, abs=5)
    assert last["noise_var"] == pytest.approx(0.01, rel=variance_error(2 * MARKERS))
    assert last["total_frames"] <= len(result["later"])  # the totals began again


def test_the_backscatter_example_draws_its_tags_and_follows_its_sliders():
    sliders = {"snr_db": 25, "clock_percent": 2, "devices": 12}
    result = play("loopback_backscatter", 1, sliders=sliders, until="len(report['sent']) == 12")
    first, last = result["frames"][0], result["later"][-1]
    assert_rates(tally_of([first]), 0.005, 0.05)
    # The median of Rayleigh fades, which in a sample of n has a deviation of 6.3 dB / √n.
    assert np.median(first["snr_db"]) == pytest.approx(15 - 1.6, abs=mean_error(6.3, len(first["ids"])))
    assert 0.08 < np.abs(first["clock_errors"]).max() < 0.105
    drawn = [point[:2] for point in result["points"]]
    assert drawn in [
        [[snr_db, 100 * error] for snr_db, error in zip(each["snr_db"], each["clock_errors"], strict=True)]
        for each in result["frames"] + result["later"]
    ]
    assert not result["hidden"]
    assert np.abs(last["clock_errors"])[np.isin(last["ids"], last["sent"])].max() < 0.025
    assert last["noise_var"] == pytest.approx(10**-2.5, rel=0.3)


@pytest.mark.slow
def test_the_payloads_example_shows_the_epcs_that_were_sent():
    result = play("loopback_payloads", 1)
    first = result["frames"][0]
    assert (first["payload_bytes"], first["total_payloads_sent"], first["total_false_payloads"]) == (12, 64, 0)
    assert first["total_payloads_lost"] <= most(64, 0.005)  # two tags may share an ID
    assert "payloads" in result["heading"]
    shown = {each.partition("=")[2].lower() for each in result["shown"]} - {""}
    assert len(shown) >= 60
    assert shown <= {each for frame in result["frames"] + result["later"] for each in frame["sent_payloads"]}
    assert not result["hidden"]

"""The USRP and HackRF flowgraphs, compiled with grcc and run on the simulated radio. The USRP is an N310."""

import sys
from pathlib import Path

import numpy as np
import pytest

import simulated_radio
from examples import EXAMPLES, own_home, play, script
from helpers import cli, lines, require, run, tally_of
from radio_bench import noise_for, noted, scored, write_air
from rates import assert_rates, fewest
from tbra import Scheme

RATES = {"usrp": 125e6 / 62, "hackrf": 8e6}  # the N310 is asked for 2M
SLIDERS = {"usrp": {"gain": 21}, "hackrf": {"vga": 22}}


def on_radio(env, name, sliders=None, frames=2, link=None, **arguments):
    radio = name.partition("_")[0]
    require(simulated_radio.missing(radio))
    settings = {"log": "log"} | ({"model": "n310"} if radio == "usrp" else {}) | (link or {})
    device_args = simulated_radio.device_args(radio, "air", **settings)
    result = play(name, frames, env, sliders, device_args=device_args, freq=915e6, **arguments)
    assert noted("frequency")[-1] == 914.5e6
    assert not result["hidden"]
    return result


def total_gain(stages):
    return sum(noted(stage)[-1] for stage in stages)


def test_no_example_is_left_out():
    roles = {f"{radio}_{role}" for radio in RATES for role in ("transmitter", "reader")}
    others = {"usrp_full_duplex", "usrp_two_antennas", "usrp_backscatter"}
    assert {path.stem for radio in RATES for path in EXAMPLES.glob(f"{radio}*.grc")} == roles | others


def test_a_transmitter_sends_its_seeds_frames_at_the_radios_true_rate(radio_env, radio):
    on_radio(radio_env, f"{radio}_transmitter", {"gain": 9}, frames=6, seed=3)
    frames = lines(cli("decode", "air", "--format", "cf32", "--rate", RATES[radio], "--json").stdout)
    tally = scored(frames, 64, seed=3)
    assert tally.frames >= 3
    assert_rates(tally, 0.003, 0.05, together=2)
    assert np.abs(np.fromfile("air", np.complex64)).max() < 0.92
    assert (noted("VGA")[0], total_gain(["VGA", "AMP"])) == (0, 9)
    assert len(noted("end_of_burst")) >= 3 * (radio == "usrp")


@pytest.mark.parametrize("name", ["hackrf_transmitter", "usrp_backscatter"])
def test_a_transmitter_refuses_to_run_without_a_frequency(radio_env, name):
    arguments = [script(name), "--device-args", simulated_radio.device_args(name.partition("_")[0], "air")]
    assert "Set the freq" in run(sys.executable, *arguments, env=own_home() | radio_env, status=1).stderr
    assert not Path("air").exists()


def test_a_reader_scores_what_it_hears_at_the_radios_true_rate(radio_env, radio):
    noise = noise_for(5, write_air(64, 3, RATES[radio]), RATES[radio])
    result = on_radio(radio_env, f"{radio}_reader", SLIDERS[radio], 3, {"noise": noise, "dc": 0.1, "cfo": 2e4})
    tally = tally_of(result["frames"])
    assert tally.sent == 3 * 64 and len(result["shown"]) >= fewest(64, 0.96)
    assert_rates(tally, 0.04, 0.3)
    assert total_gain(["LNA", "AMP", "VGA"]) == {"usrp": 21, "hackrf": 16 + 22}[radio]


def test_one_usrp_does_both(radio_env):
    link = {"follow": 1, "noise": 0.03}
    tally = tally_of(on_radio(radio_env, "usrp_full_duplex", {"tx_gain": 5, "rx_gain": 20}, 3, link)["frames"][:3])
    assert tally.sent == 3 * 64
    assert_rates(tally, 0.003, 0.05, together=2)


def test_two_antennas_find_what_has_faded_at_one(radio_env):
    noise = noise_for(5, write_air(128, 3, RATES["usrp"], antennas=2))
    tally = tally_of(
        on_radio(radio_env, "usrp_two_antennas", frames=3, link={"air1": "air1", "noise": noise})["frames"]
    )
    assert tally.sent == 3 * 128
    assert_rates(tally, 0.002, 0.1)  # one antenna misses 0.046


def test_one_usrp_pages_and_reads_tags(radio_env):
    link = {"follow": 1, "noise": 2e-3}
    result = on_radio(radio_env, "usrp_backscatter", link=link, simulated=16)
    assert len(result["points"]) >= fewest(16, 0.995)
    tally = scored(result["frames"][:2], 16, scheme=Scheme(mapping="crc", air="backscatter"))
    assert tally.frames == 2
    assert_rates(tally, 0.005, 0.01)
    assert np.abs(np.fromfile("air", np.complex64)).max() < 0.92
    assert not noted("end_of_burst")

"""Sweeps through samples and the synchroniser, of tags, and with several antennas."""

from dataclasses import fields

import numpy as np
import pytest

from helpers import cli, refusal
from rates import assert_rates, fewest, mean_error, most, variance_error
from tbra import Channel, Impairments, Result, Scheme, SettingError, draw_crowd
from tbra.scheme.rounds import round_scheme
from tbra.study import Point, grid, plot, read_results, sweep
from tbra.study.sweeps.simulation import simulate
from tbra_cli.options import IMPAIRMENT_OPTIONS

FAULTS = Impairments(-12, 2, 3, 0.5, 3, 3, 2, 2e3, 0.5, 9, 10, -10, 5e3)


def frames_heard(point_settings, numbers):
    frames = []
    list(simulate(Point(lambda _, frame: frames.append(frame) or [], **point_settings), numbers))
    return frames


def test_an_ideal_link_costs_next_to_nothing():
    points = grid("dictionary", 64, impairments=[None, Impairments()], frames=20)
    direct, through = sweep(points, workers=1)
    # The crowds are the same and the noise is not: about half of the misses are of other devices.
    assert abs(through.missed - direct.missed) <= mean_error(((through.missed + direct.missed) / 2) ** 0.5, 1)
    assert (through.lost_frames, through.reliable_frames) == (0, 20)


@pytest.mark.parametrize("air", ["burst", "backscatter"])
@pytest.mark.parametrize("antennas", [1, 2])
def test_samples_have_the_channels_noise(air, antennas):
    settings = {"devices": 0, "scheme": Scheme(air=air), "channel": Channel(10, antennas=antennas)}
    direct, through = (np.array(frames_heard(settings | {"impairments": x}, range(6))) for x in (None, Impairments()))
    assert through.shape == direct.shape
    # A tag's rows pass a filter, which takes some of the noise above the replies' band.
    assert np.var(through) / np.var(direct) == pytest.approx(
        0.96 if air == "backscatter" else 1, abs=0.015 + variance_error(direct.size)
    )


def test_a_frame_does_not_depend_on_the_frames_before_it():
    settings = {"devices": 8, "channel": Channel(20), "impairments": FAULTS, "cfo_hz": 9e3, "clock_ppm": 20}
    assert np.array_equal(frames_heard(settings, range(2))[1], frames_heard(settings, [1])[0])


def test_every_fault_and_offset_is_an_option_and_a_column():
    faults = [
        word for each in fields(FAULTS) for word in (IMPAIRMENT_OPTIONS[each.name].flag, getattr(FAULTS, each.name))
    ]
    link = ["--cfo", "0,9k", "--clock-ppm", "20ppm", *faults]
    cli("sweep", "--receiver", "genie", "--devices", 4, "--frames", 1, *link, "--out", "a.csv")
    points = [row.point for row in read_results("a.csv")]
    assert points == grid("genie", 4, impairments=FAULTS, cfo_hz=[0, 9e3], clock_ppm=20, frames=1)
    assert plot("a.csv").axes[0].get_xlabel() == "The link's carrier offset (Hz)"


def test_a_fault_shows_in_the_error_rate_and_a_lost_frame_misses_all_its_ids():
    faults = [Impairments(), Impairments(linewidth_hz=2000)]
    clean, wandering = sweep(grid("genie", 1, channels=Channel(30, "none"), impairments=faults, frames=40), workers=1)
    assert clean.missed == 0 < wandering.missed
    near, far = sweep(grid("genie", 8, channels=Channel(30, "none"), cfo_hz=[0, 400e3], frames=2), "a.csv", workers=1)
    assert near.point.impairments == Impairments()
    assert (far.lost_frames, far.missed, far.reliable_frames) == (2, 16, 0)
    assert read_results("a.csv")[1].lost_frames == 2


def test_overloaded_frames_are_counted_as_unreliable():
    light, overloaded = sweep(grid("dictionary", [4, 200], Scheme((4, 4), (2, 2), 10), frames=2), "a.csv", workers=1)
    assert (light.unreliable_frames, overloaded.unreliable_frames) == (0, 2)
    assert [row.reliable_frames for row in read_results("a.csv")] == [2, 0]


def test_a_second_antenna_finds_devices_that_faded_at_the_first():
    cli("sweep", "--mapping", "crc", "--devices", 64, "--antennas", "1,2", "--frames", 10, "--out", "a.csv")
    one, two = read_results("a.csv")
    assert two.missed <= most(640, 0.001) < fewest(640, 0.033) <= one.missed


def test_tags_bear_a_clock_error_that_bursts_do_not():
    formats = ["--air", "burst,backscatter", "--line-code", "manchester", "--device-clock", "5%", "--snr", 20]
    cli("sweep", *formats, "--mapping", "crc", "--channel", "samples", "--devices", 8, "--frames", 2, "--out", "a.csv")
    bursts, tags = read_results("a.csv")
    assert tags.point.scheme.line_code == "manchester"
    assert_rates(tags, 0.002, 0.01)
    assert bursts.missed >= fewest(16, 0.95)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"receiver": "bound", "impairments": Impairments()}, "bound cannot go through samples"),
        ({"receiver": "saloha", "collision": True, "cfo_hz": 1}, "collision channel has no samples"),
        ({"impairments": "cheap"}, "must be a tbra.Impairments"),
        ({"sample_rate": 3e5}, "samples a symbol"),
        ({"cfo_hz": 6e5}, "carrier offset"),
        ({"impairments": Impairments(neighbour_db=0), "sample_rate": 1e6}, "takes a sample rate of at least"),
    ],
)
def test_an_impossible_link_is_refused_before_any_frame(settings, cause):
    with pytest.raises(SettingError, match=cause):
        sweep([Point(**settings)], progress=lambda _: pytest.fail("it began"))


def test_a_link_contradicts_the_signal_channel():
    assert "leave out --channel" in refusal("sweep", "--channel", "signal", "--cheap-radio", "--dry-run", status=2)


def test_lost_and_false_payloads_are_counted_and_stop_a_point():
    scheme = round_scheme(3, 2)
    crowd = draw_crowd(scheme, Channel(), 4, 0)

    def knows_the_first_frame(scheme, frame):
        payloads = [bytes(crowd.payloads[0]), None, bytes(crowd.payloads[0])]
        return Result(crowd.ids[:3].tolist(), payloads=payloads)

    (row,) = sweep(grid(knows_the_first_frame, 4, scheme, errors=3), "a.csv", workers=1)
    assert (row.frames, row.missed, row.payloads_lost, row.false_payloads) == (1, 1, 3, 1)
    assert read_results("a.csv")[0].payload_loss == row.payload_loss
    assert row.payload_loss[0] == 0.75


def test_rough_tags_payloads_are_swept_through_samples():
    tags = ["--air", "backscatter", "--payload-bytes", "0,4", "--q", 3, "--rough-tags", "--leak", 50, "--devices", 2]
    assert "payloads lost" in cli("sweep", *tags, "--frames", 2, "--workers", 1, "--out", "a.csv").stderr
    ids, payloads = read_results("a.csv")
    assert (payloads.point.scheme, payloads.point.channel) == (round_scheme(3, 4), Channel.rough_tags(leak_db=50))
    assert (ids.missed, payloads.payloads_lost, payloads.false_payloads, payloads.point.sample_rate) == (0, 0, 0, 1e6)


@pytest.mark.parametrize("option", [["--payload-bytes", 12], ["--rough-tags"], ["--tag-miss", 0.1]])
def test_bursts_refuse_what_is_for_tags(option):
    assert "backscatter" in refusal("sweep", *option, "--dry-run", status=2)

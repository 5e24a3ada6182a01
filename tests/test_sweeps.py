import csv
import multiprocessing
import os
import resource
import signal
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

from helpers import cli, refusal, start, wait_until
from tbra import Channel, InputError, Scheme, SettingError
from tbra.study import grid, preset, read_results, sweep
from tbra.study.receivers.registry import RECEIVERS
from tbra.study.sweeps.presets import PRESETS

# A receiver that hangs at frame 20 while a file exists, so that a sweep is stopped at a known place.
HELD = """
import os, time
import numpy as np
import tbra

def loudest(scheme, frame):
    while os.path.exists("hold") and np.allclose(frame, tbra.draw_crowd(scheme, tbra.Channel(), 2, 0, 20).frame()):
        time.sleep(0.1)
    row = frame[abs(frame).sum(axis=1).argmax()]
    return scheme.demodulate((row / row[-1]).real[None])
"""


def counts(rows):
    return [(row.point, row.frames, row.missed, row.false_ids, row.missed_squares, row.false_squares) for row in rows]


def test_lists_and_ranges_make_one_row_a_point():
    axes = [
        "--devices",
        "4:12:4",
        "--snr",
        "-2.5,10",
        "--mapping",
        "segments,crc",
        "--sizes",
        "8,4,4",
        "--sizes",
        "4,4,4",
    ]
    cli("sweep", "--receiver", "genie", *axes, "--device-cfo", "0.01k", "--frames", 3, "--out", "a.csv")
    with open("a.csv") as file:
        rows = list(csv.DictReader(file))
    assert len({(row["devices"], row["snr_db"], row["mapping"], row["sizes"]) for row in rows}) == len(rows) == 24
    for row in rows:
        sent, missed = int(row["sent"]), int(row["missed"])
        assert (sent, row["device_cfo_hz"], row["format_version"]) == (3 * int(row["devices"]), "10.0", "2")
        assert float(row["mer_low"]) <= float(row["mer"]) == pytest.approx(missed / sent)
        assert float(row["throughput"]) == pytest.approx(
            (sent - missed) / 3 / {"8x4x4": 128, "4x4x4": 64}[row["sizes"]]
        )
        assert float(row["seconds_per_frame"]) > 0


def test_every_receiver_runs():
    rows = sweep(grid(RECEIVERS, [0, 1], channels=[Channel(30, "none")], frames=2))  # two may collide in ALOHA
    assert [(row.frames, row.missed) for row in rows] == [(2, 0)] * 2 * len(RECEIVERS)


def test_an_error_count_stops_at_the_same_frame_for_any_workers():
    points = grid(["saloha", "dictionary"], [16], frames=10**6, errors=20)
    one, three = (sweep(points, workers=workers) for workers in (1, 3))
    assert counts(one) == counts(three)
    for row in one:
        shorter = sweep(grid(row.point.receiver, [16], frames=row.frames - 1))[0]
        assert shorter.missed < 20 <= row.missed


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_goes_on_inside_a_point(how):
    Path("held.py").write_text(HELD)
    Path("hold").touch()
    args = ["sweep", "--receiver", "held:loudest", "--devices", "1,2", "--frames", 40, "--out"]
    process = start(*args, "a.csv", "--workers", 1)
    wait_until(lambda: Path("a.csv").exists() and len(read_results("a.csv")) == 2)
    with pytest.raises(InputError, match="another sweep"):
        sweep(grid("saloha", [1]), "a.csv", overwrite=True)
    process.send_signal(how)
    process.communicate()  # returns only once the workers, which share the pipes, have gone too
    assert 0 < read_results("a.csv")[1].frames <= 20
    Path("hold").unlink()
    assert "Going on" in cli(*args, "a.csv", "--workers", 2).stderr
    cli(*args, "unbroken.csv")
    assert counts(read_results("a.csv")) == counts(read_results("unbroken.csv"))
    assert set(os.listdir()) - {"__pycache__"} == {"a.csv", "unbroken.csv", "held.py"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 1}, "seed 0, not 1"),
        ({"channels": [Channel(6)]}, "snr_db 5.0, not 6.0"),
        ({"frames": 2}, "frames 5, not 2"),
    ],
)
def test_a_file_with_other_settings_is_left_alone(change, cause):
    sweep(grid("saloha", [8], frames=5), "a.csv")
    before, points = Path("a.csv").read_bytes(), grid("saloha", [8], **{"frames": 5} | change)
    with pytest.raises(InputError, match=cause) as caught:
        sweep(points, "a.csv")
    assert "overwrite" not in str(caught.value)
    assert Path("a.csv").read_bytes() == before
    sweep(points, "a.csv", overwrite=True)
    assert [row.point for row in read_results("a.csv")] == points


def test_a_file_that_is_no_sweep_is_left_alone():
    Path("a.csv").write_text("my,notes\n1,2\n")
    with pytest.raises(InputError, match="not the result of a sweep"):
        sweep(grid("saloha", [8]), "a.csv")
    assert Path("a.csv").read_text() == "my,notes\n1,2\n"


def test_more_frames_and_points_extend_a_file():
    sweep(grid("saloha", [8], frames=5), "a.csv")
    points = grid("saloha", [4, 8], frames=9)
    assert counts(sweep(points, "a.csv")) == counts(read_results("a.csv")) == counts(sweep(points))


def test_two_releases_never_share_a_point():
    sweep(grid("saloha", [8], frames=5), "a.csv")
    Path("a.csv").write_text(Path("a.csv").read_text().replace(",v", ",v0.0."))
    with pytest.raises(InputError, match="begun by release"):
        sweep(grid("saloha", [8], frames=9), "a.csv")


def test_a_full_disk_keeps_the_file_whole():
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900))

    args = ["sweep", "--receiver", "saloha", "--frames", 2, "--out", "a.csv"]
    cli(*args, "--devices", 1)
    assert "cannot write" in cli(*args, "--devices", "1:9", status=1, preexec_fn=small_files).stderr
    assert (len(read_results("a.csv")), os.listdir()) == (1, ["a.csv"])


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (lambda: grid("cpd", [8], collision=True), "needs a signal"),
        (lambda: grid("best", [8]), "must be one of"),
        (lambda: grid("cpd", []), "1 to 100000 points"),
        (lambda: grid("cpd-paper", [5000]), "from 0 to 2048"),
        (lambda: grid("saloha", [8], snr_db=5), r"channels=\[tbra.Channel\(snr_db="),
        (lambda: grid(mapping="crc"), r"schemes=\[tbra.Scheme\(mapping="),
        (lambda: grid(frame=3), "it takes receivers, devices.* frames"),
        (lambda: grid("saloha", ["8"]), "devices must be a whole number"),
        (lambda: sweep(["saloha"]), "takes points"),
        (lambda: sweep(grid("saloha"), "a.PNG"), "use a.csv"),
    ],
)
def test_impossible_points_are_refused(points, cause):
    with pytest.raises(SettingError, match=cause):
        points()


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_says_how_long_it_takes_and_its_quick_form_is_smaller(name):
    assert "for the full one" in cli("sweep", "--preset", name, "--dry-run").stderr
    assert 5 * sum(point.max_frames for point in preset(name, quick=True)) < sum(
        point.max_frames for point in preset(name)
    )
    assert not os.listdir()


def test_the_schemes_preset_spends_equal_energy_on_128_occasions():
    points = preset("schemes")
    assert {(point.scheme.occasions, point.equal_energy) for point in points} == {(128, 8)}
    assert {point.scheme.replicas for point in points} == {1, 2, 4, 8, 16}


def test_a_preset_draws_its_figure():
    cli("sweep", "--preset", "device-delay", "--messages", 16, "--out", "a.csv", "--plot", "a.svg")
    assert "timing offset" in Path("a.svg").read_text()


@pytest.mark.parametrize("picture", ["a.png", "a.pdf", "a.svg"])
def test_extending_a_sweep_draws_its_picture_again(picture):
    args = ["sweep", "--receiver", "saloha", "--frames", 2, "--out", "a.csv", "--plot", picture, "--devices"]
    cli(*args, "4")
    before = Path(picture).read_bytes()
    assert "Going on from the 2 frames" in cli(*args, "4,8").stderr
    assert Path(picture).read_bytes() != before


def test_another_picture_is_left_alone_with_advice_that_keeps_the_results():
    sweep(grid("saloha", [4], frames=2), "a.csv")
    Path("a.png").write_text("mine")
    advice = refusal("sweep", "--receiver", "saloha", "--devices", "4,8", "--out", "a.csv", "--plot", "a.png", status=1)
    assert "another name" in advice and "overwrite" not in advice
    assert Path("a.png").read_text() == "mine"


def test_results_are_not_written_under_a_pictures_name():
    assert "--plot" in refusal("sweep", "--receiver", "saloha", "--out", "a.png", status=2)
    assert not os.listdir()


def test_values_may_be_typed_with_their_units():
    cli("sweep", "--receiver", "genie", "--snr", "5dB", "--sizes", "8x4x2", "--frames", 1, "--out", "a.csv")
    assert [row.point for row in read_results("a.csv")] == grid("genie", 128, Scheme((8, 4, 2)), frames=1)


def test_a_sweep_ends_no_process_but_its_workers(monkeypatch):
    listen, speak = multiprocessing.Pipe(duplex=False)
    mine, submit = multiprocessing.get_context("fork").Process(target=listen.recv), ProcessPoolExecutor.submit

    def start_mine_meanwhile(*args):
        task = submit(*args)
        mine.start()
        return task

    monkeypatch.setattr(ProcessPoolExecutor, "submit", start_mine_meanwhile)
    sweep(grid("saloha", 1, frames=1), workers=1)
    speak.send("end")
    mine.join()
    assert mine.exitcode == 0

"""`tbra loopback` and `tbra decode`, as processes."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import sigmf

from helpers import RECORDINGS, TBRA, cli, lines, on_air, refusal, run, start, summary, tally_of


def scored(name, *options):
    truth = lines((RECORDINGS / f"{name}.truth.jsonl").read_text())
    frames = lines(cli("decode", RECORDINGS / f"{name}.sigmf-meta", "--json", *options).stdout)
    assert [frame["sample"] for frame in frames] == pytest.approx([each["sample"] for each in truth], abs=1)
    return [frame | {"sent": each["ids"]} for frame, each in zip(frames, truth, strict=True)]


@pytest.mark.parametrize("decoder", ["auto", "cpd"])
def test_recordings_from_another_model_decode(decoder):
    names = ("usrp-like", "hackrf-like", "rtlsdr-like")
    tally = tally_of(frame for name in names for frame in scored(name, "--decoder", decoder))
    assert tally.mer < 0.15
    assert tally.false_per_frame < 1.5


@pytest.mark.parametrize(("name", "found"), [("crowd", 0.90), ("crowd-crc", 0.93)])
def test_crowded_recordings_decode(name, found):
    tally = tally_of(scored(name))
    assert 1 - tally.mer >= found
    assert tally.false_per_frame < 14


def test_loopback_without_options_ends_on_a_summary():
    rows = summary(cli("loopback"))
    assert (rows["frames"], rows["sent"]) == ("10", "1280")
    assert int(rows["decoded"]) + int(rows["missed"]) == 1280
    assert float(rows["MER"]) == pytest.approx(int(rows["missed"]) / 1280, abs=1e-4)
    assert float(rows["MER"]) < 0.08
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
    frames = lines(
        cli("loopback", "--decoder", "cpd-paper", "--devices", 3, "--snr", 25, "--frames", 2, "--json").stdout
    )
    assert [each["ids"] for each in frames] == [each["sent"] for each in frames]


def test_overload_brings_a_warning():
    done = cli("loopback", "--devices", 2000, "--frames", 1, "--json")
    assert "overloaded" in done.stderr
    assert not lines(done.stdout)[0]["reliable"]


def test_standard_input_decodes_as_the_file_does():
    data = (RECORDINGS / "rtlsdr-like.sigmf-data").read_bytes()
    piped = cli("decode", "-", "--format", "cu8", "--rate", "2.4M", "--json", stdin=data)
    assert piped.stdout == cli("decode", RECORDINGS / "rtlsdr-like", "--json").stdout != ""


def test_a_recording_off_centre_needs_its_offset():
    on_air(4, 2, 2e6, 20, cfo_hz=-4e5, dc=2)[0].tofile("off_2Msps.cf32")
    assert "no burst was found" in cli("decode", "off_2Msps.cf32").stderr
    assert [
        len(each["ids"]) for each in lines(cli("decode", "off_2Msps.cf32", "--offset", "-400k", "--json").stdout)
    ] == [4, 4]


def test_a_cut_file_warns_and_keeps_the_rest():
    Path("cut.cs16").write_bytes((RECORDINGS / "usrp-like.sigmf-data").read_bytes()[:190001])
    done = cli("decode", "cut.cs16", "--rate", "1e6", "--json")
    assert len(lines(done.stdout)) == 3
    assert "mid-sample" in done.stderr
    assert "mid-burst" in done.stderr


def test_frames_that_do_not_fit_the_scheme_are_named():
    assert "about 2176 symbols, not 4224" in cli("decode", RECORDINGS / "usrp-like", "--id-bits", 32).stderr


@pytest.mark.parametrize(
    ("args", "status", "cause"),
    [
        (["loopback", "--weights", "9,2,2"], 2, "cannot have weight 9"),
        (["loopback", "--rate", "fast"], 2, "not a frequency"),
        (["loopback", "--rate", "300k"], 2, "1.2 samples a symbol"),
        (["loopback", "--snr", "nan"], 2, "snr_db"),
        (["loopback", "--frames", "0"], 2, "frames"),
        (["loopback", "--id-bits", "32", "--decoder", "dictionary"], 2, "use cpd"),
        (["loopback", "--record", "no/folder"], 1, "cannot write"),
        (["decode", "[red]absent\n.cf32"], 1, "[red]absent\\n.cf32: no such file"),
        (["decode", "-", "--format", "cs8"], 1, "sample rate is unknown"),
        (["decode", "-", "--format", "cs8", "--rate", "1M"], 1, "empty"),
        (["decode", RECORDINGS / "crowd", "--decoder", "cpd-paper"], 2, "devices"),
        (["unknown"], 2, "invalid choice"),
    ],
)
def test_bad_input_gets_one_clear_line(args, status, cause):
    assert cause in refusal(*args, status=status)


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


@pytest.mark.parametrize(
    ("args", "status"),
    [
        (["loopback", "--sizes", "4096,4096,4096"], 2),
        (["loopback", "--devices", 10**12, "--id-bits", 64], 2),
        (["loopback", "--rate", "900G"], 2),
        (["loopback", "--rate", "1G", "--sizes", "16,16,16"], 2),
        (["decode", "huge.sigmf-meta"], 1),
        (["sweep", "--devices", f"1:{10**12}", "--out", "a.csv"], 2),
        (["sweep", "--snr", "0:9999", "--power-spread", "0:99:0.01", "--out", "a.csv"], 2),
        (["plot", "huge.sigmf-meta"], 1),
    ],
)
def test_input_past_a_limit_is_refused_under_a_memory_and_time_cap(args, status):
    with open("huge.sigmf-meta", "wb") as file:
        file.truncate(1 << 33)
    assert any(word in refusal(*args, status=status, preexec_fn=capped) for word in ("limit", " to "))


def test_a_recording_is_not_overwritten_unasked():
    Path("take.sigmf-data").write_text("precious")
    assert "--overwrite" in refusal("loopback", "--record", "take", status=1)
    assert (Path("take.sigmf-data").read_text(), Path("take.sigmf-meta").exists()) == ("precious", False)
    cli("loopback", "--frames", 1, "--record", "take", "--overwrite")
    assert len(lines(cli("decode", "take", "--json").stdout)) == 1


def test_a_full_disk_ends_with_a_message_and_a_valid_recording():
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_003, 200_003))

    cli("loopback", "--frames", 1)  # so that the kernels are cached before files are limited
    assert (
        "cannot write take.sigmf-data" in cli("loopback", "--record", "take", status=1, preexec_fn=small_files).stderr
    )
    done = cli("decode", "take", "--json")
    assert len(lines(done.stdout)) == 2
    assert "mid-sample" not in done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output_ends_with_a_message():
    with open("/dev/full", "w") as full:
        process = start("loopback", "--json", stdout=full)
    assert process.communicate()[1] == "tbra loopback: cannot write: No space left on device\n"
    assert process.returncode == 1


def test_a_closed_pipe_ends_quietly():
    process = start("loopback", "--frames", 10**6, "--json")
    process.stdout.readline()
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 0)


def test_ctrl_c_on_a_silent_pipe_prints_the_summary():
    process = start("decode", "-", "--format", "cs16", "--rate", "1M", stdin=subprocess.PIPE)
    process.stdin.buffer.write((RECORDINGS / "usrp-like.sigmf-data").read_bytes())
    process.stdin.flush()
    assert [process.stdout.readline()[:7] for _ in range(4)] == [f"frame {number}" for number in range(4)]
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert "frames" in process.stderr.read()


def test_a_terminal_gets_a_progress_bar():
    done = cli("decode", RECORDINGS / "crowd", env={"FORCE_COLOR": "1", "TTY_COMPATIBLE": "1", "TERM": "xterm"})
    assert "decoding" in done.stderr


def test_without_gnu_radio_sweep_and_plot_work_and_the_rest_say_what_is_missing():
    Path("hidden/gnuradio").mkdir(parents=True)
    Path("hidden/gnuradio/__init__.py").write_text("raise ModuleNotFoundError('No module named gnuradio')")
    env = {"PYTHONPATH": str(Path("hidden").resolve())}
    shutil.copy(RECORDINGS / "crowd.sigmf-data", "a_1Msps.cf32")
    run(
        sys.executable,
        "-c",
        "import tbra; assert tbra.make_decoder().decode(tbra.Scheme().encode(5)).ids == [5]",
        env=env,
    )
    run(*TBRA, "sweep", "--frames", 2, "--out", "a.csv", env=env)
    run(*TBRA, "plot", "a.csv", env=env)
    assert Path("a.png").stat().st_size > 10000
    radio = ["--radio", "hackrf", "--freq", "1G"]
    for args in (["loopback"], ["decode", "a_1Msps.cf32"], ["transmit", *radio], ["receive", *radio], ["companion"]):
        assert "needs GNU Radio" in refusal(*args, env=env, status=1)
    assert "fault  GNU Radio" in cli("doctor", env=env, status=1).stdout

"""`tbra inspect`, and the steps behind it."""

import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

import tbra
from helpers import RECORDINGS, cli, lines, refusal
from sample_files import stored
from tag_air import Air, query
from tbra._text import command_line
from tbra.air.base import Reception
from tbra.channel.samples import SamplePath
from tbra.inspection import picture, report
from tbra.inspection.inspection import inspect
from tbra.inspection.levels import measure_levels
from tbra.inspection.storage import likeliest_format
from tbra.inspection.trials import try_frame

BURSTS = tbra.Scheme((6, 5), (2, 2), 12, "crc")
TAGS = tbra.Scheme((4, 8), (2, 2), 12, "crc", "backscatter", "manchester")


def capture(scheme, devices=4, rate=1e6, symbol_rate=250e3, antennas=1, snr_db=20, **link):
    """Two frames as (n, 2·A) values within ±0.7, and each one's IDs."""
    channel = tbra.Channel(snr_db, fading="none", symbol_rate=symbol_rate, antennas=antennas)
    crowds, path = (
        [tbra.draw_crowd(scheme, channel, devices, 0, n) for n in range(2)],
        SamplePath(scheme, channel, rate, **link),
    )
    samples = np.hstack([np.atleast_2d(path.send(crowd, 0, n).samples) for n, crowd in enumerate(crowds)])
    parts = np.ascontiguousarray(samples.T).view(np.float32)
    return 0.7 * parts / np.abs(parts).max(), [sorted(crowd.ids.tolist()) for crowd in crowds]


def table(found):
    return dict(report.rows(found))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "datatype", "settings"),
    [
        (BURSTS, "cu8", {"rate": 2.4e6, "symbol_rate": 320e3, "cfo_hz": -600e3, "clock_ppm": 30}),
        (tbra.Scheme((4, 4), (2, 2), 24), "cf32_le", {"devices": 1, "antennas": 2}),
        (TAGS, "ci16_le", {"rate": 2e6, "symbol_rate": 160e3, "cfo_hz": 400e3}),
    ],
    ids=["bursts", "long IDs at two antennas", "tags"],
)
def test_the_line_that_is_printed_decodes_a_capture_with_no_metadata(scheme, datatype, settings):
    parts, sent = capture(scheme, **settings)
    Path("my take").write_bytes(stored(datatype, parts))
    *text, line = cli("inspect", "my take").stdout.splitlines()
    assert str(scheme) in "\n".join(text)
    assert [frame["ids"] for frame in lines(cli(*shlex.split(line)[1:], "--json").stdout)] == sent


@pytest.mark.parametrize(("devices", "is_conclusive"), [(4, True), (40, False)])
def test_more_ids_than_occasions_leave_other_schemes_their_turn(devices, is_conclusive):
    """Under the weights (4,2), 51 IDs have been seen to rebuild four devices of these."""
    channel = tbra.Channel(20, fading="none")
    frame = tbra.draw_crowd(BURSTS, channel, devices, 0).frame()
    trial = try_frame(BURSTS, Reception(frame, 0, 0, 0, channel.noise_var))
    assert (trial.works, trial.is_conclusive) == (True, is_conclusive)


@pytest.mark.slow
def test_a_picture_is_named_after_its_capture_and_replaces_none():
    noise(100).tofile("$a_b$.cf32")
    cli("inspect", "--plot", "$a_b$.cf32")
    assert Path("$a_b$-inspect.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in refusal("inspect", "$a_b$.cf32", "--plot", status=1)


def test_a_known_sample_rate_gives_the_symbol_rate_and_a_crowd_its_scheme():
    scheme = tbra.Scheme((4, 8), (2, 2), 12)
    capture(scheme, 24, 1.024e6, 200e3, snr_db=10, cfo_hz=3e3, clock_ppm=-20)[0].tofile("take_1024k.cf32")
    found = inspect("take_1024k.cf32")
    assert (
        report.decode_line(found)
        == "tbra decode take_1024k.cf32 --symbol-rate 200k --sizes 4,8 --weights 2,2 --id-bits 12"
    )
    assert float(table(found)["carrier offset"].replace(",", "").removesuffix(" Hz")) == pytest.approx(3e3, abs=5)


@pytest.mark.slow
def test_a_recording_that_says_all_needs_no_option_and_a_wrong_key_is_overruled():
    name = str(RECORDINGS / "usrp-like.sigmf-meta")
    assert report.decode_line(inspect(name)) == command_line("tbra decode", [name], {})
    Path("take.sigmf-meta").write_text(
        Path(name).read_text().replace('"global": {', '"global": {"tbra:sizes": [4, 4, 8],')
    )
    Path("take.sigmf-data").symlink_to(RECORDINGS / "usrp-like.sigmf-data")
    assert report.decode_line(inspect("take")) == "tbra decode take --sizes 8,4,4"


def test_an_inventorys_commands_are_listed_and_its_frames_drawn():
    found = inspect(RECORDINGS / "small-inventory")
    rows = table(found)
    assert rows["commands"] == "4 × Round; 4 × Query; 36 × QueryRep; 2 × Ack"
    assert (rows["Acks"], "Gen2" in rows) == ("2, with 40 keys", False)
    assert f"40 ID(s), {sum(map(bool, found.trial.result.payloads))} with a payload" in rows["one frame"]
    _, envelope, _, occasion = picture.draw(found).axes
    assert envelope.get_legend_handles_labels()[1] == ["frame", "Round", "Query", "QueryRep", "Ack"]
    heard, _, left, _ = (np.var(line.get_ydata()) for line in occasion.lines)
    assert left < 0.05 * heard


def test_ordinary_gen2_traffic_is_named_even_at_an_unknown_rate():
    air = Air(rate=2e6, chip_rate=80e3, tari=24e-6)
    for _ in range(3):
        air.command(query(0, miller=1), 16).wait(200).command("01" + "0110" * 4).wait(300)
    air.samples(20).tofile("take.cf32")
    found = inspect("take.cf32")
    rows = table(found)
    assert found.sample_rate == pytest.approx(2e6, rel=0.03)
    assert (rows["commands"], rows["Queries"]) == ("3 × Query; 3 × ACK", "3 × Q = 0, Miller-2, Target A")
    assert "ordinary Gen2" in report.conclusion(found)
    assert not report.decode_line(found)


def noise(count):
    return np.random.default_rng(0).normal(0, 0.01, (count, 2)).astype(np.float32).view(np.complex64)[:, 0]


OTHERS = {
    "silence": lambda: np.zeros(5000, np.complex64),
    "one sample": lambda: noise(1),
    "NaN": lambda: np.full(5000, np.nan, np.complex64),
    "a tone": lambda: noise(20_000) + np.exp(0.3j * np.arange(20_000)).astype(np.complex64),
    "pulses": lambda: noise(20_000) + np.repeat(np.random.default_rng(1).random(10_000) < 0.6, 2).astype(np.float32),
    "other BPSK": lambda: noise(20_000) + np.repeat(np.sign(noise(5000).real), 4),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", OTHERS)
def test_nothing_is_found_in_other_signals(kind):
    OTHERS[kind]().tofile("take.cf32")
    found = inspect("take.cf32")
    assert report.conclusion(found).startswith("Found nothing")
    assert table(found)["sample rate"] == "unknown"
    assert [axes.axison for axes in picture.draw(found).axes] == [True, True, False, False]


def test_frames_without_devices_are_no_success():
    capture(tbra.Scheme((2, 2), (1, 1), 8), devices=0)[0].tofile("take_1Msps.cf32")
    assert report.conclusion(inspect("take_1Msps.cf32")).startswith("Frames were found, but no device")


@pytest.mark.slow
def test_a_long_file_is_read_as_far_as_its_first_frame():
    parts, _ = capture(BURSTS)
    with open("take_1Msps.cf32", "wb") as file:  # sparse
        file.seek(8 * 700_000)
        file.write(parts.tobytes())
        file.truncate(2**34)
    found = inspect("take_1Msps.cf32")
    assert found.trial.scheme == BURSTS
    assert "the first 2,097,152 of 2,147,483,648 samples" in report.title(found)


@pytest.mark.parametrize("datatype", ["cf32_le", "cf64_le", "ci16_le", "ci8", "cu8"])
@pytest.mark.parametrize("scale", [1, 0.05])
def test_the_sample_format_shows_in_the_bytes(datatype, scale):
    for scheme in (BURSTS, TAGS):
        found = likeliest_format(
            bytes(4096) + stored(datatype, scale * capture(scheme, cfo_hz=900)[0].astype(float) * np.pi / 3)
        )
        assert str(found) == datatype.removesuffix("_le").replace("i", "s")


def test_levels_are_those_of_the_converter():
    samples = np.rint((0.25 + noise(50_000)).view(np.float32) * 2048).view(np.complex64) / 2048  # 12 bits
    levels = measure_levels(samples)
    assert (levels.step, levels.is_clipped) == (1 / 2048, False)
    assert (levels.dc, levels.steady, levels.noise) == pytest.approx((0.0625, 0.0625, 2e-4), rel=0.15)
    assert levels.bits == pytest.approx(np.log2(2048 * 0.085), abs=0.4)  # noise spans about 8.5 deviations
    assert measure_levels(np.clip(samples.view(np.float32), -1, 0.26).view(np.complex64)).is_clipped


@pytest.mark.slow
def test_decode_points_to_inspect_when_it_fails_and_inspect_takes_a_pipe():
    data = stored("ci16_le", capture(tbra.Scheme((16, 8), (2, 2)), devices=16)[0])
    Path("it's_1Msps.cs16").write_bytes(data)
    failed = cli("decode", "it's_1Msps.cs16").stderr
    assert shlex.split(failed.splitlines()[-1].partition(": ")[2]) == ["tbra", "inspect", "it's_1Msps.cs16"]
    assert "interferer" not in failed
    assert cli("inspect", "-", stdin=data).stdout.endswith(
        "tbra decode - --format cs16 --rate 1M --sizes 16,8 --weights 2,2\n"
    )
    assert "inspect" not in cli("decode", "it's_1Msps.cs16", "--sizes", "16,8", "--weights", "2,2").stderr


@pytest.mark.parametrize("name", ["a b", "$(date)'\"", "-x", "é\n\x1b"])
def test_a_shell_reads_any_name_back_from_a_line(name):
    line = command_line("printf %s", [name], {})
    assert line.isprintable()
    assert subprocess.check_output(["bash", "-c", line]).decode().removeprefix("./") == name


def test_a_reader_that_hops_has_its_channels_named_and_is_not_taken_for_two_antennas():
    parts = [capture(TAGS, rate=2e6, cfo_hz=offset)[0] for offset in (5e5, -5e5)]
    np.concatenate(parts).tofile("take_2Msps.cf32")
    found = inspect("take_2Msps.cf32")
    assert found.capture.interleaved is None
    named = table(found)["carrier offset"].replace(",", "").replace("Hz", "").split()
    assert list(map(float, named)) == pytest.approx([-5e5, 5e5], abs=5)


@pytest.mark.slow
def test_two_weak_bursts_are_found_in_much_noise():
    parts, _ = capture(BURSTS, devices=1, rate=2e6, snr_db=8, cfo_hz=-5e5)
    quiet = np.random.default_rng(0).normal(0, parts[:4000].std(), (400_000, 2))
    np.concatenate([quiet, parts]).astype(np.float32).tofile("take.cf32")
    assert inspect("take.cf32").sighting.rates == pytest.approx((2e6, 250e3, -5e5), rel=0.02)

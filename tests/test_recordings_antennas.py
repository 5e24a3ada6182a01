"""The ways in which several antennas are saved."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tbra
from helpers import cli, lines, summary
from sample_files import PARTS, SIGNAL, archive, collection, holds_the_signal, metadata, pair, read, stored
from tbra import InputError, Recording, SettingError
from tbra.air.formats import air_format
from tbra.channel.samples import SamplePath
from tbra.recordings.skew import aligned

BOTH = np.array([SIGNAL, SIGNAL[::-1]])
BURSTS, TAGS = (tbra.Scheme((4, 4), (2, 2), mapping="crc", air=air) for air in ("burst", "backscatter"))


def left_and_right(**keys):
    return [pair("left"), pair("right", stored("cf32_le", PARTS[::-1]), core_datatype="cf32_le", **keys)]


def test_a_collection_gives_an_antenna_for_each_recording():
    left_and_right()
    Path("set.sigmf-collection").write_text(collection({"name": "left", "hash": ""}, ["right.sigmf-meta", ""]))
    assert np.array_equal(read("set"), BOTH)
    assert np.array_equal(read("set", channel=[1, 0]), BOTH[::-1])
    assert holds_the_signal("set", channel=0)
    archive("all.sigmf.gz", {f"all/{path}": path.read_bytes() for path in Path().glob("*.sigmf-*")})
    assert np.array_equal(read("all"), BOTH)


@pytest.mark.parametrize("stream", ["../left", "right", 7])
def test_a_collections_recordings_must_lie_beside_it(stream):
    Path("set.sigmf-collection").write_text(collection({"name": pair("left")}, {"name": stream}))
    with pytest.raises(InputError, match="not beside it"):
        Recording("set")


def test_files_that_are_named_together_are_antennas_and_a_pairs_two_names_are_one():
    assert np.array_equal(read(left_and_right()), BOTH)
    assert np.array_equal(read(sorted(Path().glob("*.sigmf-*"))), BOTH)


def test_long_files_of_different_formats_stay_in_step_until_one_ends(caplog):
    parts = np.tile(PARTS, (100, 1))
    Path("a_1Msps.cs8").write_bytes(stored("ci8", parts))
    Path("b_1Msps.cf64").write_bytes(stored("cf64_le", parts[:-7]))
    assert np.array_equal(read(["a_1Msps.cs8", "b_1Msps.cf64"]), [parts[:-7] @ [1, 1j]] * 2)
    assert "differ in length" in caplog.text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"core_sample_rate": 2e6}, "sample rate"),
        ({"tbra_id_bits": 12}, "tbra:id_bits"),
        ({"captures": [{"core:frequency": 868e6}]}, "frequency"),
        ({"captures": [{"core:datetime": "2026-03-01T10:16:00Z"}]}, "their start"),
    ],
)
def test_recordings_that_cannot_be_one_readers_are_refused(keys, cause):
    names = left_and_right(**keys)
    pair("left", tbra_id_bits=16, captures=[{"core:frequency": 915e6, "core:datetime": "2026-03-01T10:15:00Z"}])
    with pytest.raises(InputError, match=f"differ in {cause}"):
        Recording(names)
    assert holds_the_signal(names, channel=0)


def test_a_gap_at_one_antenna_is_a_gap():
    names = left_and_right(captures=[{}, {"core:sample_start": 900, "tbra:gap": True}])
    assert [capture.sample for capture in Recording(names).captures] == [0, 900]


@pytest.mark.parametrize("array", [BOTH, BOTH.T, BOTH.T.copy(), BOTH.T.copy().T, BOTH[:, None].astype(">c8")])
def test_an_arrays_longer_axis_is_time(array):
    np.save("take_1Msps.npy", array)
    assert np.array_equal(read("take_1Msps.npy"), BOTH)


def test_a_long_array_of_rows_that_was_cut_gives_what_all_rows_have(caplog):
    rows = np.tile(BOTH, 20)
    np.save(path := Path("take_1Msps.npy"), rows)
    path.write_bytes(path.read_bytes()[: -10 * rows.itemsize])
    assert np.array_equal(read(path), rows[:, :-10])
    assert "it was cut" in caplog.text


def test_a_raw_file_can_be_interleaved_but_a_stated_count_stands():
    Path("take_1Msps.cs16").write_bytes(stored("ci16_le", BOTH.T.copy().view(float)))
    assert np.array_equal(read("take_1Msps.cs16", interleaved=2), BOTH)
    Path("take.sigmf-meta").write_text(metadata(core_num_channels=4, core_dataset="take_1Msps.cs16"))
    with pytest.raises(SettingError, match="4 channels, not 2"):
        Recording("take", interleaved=2)


@given(st.lists(st.integers(-40, 40), min_size=2, max_size=3), st.lists(st.integers(0, 30), max_size=5))
def test_aligning_moves_each_antenna_however_the_stream_is_cut(skews, cuts):
    rows = np.tile(SIGNAL[:30], (len(skews), 1))
    moved = np.concatenate(list(aligned(np.split(rows, sorted(cuts), axis=1), skews)), axis=1)
    assert np.array_equal(moved, [np.pad(SIGNAL[:30], 40)[40 + skew :][:30] for skew in skews])


def two_antennas(scheme, frames=2):
    """The (2, n) samples, and the IDs of each frame."""
    channel = tbra.Channel(25, fading="none", antennas=2)
    crowds = [tbra.draw_crowd(scheme, channel, 3, 0, frame) for frame in range(frames)]
    path = SamplePath(scheme, channel, 1e6)
    samples = np.concatenate([path.send(crowd, 0, frame).samples for frame, crowd in enumerate(crowds)], axis=1)
    return samples / np.abs(samples).max() / 2, [sorted(crowd.ids.tolist()) for crowd in crowds]


@pytest.mark.parametrize(("scheme", "skew"), [(BURSTS, 3), (BURSTS, -400), (TAGS, 37), (TAGS, -1500)], ids=str)
def test_antennas_that_are_many_samples_apart_are_aligned(scheme, skew):
    samples, _ = two_antennas(scheme)
    np.save(
        "take.npy",
        [np.pad(row, (2000 + late, 2000 - late), "edge") for row, late in zip(samples, (0, skew), strict=True)],
    )
    recording = Recording("take.npy", sample_rate=1e6, sizes=(4, 4), weights=(2, 2), air=scheme.air)
    recording.align()
    assert recording.skews == [0, skew]
    assert np.allclose(np.hstack(list(recording.pieces()))[:, 2000:-2000], samples, atol=1e-6)


def test_a_skew_of_most_of_a_frame_is_named_and_a_dead_antenna_has_none(caplog):
    (first, second), _ = two_antennas(BURSTS, frames=1)
    np.save("take.npy", [np.pad(first, (0, 9000)), np.pad(second, (9000, 0)), np.zeros(len(first) + 9000)])
    recording = Recording("take.npy", sample_rate=1e6, sizes=(4, 4), weights=(2, 2))
    recording.align()
    assert recording.skews == [0, 0, 0]
    assert ["antenna 1 hears its frames 9000 samples from" in each for each in caplog.messages] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [BURSTS, TAGS], ids=str)
def test_decode_hints_at_interleaved_antennas_and_reads_them_aligned(scheme):
    samples, sent = two_antennas(scheme)
    np.array([np.pad(samples[0], (0, 25)), np.pad(samples[1], (25, 0))], np.complex64).T.tofile("both_1Msps.cf32")
    command = [
        "decode",
        "both_1Msps.cf32",
        "--sizes",
        "4,4",
        "--weights",
        "2,2",
        "--mapping",
        "crc",
        "--air",
        scheme.air,
    ]
    assert "give --antennas 2" in cli(*command).stderr
    done = cli(*command, "--antennas", 2, "--json")
    assert [(frame["ids"], frame["reliable"]) for frame in lines(done.stdout)] == [(ids, True) for ids in sent]
    assert summary(done)["skew"].startswith("antenna 1 was 25 sample(s) late")


@pytest.mark.parametrize("skew", [0, 1, 4, -37, 900])
def test_a_stream_of_bursts_that_cannot_be_aligned_has_its_skew_named(skew):
    (first, second), _ = two_antennas(BURSTS)
    sync = air_format(BURSTS).synchroniser(BURSTS, 1e6, antennas=2)
    sync.push(np.array([first, np.roll(second, skew)]))
    named = re.findall(r"hear the bursts (\d+) samples apart", " ".join(sync.warnings(ended=True)))
    assert list(map(int, named)) == pytest.approx([abs(skew)] * (abs(skew) > 1), abs=1)

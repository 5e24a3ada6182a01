"""A radio's times and overflows, written as SigMF captures and followed when reading."""

import json
from pathlib import Path

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import tbra as blocks
from hypothesis import given
from hypothesis import strategies as st

from flow import Graph, source, tag
from helpers import SCHEME, on_air
from sample_files import SIGNAL, pair, read
from tbra import InputError, Recording, Scheme
from tbra.recordings.recorder import Recorder
from tbra.scheme.rounds import round_scheme


def heard(samples, sink=None):
    """What a Reader makes of this block's samples, and its counts."""
    graph, reader = Graph(), blocks.reader(workers=1)
    for block in filter(None, (reader, sink)):
        graph.connect(samples, block)
    reports = graph.collect(reader, "report")
    graph.finish()
    counts = reader.sync.counts
    frames = [(each["sample"], each.get("rx_time"), list(each["ids"])) for each in reports()]
    return frames, counts.gaps, counts.cut_bursts


def rx_time(sample, seconds, fraction):
    return tag(sample, "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)))


@pytest.mark.parametrize(
    "tags",
    [
        lambda: [rx_time(0, 1772360100, 1 / 3), rx_time(15000, 1772360100, 1 / 3 + 0.015002), rx_time(22000, 5, 0.9)],
        lambda: [tag(sample, "rx_rate", pmt.from_double(1e6)) for sample in (0, 15000, 22000)],
    ],
    ids=["with times", "without"],
)
def test_a_replay_equals_the_live_run(tags):
    samples = on_air(3, 4, snr_db=20)[0]
    live = heard(source(samples, tags()), sink=blocks.recording_sink("take"))
    assert (len(live[0]), *live[1:]) == (3, 2, 1)
    assert heard(blocks.recording_source("take")) == live
    sigmf.sigmffile.fromfile("take.sigmf-meta").validate()


def test_several_antennas_are_the_channels_of_one_recording():
    graph, sink = Graph(), blocks.recording_sink("take", antennas=2)
    for port, samples in enumerate((SIGNAL, SIGNAL[::-1])):
        graph.connect(source(samples), (sink, port))
    graph.finish()
    assert np.array_equal(sigmf.sigmffile.fromfile("take.sigmf-meta").read_samples().T, [SIGNAL, SIGNAL[::-1]])
    assert np.array_equal(read("take"), [SIGNAL, SIGNAL[::-1]])
    with pytest.raises(InputError, match="set antennas to 2"):
        blocks.recording_source("take", antennas=1)


def written():
    return json.loads(Path("take.sigmf-meta").read_text())


def test_gaps_are_on_disk_before_the_end_and_true_times_make_none():
    recorder = Recorder("take", SCHEME, 1e6)
    for fraction in (0.5, 0.503, 0.507):
        recorder.mark((86400, fraction))
        recorder.write(SIGNAL)
    assert written()["captures"] == [
        {"core:sample_start": 0, "core:datetime": "1970-01-02T00:00:00.500000000Z"},
        {
            "core:sample_start": 6000,
            "core:datetime": "1970-01-02T00:00:00.507000000Z",
            "core:global_index": 7000,
            "tbra:gap": True,
        },
    ]
    recorder.close()
    assert sorted(path.name for path in Path().iterdir()) == ["take.sigmf-data", "take.sigmf-meta"]


TIMES = st.none() | st.tuples(st.integers(0, 2**33), st.floats(0, 1, exclude_max=True))


@given(st.lists(TIMES, min_size=1, max_size=5, unique_by=lambda time: (time and time[0] // 2) or object()))
def test_any_times_come_back_exactly(times):
    recorder = Recorder("take", SCHEME, 1e6, overwrite=True)
    for time in times:
        recorder.mark(time)
        recorder.write(SIGNAL[:7])
    recorder.close()
    assert Recording("take").captures == [(7 * number, time) for number, time in enumerate(times)]


@pytest.mark.parametrize(
    ("first", "second", "captures"),
    [
        ({}, {"frequency": 1e9}, [(0, None)]),
        ({"global_index": "none"}, {"global_index": 0}, [(0, None)]),
        ({}, {"global_index": 1500}, [(0, None), (1000, None)]),
        ({"global_index": 10**6}, {"global_index": 10**6 + 1000}, [(0, None)]),
        ({"datetime": "09.5Z"}, {"global_index": 251000}, [(0, (9, 0.5)), (1000, (9, 0.751))]),
        ({"datetime": "09.500Z"}, {"datetime": "09.600Z"}, [(0, (9, 0.5)), (1000, (9, 0.6))]),
        ({"datetime": "09.500000Z"}, {"datetime": "09.501000Z"}, [(0, (9, 0.5))]),
        ({"datetime": "09Z"}, {"datetime": "09Z"}, [(0, (9, 0.0))]),
        ({"datetime": "09.500000Z"}, {"datetime": "09.503170Z", "global_index": 1000}, [(0, (9, 0.5))]),
        ({"datetime": "09-01:30"}, {"datetime": "noon"}, [(0, (5409, 0.0))]),
        ({}, {"datetime": "09.501Z"}, [(0, (9, 0.5))]),
    ],
)
def test_other_writers_captures_are_gaps_only_where_they_show_lost_samples(first, second, captures):
    def capture(start, keys):
        keys = {key: f"1970-01-01T00:00:{value}" if key == "datetime" else value for key, value in keys.items()}
        return {f"core:{key}": value for key, value in (keys | {"sample_start": start}).items()}

    found = Recording(pair(captures=[capture(0, first), capture(1000, second)])).captures
    assert found == [(sample, time and pytest.approx(time, abs=1e-9)) for sample, time in captures]


@pytest.mark.parametrize(
    ("scheme", "keys"),
    [
        (Scheme(mapping="crc"), {"format_version": 1}),
        (Scheme(air="backscatter"), {"format_version": 2, "air": "backscatter"}),
        (
            Scheme(air="backscatter", line_code="manchester"),
            {"format_version": 2, "air": "backscatter", "line_code": "manchester"},
        ),
    ],
)
def test_only_tags_need_format_version_2(scheme, keys):
    recorder = Recorder("take", scheme, 1e6, antennas=2)
    recorder.write(np.array([SIGNAL, SIGNAL]))
    recorder.close()
    new = ("format_version", "air", "line_code")
    assert {key[5:]: value for key, value in written()["global"].items() if key[5:] in new} == keys
    assert Recording("take").scheme == scheme


def test_a_storm_of_overflows_leaves_a_recording_that_opens(caplog):
    recorder = Recorder("take", SCHEME, 1e6, frequency=915_000_000.125)
    for number in range(53_000):
        recorder.mark((1772360100 + number, 1 / 3e3))
        recorder.write(SIGNAL[:1])
    recorder.close()
    recording = Recording("take")
    assert recording.length == 53_000
    assert f"has {len(recording.captures) - 1} gaps, and later ones are not noted" in caplog.text


def test_a_recording_of_payloads_has_the_keys_of_one_without():
    for name, length in (("ids", 0), ("payloads", 12)):
        Recorder(name, round_scheme(5, length), 1e6).close()
    assert Path("ids.sigmf-meta").read_text() == Path("payloads.sigmf-meta").read_text()

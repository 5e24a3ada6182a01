"""The CSV file: every version of it, as users save it, and going on with it."""

import csv
import io
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from helpers import ROOT
from tbra import Channel, Impairments, InputError
from tbra.scheme.rounds import round_scheme
from tbra.study import grid, plot, read_results, sweep
from tbra.study.sweeps.columns import ADDED

V1, V2, V3 = (ROOT / f"tests/stored/sweep-v{version}.csv" for version in (1, 2, 3))


def points_of_v1(devices=(16, 128), frames=12):
    return grid(["saloha-sic", "dictionary"], devices, channels=Channel(7.5, device_cfo_hz=2.5), frames=frames, seed=4)


def header(path):
    return set(Path(path).read_text().partition("\n")[0].split(","))


def test_results_of_format_version_1_still_open():
    rows = read_results(V1)
    assert [row.point for row in rows] == points_of_v1()
    assert [(row.missed, row.false_ids) for row in rows] == [(61, 6), (783, 3), (1, 0), (39, 9)]
    assert {(row.reliable_frames, row.lost_frames) for row in rows} == {(None, 0)}


def test_results_of_format_version_2_still_open():
    cheap, tags, antennas, lost = read_results(V2)
    link = {"impairments": Impairments.cheap_radio(), "cfo_hz": -1500, "clock_ppm": 12.5}
    assert [cheap.point] == grid("dictionary", 16, channels=Channel(30), frames=4, **link)
    assert (tags.point.receiver, tags.point.scheme.mapping) == ("Lab:Quiet", "Lab:Residues")
    assert (tags.point.scheme.line_code, tags.point.channel) == (
        "manchester",
        Channel(device_clock=0.05, tag_jitter=0.03),
    )
    assert (antennas.point.channel.antennas, antennas.sent) == (2, 32)
    assert (lost.lost_frames, lost.missed, lost.reliable_frames) == (4, 32, 0)
    assert len(plot([V1, V2]).legends[0].get_texts()) == 7  # six curves, and the sign for no errors


def test_results_of_format_version_3_still_open():
    epcs, factory, own = read_results(V3)
    assert [epcs.point] == grid(
        "auto", 96, round_scheme(4, 12), Channel.rough_tags(), impairments=Impairments(), frames=3
    )
    assert (epcs.payloads_lost, epcs.false_payloads, factory.payload_loss) == (21, 0, (0, 0, 0))
    assert factory.point.channel == Channel.at_levels("factory", fading="two-way", antennas=2, antenna_correlation=0.5)
    assert (own.point.channel.fading, len(own.code_digest)) == ("Lab:Monostatic", 18)
    assert plot([V2, V3]).axes[3].get_ylabel() == "Share of payloads lost"


def test_a_sweep_that_needs_nothing_new_writes_version_2_and_goes_on_from_it():
    lines = V2.read_text().splitlines(keepends=True)
    Path("a.csv").write_text(lines[0] + lines[3])
    (old,) = read_results("a.csv")
    sweep([old.point, *grid("saloha", 1, frames=1)], "a.csv", workers=1)
    assert Path("a.csv").read_text().startswith(lines[0]) and Path("a.csv").read_text().count(",2\n") == 2
    assert read_results("a.csv")[0] == old


def test_every_new_column_says_what_older_files_imply():
    sweep(grid("saloha", 1, channels=Channel(fading="two-way"), frames=1), "a.csv", workers=1)
    assert header("a.csv") - header(V1) == {column for columns in ADDED.values() for column in columns}


def test_a_column_of_the_files_own_version_is_not_guessed():
    Path("a.csv").write_text(V2.read_text().replace(",echo_db,", ",note,"))
    with pytest.raises(InputError, match="line 2: echo_db is missing"):
        read_results("a.csv")


def test_a_version_1_file_takes_more_points_and_keeps_its_rows():
    shutil.copy(V1, "a.csv")
    rows = sweep(points_of_v1(devices=(2, 16, 128)), "a.csv", workers=1)
    stored = read_results("a.csv")
    assert [row for row in stored if row.point.devices > 2] == read_results(V1)
    assert [row.missed for row in stored] == [row.missed for row in rows]
    assert [row.reliable_frames for row in stored if row.point.devices == 2] == [12, 12]


def test_a_point_that_the_last_release_began_starts_again_and_its_counts_are_kept(caplog):
    shutil.copy(V1, "a.csv")
    Path("a-v0.1.0.csv").write_text("mine")
    longer, *others = points_of_v1()
    longer = replace(longer, max_frames=15)
    sweep([longer, *others], "a.csv", workers=1)
    row, *rest = read_results("a.csv")
    assert replace(row, seconds=0) == replace(sweep([longer], workers=1)[0], seconds=0)
    assert rest == read_results(V1)[1:]
    assert (Path("a-v0.1.0.csv").read_text(), Path("a-v0.1.0-2.csv").read_text()) == ("mine", V1.read_text())
    assert "a-v0.1.0-2.csv" in caplog.text


def resaved(stored, cell=str, delimiter=",", encoding="utf-8", before="", after="", columns=slice(None)):
    header, *rows = csv.reader(stored.read_text().splitlines())
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [header[columns], *([cell(each) for each in row[columns]] for row in rows)]
    )
    Path("a.csv").write_bytes((before + text.getvalue() + after).encode(encoding))
    return "a.csv"


def is_ours(row):
    return ":" not in row.point.receiver + row.point.channel.fading


def grouped(cell):
    return f"{float(cell):,.10g}" if re.fullmatch(r"[\d.]+", cell) else cell


@pytest.mark.parametrize(
    "how",
    [
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {
            "encoding": "cp1252",
            "before": "Résultats,,\r\n,,\r\n",
            "after": "Total,288,,48\r\n,,,\r\nMeasured in March,,\r\n",
        },
        {
            "delimiter": ";",
            "before": "sep=;\r\n",
            "cell": lambda cell: cell if cell.startswith("v") else cell.replace(".", ","),
        },
        {"cell": grouped},
        {
            "delimiter": ";",
            "cell": lambda cell: cell if cell.startswith("v") else grouped(cell).translate(str.maketrans(",.", ".,")),
        },
        {"cell": lambda cell: f" {cell.upper()} ", "columns": slice(None, None, -1)},
    ],
)
@pytest.mark.parametrize("stored", [V1, V2, V3], ids=["v1", "v2", "v3"])
def test_a_file_that_a_spreadsheet_saved_reads_the_same(stored, how):
    rows = read_results(stored)
    # Letter case is part of a user's names, so the sheet may change it only in ours.
    assert [row for row in read_results(resaved(stored, **how)) if is_ours(row)] == [
        row for row in rows if is_ours(row)
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",1\n", ",4\n", "line 2: it has format_version 4"),
        (",192,", ",193,", "line 2: its counts disagree"),
        (",7.5,", ",March,", "line 2: snr_db: 'march' is not a number"),
        (",seed,", ",seeds,", "line 2: seed is missing"),
    ],
)
def test_a_damaged_file_is_refused_with_line_and_cause(old, new, cause):
    Path("a.csv").write_text(V1.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_results("a.csv")

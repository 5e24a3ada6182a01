"""`tbra compare`, and its file."""

import math
from pathlib import Path

import pytest

from helpers import ROOT, cli, refusal
from tbra import Channel, InputError
from tbra.study.inventories.comparison import compare, losses, mean
from tbra.study.inventories.figure import draw
from tbra.study.inventories.records import read_records, write_records
from tbra.study.inventories.trials import Trial, run_trial

STORE = Channel.rough_tags()
STORED = ROOT / "tests/stored/comparison-v1.csv"


@pytest.mark.slow
def test_one_command_measures_and_draws_and_goes_on():
    options = ["--tags", 2, "--runs", 2, "--workers", 1]
    said = cli("compare", *options).stderr
    assert "Finished sooner than TBRA: Gen2, same link with 2 tags" in said
    first = read_records(Path("inventories.csv"))
    assert [(each.read, each.false, each.complete) for each in first] == [(2, 0, 1)] * 8
    assert all(0 < each.time_99 < each.air_time for each in first)
    cli("compare", *options, "--runs", 3, "--protocol", "gen2")
    assert len(again := read_records(Path("inventories.csv"))) == 9 and set(first) < set(again)
    assert Path("inventories.png").read_bytes().startswith(b"\x89PNG")


def test_results_do_not_depend_on_the_workers():
    trials = [Trial(protocol, 50, STORE, seed=seed) for protocol in ("gen2", "rel19") for seed in range(2)]
    assert [each[:-1] for each in compare(trials, workers=2)] == [run_trial(trial)[:-1] for trial in trials]


@pytest.mark.slow
def test_dask_gives_the_same_results():
    from distributed import LocalCluster

    trials = [Trial("gen2", 50, STORE), Trial("rel19", 50, STORE)]
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        records = compare(trials, scheduler=cluster.scheduler_address)
    assert [each[:-1] for each in records] == [run_trial(trial)[:-1] for trial in trials]


def test_a_share_that_is_never_read_takes_for_ever():
    record = run_trial(Trial("rel19", 5, Channel(-20)))
    assert (record.read, record.complete, record.time_99) == (0, 0, math.inf)
    write_records(Path("weak.csv"), [record])
    assert read_records(Path("weak.csv"))[0].time_99 == math.inf
    assert draw([record]).axes


def test_the_stored_file_opens_also_after_a_spreadsheet():
    records = read_records(STORED)
    Path("saved.csv").write_text(STORED.read_text().replace(",", ";").replace(".", ","), "utf-16", newline="\r\n")
    assert read_records(Path("saved.csv")) == records and len(records) == 8
    assert losses(records) == {"gen2": [10]}
    assert len(draw(records).axes[0].get_legend().texts) == 2


def test_an_interval_is_students():
    record = read_records(STORED)[0]
    assert mean([record._replace(air_time=time) for time in (1, 2, 3)], "air_time") == pytest.approx((2, 2.484), 1e-3)


def test_other_files_are_left_alone():
    Path("notes.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match="not the result of a comparison"):
        compare([Trial("gen2", 1, STORE)], "notes.csv")
    Path("inventories.png").write_text("mine")
    assert "did not draw it" in refusal("compare", status=1)
    assert Path("notes.csv").read_text() + Path("inventories.png").read_text() == "a,b\n1,2\nmine"


def test_too_many_tags_are_refused():
    assert "0 to 100000" in refusal("compare", "--tags", "10,100001", status=2)

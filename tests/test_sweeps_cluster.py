"""Sweeps on Dask, whose processes start in another folder than the user's."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import cli, free_port, start, wait_until
from tbra import Channel, Scheme
from tbra.study import grid, read_results, sweep

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
MINE = """
import os
import tbra
from neighbour import loudest, spread

def fatal_once(scheme, frame):
    try:
        os.remove({fuse!r})
    except FileNotFoundError:
        return loudest(scheme, frame)
    os._exit(1)

def fatal(scheme, frame):
    os._exit(1)

def even(rng, devices):
    return [1.0] * devices

class Broken(tbra.Decoder):
    def find(self, frame, noise_var, devices):
        raise ConnectionError("my own")
"""
NEIGHBOUR = """
import numpy as np

def loudest(scheme, frame):
    row = frame[abs(frame).sum(axis=1).argmax()]
    return scheme.demodulate((row / row[-1]).real[None])

def spread(ids, id_bits, codebook_sizes):
    return np.stack([ids % size for size in codebook_sizes], axis=1)
"""


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    """Starts a scheduler that gives up on a task once it has killed all workers. Gives its address and process."""
    Path("on_cluster.py").write_text(MINE.format(fuse=str(Path("fuse").absolute())))
    Path("neighbour.py").write_text(NEIGHBOUR)
    monkeypatch.setattr(sys, "path", list(sys.path))
    processes = []

    def begin(workers):
        from distributed import Client

        port = str(free_port())
        address = f"tcp://127.0.0.1:{port}"
        env = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": str(workers - 1)}
        options = {"stderr": subprocess.DEVNULL, "cwd": tmp_path_factory.mktemp("cluster"), "env": env}
        worker = ["distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", "1"]
        for command in (["distributed.cli.dask_scheduler", "--port", port], *[worker] * workers):
            processes.append(subprocess.Popen([sys.executable, "-m", *command, *LOCAL], **options))
        with Client(address, timeout=100, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=100)
        return address, processes

    yield begin
    for process in processes:
        process.kill()
        process.wait()


def test_a_users_code_reaches_the_workers_and_a_worker_may_die(cluster):
    address, processes = cluster(2)
    own = Scheme(mapping="on_cluster:spread"), Channel(fading="on_cluster:even")
    points = grid(["on_cluster:fatal_once", "irsa-sic"], [2, 3], *own, frames=20)
    local = sweep(points, workers=1)
    Path("fuse").touch()
    remote = sweep(points, scheduler=address)
    wait_until(lambda: any(process.poll() for process in processes))
    assert [(row.missed, row.false_squares) for row in remote] == [(row.missed, row.false_squares) for row in local]

    with pytest.raises(ConnectionError, match="my own") as caught:
        sweep(grid(["saloha", "on_cluster:Broken"], 1, frames=4), "a.csv", scheduler=address)
    assert "in find" in str(caught.value.__cause__)
    assert [row.frames for row in read_results("a.csv")] == [4]


def test_killed_workers_and_a_lost_scheduler_each_end_in_one_line(cluster):
    address, (scheduler, _) = cluster(1)
    args = ["sweep", "--devices", 1, "--frames", 1, "--scheduler", address, "--out", "a.csv", "--receiver"]
    cli(*args, "saloha")
    last = cli(*args, "saloha,on_cluster:fatal", status=1).stderr.splitlines()[-1]
    assert "lost while running on_cluster:fatal (KilledWorker" in last

    process = start(*args, "saloha,genie")
    assert any("has no workers" in line for line in process.stderr)
    scheduler.kill()
    (line,) = process.stderr.read().splitlines()
    assert (process.wait(), "their scheduler were lost" in line) == (1, True)
    assert [row.point.receiver for row in read_results("a.csv")] == ["saloha"]

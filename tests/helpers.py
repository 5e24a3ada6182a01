import atexit
import functools
import json
import math
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

import fork_server
import tbra
from tbra.air.burst.shaper import BurstShaper
from tbra.channel.link import Link, LinkStream
from tbra.scoring.tally import Tally

ROOT = Path(__file__).parents[1]
RECORDINGS = ROOT / "tests/recordings"
TBRA = [sys.executable, "-m", "tbra_cli"]
SCHEME = tbra.Scheme()
NOISELESS = tbra.Channel(math.inf)


def require(missing):
    """Skip a test that lacks a tool, unless this machine is meant to have them all."""
    if missing:
        (pytest.fail if os.environ.get("TBRA_REQUIRE_ALL") else pytest.skip)(f"needs {missing}")


def run(*command, env=None, status=0, stdin=b"", **options):
    """Run a command, check its exit status, and return it with its output as text."""
    environment = {key: value for key, value in (os.environ | (env or {})).items() if value is not None}
    done = subprocess.run(
        list(map(str, command)), input=stdin, capture_output=True, env=environment, timeout=500, **options
    )
    done.stdout, done.stderr = done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")
    assert done.returncode == status, f"{done.stdout[-2000:]}\n{done.stderr[-3000:]}"
    return done


@functools.cache
def _forked_tbra():
    """Start the fork server. Returns what stands in for TBRA."""
    folder = tempfile.TemporaryDirectory()
    script, address = fork_server.__file__, f"{folder.name}/socket"
    server = subprocess.Popen([sys.executable, script, "serve", address], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    atexit.register(lambda: (server.communicate(), folder.cleanup()))
    assert server.stdout.readline() == b"ready\n"
    return [sys.executable, "-I", "-S", script, "run", address]


def start_up_settings(environment):
    return {key: value for key, value in environment.items() if key.startswith(fork_server.READ_AT_START)}


USUAL_SETTINGS = {}  # conftest.py fills this in, once it has set up the environment


def cli(*args, **options):
    """Run `tbra`: in a fork if that makes no difference, and otherwise in a new interpreter.

    A `preexec_fn` may set only the limits that the fork takes over.
    """
    settings = [start_up_settings(os.environ | extra) for extra in ({}, options.get("env") or {})]
    usual = settings == [USUAL_SETTINGS] * 2 and options.keys() <= {"env", "status", "stdin", "cwd", "preexec_fn"}
    done = run(*(_forked_tbra() if usual else TBRA), *args, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def refusal(*args, status, **options):
    """The one line with which `tbra` refuses."""
    done = cli(*args, status=status, **options)
    assert not done.stdout
    assert len(done.stderr.splitlines()) == 1, done.stderr
    return done.stderr


def start(*args, env=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([*TBRA, *map(str, args)], env=os.environ | (env or {}), **options)


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def summary(done):
    """The rows of a command's summary."""
    rows = (line.strip().partition("  ") for line in done.stderr.splitlines() if line.startswith("  "))
    return {name: value.strip() for name, _, value in rows}


def tally_of(frames):
    tally = Tally()
    for frame in frames:
        tally.add(frame["sent"], frame["ids"])
    return tally


def measure(decoder, devices, frames, channel=None, seed=0):
    """The tally of a decoder that is told nothing, and its results."""
    tally, results = Tally(), []
    for frame in range(frames):
        crowd = tbra.draw_crowd(decoder.scheme, channel or tbra.Channel(), devices, seed, frame)
        results.append(decoder.decode(crowd.frame()))
        tally.add(crowd.ids.tolist(), results[-1].ids)
    return tally, results


def on_air(devices, frames, rate=1e6, snr_db=5.0, scheme=SCHEME, seed=0, cfo_hz=0.0, **link):
    """Samples of bursts back to back, the crowds, and where each head marker peaks."""
    shaper, ratio = BurstShaper(scheme, rate), rate / 250e3
    link = Link.physical(rate, snr_db=snr_db, cfo_hz=cfo_hz, **link)
    crowds = [tbra.draw_crowd(scheme, NOISELESS, devices, seed, frame) for frame in range(frames)]
    stream = LinkStream(link, seed)
    samples = np.concatenate([stream.push(shaper.shape(crowd.frame())) for crowd in crowds])
    peaks = (np.arange(frames) * shaper.length + 32 * ratio) * (1 + link.clock_ppm * 1e-6) + link.delay
    return samples, crowds, peaks


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)

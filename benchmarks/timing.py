"""Timing work in turns: this checkout's, and that of the yardstick, a release which is taken from git's history.

Decoders run in processes of their own, on one thread and the same core. Times are processor time, and the jobs take
turns frame by frame, so neither a busy machine nor one whose speed drifts favours any of them.
"""

import os
import pickle
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

RELEASE = "f1a4024"
_ROOT = Path(__file__).parents[1]


class Job(NamedTuple):
    """Frames for a decoder, and the keyword arguments of their `Scheme`. `released` picks the yardstick's decoder."""

    decoder: str
    scheme: dict[str, Any]
    frames: Sequence[Any]
    released: bool = False


class Work(NamedTuple):
    """Any function of this checkout, to be called in this process with each of `frames`."""

    function: Callable[[Any], object]
    frames: Sequence[Any]


def seconds_a_frame(*jobs: Job | Work, repeats: int = 3) -> list[float]:
    """Each job's mean time for a frame."""
    return [sum(times) / len(times) for times in seconds_of_frames(*jobs, repeats=repeats)]


def seconds_of_frames(*jobs: Job | Work, repeats: int = 3) -> list[list[float]]:
    """Each job's time for each of its frames: the shortest of `repeats` turns."""
    with ExitStack() as stack:
        stack.enter_context(one_core())
        kinds = {job.released for job in jobs if isinstance(job, Job)}
        workers = {released: stack.enter_context(_start(released)) for released in kinds}

        def turn(job: Job | Work, index: int) -> float:
            if isinstance(job, Work):
                return _seconds(partial(job.function, job.frames[index]))
            worker = workers[job.released]
            pickle.dump((job.decoder, job.scheme, job.frames[index]), worker.stdin)
            worker.stdin.flush()
            return pickle.load(worker.stdout)

        for job in jobs:
            turn(job, 0)  # which loads the kernels
        times: list[list[float]] = [[] for _ in jobs]
        for index in range(max(len(job.frames) for job in jobs)):
            due = [(job, own) for job, own in zip(jobs, times, strict=True) if index < len(job.frames)]
            rounds = [[turn(job, index) for job, _ in due] for _ in range(repeats)]
            for (_, own), turns in zip(due, zip(*rounds, strict=True), strict=True):
                own.append(min(turns))
    return times


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread, and the processes that it starts, on one core. Virtual cores can differ in speed by half."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _seconds(work: Callable[[], object]) -> float:
    return timeit.timeit(work, timer=time.process_time, number=1)


def _start(released: bool) -> subprocess.Popen[bytes]:
    source = unpacked_release() if released else _ROOT
    environment = os.environ | {"PYTHONPATH": str(source / "python"), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen([sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def unpacked_release() -> Path:
    """The folder that holds the yardstick's python/ and apps/."""
    folder = _ROOT / "benchmarks/__pycache__" / RELEASE  # kept, so that its kernels are compiled once
    if not (folder / "apps").is_dir():
        archive = subprocess.run(["git", "archive", RELEASE, "python", "apps"], cwd=_ROOT, stdout=subprocess.PIPE)
        if archive.returncode:
            sys.exit(f"this benchmark needs a git clone whose history holds {RELEASE}")
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def _serve() -> None:
    import tbra

    assert Path(tbra.__file__).is_relative_to(os.environ["PYTHONPATH"])
    decoders = {}
    while sys.stdin.buffer.peek(1):
        name, scheme, frame = pickle.load(sys.stdin.buffer)
        if (key := (name, repr(scheme))) not in decoders:
            decoders[key] = tbra.make_decoder(name, tbra.Scheme(**scheme))
        pickle.dump(_seconds(partial(decoders[key].decode, frame)), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()

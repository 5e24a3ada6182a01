"""Local processes that simulate frames."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from tbra.errors import SettingError
from tbra.study.sweeps.batches import run_batch

Run = Callable[[Any, range], Any]  # what a worker does with a point and some frames' numbers

_points: list[Any] = []  # in a worker, those of its sweep


class Workers(NamedTuple):
    """Whatever runs batches.

    Attributes:
        submit: starts the frames with these numbers, of the point at this index.
        capacity: how many batches can run at once.
    """

    submit: Callable[[int, range], Future[Any]]
    capacity: Callable[[], int]


@contextmanager
def local_workers(points: Sequence[Any], count: int, run: Run = run_batch) -> Iterator[Workers]:
    """Processes that end with this one, however it ends."""
    # A forked worker has its kernels loaded already, needs no guard in the user's script, and inherits the
    # points, whose receivers may be lambdas.
    context: Any = _Context("fork" if sys.platform == "linux" else "spawn")
    if context.get_start_method() != "fork":
        _check_pickles(points)
    pool = ProcessPoolExecutor(count, context, _prepare_worker, (os.getpid(), points))
    try:
        yield Workers(lambda index, numbers: pool.submit(_run, run, index, numbers), lambda: count)
    finally:
        for worker in context.processes:
            if worker.pid:
                worker.kill()  # a frame may take minutes, and its result is no longer wanted
        pool.shutdown()


class _Context:
    """A multiprocessing context that remembers its processes, as the caller may have others."""

    def __init__(self, method: str) -> None:
        self._context: Any = multiprocessing.get_context(method)
        self.processes: list[multiprocessing.Process] = []

    def Process(self, *args: Any, **options: Any) -> multiprocessing.Process:
        self.processes.append(self._context.Process(*args, **options))
        return self.processes[-1]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


def _check_pickles(points: Sequence[Any]) -> None:
    try:
        pickle.dumps(points)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise SettingError(f"on this system, define your receiver or mapping at the top of a module: {error}") from None


def _prepare_worker(parent: int, points: Sequence[Any]) -> None:
    _points[:] = points
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def follow_parent() -> None:
        while os.getppid() == parent:
            threading.Event().wait(0.2)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _run(run: Run, index: int, numbers: range) -> Any:
    return run(_points[index], numbers)

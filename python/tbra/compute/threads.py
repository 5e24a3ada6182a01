"""The threads that decode one frame: a team of ours, and never more than one of BLAS, as the matrices are small."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users = 0
_limit = ExitStack()

_Job = TypeVar("_Job")
_Done = TypeVar("_Done")
_team: ContextVar[tuple[int, ThreadPoolExecutor | None]] = ContextVar("team", default=(1, None))


@contextmanager
def team(threads: int) -> Iterator[None]:
    """Inside, this thread's calls of `share` use so many threads, itself among them."""
    with ThreadPoolExecutor(threads) as pool:
        token = _team.set((threads, pool))
        try:
            yield
        finally:
            _team.reset(token)


def team_size() -> int:
    """The threads that `share` has."""
    return _team.get()[0]


def share(work: Callable[[_Job], _Done], jobs: Sequence[_Job]) -> list[_Done]:
    """`map`, on the `team`. Each thread takes the next job when it is free, so put the long ones first."""
    (threads, pool), waiting, done = _team.get(), iter(list(enumerate(jobs))), {}

    def take_jobs() -> None:
        for index, job in waiting:
            done[index] = work(job)

    helpers = [pool.submit(take_jobs) for _ in range(min(threads, len(jobs)) - 1)] if pool else []
    take_jobs()
    for helper in helpers:
        if not helper.cancel():  # one that has yet to wake is not waited for
            helper.result()
    return [done[index] for index in range(len(jobs))]


def together(*tasks: Callable[[], Any]) -> list[Any]:
    """`share` for tasks that differ. None may write what another reads."""
    return share(lambda task: task(), tasks)


def portions(count: int, least: int) -> list[range]:
    """Jobs for `share` that cover range(count). They shrink to `least`, so that the threads end together."""
    threads, jobs, first = team_size(), [], 0
    while first < count:
        size = count if threads == 1 else max((count - first) // (2 * threads - 1), least)
        jobs.append(range(first, min(first + size, count)))
        first += size
    return jobs


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread until the last of the threads inside has left."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def available_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _controller() -> ThreadpoolController:
    # The controller sees only loaded libraries, and SciPy may bring a BLAS of its own.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()

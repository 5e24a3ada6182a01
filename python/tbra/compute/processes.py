"""Python processes that take calls from threads, which then no longer share one GIL.

`multiprocessing` would run the user's script again in each, or fork a program that has a radio's threads running.
"""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeVar

_T = TypeVar("_T")
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Processes:
    """They end with this object, or with this program. A call raises `OSError` if its process is killed."""

    def __init__(self) -> None:
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        self._preparing = threading.Lock()
        # At this program's end they see their input close, and a call that is still open must not fail before.
        weakref.finalize(self, _end, self._all).atexit = False

    def prepare(self, count: int, work: Callable[[], object]) -> None:
        """Have at least so many processes, and call a function in each."""
        with self._preparing:
            while len(self._all) < count:
                self._idle.put(self._start())
            self._call_in(len(self._all), work)

    def call(self, work: Callable[[], _T]) -> _T:
        """Call a function that can be pickled in the next process that is free. Its exception is raised here."""
        return self._call_in(1, work)[0]

    def _call_in(self, count: int, work: Callable[[], _T]) -> list[_T]:
        question, taken = pickle.dumps(work), [self._idle.get() for _ in range(count)]
        try:
            for process in taken:
                _ask(process, question)
            answers = [_answer(process) for process in taken]
        except BaseException:  # an answer that is left unread would pass for the next
            _end(taken)
            for process in taken:
                self._all.remove(process)
                self._idle.put(self._start())
            raise
        for process in taken:
            self._idle.put(process)
        for _, error in answers:
            if error:
                raise error
        return [result for result, _ in answers]

    def _start(self) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(
            [sys.executable, "-c", _SERVE, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for this program, which may want the calls to be finished
        )
        self._all.append(process)
        return process


@cache
def shared_processes() -> Processes:
    """This program's, which all its users take turns at."""
    return Processes()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=shared_processes.cache_clear)


def _ask(process: Any, question: bytes) -> None:
    with suppress(BrokenPipeError):  # the answer will tell
        process.stdin.write(question)
        process.stdin.flush()


def _answer(process: Any) -> tuple[Any, Exception | None]:
    try:
        return pickle.load(process.stdout)
    except (EOFError, pickle.UnpicklingError):
        raise OSError("a worker's process has ended, as when memory runs out: try fewer workers") from None


def _end(processes: list[Any]) -> None:
    for process in processes:
        process.kill()
        process.wait()
        process.stdout.close()
        with suppress(BrokenPipeError):
            process.stdin.close()


def serve() -> None:
    """Answer the calls that come on standard input, until that is closed."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever is printed must not pass for an answer
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError), answers:
        while True:
            work = pickle.load(sys.stdin.buffer)
            try:
                answer: tuple[object, Exception | None] = work(), None
            except Exception as error:
                answer = None, error
            answers.write(pickle.dumps(answer))
            answers.flush()

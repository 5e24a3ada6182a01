"""Loading GNU Radio, and running a headless flowgraph to its end."""

import atexit
import gc
import io
import logging
import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, redirect_stderr
from importlib import import_module
from typing import IO, Any

from tbra import InputError

_TICK = 0.1  # seconds
_YOUNG_OBJECTS = 2000  # between searches for cycles
_START_PATIENCE = 60.0  # seconds, in case GNU Radio's log is turned off or goes to a file
_DEAD_THREAD = re.compile(rb"ERROR thread\[.*?<block (.*?) ?\(\d+\)>\]: (.*)\n")


def load(component: str) -> Any:
    """A part of GNU Radio, such as "gr" or "uhd"; "tbra" is our blocks."""
    try:
        with redirect_stderr(io.StringIO()):  # a NumPy that does not fit it prints pages before the error
            import_module("gnuradio.gr")
    except ImportError as error:
        raise InputError(
            f"this command needs GNU Radio 3.10, which this Python cannot import ({error}): run `tbra doctor`"
        ) from None
    try:
        return import_module(f"gnuradio.{component}")
    except ImportError as error:
        raise InputError(f"GNU Radio's {component} part cannot be imported ({error}): run `tbra doctor`") from None


def run(graph: Any, look: Callable[[], bool | None] = lambda: None) -> bool:
    """Run until the stream ends, `look()` is true, or Ctrl-C. Returns whether it was Ctrl-C.

    `look` is called ten times a second. A failure inside a block is raised here.
    """
    interrupted: list[int] = []
    ended = threading.Event()

    def interrupt(number: int, _: Any) -> None:
        interrupted.append(number)
        signal.signal(number, signal.SIG_DFL)  # a second one does not wait

    def await_end() -> None:
        graph.wait()
        ended.set()

    logging.getLogger("tbra.stream").disabled = True  # the summary says it, with the final counts
    previous = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    # Set-up is over. From here on, GNU Radio leaves a cycle of objects behind in each call of a block.
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)
    _start(graph)
    threading.Thread(target=await_end, daemon=True).start()
    try:
        while not ended.wait(_TICK) and not interrupted and not look():
            pass
    finally:
        graph.stop()
        ended.wait()
        for number, handler in previous.items():
            signal.signal(number, handler)
    load("tbra").raise_failure(graph)
    return bool(interrupted)


def _start(graph: Any) -> None:
    """Start a flowgraph, or raise what kept it from starting.

    A driver that throws in its block's `start()` ends that block's thread. GNU Radio only logs this, and then waits
    for the thread for ever, in a call that nothing can interrupt. So that call gets a thread, and we read the log.
    """
    started: Future[None] = Future()

    def start() -> None:
        try:
            started.set_result(graph.start())
        except BaseException as error:
            started.set_exception(error)

    deadline = time.monotonic() + _START_PATIENCE
    with _held_output() as log:
        threading.Thread(target=start, daemon=True).start()
        while not wait([started], _TICK).done:
            dead = _DEAD_THREAD.search(os.pread(log.fileno(), 1 << 20, 0))
            if dead or time.monotonic() > deadline:
                atexit.register(_exit_at_once)
                if not dead:
                    raise InputError(f"the flowgraph did not start within {_START_PATIENCE:g} s: check the radio")
                block, cause = (part.decode(errors="replace") for part in dead.groups())
                raise InputError(f"{block} could not start: {cause}")
    started.result()


@contextmanager
def _held_output() -> Iterator[IO[bytes]]:
    """Divert standard output and error into a file. They come out on standard error afterwards, unless that fails."""
    originals = {number: os.dup(number) for number in (1, 2)}
    with tempfile.TemporaryFile() as log:
        for number in originals:
            os.dup2(log.fileno(), number)
        try:
            yield log
        finally:
            for number, original in originals.items():
                os.dup2(original, number)
                os.close(original)
        log.seek(0)
        sys.stderr.write(log.read().decode(errors="replace"))


def _exit_at_once() -> None:
    """Python's usual exit would wait for the flowgraph that cannot start."""
    sys.stderr.flush()
    os._exit(1)

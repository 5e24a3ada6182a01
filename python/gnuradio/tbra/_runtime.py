"""What GNU Radio's scheduler does not do for Python blocks: keep them alive, and stop when one fails.

Left alone, an exception in `work` hangs the flowgraph, and one in a message handler lets the process
exit with status 0.
"""

import atexit
import logging
import os
import sys
import threading
import weakref
from typing import Any

from tbra.errors import TbraError

log = logging.getLogger("tbra")

# Guards the state that blocks wait on, and is notified whenever any of it changes.
changed = threading.Condition()

# A block whose Python object is collected crashes the process, so each is held here until it has run.
_held: set[Any] = set()
_blocks: weakref.WeakSet[Any] = weakref.WeakSet()

_failures: list[BaseException] = []


def hold(block: Any) -> None:
    """Keep a block alive until it is released."""
    with changed:
        _held.add(block)
        _blocks.add(block)


def release(block: Any) -> None:
    """Let go of a block that has stopped."""
    with changed:
        _held.discard(block)
        changed.notify_all()


def all_blocks() -> list[Any]:
    """Every block of this module that exists."""
    with changed:
        return list(_blocks)


def notify() -> None:
    """Wake the blocks that are waiting for others."""
    with changed:
        changed.notify_all()


def fail(block: Any, error: BaseException) -> None:
    """Stop every running block of this module, since `block` has raised `error`."""
    _failures.append(error)
    if _failures[0] is error:
        expected = isinstance(error, TbraError | OSError)
        log.error("%s failed: %s", block.name(), error, exc_info=None if expected else error)
    for each in all_blocks():
        if each.running:
            each.abort()


def raise_failure() -> None:
    """Raise the exception that stopped a flowgraph, if one did. Otherwise it ends the process with status 1."""
    if _failures:
        error = _failures[0]
        _failures.clear()
        raise error


@atexit.register
def _exit_on_failure() -> None:
    if _failures:
        try:
            sys.stdout.flush()
        finally:
            os._exit(1)

"""Standard error: warnings, progress and summaries. Users' text is never read as markup."""

import logging
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, TextIO


@cache
def _terminal() -> Any:
    """Rich's console, if standard error is a terminal. Rich is slow to import, and a pipe has no use for it."""
    if not (sys.stderr and sys.stderr.isatty()) and not os.environ.keys() & {"FORCE_COLOR", "TTY_COMPATIBLE"}:
        return None
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    return console if console.is_terminal else None


def say(*lines: str) -> None:
    """Write a line, or several at once."""
    text = "\n".join("".join(char if char.isprintable() else ascii(char)[1:-1] for char in line) for line in lines)
    if terminal := _terminal():
        terminal.print(text, soft_wrap=True)
    elif sys.stderr:
        print(f"{text}\n", end="", file=sys.stderr, flush=True)  # in one piece, as several threads write


def warn(text: str) -> None:
    """Write one line of warning."""
    say(f"warning: {text}")


def summary(title: str, rows: Sequence[tuple[str, ...]]) -> None:
    """Write a title, and a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    say(title)
    for row in rows:
        say("".join(f"  {cell:{width}}" for cell, width in zip(row, widths, strict=True)).rstrip())


def is_terminal() -> bool:
    """Whether a person is watching."""
    return _terminal() is not None


class _NoProgress:
    """Takes the calls of Rich's `Progress`, and shows nothing."""

    def __getattr__(self, name: str) -> Any:
        return lambda *arguments, **keywords: None


def progress(time_left: bool = True) -> AbstractContextManager[Any]:
    """A progress bar, shown only on a terminal."""
    if not is_terminal():
        return nullcontext(_NoProgress())
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    return Progress(
        *columns,
        *[TimeRemainingColumn()] * time_left,
        console=_terminal(),
        transient=True,
        redirect_stdout=False,
    )


class Output:
    """Standard output, for our lines alone: what GNU Radio and the drivers print goes to standard error."""

    def __init__(self) -> None:
        sys.stdout.flush()
        self._file: TextIO = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
        self._shares_screen = self._file.isatty() and is_terminal()

    def write(self, *lines: str) -> None:
        """Write these lines at once."""
        if self._shares_screen and lines:
            say(*lines)  # above the progress bar
            return
        data = "".join(f"{line}\n" for line in lines).encode()
        while data:
            data = data[os.write(self._file.fileno(), data) :]


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Not errors: a block's failure is raised again, and then becomes the command's last line.
        if record.levelno == logging.WARNING:
            warn(record.getMessage())
        elif record.levelno == logging.INFO:
            say(record.getMessage())


def show_warnings() -> None:
    """Show the library's warnings here, and its progress."""
    logger = logging.getLogger("tbra")
    logger.handlers, logger.propagate = [_Log()], False
    logging.getLogger("tbra.progress").setLevel(logging.INFO)

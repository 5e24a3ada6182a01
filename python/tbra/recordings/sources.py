"""Where a recording's bytes come from, a piece at a time: a file, a pipe, or an array's rows."""

import select
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, Protocol

import numpy as np

from tbra.errors import InputError

Span = tuple[int, int | None]  # the first byte and the number of bytes; None runs to the end

_PIECE = 1 << 19  # bytes read at a time
_PATIENCE = 0.2  # seconds to wait on a pipe before giving the caller a chance to stop


class Source(Protocol):
    """A run of bytes."""

    @property
    def size(self) -> int | None:
        """How many there are; None for a pipe."""

    def read(self, spans: Iterable[Span]) -> Iterator[bytes]:
        """Those of the spans, as far as they exist. A pipe that stays silent gives empty pieces."""


@dataclass(frozen=True)
class File:
    """A file or a pipe; a `path` of None is standard input."""

    path: Path | None

    @property
    def size(self) -> int | None:
        """In bytes; None for a pipe."""
        return self.path.stat().st_size if self.path and self.path.is_file() else None

    def read(self, spans: Iterable[Span]) -> Iterator[bytes]:
        """The bytes of the spans. A pipe that stays silent gives empty pieces."""
        with open(self.path or 0, "rb", buffering=0, closefd=self.path is not None) as file:
            for start, left in spans:
                if file.seekable() and (start, left) != (0, None):
                    file.seek(min(start, file.seek(0, 2)))
                yield from read_pieces(file, left, lambda: bool(select.select([file], [], [], _PATIENCE)[0]))


@dataclass(frozen=True)
class Rows:
    """A file's `rows` of `length` items each from byte `start` on, read as if they were interleaved item by item."""

    path: Path
    start: int
    rows: int
    length: int
    item_size: int

    @property
    def size(self) -> int:
        """In bytes. If the file was cut, each row ends where the last one does."""
        held = (self.path.stat().st_size - self.start) // self.item_size - (self.rows - 1) * self.length
        return min(max(held, 0), self.length) * self.rows * self.item_size

    def read(self, spans: Iterable[Span]) -> Iterator[bytes]:
        """All of the bytes: an array has no other span."""
        length, step = self.size // (self.rows * self.item_size), _PIECE // (self.rows * self.item_size)
        with self.path.open("rb") as file:
            for first in range(0, length, step):
                items = np.zeros((self.rows, min(step, length - first)), f"V{self.item_size}")
                for row, each in enumerate(items):
                    file.seek(self.start + (row * self.length + first) * self.item_size)
                    file.readinto(each.view(np.uint8).data)
                yield items.T.tobytes()


class Member(NamedTuple):
    """A file: the `size` bytes of `source` from `start` on."""

    source: Source
    start: int
    size: int


@contextmanager
def naming_errors(name: str) -> Iterator[None]:
    """Put a file's name before whatever goes wrong with it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None


def read_pieces(file: IO[bytes], left: int | None, is_ready: Callable[[], bool] = lambda: True) -> Iterator[bytes]:
    """The next `left` bytes of a file, or all for None."""
    while left != 0:
        if not is_ready():
            yield b""
        elif data := file.read(min(left or _PIECE, _PIECE)):
            left = None if left is None else left - len(data)
            yield data
        else:
            return

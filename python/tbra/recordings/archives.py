"""The members of a tar file, plain or compressed, or of a zip file. They are read in place."""

import bz2
import gzip
import lzma
import posixpath
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from tbra import limits
from tbra.errors import InputError
from tbra.recordings.foreign import TAR
from tbra.recordings.sources import File, Member, Span, read_pieces

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

# What the standard library raises for damaged compressed data.
_UNPACKING_ERRORS = (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MAX_MEMBERS = 1000
_ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b\x08": gzip.open, rb"\xfd7zXZ": lzma.open, rb"BZh\d1AY": bz2.open}
_HEADER_BYTES = 512
_TRAILER_BYTES = 2**20  # far more than the padding that follows a tar's last member
# `tarfile` and `zipfile` trust the numbers in a header, and fail in many ways on wrong ones.
_BAD_HEADER = (tarfile.TarError, ValueError, OverflowError, LookupError, RecursionError, struct.error)


@dataclass(frozen=True)
class Packed:
    """The `size` bytes that a compressed file, or one `member` of it, unpacks to. Nothing is written to the disk."""

    path: Path
    member: str
    open: Opener = field(compare=False)
    size: int

    def read(self, spans: Iterable[Span]) -> Iterator[bytes]:
        """The bytes of the spans."""
        try:
            with self.open() as file, suppress(EOFError):  # a file that was cut still gives what it has
                for start, left in spans:
                    if start < self.size:
                        file.seek(start)
                        yield from read_pieces(
                            file, self.size - start if left is None else min(left, self.size - start)
                        )
        except _UNPACKING_ERRORS as error:
            raise InputError(f"it is damaged, and cannot be unpacked: {error}") from None


def archive_members(path: Path, head: bytes) -> dict[str, Member] | None:
    """The regular files by name, or None if the file that begins with `head` is no archive."""
    unpack = next((each for signature, each in _COMPRESSIONS.items() if re.match(signature, head)), None)
    try:
        if head.startswith(_ZIP):
            members = _zip_members(path)
        elif unpack and (".sigmf." in path.name.lower() or _holds_tar(unpack, path)):
            members = _packed_tar_members(unpack, path)
        elif re.match(TAR, head) or path.suffix.lower() == ".sigmf":  # the oldest kind of tar has no signature
            with path.open("rb") as file:
                members = {each.name: Member(File(path), each.offset_data, each.size) for each in _tar_entries(file)}
        else:
            return None
    except (*_UNPACKING_ERRORS, *_BAD_HEADER, NotImplementedError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"the archive is damaged or cut, and cannot be read: {error!s:.80}") from None
    # macOS adds a file of its own for each.
    return {name: each for name, each in members.items() if not posixpath.basename(name).startswith("._")}


def _holds_tar(unpack: Any, path: Path) -> bool:
    """False also for samples that begin like a compressed file by chance."""
    with suppress(EOFError, *_UNPACKING_ERRORS), unpack(path) as file:
        return bool(re.match(TAR, file.read(_HEADER_BYTES)))
    return False


def _packed_tar_members(unpack: Any, path: Path) -> dict[str, Member]:
    with unpack(path) as file:
        entries = _tar_entries(file)
        with suppress(EOFError):
            file.read(_TRAILER_BYTES)  # the compression's checksum comes last
        source = Packed(path, "", partial(unpack, path), file.tell())
    return {each.name: Member(source, each.offset_data, each.size) for each in entries}


def _tar_entries(file: IO[bytes]) -> list[tarfile.TarInfo]:
    """An archive that was cut still gives what it has."""
    entries: list[tarfile.TarInfo] = []
    with suppress(EOFError, *_BAD_HEADER), tarfile.open(fileobj=_Modest(file), mode="r:") as archive:  # type: ignore[call-overload]
        entries.extend(islice(archive, _MAX_MEMBERS))
    return [each for each in entries if each.isreg() and not each.issparse() and each.size >= 0]


class _Modest:
    """A file that refuses the reads and seeks which only a damaged header asks for."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.tell = file, file.tell

    def read(self, count: int) -> bytes:
        if not 0 <= count <= limits.MAX_METADATA_BYTES:
            raise tarfile.ReadError
        return self._file.read(count)

    def seek(self, offset: int) -> None:
        if not self.tell() - _HEADER_BYTES <= offset < limits.MAX_ARCHIVE_BYTES:
            raise tarfile.ReadError
        self._file.seek(offset)


def _zip_members(path: Path) -> dict[str, Member]:
    with zipfile.ZipFile(path) as archive:
        entries = [each for each in archive.infolist()[:_MAX_MEMBERS] if not each.filename.endswith("/")]
    return {
        each.filename: Member(
            Packed(path, each.filename, partial(_open_zipped, path, each), each.file_size), 0, each.file_size
        )
        for each in entries
    }


@contextmanager
def _open_zipped(path: Path, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive:
        try:
            file = archive.open(entry)
        except RuntimeError:
            raise InputError("it has a password, or a rare kind of compression: unpack it first") from None
        except _BAD_HEADER as error:
            raise zipfile.BadZipFile(error) from None
        with file:
            yield file

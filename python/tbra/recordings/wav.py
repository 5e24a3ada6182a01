"""WAV files with I on the left channel and Q on the right."""

import logging
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from tbra.errors import InputError
from tbra.recordings.layout import Layout
from tbra.recordings.samples import SampleFormat
from tbra.recordings.sources import File, Span

log = logging.getLogger("tbra")

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_KINDS = {(_PCM, 8): "u", (_PCM, 16): "i", (_PCM, 24): "i", (_PCM, 32): "i", (_FLOAT, 32): "f", (_FLOAT, 64): "f"}
_MAX_CHUNKS = 1000
_WRAP = 2**32  # a chunk's size field counts modulo this


def is_wav(head: bytes) -> bool:
    """Whether a file's first bytes are a WAV header."""
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def wav_layout(path: Path) -> Layout:
    """Read the header alone. The libraries' readers load the samples too, or refuse files that were cut."""
    with path.open("rb") as file:
        form, long_size = b"", 0
        for name, start, size in _chunks(file, 12):
            if name == b"fmt ":
                form = file.read(min(size, 40))
            elif name == b"ds64":  # RF64 keeps its sizes here: the file's, then the samples'
                long_size = int.from_bytes(file.read(16)[8:], "little")
            elif name == b"data" and len(form) >= 16:
                return _layout(path, form, (start, _true_size(path, file, start, long_size or size)))
    raise InputError("the WAV file has no samples, or no format before them")


def _chunks(file: BinaryIO, at: int) -> Iterator[tuple[bytes, int, int]]:
    """The name, first byte and size of each chunk from `at` on. The file stands at that byte."""
    for _ in range(_MAX_CHUNKS):
        file.seek(at)
        if len(header := file.read(8)) < 8:
            return
        size = int.from_bytes(header[4:], "little")
        yield header[:4], at + 8, size
        at += 8 + size + size % 2


def _true_size(path: Path, file: BinaryIO, start: int, stated: int) -> int | None:
    """The bytes of samples; None for all that follow. Only other chunks may come after them."""
    held = path.stat().st_size - start
    if stated in (0, _WRAP - 1):  # left unset by a recorder that was killed
        return None
    if stated >= held:
        return stated
    for size in (stated, held - (held - stated) % _WRAP):
        if _only_chunks(file, start + size + size % 2, start + held):
            break
    else:
        size = held
    if size != stated:
        log.warning("%s holds %d bytes of samples, and its header says %d: all are read", path, size, stated)
    return size


def _only_chunks(file: BinaryIO, at: int, end: int) -> bool:
    """Whether named chunks fill the file from `at` to `end`."""
    for name, start, size in _chunks(file, at):
        if not (name.isascii() and name.decode().isprintable()):
            return False
        at = start + size
    return abs(at - end) <= 1  # an odd size may be padded or not


def _layout(path: Path, form: bytes, span: Span) -> Layout:
    coding, channels, rate, _, _, bits = struct.unpack("<HHIIHH", form[:16])
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(form[24:26], "little")
    if channels % 2 or not channels:
        raise InputError(f"the WAV file has {channels} channel(s) of real-valued samples; I and Q need stereo")
    if (coding, bits) not in _KINDS:
        raise InputError(f"the WAV file's coding ({coding}, {bits} bits) is neither plain PCM nor float")
    sample_format = SampleFormat(_KINDS[coding, bits], bits // 8)
    return Layout(File(path), "the WAV header", [span], sample_format, rate or None, channels // 2)

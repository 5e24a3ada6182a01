"""The files of GNU Radio's File Meta Sink: a header before each run of samples, or all headers in NAME.hdr."""

import logging
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from tbra.dsp.clock import Time
from tbra.errors import InputError
from tbra.recordings.captures import Stamp, differ, later
from tbra.recordings.layout import Layout
from tbra.recordings.samples import SampleFormat, real_valued
from tbra.recordings.sources import File, Span

log = logging.getLogger("tbra")

DETACHED = ".hdr"
_SIZE = 149  # bytes of a header before its extra entries
# A header is a serialised PMT dictionary. For each key: the bytes that announce its value's type, and the value.
_ENTRIES = {
    "strt": (b"\x0b", ">Q"),
    "bytes": (b"\x0b", ">Q"),
    "type": (b"\x03", ">i"),
    "size": (b"\x03", ">i"),
    "cplx": (b"", ">?"),  # PMT's true is 0
    "rx_rate": (b"\x04", ">d"),
    "rx_time": (b"\x0c\0\0\0\x02\x0b", ">Qxd"),
}
# By `gr_file_types`: byte, short, int, long, float and double.
_TYPES = {0: ("i", 1), 1: ("i", 2), 2: ("i", 4), 3: ("i", 4), 5: ("f", 4), 6: ("f", 8)}


class _Header(NamedTuple):
    length: int  # in bytes, with the extra entries
    data_bytes: int
    type: int
    item_size: int
    is_real: bool
    rate: float
    time: Time


def is_meta_sink(head: bytes) -> bool:
    """Whether a file's first bytes are a header."""
    return _parse(head) is not None


def meta_sink_layout(data: Path, headers: Path, given: SampleFormat | None) -> Layout:
    """The layout of the samples in `data`. `headers` is the same file, unless they are detached."""
    with headers.open("rb") as file:
        runs = list(_runs(file, inline=headers == data))
    first = runs[0][0]
    sample_format = given or _format(first)
    spans: list[Span] = [(start, header.data_bytes) for header, start in runs]
    last, start = runs[-1]
    if start + last.data_bytes < data.stat().st_size:
        spans[-1] = (start, None)
        if last.data_bytes:  # without a size, the flowgraph was merely killed
            log.warning("%s has no sound header after byte %d: the rest is read as samples", data, start)
    if other := next((header.rate for header, _ in runs if header.rate != first.rate), None):
        log.warning(
            "%s changes its rate from %g to %g Hz on the way: one rate is used for all", data, first.rate, other
        )
    rate = first.rate if 0 < first.rate < math.inf else None
    stamps = list(_stamps([header for header, _ in runs], 2 * sample_format.width)) if rate else []
    return Layout(File(data), "File Meta Sink's header", spans, sample_format, rate, stamps=stamps)


def _runs(file: BinaryIO, inline: bool) -> Iterator[tuple[_Header, int]]:
    """Each header, and the byte of the data file at which its samples start."""
    size, at, start = file.seek(0, 2), 0, 0
    while at < size:
        file.seek(at)
        if not (header := _parse(file.read(_SIZE))):
            return
        yield header, at + header.length if inline else start
        at += header.length + header.data_bytes * inline
        start += header.data_bytes


def _parse(data: bytes) -> _Header | None:
    values: list[Any] = []
    for key, (announcement, form) in _ENTRIES.items():
        _, found, rest = data[:_SIZE].partition(b"\x02" + struct.pack(">H", len(key)) + key.encode() + announcement)
        if not found or len(rest) < struct.calcsize(form):
            return None
        value = struct.unpack_from(form, rest)
        values.append(value if len(value) > 1 else value[0])
    header = _Header(*values)
    return header if header.length >= _SIZE and math.isfinite(header.time[1]) else None


def _format(header: _Header) -> SampleFormat:
    if header.type not in _TYPES:
        raise InputError(f"File Meta Sink's header gives type {header.type}, which holds no samples: give --format")
    found = SampleFormat(*_TYPES[header.type])
    # A vector of two real values is I and Q: that is how GRC stores a radio's 16-bit samples.
    if header.is_real and header.item_size != 2 * found.width:
        raise InputError(real_valued("File Meta Sink's header says that the", found))
    return found


def _stamps(headers: list[_Header], sample_bytes: int) -> Iterator[Stamp]:
    """The times that came from a radio.

    The sink starts from time 0. Its next header repeats the time if some other tag came, and counts on from
    it if the run was full: neither says anything of the radio.
    """
    sample, time, seconds = 0, (0, 0.0), 0.0
    for header in headers:
        if header.time != time and (not sample or differ(later(time, seconds), header.time, headers[0].rate)):
            yield Stamp(sample, later(header.time, 0), gap=sample > 0 and time == (0, 0.0))
        count = header.data_bytes // sample_bytes
        sample, time, seconds = sample + count, header.time, count / headers[0].rate

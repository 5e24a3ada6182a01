"""SDRangel's `.sdriq` files."""

import struct
import zlib
from pathlib import Path

from tbra.errors import InputError
from tbra.recordings.layout import Layout
from tbra.recordings.samples import SampleFormat
from tbra.recordings.sources import File

# The rate, the frequency, the start time, the bits of a sample, a filler, and a CRC-32 of all those.
_HEADER = struct.Struct("<IQQIII")
_FORMATS = {16: SampleFormat("i", 2), 24: SampleFormat("i", 4, spare_bits=8)}


def is_sdriq(head: bytes) -> bool:
    """Whether a file's first bytes are a sound header."""
    if len(head) < _HEADER.size:
        return False
    *_, bits, _, crc = _HEADER.unpack_from(head)
    return bits in _FORMATS and crc == zlib.crc32(head[: _HEADER.size - 4])


def sdriq_layout(path: Path, head: bytes, given: SampleFormat | None) -> Layout:
    """The layout of a file that begins with `head`. A damaged header is skipped if the user gave the format."""
    layout = Layout(File(path), "SDRangel's header", [(_HEADER.size, None)])
    if is_sdriq(head):
        rate, _, _, bits, _, _ = _HEADER.unpack_from(head)
        layout.format, layout.sample_rate = _FORMATS[bits], rate or None
    elif not given:
        raise InputError(
            "SDRangel's header is damaged, or from an old release: give --rate, and --format cs32 for "
            "24-bit samples or cs16 for 16-bit ones"
        )
    return layout

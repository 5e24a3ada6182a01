"""NumPy's `.npy` files."""

import io
import math
import warnings
from pathlib import Path
from tokenize import TokenError

import numpy as np

from tbra.errors import InputError
from tbra.recordings.layout import Layout
from tbra.recordings.samples import SampleFormat
from tbra.recordings.sources import File, Rows

# NumPy evaluates the header as a Python literal, and passes on whatever that raises.
_BAD_HEADER = (ValueError, TypeError, LookupError, OverflowError, SyntaxError, TokenError, RecursionError, MemoryError)


def is_npy(head: bytes) -> bool:
    """Whether a file's first bytes are a `.npy` header."""
    return head.startswith(np.lib.format.MAGIC_PREFIX)


def npy_layout(path: Path, head: bytes) -> Layout:
    """Read the header alone, which lies within the file's first bytes: nothing is loaded or unpickled.

    The array's longer axis is time. The other holds the channels if it is complex, and I and Q if it is real.
    """
    shape, fortran, dtype, start = _read_header(head)
    if dtype.kind not in "cfiu":
        raise InputError(f"the array holds {dtype!s:.60} values, not samples; pickled objects are never loaded")
    kind, width = ("f", dtype.itemsize // 2) if dtype.kind == "c" else (dtype.kind, dtype.itemsize)
    if width > 8:
        raise InputError(f"the array holds {dtype} values: save it as complex64")
    stored = [length for length in (shape[::-1] if fortran else shape) if length != 1] or [1]
    if len(stored) > 2:
        raise InputError(f"the array has shape {shape!s:.60}: save (samples,), or two axes for channels and samples")
    across = min(stored) if len(stored) == 2 else 1
    if dtype.kind != "c" and across != 2:
        raise InputError(f"the array {shape!s:.60} is real-valued: save complex samples, or (n, 2) for I and Q")

    sample_format, size = SampleFormat(kind, width, dtype.byteorder == ">"), math.prod(stored) * dtype.itemsize
    layout = Layout(File(path), "the .npy header", [(start, size)], sample_format)
    layout.channels = across if dtype.kind == "c" else 1
    if 0 < stored[0] < stored[-1]:
        layout.source, layout.spans = Rows(path, start, stored[0], stored[1], dtype.itemsize), [(0, size)]
    return layout


def _read_header(head: bytes) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """The shape, whether it is in Fortran's order, the type, and the array's first byte."""
    file = io.BytesIO(head)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            major, _ = np.lib.format.read_magic(file)
            read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
            shape, fortran, dtype = read(file)
        if all(0 <= length < 2**63 for length in shape):
            return shape, fortran, dtype, file.tell()
    except _BAD_HEADER:
        pass
    raise InputError("it is not a .npy file: its header cannot be read")

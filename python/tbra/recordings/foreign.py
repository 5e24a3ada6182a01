"""Files that do not hold plain samples: what each is, and how to get its samples out."""

import re
from pathlib import Path

from tbra._text import decode_text
from tbra.errors import InputError

HEAD = 4096  # bytes at a file's start, by which its kind is told

_COMPRESSED = "it is compressed: name a SigMF archive as the file, unpack anything else, or pipe in its bare samples"
_TAR = "it is a tar archive: name a SigMF archive as the file, and unpack anything else"
_MATLAB = (
    "it is a MATLAB file: in MATLAB, write the samples x with "
    "f = fopen('take.cf32', 'w'); fwrite(f, [real(x(:)) imag(x(:))].', 'float32'); fclose(f)"
)
_HDF5 = "it is an HDF5 file: load the samples with h5py, and save them with numpy.save"
_NPZ = "it is a compressed or zipped set of NumPy arrays: save the samples alone, with numpy.save"
_ZIQ = "it is SatDump's ZIQ, which is compressed or cut into packets: record as cs16, or convert it with SatDump"
_AUDIO = "it is an audio file other than WAV: convert it, as with `sox FILE take.wav`"
_BLUE = "it is a MIDAS BLUE file: convert it with sigmf-python's `sigmf_convert`"

# Each is long enough that no samples begin with it by chance.
TAR = rb"(?s:.{257})ustar[ \0]"
_PACKED = rb"\x1f\x8b\x08[\0\x08]|\xfd7zXZ|BZh\d1AY|\(\xb5/\xfd|PK\x03\x04|7z\xbc\xaf"
_SIGNATURES = {
    rb"MATLAB \d\.\d MAT-file": _MATLAB,
    rb"\x89HDF\r\n": _HDF5,
    rb"ZIQ[_2]": _ZIQ,
    rb"fLaC|OggS|RIFX|riff\.\x91": _AUDIO,
    TAR: _TAR,
    rb"BLUE(EEEI|IEEE)": _BLUE,
    _PACKED: _COMPRESSED,
}
_ENDINGS = {".mat": _MATLAB, ".npz": _NPZ, **dict.fromkeys((".gz", ".xz", ".bz2", ".zst", ".zip"), _COMPRESSED)}
# Samples that reach a line feed's value, 10, also take the values around it.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x19]")
_LEAST_TEXT = 24  # characters: fewer, as a pipe may give at first, can be samples by chance
_ASCII_SHARE = 0.9  # of a text's characters, at least
_ROW = re.compile(r"\s*[-+]?[\d.]+(?:e[-+]?\d+)?\s*([,;\s])\s*[-+]?[\d.]+(?:e[-+]?\d+)?\s*", re.IGNORECASE)


def read_head(path: Path) -> bytes:
    """The first bytes of a regular file."""
    with path.open("rb") as file:
        return file.read(HEAD)


def is_packed(head: bytes) -> bool:
    """Whether a file's first bytes are those of an archive, or of compressed data."""
    return bool(re.match(TAR, head) or re.match(_PACKED, head))


def refuse_foreign(head: bytes, ending: str = "") -> None:
    """Raise `InputError` if a file's first bytes, or its ending, show that it holds no plain samples."""
    if ending in _ENDINGS:
        raise InputError(_ENDINGS[ending])
    for signature, advice in _SIGNATURES.items():
        if re.match(signature, head):
            raise InputError(advice)
    text = decode_text(head)
    is_ascii = len(text.encode("ascii", "ignore")) > _ASCII_SHARE * len(text)
    if len(text) >= _LEAST_TEXT and is_ascii and re.search(r"\w.*[\r\n]", text) and not _CONTROL.search(text):
        raise InputError(_text_advice(text.splitlines()))


def _text_advice(lines: list[str]) -> str:
    """With a line of Python that converts the file, if its rows hold two numbers."""
    for skipped, line in enumerate(lines):
        if row := _ROW.fullmatch(line):
            delimiter = f", delimiter={row[1]!r}" * (row[1] in ",;") + f", skiprows={skipped}" * bool(skipped)
            return (
                "it is text, not binary samples; if its columns are I and Q, convert it in Python with "
                f"numpy.save('take.npy', numpy.loadtxt(FILE{delimiter}))"
            )
    return "it is text, not binary samples: load its I and Q in Python, and save them with numpy.save"

"""How one complex sample is stored."""

import re
from dataclasses import dataclass

import numpy as np

from tbra.errors import InputError

_ALIASES = {
    "cfile": "cf32",
    "complex": "cf32",
    "complex64": "cf32",
    "complex128": "cf64",
    "complex16s": "cs8",
    "complex16u": "cu8",
    "complex32s": "cs16",
    "complex32u": "cu16",
}
_NAME = re.compile(r"(?:(?P<domain>[cr]?)(?P<kind>[fisu])|(?P<uhd>[fsu])c)(?P<bits>8|16|32|64)(?:_(?P<order>[lb]e))?")
_BITS = {"f": (32, 64), "i": (8, 16, 32), "u": (8, 16, 32)}

FORMATS = (
    "cf32, cf64, cs8, cs16, cs32, cu8, cu16 or cu32, with _be after it if big-endian; or one of these as SigMF "
    f"(ci16_le), UHD (sc16, fc32) or others ({', '.join(_ALIASES)}) spell it"
)


class FormatError(InputError):
    """The samples' format is unknown, or plainly not the one that they are read in."""


@dataclass(frozen=True)
class SampleFormat:
    """I then Q, each `width` bytes of `kind` "f" (float), "i" (signed) or "u" (unsigned).

    `spare_bits` are an integer's top bits that its values never reach.
    """

    kind: str
    width: int
    big_endian: bool = False
    spare_bits: int = 0

    def __str__(self) -> str:
        name = f"c{self.kind.replace('i', 's')}{8 * self.width}{'_be' * self.big_endian}"
        return f"{name} holding {8 * self.width - self.spare_bits} bits" if self.spare_bits else name

    @property
    def full_scale(self) -> float:
        """The integer that stands for 1."""
        return 2.0 ** (8 * self.width - self.spare_bits - 1)

    def to_complex(self, data: np.ndarray) -> np.ndarray:
        """(n,) complex64 from an array of 2·width·n bytes. Integers are scaled to ±1."""
        width, full_scale = self.width, self.full_scale
        if width == 3:  # only WAV has these, little-endian: add a low byte
            data, width, full_scale = np.pad(data.reshape(-1, 3), ((0, 0), (1, 0))), 4, 256 * full_scale
        values = np.ascontiguousarray(data).ravel().view(f"{'>' if self.big_endian else '<'}{self.kind}{width}")
        with np.errstate(all="ignore"):  # doubles too large become infinite, which the synchroniser counts
            parts: np.ndarray = values.astype(np.float64 if self.kind == "u" and width > 2 else np.float32)
            if self.kind == "u":
                parts -= full_scale - 0.5
            if self.kind != "f":
                parts *= 1 / full_scale
            return parts.astype(np.float32, copy=False).view(np.complex64)


def parse_format(name: str) -> tuple[SampleFormat | None, bool]:
    """The format of a SigMF datatype or a file ending, in any letter case, and whether the name says real-valued.

    For a real-valued name, such as "ri16_le" or "s16", the format is that of two such values.
    """
    match = _NAME.fullmatch(_ALIASES.get(name.lower(), name.lower()))
    if not match:
        return None, False
    kind, bits = (match["kind"] or match["uhd"]).replace("s", "i"), int(match["bits"])
    if bits not in _BITS[kind]:
        return None, False
    return SampleFormat(kind, bits // 8, match["order"] == "be"), not match["uhd"] and match["domain"] != "c"


def real_valued(name: str, pairs: SampleFormat) -> str:
    """Why samples of this real-valued type are refused, and what to do."""
    return f"{name} samples are real-valued, and the reader needs I and Q; if they alternate, give --format {pairs}"

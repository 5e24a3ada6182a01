"""Users' text: from the bytes of a file, in whichever encoding it was saved, and into a command for a shell."""

import codecs
import os
import shlex
from collections.abc import Iterable, Mapping

# UTF-32's marks first, as the little-endian one begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Without a mark: which of the first four bytes are zero, in a text that opens with two ASCII characters.
_ZEROS = {(1, 2, 3): "utf-32-le", (0, 1, 2): "utf-32-be", (1, 3): "utf-16-le", (0, 2): "utf-16-be"}


def decode_text(data: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and anything else as Latin-1."""
    zeros = tuple(at for at, byte in enumerate(data[:4]) if not byte)
    marked = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    try:
        return data.decode(marked or _ZEROS.get(zeros, "utf-8-sig"))
    except UnicodeDecodeError:
        return data.decode("latin-1")  # other code pages differ only in free text


def command_line(command: str, files: Iterable[str], options: Mapping[str, object]) -> str:
    """A line that can be pasted into a shell. Options whose value is None are left out."""
    words = [f"./{name}" if name.startswith("-") and name != "-" else name for name in files]
    for flag, value in options.items():
        if value is not None:
            words += [f"--{flag}", ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)]
    return " ".join([command, *map(_quoted, words)])


def _quoted(word: str) -> str:
    """A word that cannot be shown is spelled in bytes."""
    if word.isprintable():
        return shlex.quote(word)
    return (
        "$'" + "".join(chr(byte) if bytes([byte]).isalnum() else f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
    )

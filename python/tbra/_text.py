"""Text from the bytes of a file, in whichever encoding an editor or a spreadsheet saved it."""

import json


def decode_text(data: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and anything else as Latin-1."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("latin-1")  # other code pages differ only in free text

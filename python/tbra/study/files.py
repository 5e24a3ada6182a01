"""Writing a file so that it is whole at any moment."""

import os
from pathlib import Path

from tbra.errors import InputError


def replace_file(path: Path, data: bytes) -> None:
    """Replace the file in one step. If the process dies or the disk fills, it keeps what it held."""
    path = Path(os.path.realpath(path))
    # Renaming onto a device or a pipe would remove it.
    scratch = path if path.exists() and not path.is_file() else path.with_name(f".{path.name}.new")
    try:
        with scratch.open("wb") as file:
            file.write(data)
            file.flush()
            if scratch != path:
                os.fsync(file.fileno())
                scratch.replace(path)
    except OSError as error:
        if scratch != path and scratch.is_file():
            scratch.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}") from None

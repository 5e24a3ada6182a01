"""Compiled kernels on disk, one file for each, named after all that went into it.

A file is written whole or not at all, and never changed. So any number of processes, installs and versions can
share a folder. A cache that cannot be read or written costs only the time to compile.
"""

import hashlib
import os
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from tbra.compute import internals
from tbra.compute.fingerprint import fingerprint

_SUFFIX = ".kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_KEPT_SECONDS = 30 * 86400  # since a file was last used


def folders() -> list[Path]:
    """Where kernels are looked for. They are saved in the first that can be written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        first = Path(chosen, "tbra")
    else:
        first = Path(__file__).with_name("__pycache__")
    return [first, Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba", "tbra")]


class KernelCache:
    """The cache of one kernel. Numba calls its methods."""

    cache_path = None

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._names: dict[Any, str] = {}

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The kernel for these argument types, or None if it must be compiled."""
        name = self._names[signature] = self._file_name(signature, context)
        for folder in folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                checksum, packed = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(packed).digest():
                    with suppress(OSError):
                        os.utime(folder / name)
                    return internals.unpack(context, packed)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep a kernel that `load_overload` did not find."""
        if (packed := internals.pack(compiled)) is None:
            return
        for folder in folders():
            with suppress(OSError):
                _write(folder / self._names[signature], hashlib.sha256(packed).digest() + packed)
                _remove_unused(folder)
                return

    def flush(self) -> None:
        """Nothing goes stale, so nothing need be forgotten."""

    def _file_name(self, signature: Any, context: Any) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        switches = sorted(
            item for item in os.environ.items() if item[0].startswith("NUMBA_") and "CACHE" not in item[0]
        )
        digest = fingerprint(self._dispatcher, signature, versions, switches, internals.machine(context))
        return f"{self._dispatcher.__module__}.{self._dispatcher.__name__}-{digest[:32]}{_SUFFIX}"


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"draft-{uuid.uuid4().hex}{_SUFFIX}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _remove_unused(folder: Path) -> None:
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                path.unlink()

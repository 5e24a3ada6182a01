"""A digest of all that goes into a kernel, whatever file it comes from and wherever that is installed.

Numba's own cache looks only at the file that defines a kernel. It misses a change in a step or a constant that
the kernel takes from another file, and the old machine code then runs on.
"""

import enum
import hashlib
import inspect
import sys
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

# Their functions are known by name. The cache's key holds the versions.
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}
_IMPORTED_AT = time.time()


def fingerprint(*values: object) -> str:
    """A hexadecimal digest of compiled functions, Numba types and plain values, and of all that they refer to."""
    return hashlib.sha256("\n".join(_Walk().describe(values)).encode()).hexdigest()


class _Walk:
    """Describes values as lines of text, each function and module once."""

    def __init__(self) -> None:
        self._seen: set[int] = set()

    def describe(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | enum.Enum):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, set | frozenset):
            yield repr(sorted(map(repr, value)))
        elif isinstance(value, dict):
            yield from self.describe(list(value.items()))
        elif isinstance(value, tuple | list):
            yield f"{len(value)} {getattr(value, '_fields', '')}"
            for item in value:
                yield from self.describe(item)
        elif isinstance(value, types.BaseTuple):
            # The type's own text leaves out the names of a named tuple's fields.
            yield from self.describe((getattr(value, "instance_class", None), value.types))
        elif isinstance(value, types.Type):
            yield str(value)
        elif isinstance(value, CodeType):
            yield from self.describe((value.co_code, value.co_consts, value.co_names, value.co_varnames))
        else:
            yield from self._named(value)

    def _named(self, value: Any) -> Iterator[str]:
        module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or "builtins"
        yield f"{module} {getattr(value, '__name__', type(value).__name__)}"
        if module.partition(".")[0] in _LIBRARIES or isinstance(value, ModuleType) or not self._is_new(value):
            return
        if is_jitted(value):
            yield from self.describe((value.targetoptions, value.locals))
            yield from self._function(value.py_func)
        elif isinstance(value, type):
            yield from self.describe((getattr(value, "_fields", None), dict(getattr(value, "__members__", {}))))
        elif isinstance(function := inspect.unwrap(value), FunctionType):
            # An intrinsic or an overload. Any statement in its module may register code for it.
            yield from self._function(function)
            yield from self._module(function.__globals__)

    def _function(self, function: FunctionType) -> Iterator[str]:
        names = sorted(_names(function.__code__))
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        modules = [each for each in used if isinstance(each, ModuleType)]
        for module in modules:  # the list grows, to reach package.module.NAME
            if module.__name__.partition(".")[0] not in _LIBRARIES:
                members = [vars(module)[name] for name in names if name in vars(module)]
                modules += [each for each in members if isinstance(each, ModuleType) and each not in modules]
                used += members
        yield from self.describe((function.__code__, function.__defaults__, used))

    def _module(self, members: dict[str, Any]) -> Iterator[str]:
        if self._is_new(members):
            source = Path(members["__file__"])
            # A file that was saved a moment ago may not be the one that runs. Its digest must then match no other.
            edited = _IMPORTED_AT < source.stat().st_mtime <= time.time()
            yield from self.describe((source.read_bytes(), _IMPORTED_AT if edited else None))
            yield from self.describe({name: value for name, value in members.items() if not name.startswith("__")})

    def _is_new(self, value: object) -> bool:
        new = id(value) not in self._seen
        self._seen.add(id(value))
        return new


@cache
def _names(code: CodeType) -> frozenset[str]:
    """The globals and attributes that a function reads, in its inner functions too."""
    return frozenset(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))

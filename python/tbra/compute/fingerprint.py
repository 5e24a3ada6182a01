"""A digest of all that goes into a kernel, whatever file it comes from and wherever that is installed.

Numba's own cache looks only at the file that defines a kernel. It misses a change in a step or a constant that
the kernel takes from another file, and the old machine code then runs on.
"""

import dis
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
_digests: dict[int, tuple[object, str]] = {}  # with the spec itself, so that no other gets its id


def fingerprint(*values: object) -> str:
    """A hexadecimal digest of compiled functions, Numba types and plain values, and of all that they refer to."""
    return _digest(_Walk().describe(values))


class _Walk:
    """Describes values as lines of text, each function and module once."""

    _knows_modules = True  # by their digests, which cover their members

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
            names = [name for name, member in function.__globals__.items() if member is value]
            yield from names if names and self._knows_modules else self._function(function)
            if self._is_new(function.__globals__):
                yield from self._module(function.__globals__)

    def _function(self, function: FunctionType) -> Iterator[str]:
        names = sorted(_names(code := function.__code__))
        known = {name: function.__globals__[name] for name in names if name in function.__globals__}
        # An attribute may have the name of a plain function, which would bring in its module, state and all.
        used = [each for name, each in known.items() if not inspect.isfunction(each) or _reads_global(code, name)]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        modules = [each for each in used if isinstance(each, ModuleType)]
        for module in modules:  # the list grows, to reach package.module.NAME
            if module.__name__.partition(".")[0] not in _LIBRARIES:
                members = [vars(module)[name] for name in names if name in vars(module)]
                modules += [each for each in members if isinstance(each, ModuleType) and each not in modules]
                used += members
        yield from self.describe((code, function.__defaults__, used))

    def _module(self, members: dict[str, Any]) -> Iterator[str]:
        """Nearly every kernel uses the same few modules, so their digests are kept."""
        spec = members.get("__spec__")  # a module that is reloaded gets a new one
        if spec is None or id(spec) not in _digests:
            _digests[id(spec)] = spec, _digest(_ModuleWalk()._module(members))
        yield _digests[id(spec)][1]

    def _is_new(self, value: object) -> bool:
        new = id(value) not in self._seen
        self._seen.add(id(value))
        return new


class _ModuleWalk(_Walk):
    """Spells modules out, by their source and their globals."""

    _knows_modules = False

    def _module(self, members: dict[str, Any]) -> Iterator[str]:
        source = Path(members["__file__"])
        # A file that was saved a moment ago may not be the one that runs. Its digest must then match no other.
        edited = _IMPORTED_AT < source.stat().st_mtime <= time.time()
        yield from self.describe((source.read_bytes(), _IMPORTED_AT if edited else None))
        yield from self.describe({name: value for name, value in members.items() if not name.startswith("__")})


def _digest(lines: Iterator[str]) -> str:
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _reads_global(code: CodeType, name: str) -> bool:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    reads = any(each.opname == "LOAD_GLOBAL" and each.argval == name for each in dis.get_instructions(code))
    return reads or any(_reads_global(each, name) for each in inner)


@cache
def _names(code: CodeType) -> frozenset[str]:
    """The globals and attributes that a function reads, in its inner functions too."""
    return frozenset(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))

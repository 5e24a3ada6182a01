"""All that the project takes from Numba beyond its public API, and the releases known to offer it.

llvmlite is used only through its public `ir` and `binding` modules, and each release of Numba pins its own.
"""

import pickle
import re
from functools import partial
from typing import Any

import numba
from llvmlite import binding

# (major, minor). pyproject.toml declares the same range. A later release is used if it has all that is named below.
OLDEST, NEWEST = (0, 59), (0, 68)

# Options for compiling. The runtime allocates and counts references; the wrappers let Python and C call a function.
RUNTIME, NO_RUNTIME = {"_nrt": True}, {"_nrt": False}
NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _unsupported(reason: object) -> ImportError:
    wanted = f"numba>={OLDEST[0]}.{OLDEST[1]},<{NEWEST[0]}.{NEWEST[1] + 1}"
    return ImportError(f"gr-tbra cannot use Numba {numba.__version__} ({reason}): pip install '{wanted}'", name="numba")


if tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) < OLDEST:
    raise _unsupported("it is too old")
try:
    from numba.core import cgutils
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import CompileResult
    from numba.core.cpu import CPUTargetOptions
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps

    _reduce, _rebuild = CompileResult._reduce, CompileResult._rebuild
    _linked_module = JITCodeLibrary._get_module_for_linking
    for _option in (*NO_RUNTIME, *NO_WRAPPERS):
        getattr(CPUTargetOptions, _option)
except (ImportError, AttributeError) as error:
    raise _unsupported(error) from None

__all__ = ["NO_RUNTIME", "NO_WRAPPERS", "RUNTIME", "cgutils", "machine", "pack", "set_cache", "unpack"]


def set_cache(dispatcher: Any, cache: Any) -> None:
    """Make a compiled function ask `cache.load_overload` before it compiles, and `cache.save_overload` after."""
    dispatcher._cache = cache


def machine(context: Any) -> tuple[str, ...]:
    """The system, processor and instruction sets that a target context compiles for."""
    return context.codegen().magic_tuple()


def pack(compiled: Any) -> bytes | None:
    """A result of compilation as a pickle; None if it holds addresses that only this process knows."""
    return None if compiled.library.has_dynamic_globals else dumps(_reduce(compiled))


def unpack(context: Any, packed: bytes) -> Any:
    """Load what `pack` made into this process."""
    # Numba's own cache refreshes the whole compiler here, which takes a fifth of a second. Machine code needs at
    # most the runtime, and only if it names one of its symbols.
    if b"NRT_" in packed:
        rtsys.initialize(context)
    (name, kind, (machine_code, bitcode)), description, *rest = pickle.loads(packed)
    # Parsing the bitcode takes longer than all the rest. It is wanted only for the names of the entry points, which
    # a stub can give, and to compile another kernel that calls this one.
    entries = description.llvm_func_name, description.llvm_cpython_wrapper_name
    stub = binding.parse_assembly("\n".join(f'@"{entry}" = global i8 0' for entry in entries)).as_bitcode()
    compiled = _rebuild(context, (name, kind, (machine_code, stub)), description, *rest)
    compiled.library._get_module_for_linking = partial(binding.parse_bitcode, bitcode)
    return compiled

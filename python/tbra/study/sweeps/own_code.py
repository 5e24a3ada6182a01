"""A user's code in a point: its names for a file, and a digest that shows when the code behind a name has changed."""

import dis
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from tbra import plugins
from tbra.channel.model import Channel
from tbra.scheme.scheme import Scheme
from tbra.study.sweeps.points import Point

_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}"  # each has its own bytecode


def fading_name(channel: Channel) -> str:
    """The fading as a file gives it. A subclass that behaves in its own way is a fading of its own."""
    return _true_name(channel, Channel, channel.fading, Channel.fading)


def mapping_name(scheme: Scheme) -> str:
    """The same for a scheme's mapping."""
    return _true_name(scheme, Scheme, scheme.mapping, Scheme.mapping)


def own_code(point: Point) -> list[Any]:
    """The functions, classes and objects that a user brought to this point."""
    names = point.receiver, point.scheme.mapping, point.channel.fading
    codes = [name.code for name in names if isinstance(name, plugins.Plugin) and name.code is not None]
    for settings, base in ((point.scheme, Scheme), (point.channel, Channel)):
        if _overrides(type(settings), base):
            codes += [type(settings), _added_state(settings, base)]
    return codes


def code_digest(point: Point) -> str:
    """Of `own_code`, with the values and the user's other functions that it refers to. Empty if there is none."""
    if not (codes := own_code(point)):
        return ""
    walk, digest = _Walk({_package(getattr(code, "func", code)) for code in codes}), hashlib.sha256()
    try:
        for line in walk.describe(codes):
            digest.update(f"{line}\n".encode(errors="replace"))
    except RecursionError:
        digest.update(b"deeper")
    return f"{_PYTHON}-{digest.hexdigest()[:12]}"


def has_changed(old: str, new: str) -> bool:
    """Whether two digests show different code. Those of two versions of Python show nothing."""
    return old != new and old.partition("-")[0] == new.partition("-")[0]


def _true_name(settings: Any, base: type, name: str, default: str) -> str:
    if not _overrides(type(settings), base):
        return str(name)
    own, state = plugins.name_of(type(settings)), _added_state(settings, base)
    if name.partition("(")[0] == own:  # a scheme has named itself
        name = name[len(own) + 1 : -1] or default
    details = [str(name)] * (name != default) + [f"{key}={_brief(value)}" for key, value in state.items()]
    return plugins.shortened(f"{own}({', '.join(details)})" if details else own)


def _overrides(kind: type, base: type) -> bool:
    if kind is base:
        return False
    methods = [name for name, member in vars(base).items() if hasattr(member, "__get__") and not name.startswith("__")]
    return any(inspect.getattr_static(kind, name) is not vars(base)[name] for name in methods)


def _added_state(settings: Any, base: Any) -> dict[str, Any]:
    inherited = {each.name for each in fields(base)}
    return {name: value for name, value in _state(settings).items() if name not in inherited}


def _state(value: Any) -> dict[str, Any]:
    """An object's attributes, but for those that only save it from working something out again."""
    slots = (name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()))
    state = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    return {
        name: each
        for name, each in (state | dict(getattr(value, "__dict__", {}))).items()
        if not isinstance(inspect.getattr_static(type(value), name, None), functools.cached_property)
    }


def _brief(value: Any) -> str:
    """Text that is the same in every run, which an address in memory is not."""
    text = repr(value)
    return plugins.name_of(value) if " at 0x" in text else text


def _package(value: Any) -> str:
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return module.partition(".")[0] if isinstance(module, str) else ""


class _Walk:
    """Describes values as lines of text. Libraries are known by name, unless they are among `packages`."""

    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._seen: dict[int, Any] = {}  # holding the values keeps their ids from being used again

    def describe(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, int | float | complex | str | bytes | range | np.generic | np.dtype):
            yield repr(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, tuple):
            yield f"{len(value)} items"
            for item in value:
                yield from self.describe(item)
        elif isinstance(value, set | frozenset):
            yield repr(sorted(map(_brief, value)))
        elif isinstance(value, CodeType):
            yield from self.describe((value.co_code, value.co_consts, value.co_names))
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield f"{_package(value)} {getattr(value, '__qualname__', type(value).__name__)}"
            yield from self.describe(self._parts(value))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, list | dict):
            return tuple(value.items() if isinstance(value, dict) else value)
        if isinstance(value, functools.partial | functools.cached_property):
            return value.func, getattr(value, "args", ()), getattr(value, "keywords", {})
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return (value.fget,)
        if isinstance(value, FunctionType) and self._is_users(value):
            return value.__code__, value.__defaults__, value.__kwdefaults__, *self._used_by(value)
        if isinstance(value, type):
            members = {name: each for name, each in vars(value).items() if _is_behaviour(name)}
            return (value.__bases__, members) if self._is_users(value) else ()
        if wrapped := inspect.getattr_static(value, "__wrapped__", None):  # as by a cache, or by Numba
            return (value.__wrapped__ if inspect.ismemberdescriptor(wrapped) else wrapped,)
        if isinstance(value, ModuleType | FunctionType):
            return ()
        if self._is_users(type(value)):
            return type(value), _state(value)
        public = {name: each for name, each in _state(value).items() if not name.startswith("_")}
        if _package(value) == "tbra":  # such as a decoder that is made already
            return (public,)
        # Of a library's object, such as a distribution, only what looks like a setting. The rest may be a cache.
        return _brief(value), {name: each for name, each in public.items() if _is_plain(each)}

    def _used_by(self, function: FunctionType) -> list[Any]:
        loads = sorted(_loads(function.__code__))
        used = [function.__globals__.get(name) for name, is_global in loads if is_global]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is still empty
                used.append(cell.cell_contents)
        modules = [each for each in used if isinstance(each, ModuleType) and self._is_users(each)]
        return used + [vars(module)[name] for module in modules for name, _ in loads if name in vars(module)]

    def _is_users(self, value: Any) -> bool:
        package = _package(value)
        if package in ("tbra", "numpy", *sys.stdlib_module_names):
            return False
        return package in self._packages or "-packages" not in str(getattr(sys.modules.get(package), "__file__", ""))


def _is_behaviour(member: str) -> bool:
    return member in ("__init__", "__post_init__", "__call__") or not member.startswith(("__", "_abc"))


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple | list | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float | complex | str | np.generic | np.ndarray)


def _loads(code: CodeType) -> set[tuple[str, bool]]:
    """The names that a function and its inner ones use, and whether each is a global and not an attribute."""
    steps = (step for step in dis.get_instructions(code) if step.opcode in dis.hasname)
    own = {(step.argval, step.opname in ("LOAD_GLOBAL", "LOAD_NAME")) for step in steps}
    return own.union(*(_loads(inner) for inner in code.co_consts if isinstance(inner, CodeType)))

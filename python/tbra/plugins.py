"""Users' own receivers, mappings and fadings: finding them by name, and naming them for files."""

import functools
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import Any

from tbra.errors import InputError, SettingError

_MAX_NAME = 200  # characters


class Plugin(str):
    """The name of a user's code, as files and plots give it.

    Attributes:
        code: the function, class or object. It is None for a name that was read from a file, which is never imported.
    """

    code: Any = None

    def __eq__(self, other: object) -> bool:
        # A function that a notebook defines anew keeps its name, but must not be served the old one's tables.
        if isinstance(other, Plugin) and self.code is not None and other.code is not None and self.code != other.code:
            return False
        return str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def named(name: str, code: Any) -> Plugin:
    """This code under this name."""
    plugin = Plugin(name)
    plugin.code = code
    return plugin


def resolve(kind: str, given: object, ours: Collection[str], group: str) -> str:
    """One of `ours` as it is, or a `Plugin` for what a user typed or passed.

    Args:
        kind: what it is for, as messages call it.
        given: one of `ours`, `module:name`, `file.py:name`, the name of an entry point in `group`, or the code itself.
    """
    if isinstance(given, Plugin) or (isinstance(given, str) and given in ours):
        return given
    if not isinstance(given, str):
        if callable(given) or hasattr(given, "warm_up"):  # a decoder that is made already is not callable
            return named(name_of(given), given)
    elif ":" in given:
        return _load(given)
    elif entry := _installed(group).get(given):
        return named(given, _member(_import(entry.module, None), entry.attr or ""))
    names = ", ".join([*ours, *sorted(_installed(group).keys() - set(ours))])
    raise SettingError(f"{kind} must be one of {names}, or your own as module:name; got {given!r:.40}")


def stored(kind: str, name: object, ours: Collection[str]) -> str:
    """A name that a file holds: one of `ours`, in any letter case, or else a `Plugin` without code."""
    if not isinstance(name, str) or not 0 < len(name.strip()) <= _MAX_NAME or not name.isprintable():
        raise InputError(f"{kind} must be a name; got {name!r:.40}")
    name = name.strip()
    return name.lower() if name.lower() in ours else Plugin(name)


def is_stored(name: str) -> bool:
    """Whether only a file has named this, so that there is no code behind it."""
    return isinstance(name, Plugin) and name.code is None


def code_of(kind: str, plugin: Plugin) -> Any:
    """The code behind a name, unless only a file has named it."""
    if plugin.code is None:
        raise SettingError(
            f"a file names the {kind} {plugin}, but files never load code: if you trust it, give that {kind} yourself"
        )
    return plugin.code


def name_of(code: Any) -> str:
    """`module:name`, with the arguments that a `functools.partial` fixes, or the `name` that an object was given."""
    if isinstance(code, functools.partial) and not hasattr(code, "__name__"):
        fixed = [*map(repr, code.args), *(f"{key}={value!r}" for key, value in code.keywords.items())]
        return shortened(f"{name_of(code.func)}({', '.join(fixed)})")
    name = getattr(code, "__name__", None) or getattr(code, "__dict__", {}).get("name") or type(code).__name__
    return f"{getattr(code, '__module__', type(code).__module__)}:{name}"


def shortened(name: str) -> str:
    """A name on one line, and no longer than a file may hold."""
    return " ".join(name.split())[:_MAX_NAME].rstrip()


def is_function(code: Any, arguments: int) -> bool:
    """Whether this is no class, and can be called with so many arguments."""
    try:
        inspect.signature(code).bind(*[None] * arguments)
    except TypeError:
        return False
    except ValueError:
        pass  # a compiled function may not show its arguments
    return not isinstance(code, type)


def _installed(group: str) -> dict[str, Any]:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return {entry.name: entry for entry in entry_points(group=group)}


def _load(text: str) -> Plugin:
    place, _, member = text.strip().rpartition(":")
    path = Path(place).expanduser() if place.endswith(".py") else None
    if path and not path.is_file():
        raise SettingError(f"there is no file {place}")
    name = path.stem if path else place
    if not name or name.startswith(".") or not member:
        raise SettingError(f"{text!r:.60} is not of the form module:name")
    module = _import(name, os.path.abspath(path.parent if path else os.curdir))
    if path and not path.samefile(getattr(module, "__file__", None) or os.curdir):
        raise SettingError(f"Python already has another module called {name}: rename {place}")
    return named(f"{name}:{member}", _member(module, member))


def _import(name: str, folder: str | None) -> ModuleType:
    """Import a module, looking in `folder` first."""
    front = [folder] if folder else []
    sys.path[:0] = front
    importlib.invalidate_caches()
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise SettingError(f"there is no module {name}, in the current folder or installed") from None
        last = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if isinstance(error, SyntaxError) else f" ({last.filename}, line {last.lineno})"
        raise SettingError(f"importing {name} failed with {type(error).__name__}: {error}{place}") from error
    finally:
        for each in front:
            sys.path.remove(each)
            # Last, it hides no installed package, yet the user's code can still import its neighbours later.
            if each not in sys.path:
                sys.path.append(each)


def _member(module: ModuleType, name: str) -> Any:
    found: Any = module
    for part in name.split("."):
        found = getattr(found, part, None)
    if found is None:
        raise SettingError(f"{getattr(module, '__file__', None) or module.__name__} has no {name!r:.40}")
    return found

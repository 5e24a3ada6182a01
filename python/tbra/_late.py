"""Names of a package that are imported when they are first used, so that a program which needs none starts sooner."""

import sys
from collections.abc import Callable
from importlib import import_module


def late(package: str, **homes: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`, for names that are each defined in this module of it."""

    def attribute(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name], package), name)

    return attribute, lambda: [*vars(sys.modules[package]), *homes]

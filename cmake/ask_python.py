"""Answers CMake's questions about the Python that runs this file: `missing`, or `folder PREFIX`."""

import importlib
import re
import site
import sys
from pathlib import Path


def missing() -> str:
    """The packages that cannot be imported, of GNU Radio and those in pyproject.toml."""
    project = Path(__file__).parents[1].joinpath("pyproject.toml").read_text("utf-8")
    listing = project.partition("\ndependencies = [")[2].partition("\n]")[0]
    lacking = []
    for name in ["gnuradio.gr", *re.findall(r'^ *"(\w+)>=', listing, re.MULTILINE)]:
        try:
            importlib.import_module(name)
        except ImportError:
            lacking.append(name.partition(".")[0])
    return " ".join(lacking)


def folder(prefix: str) -> str:
    """The folder for packages under this prefix, relative to it: one that this Python searches, if it has one."""
    for searched in map(Path, site.getsitepackages()):
        if Path(prefix) in searched.parents[2:3]:
            return str(searched.relative_to(prefix))
    return f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"


if sys.version_info < (3, 10):  # noqa: UP036
    sys.exit(1)
print({"missing": missing, "folder": folder}[sys.argv[1]](*sys.argv[2:]))

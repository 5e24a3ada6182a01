"""Imports point one way, and the project's own text stays in step with its code."""

import ast
import functools
import graphlib
import re

import pytest

from helpers import ROOT
from tbra.compute import internals
from tbra.scheme.mapping import CRC_GENERATORS

SOURCES = {
    ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in ("python", "apps")
    for path in (ROOT / folder).rglob("*.py")
}


@functools.cache
def imports(module):
    return set(imports_of(SOURCES[module]))


def imports_of(path):
    """All that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (
                full if (full := f"{node.module}.{each.name}") in SOURCES else node.module for each in node.names
            )


def inside(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


# The parts of `tbra`, from the bottom up. A part imports only from those before it.
PARTS = [
    "compute",
    "scheme",
    "dsp",
    "air",
    "channel",
    "recordings",
    "decoders",
    "inventory",
    "scoring",
    "study",
    "inspection",
]


@pytest.mark.parametrize(
    ("layer", "forbidden"),
    [
        ("tbra", ["gnuradio", "pmt", "tbra_cli"]),
        ("gnuradio.tbra", ["tbra_cli", "tbra.study"]),
        *((f"tbra.{part}", [f"tbra.{above}" for above in PARTS[index + 1 :]]) for index, part in enumerate(PARTS[:-1])),
        ("tbra.decoders", ["tbra.channel", "tbra.air"]),  # a decoder sees only the frame
        ("tbra.decoders.blind", ["tbra.decoders.cpd", "tbra.decoders.dictionary"]),
        ("tbra.air.burst", ["tbra.air.backscatter"]),
        ("tbra.air.backscatter", ["tbra.air.burst"]),
    ],
)
def test_no_layer_imports_from_above(layer, forbidden):
    modules = [module for module in SOURCES if inside(module, layer)]
    assert modules
    assert not [(module, name) for module in modules for name in imports(module) if inside(name, *forbidden)]


def test_every_part_has_its_place_in_the_layers():
    assert {path.parent.name for path in ROOT.glob("python/tbra/*/__init__.py")} == set(PARTS)


@pytest.mark.parametrize(
    ("packages", "home"),
    [
        (["tbra.air.burst", "tbra.air.backscatter"], "tbra.air"),
        (["numba", "llvmlite"], "tbra.compute"),
        (["numba.core", "numba.cpython", "numba.np", "numba.misc", "llvmlite.binding"], "tbra.compute.internals"),
    ],
)
def test_some_imports_belong_in_one_place(packages, home):
    assert {module for module in SOURCES for name in imports(module) if inside(name, *packages)} - {
        module for module in SOURCES if inside(module, home)
    } == set()


def test_the_command_imports_nothing_private_from_the_blocks():
    names = {name for module in SOURCES if inside(module, "tbra_cli") for name in imports(module)}
    assert not [name for name in names if name.startswith("gnuradio.tbra._")]


def test_the_benchmarks_import_nothing_from_the_tests():
    ours = {path.stem for path in ROOT.glob("tests/*.py")} | {"tests"}
    scripts = [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("reference/**/*.py")]
    assert not [(path.name, name) for path in scripts for name in imports_of(path) if inside(name, *ours)]


def test_the_declared_releases_of_numba_are_those_that_the_code_knows():
    oldest, newest = internals.OLDEST, internals.NEWEST
    assert f'"numba>={oldest[0]}.{oldest[1]},<{newest[0]}.{newest[1] + 1}"' in (ROOT / "pyproject.toml").read_text()


def test_there_are_no_import_cycles():
    graph = {module: imports(module) & SOURCES.keys() for module in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


def test_the_docs_list_the_crc_generators():
    listed = re.findall(r"\| (\d+) \| `0x([0-9A-F]+)`", (ROOT / "docs/air-format.md").read_text())
    assert {int(degree): int(generator, 16) for degree, generator in listed} == CRC_GENERATORS


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_the_docs_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]

"""Imports point one way, and the project's own text stays in step with its code."""

import ast
import graphlib
import re

import pytest

from helpers import ROOT
from tbra.scheme.mapping import CRC_GENERATORS

SOURCES = {
    ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in ("python", "apps")
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module):
    """All that a module imports, inside functions too."""
    for node in ast.walk(ast.parse(SOURCES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (
                full if (full := f"{node.module}.{each.name}") in SOURCES else node.module for each in node.names
            )


@pytest.mark.parametrize(
    ("layer", "above"),
    [
        ("tbra", ("gnuradio", "pmt", "tbra_cli")),
        ("gnuradio.tbra", ("tbra_cli", "tbra.study")),
        ("tbra.scheme", ("tbra.channel", "tbra.air", "tbra.decoders", "tbra.study")),
        ("tbra.air", ("tbra.channel", "tbra.decoders", "tbra.study")),
        ("tbra.channel", ("tbra.decoders", "tbra.study")),
        ("tbra.decoders", ("tbra.channel", "tbra.air", "tbra.study")),
    ],
)
def test_no_layer_imports_from_above(layer, above):
    modules = [module for module in SOURCES if f"{module}.".startswith(f"{layer}.")]
    assert modules
    assert not [(module, name) for module in modules for name in imports(module) if name.startswith(above)]


def test_there_are_no_import_cycles():
    graph = {module: set(imports(module)) & SOURCES.keys() for module in SOURCES}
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

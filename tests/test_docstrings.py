"""The examples in the docstrings, run as they are written."""

import doctest
from importlib import import_module

import pytest

from helpers import ROOT

SOURCE = ROOT / "python"
MODULES = sorted(
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")
    for path in SOURCE.rglob("*.py")
    if ">>> " in path.read_text("utf-8")
)


@pytest.mark.exact_seeds
@pytest.mark.parametrize("module", MODULES)
def test_the_examples_print_what_they_say(module, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    failed, attempted = doctest.testmod(import_module(module), verbose=False, optionflags=doctest.ELLIPSIS)
    assert attempted and not failed

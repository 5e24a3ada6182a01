"""A kernel is compiled again exactly when something that goes into it has changed."""

import importlib
import os
import resource
import runpy
import signal
import sys
from pathlib import Path

import pytest

from helpers import run
from tbra import make_decoder
from tbra.compute import internals
from tbra.compute.jit import kernel

FILES = {
    "sizes": "WIDTH = 2\nDEPTH = 3\nUNUSED = 0\n",
    "parts": """
from typing import NamedTuple
from numba.extending import overload
from tbra.compute.jit import step
from sizes import DEPTH

class Pair(NamedTuple):
    left: int
    right: int

@step
def inner(x):
    return x + 100

def extended(x): ...

@overload(extended)
def _(x):
    return lambda x: x + 1000 * DEPTH
""",
    "whole": """
import sizes
from tbra.compute.jit import kernel
from parts import extended, inner

def left():
    return "only a field has this name"

@kernel
def outer(pair):
    return extended(inner(pair.left * sizes.WIDTH))
""",
}
FIRST = 3110


@pytest.fixture
def call(monkeypatch):
    """Import a copy of FILES afresh, with one edit. Returns the kernel's answer, and whether it was compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("cache").absolute()))
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("home").absolute()))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def call(old="", new="", folder="source"):
        Path(folder).mkdir(exist_ok=True)
        for name, text in FILES.items():
            path = Path(folder, f"{name}.py")
            path.write_text(text.replace(old, new))
            os.utime(path, (1e9, 1e9))
        monkeypatch.syspath_prepend(Path(folder).absolute())
        try:
            outer = importlib.import_module("whole").outer
            return outer(sys.modules["parts"].Pair(5, 7)), not outer.stats.cache_hits
        finally:
            for name in FILES:
                sys.modules.pop(name, None)

    return call


@pytest.mark.parametrize(
    ("old", "new", "answer"),
    [
        ("x + 100\n", "x + 200\n", 3210),
        ("WIDTH = 2", "WIDTH = 4", 3120),
        ("DEPTH = 3", "DEPTH = 4", 4110),
        ("1000 *", "2000 *", 6110),
        ("left: int\n    right", "right: int\n    left", 3114),
    ],
    ids=["step", "constant", "constant of an overload", "overload", "fields"],
)
def test_a_change_in_another_file_takes_effect(call, old, new, answer):
    assert call() == (FIRST, True)
    assert call(old, new) == (answer, True)
    assert call() == (FIRST, False)


def test_other_changes_and_other_copies_of_the_source_compile_nothing(call):
    call()
    assert call("UNUSED = 0", "UNUSED = 1") == (FIRST, False)
    assert call("only a field", "a mere field") == (FIRST, False)
    assert call(folder="elsewhere") == (FIRST, False)


def test_a_damaged_file_is_replaced(call):
    call()
    [path] = Path("cache/tbra").iterdir()
    path.write_bytes(path.read_bytes()[:-100])
    assert [call(), call()] == [(FIRST, True), (FIRST, False)]


def test_files_long_unused_are_removed(call):
    call()
    [old] = Path("cache/tbra").iterdir()
    os.utime(old, (1e9, 1e9))
    call("WIDTH = 2", "WIDTH = 4")
    assert not old.exists()


def test_the_users_folder_stands_in_for_one_that_cannot_be_written(call):
    Path("cache").touch()
    assert [call(), call()] == [(FIRST, True), (FIRST, False)]
    assert list(Path("home/numba/tbra").iterdir())


def test_a_full_disk_costs_only_time(call):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        answer = call()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert answer == (FIRST, True)
    assert not list(Path().rglob("*.kernel"))


def test_a_second_process_loads_all_of_our_kernels():
    for name in ("cpd", "dictionary"):
        make_decoder(name).warm_up()
    code = (
        "import tbra, tbra.compute.cache as cache; cache.KernelCache.save_overload = None;"
        "[tbra.make_decoder(name).warm_up() for name in ('cpd', 'dictionary')]"
    )
    run(sys.executable, "-c", code)


def test_a_warm_decoder_of_tags_needs_no_further_kernel():
    code = (
        "import tbra, tbra.compute.cache as cache;"
        "scheme = tbra.Scheme(mapping='crc', air='backscatter', payload_bytes=2);"
        "frame = tbra.draw_crowd(scheme, tbra.Channel.rough_tags('wide', tag_miss=0.01), 40, 0).frame();"
        "decoder = tbra.make_decoder('auto', scheme); decoder.warm_up();"
        "cache.KernelCache.load_overload = None; decoder.decode(frame)"
    )
    run(sys.executable, "-c", code)


@pytest.mark.parametrize("cause", ["it is too old", "_rebuild"])
def test_a_numba_that_will_not_do_is_named_with_the_remedy(cause, monkeypatch):
    if cause == "_rebuild":
        monkeypatch.delattr(internals.CompileResult, "_rebuild")
    else:
        monkeypatch.setattr("numba.__version__", "0.56.4")
    with pytest.raises(ImportError, match=rf"cannot use Numba 0.*{cause}.*pip install 'numba>=0.59,<"):
        runpy.run_path(internals.__file__)


def test_a_new_kernel_can_call_one_that_was_loaded(call):
    call()
    whole = importlib.import_module("whole")
    try:
        outer, pair = whole.outer, sys.modules["parts"].Pair(5, 7)
        assert kernel(lambda pair: outer(pair) + 1)(pair) == FIRST + 1
        assert outer.stats.cache_hits
    finally:
        for name in FILES:
            sys.modules.pop(name, None)

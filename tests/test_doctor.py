"""`tbra doctor` and `tbra companion`."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from helpers import ROOT, TBRA, cli, require, run, wait_until
from new_user import home, with_modules

# As NumPy 2 greets a module that was built for NumPy 1.
WRONG_NUMPY = """import sys
print("A module that was compiled using NumPy 1.x cannot be run in NumPy 2\\n" * 30, file=sys.stderr)
raise ImportError("numpy.core.multiarray failed to import")"""
NO_GTK = {"gi/__init__.py": "def require_version(name, _): raise ValueError(f'Namespace {name} not available')"}


@pytest.fixture
def display():
    require(not (shutil.which("Xvfb") and shutil.which("xwininfo")) and "a virtual display (xvfb, x11-utils)")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield {"DISPLAY": f":{int(server.stdout.readline())}"}
        server.terminate()


def test_companion_mends_what_doctor_notes_and_can_be_undone():
    cli("companion", "--no-start", "--examples", "mine", env=home())
    report = cli("doctor", env=home()).stdout
    assert "ok     GRC" in report
    assert "ok     Qt plots" in report
    assert "exists" in cli("companion", "--examples", "mine", env=home(), status=1).stderr
    cli("companion", "--remove", env=home())
    assert not list(Path().rglob("*.block.yml"))
    assert len(list((ROOT / "grc").iterdir())) > 10
    check = "from tbra_cli.checks import graphics; print(graphics.companion().fix)"
    assert run(sys.executable, "-c", check, env=home()).stdout == "tbra companion --no-start\n"


def test_companion_copies_a_named_example_where_there_is_no_checkout():
    cli("companion", "--no-start", "examples/loopback_live.grc", env=home())
    assert Path("examples/loopback_live.grc").read_bytes() == (ROOT / "examples/loopback_live.grc").read_bytes()
    assert "no such file" in cli("companion", "--no-start", "examples/other.grc", env=home(), status=1).stderr


def test_companion_opens_its_window_on_the_live_example(display):
    env = {name: value for name, value in (os.environ | home() | display).items() if value is not None}
    command = [*TBRA, "companion", ROOT / "examples/loopback_live.grc"]

    def shows_the_example():
        time.sleep(0.2)  # each look starts a process
        assert companion.poll() is None, Path("log").read_text()
        return '"loopback_live.grc' in run("xwininfo", "-root", "-tree", env=display).stdout

    with open("log", "w") as log, subprocess.Popen(command, env=env, stdout=log, stderr=log) as companion:
        try:
            wait_until(shows_the_example)
        finally:
            companion.kill()
    assert "Traceback" not in Path("log").read_text()


def test_missing_gtk_is_named_with_its_package():
    env = home() | with_modules(NO_GTK)
    report = cli("doctor", env=env).stdout
    assert "note   GRC: it cannot start" in report
    assert "gir1.2-gtk-3.0" in report
    assert "gir1.2-gtk-3.0" in cli("companion", env=env | {"DISPLAY": ":none"}, status=1).stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("files", "fault", "fix"),
    [
        ({"pmt/__init__.py": ""}, "pmt", "pip uninstall pmt"),
        ({"gnuradio/__init__.py": WRONG_NUMPY, "scipy/__init__.py": WRONG_NUMPY}, "NumPy", "numpy<2"),
        ({"numba.py": "raise ImportError('too old')"}, "Numba", "--upgrade numba"),
        ({"threadpoolctl.py": "ThreadpoolController = threadpool_info = list"}, "BLAS", "libopenblas"),
    ],
    ids=["pmt", "NumPy", "Numba", "BLAS"],
)
def test_each_fault_is_named_alone_with_its_fix(files, fault, fix):
    done = cli("doctor", env=home() | with_modules(files), status=1)
    assert [line.split()[1] for line in done.stdout.splitlines() if line.startswith("fault")] == [f"{fault}:"]
    assert fix in done.stdout
    assert not done.stderr

import sys
from pathlib import Path

import pytest

from helpers import ROOT, cli, run
from tbra_cli.grc import program


def home():
    return {"HOME": str(Path.cwd()), "GRC_BLOCKS_PATH": None, "XDG_STATE_HOME": None}


def test_companion_mends_what_doctor_notes_and_can_be_undone():
    assert "fix: tbra companion" in cli("doctor", env=home()).stdout
    cli("companion", "--no-start", "--examples", "mine", env=home())
    assert "ok     GRC" in cli("doctor", env=home()).stdout
    # GRC's own interpreter, which knows nothing of the venv.
    python = sys._base_executable
    run(python, program("grcc"), "-o", ".", "mine/loopback_paper_chain.grc", env=home())
    assert "(id . 48879)" in run(python, "loopback_paper_chain.py", env=home()).stdout
    assert "exists" in cli("companion", "--examples", "mine", env=home(), status=1).stderr
    cli("companion", "--remove", env=home())
    assert not list(Path().rglob("*.block.yml"))
    assert len(list((ROOT / "grc").iterdir())) > 10


@pytest.mark.parametrize(
    ("file", "text", "fault", "fix"),
    [
        ("pmt/__init__.py", "", "pmt", "pip uninstall pmt"),
        (
            "gnuradio/__init__.py",
            "raise ImportError('compiled using NumPy 1.x cannot be run in NumPy 2')",
            "NumPy",
            "numpy<2",
        ),
        ("numba.py", "raise ImportError('too old')", "Numba", "--upgrade numba"),
        ("threadpoolctl.py", "ThreadpoolController = threadpool_info = list", "BLAS", "libopenblas"),
    ],
)
def test_each_fault_is_named_with_its_fix(file, text, fault, fix):
    Path("wrong", file).parent.mkdir(parents=True)
    Path("wrong", file).write_text(text)
    report = cli("doctor", env=home() | {"PYTHONPATH": str(Path("wrong").resolve())}, status=1).stdout
    assert f"fault  {fault}" in report
    assert fix in report

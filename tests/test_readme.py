"""The examples of the README and the tutorial, run as they are written."""

import os
import re
import sys
from pathlib import Path

import pytest
import yaml

import tbra
from helpers import ROOT, run


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)


def test_the_commands_run():
    Path("run").symlink_to(ROOT / "run")
    for name in ("examples", "tests"):
        Path(name).symlink_to(ROOT / name)
    commands = [line for line in "".join(blocks("README.md", "sh")).splitlines() if not line.startswith("./run test")]
    env = {"HOME": os.getcwd(), "DISPLAY": None, "WAYLAND_DISPLAY": None, "PYTHON": None}
    assert len(commands) >= 5
    for command in commands:
        assert "Traceback" not in run("bash", "-c", command, env=env).stderr


@pytest.mark.exact_seeds
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_python_prints_what_its_comments_say(page):
    code = "".join(blocks(page, "python"))
    assert run(sys.executable, "-c", code).stdout.splitlines() == re.findall(r"print\(.*\)  # (.*)", code) != []


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == tbra.__version__

"""What a short command costs, against the yardstick release: whole processes, with their kernels compiled already."""

from common import ROOT, finish, show

# isort: split

import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path

from timing import RELEASE, one_core, unpacked_release

TURNS = 15
COMMANDS = {
    "loopback, one burst": ["loopback", "--devices", "4", "--frames", "1"],
    "loopback, one frame of tags": ["loopback", "--air", "backscatter", "--devices", "4", "--frames", "1"],
    "decode, two bursts": ["decode", str(ROOT / "examples/loopback.sigmf-meta")],
}


def processor_seconds(source: Path, arguments: list[str]) -> float:
    """Of `tbra` from this source tree, from the start of Python to its exit."""
    environment = os.environ | {"PYTHONPATH": f"{source / 'python'}{os.pathsep}{source / 'apps'}"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its bytecode
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "tbra_cli", *arguments], env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    sources = unpacked_release(), ROOT
    for name, arguments in COMMANDS.items():
        with one_core():  # the first turn may compile
            turns = [[processor_seconds(source, arguments) for source in sources] for _ in range(TURNS + 1)][1:]
        released, now = map(statistics.median, zip(*turns, strict=True))
        speed = statistics.median(old / new for old, new in turns)
        show(f"{name}: times faster than {RELEASE}", speed, 2, note=f"{now:.2f} s against {released:.2f} s")
    finish()

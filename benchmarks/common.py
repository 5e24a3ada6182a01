"""What the benchmarks share. Import it first: it keeps BLAS to one thread."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, NoReturn

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import tbra

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "reference"))

_verdicts: list[bool] = []

# `tbra`, and then its processor time and peak memory. What `wait4` reports would be this process's memory, if larger.
_TBRA = """
import os, sys
from tbra_cli.main import main
status = main()
print(f"  processor  {sum(os.times()[:4])}", file=sys.stderr)
print("  kilobytes  " + open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
sys.exit(status)
"""


def frames(scheme: tbra.Scheme, channel: tbra.Channel, devices: int, count: int) -> list[np.ndarray]:
    """Seeded frames."""
    return [tbra.draw_crowd(scheme, channel, devices, 1, frame).frame() for frame in range(count)]


def seconds(work: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.process_time) -> float:
    """The shortest time of several; CPU time by default."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def verdict(met: bool) -> str:
    """The word for a check, which `finish` remembers."""
    _verdicts.append(met)
    return "met" if met else "MISSED"


def finish() -> NoReturn:
    """End the benchmark, with status 1 if a check was missed."""
    missed = _verdicts.count(False)
    sys.exit(f"{missed} of {len(_verdicts)} missed" if missed else 0)


def show(what: str, value: float, least: float | None = None, most: float | None = None, note: str = "") -> None:
    """Print a figure beside its target."""
    met = (least is None or value >= least) and (most is None or value <= most)
    target = ", ".join(
        f"at {word} {bound:g}" for word, bound in (("least", least), ("most", most)) if bound is not None
    )
    print(f"{what:58} {value:9.{0 if value >= 100 else 2}f}  {verdict(met)} ({target})  {note}", flush=True)


class Run(NamedTuple):
    """Of one `tbra` command: wall seconds, peak resident megabytes, its summary's rows, and processor seconds."""

    seconds: float
    megabytes: float
    summary: dict[str, str]
    processor_seconds: float


def run_tbra(*args: object, feed: Iterable[bytes] = (), env: dict[str, str] | None = None) -> Run:
    """Run a command, with `feed` on its standard input."""
    start = time.perf_counter()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-c", _TBRA, *map(str, args)], env=os.environ | (env or {}), **pipes)
    with process.stdin:
        process.stdin.writelines(feed)
    errors = process.stderr.read().decode()
    if process.wait():
        sys.exit(errors)
    rows = (line.strip().partition("  ") for line in errors.splitlines() if line.startswith("  "))
    summary = {name: value.strip() for name, _, value in rows}
    return Run(time.perf_counter() - start, int(summary["kilobytes"]) / 1024, summary, float(summary["processor"]))

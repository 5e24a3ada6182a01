"""What the benchmarks share. Import it first: it keeps BLAS to one thread."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The oracle and the simulated radio live with the tests.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

# `tbra`, and then its peak memory. What `wait4` reports would be this process's, if that is larger.
_TBRA = """
import sys
from tbra_cli.main import main
status = main()
print("  kilobytes  " + open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
sys.exit(status)
"""


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall time of several."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def show(what: str, value: float, least: float | None = None, most: float | None = None, note: str = "") -> None:
    """Print a figure beside its target."""
    met = (least is None or value >= least) and (most is None or value <= most)
    target = f"at least {least:g}" if least is not None else f"at most {most:g}"
    print(
        f"{what:58} {value:9.{0 if value >= 100 else 2}f}  {'met' if met else 'MISSED'} ({target})  {note}", flush=True
    )


class Run(NamedTuple):
    """Of one `tbra` command: wall seconds, peak resident megabytes, and its summary's rows."""

    seconds: float
    megabytes: float
    summary: dict[str, str]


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
    return Run(time.perf_counter() - start, int(summary["kilobytes"]) / 1024, summary)

"""The checks of `tbra doctor`. What may crash or hang is tried in a process of its own."""

import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from tbra_cli import grc

_PATIENCE = 60  # seconds
_SYSTEM_PYTHON = "/usr/bin/python3"
_PIP = f"{shlex.quote(sys.executable)} -m pip"

_NUMPY_ROUND_TRIP = """
import numpy, pmt
from gnuradio import blocks, gr
sink, graph = blocks.vector_sink_c(), gr.top_block()
graph.connect(blocks.vector_source_c(numpy.arange(4, dtype=numpy.complex64)), sink)
graph.run()
assert list(sink.data()) == [0, 1, 2, 3] and pmt.to_python(pmt.to_pmt(numpy.ones(2, numpy.float32))).sum() == 2
"""
_BLAS = """
import scipy.linalg, threadpoolctl
print(*{f"{p['internal_api']} {p['version']}" for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"})
"""
# Lists the drivers' files. It looks for no devices, so nothing goes out on the network.
_SOAPY_MODULES = """
import ctypes, ctypes.util, os, sys
from gnuradio import soapy
own = os.path.join(sys.base_prefix, "lib", "libSoapySDR.so")
library = ctypes.CDLL(own if os.path.exists(own) else ctypes.util.find_library("SoapySDR"))
library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
count = ctypes.c_size_t()
modules = library.SoapySDR_listModules(ctypes.byref(count))
print(*(os.path.basename(modules[i].decode()) for i in range(count.value)))
"""


class Finding(NamedTuple):
    """A "fault" stops commands from working; with a "note" only something optional is missing."""

    state: Literal["ok", "note", "fault"]
    subject: str
    detail: str
    fix: str = ""


def findings() -> Iterator[Finding]:
    """Check everything that can be checked."""
    yield Finding("ok", "Python", f"{sys.version.split()[0]} at {sys.executable}")
    yield _blas()
    yield _importable("Numba", "import numba; print(numba.__version__)", "fault", f"{_PIP} install --upgrade numba")
    for check in (_pmt, _gnuradio):
        yield (finding := check())
        if finding.state == "fault":
            return
    reinstall = "install gr-tbra with this Python, or add the folder that holds it to PYTHONPATH"
    yield _importable("blocks", "from gnuradio import tbra; print(tbra.__version__)", "fault", reinstall)
    yield _companion()
    yield _importable(
        "USRP driver", "from gnuradio import uhd; print(uhd.get_version_string())", "note", "install gr-uhd"
    )
    yield from _soapy_drivers()


def _attempt(code: str, python: str = sys.executable) -> tuple[bool, str, str]:
    """Whether the code ran, its last line, and all that it wrote to standard error."""
    try:
        done = subprocess.run(
            [python, "-c", code], capture_output=True, text=True, errors="replace", timeout=_PATIENCE, cwd="/"
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, type(error).__name__, ""
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return not done.returncode, lines[-1] if lines else "it crashed" * bool(done.returncode), done.stderr


def _importable(subject: str, code: str, failure: Literal["note", "fault"], fix: str) -> Finding:
    ran, line, _ = _attempt(code)
    return Finding("ok", subject, line) if ran else Finding(failure, subject, line, fix)


def _blas() -> Finding:
    ran, line, _ = _attempt(_BLAS)
    if ran and (line or sys.platform == "darwin"):
        return Finding("ok", "BLAS", line or "Accelerate")
    fix = "install OpenBLAS: apt install libopenblas0-pthread"
    return Finding("fault", "BLAS", line or "only the reference BLAS, which is many times slower", fix)


def _pmt() -> Finding:
    ran, line, _ = _attempt(
        "import importlib.util as u, pathlib; p = pathlib.Path(u.find_spec('pmt').origin)\n"
        "print('' if any(p.parent.glob('pmt_python*')) else p)"
    )
    if ran and line:
        return Finding(
            "fault", "pmt", f"{line} is not GNU Radio's: the pmt on PyPI is unrelated", f"{_PIP} uninstall pmt"
        )
    return Finding("ok", "pmt", "no unrelated package of that name")


def _gnuradio() -> Finding:
    ran, line, errors = _attempt(_NUMPY_ROUND_TRIP + "print(gr.version(), 'with NumPy', numpy.__version__)")
    if ran and line.lstrip("v").startswith("3.10"):
        return Finding("ok", "GNU Radio", line)
    if ran:
        return Finding("fault", "GNU Radio", f"{line} is not 3.10", "install GNU Radio 3.10")
    if "No module named" not in line and any(sign in errors.lower() for sign in ("numpy", "_array_api")):
        fix = f"go back to the NumPy that came with GNU Radio: {_PIP} uninstall numpy, or install 'numpy<2'"
        return Finding("fault", "NumPy", "it does not match the one that GNU Radio was built with", fix)
    fix = "install it (apt install gnuradio, or conda-forge's gnuradio); sweep and plot work without it"
    if Path(_SYSTEM_PYTHON).exists() and _attempt("from gnuradio import gr", _SYSTEM_PYTHON)[0]:
        fix = (
            f"another Python has it: install gr-tbra in a venv made by {_SYSTEM_PYTHON} -m venv --system-site-packages"
        )
    return Finding("fault", "GNU Radio", f"this Python cannot import it: {line}", fix)


def _companion() -> Finding:
    if not grc.program("grcc"):
        return Finding("note", "GRC", "GNU Radio Companion is not installed", "install GNU Radio's graphical part")
    if grc.blocks_are_found():
        return Finding("ok", "GRC", "the blocks are on its block path")
    return Finding("note", "GRC", "the blocks are not on its block path", "tbra companion --no-start")


def _soapy_drivers() -> Iterator[Finding]:
    ran, modules, _ = _attempt(_SOAPY_MODULES)
    for radio, driver in (("HackRF", "hackrf"), ("RTL-SDR", "rtlsdr")):
        if ran and driver in modules.lower():
            yield Finding("ok", f"{radio} driver", "SoapySDR has it")
        else:
            fix = f"install soapysdr-module-{driver}, from apt or conda-forge"
            yield Finding("note", f"{radio} driver", "SoapySDR lacks it" if ran else modules, fix)

import os
import re
import signal
from pathlib import Path

# Before NumPy is imported. Installs that the tests make find this checkout's kernels, and need not compile their own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).parent / "__pycache__"))
# NumPy warns if it is held to less than the processor has anyway, and tests want nothing on a command's standard error.
os.environ.setdefault("PYTHONWARNINGS", "ignore:During parsing environment variable")

import pytest
from hypothesis import settings

import shifted_seeds
import simulated_radio
from helpers import USUAL_SETTINGS, require, start_up_settings

# A shell's background job ignores SIGINT, and would hand that down to the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.register_profile("shifted", settings.get_profile("seeded"), derandomize=False)
settings.load_profile("seeded")

# What --quick leaves out, with the tests marked `slow` or `install`: these build or start programs, or simulate long.
SLOW_FILES = re.compile(
    r"test_(radios|examples|install|kernel_cache|sweeps|readme|release|doctor|docstrings|plots|error_rates|duplex|tag_"
    r"|commands(?!_text)|blocks_(grc|life)|inventory_(baselines|comparison)|backscatter_air_tag)"
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow tests")
    text = "move every seed, also in the commands that tests start; a sound test passes for any N"
    parser.addoption("--seed-shift", type=int, default=0, metavar="N", help=text)


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    if (shift := config.getoption("seed_shift")) < 0:
        raise pytest.UsageError(f"--seed-shift must be 0 or more; got {shift}")
    if shift:
        folders = [str(Path(shifted_seeds.__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        os.environ.update({shifted_seeds.VARIABLE: str(shift), "PYTHONPATH": os.pathsep.join(folders)})
        shifted_seeds.install()
        settings.load_profile("shifted")
        config.option.hypothesis_seed = shift
    USUAL_SETTINGS.update(start_up_settings(os.environ))


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=list(filter(_is_slow, items)))
        items[:] = [item for item in items if not _is_slow(item)]


def _is_slow(item):
    return bool(SLOW_FILES.match(item.path.name)) or any(map(item.get_closest_marker, ("slow", "install")))


@pytest.fixture(autouse=True)
def with_exact_seeds_if_marked(request, monkeypatch):
    if request.node.get_closest_marker("exact_seeds"):
        monkeypatch.delenv(shifted_seeds.VARIABLE, raising=False)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def radio_env(tmp_path_factory):
    require(simulated_radio.missing("hackrf"))
    return simulated_radio.build(tmp_path_factory.mktemp("driver"))


@pytest.fixture(params=["usrp", "hackrf"])
def radio(request):
    require(simulated_radio.missing(request.param))
    return request.param

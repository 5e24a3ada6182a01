"""A Dask cluster's workers, which need gr-tbra but not the user's own files."""

import logging
import pickle
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import tbra
from tbra.errors import InputError, SettingError
from tbra.study.sweeps.batches import run_batch
from tbra.study.sweeps.own_code import own_code
from tbra.study.sweeps.points import Point
from tbra.study.sweeps.workers import Run, Workers

_CONNECT_SECONDS = 10
_INSTALLED = {"site-packages", "dist-packages"}
_OURS = ("tbra", "tbra_cli", "__main__", "__mp_main__")  # cloudpickle sends a script's own code by itself


@contextmanager
def cluster_workers(points: Sequence[Any], address: str, run: Run = run_batch) -> Iterator[Workers]:
    """The workers of a Dask scheduler, which runs a lost worker's tasks again."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install distributed, or gr-tbra's extra `cluster`") from None
    packed = _packed(list(points)) if run is run_batch else list(map(pickle.dumps, points))
    with _quiet("distributed.client"), _quiet("distributed.batched"):
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        with client:
            executor = client.get_executor(pure=False)
            yield Workers(
                lambda index, numbers: executor.submit(_run, run, packed[index], numbers, tbra.__version__),
                _Capacity(client),
            )


class _Capacity:
    """Counts the cluster's threads, and says so when it comes to have none."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads = client, 1

    def __call__(self) -> int:
        before, self._threads = self._threads, sum(self._client.nthreads().values())
        if before and not self._threads:
            logging.getLogger("tbra").warning("the scheduler has no workers: waiting for some")
        return max(self._threads, 1)


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Dask logs a lost connection with tracebacks. The sweep reports it in one line."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _packed(points: list[Point]) -> list[bytes]:
    """The points with the user's own code in them, as bytes that the scheduler passes on unopened."""
    import cloudpickle

    with ExitStack() as stack:
        for module in _loose_modules(points):
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return [cloudpickle.dumps(point) for point in points]
        except (pickle.PicklingError, TypeError) as error:
            raise SettingError(
                f"your code cannot be sent to the cluster ({error}): install it as a package, here and on every worker"
            ) from None


def _loose_modules(points: list[Point]) -> list[ModuleType]:
    """The modules in the folders that the points' own code came from, unless it is installed."""
    codes = [code for point in points for code in (*own_code(point), point.scheme, point.channel)]
    owners = [getattr(code, "func", code) for code in codes]
    homes = {getattr(owner, "__module__", "") or "" for owner in owners}
    folders = {_folder(sys.modules.get(home)) for home in homes if not home.startswith("tbra.")}
    folders = {folder for folder in folders if folder and not _INSTALLED & set(folder.parts)}
    return [
        module
        for name, module in list(sys.modules.items())
        if _folder(module) in folders and name.partition(".")[0] not in (*_OURS, *sys.stdlib_module_names)
    ]


def _folder(module: Any) -> Path | None:
    """The entry of `sys.path` that a module was found in."""
    known = vars(module) if isinstance(module, ModuleType) else {}
    if not isinstance(file := known.get("__file__"), str):
        return None
    path = Path(file).absolute()
    depth = known["__name__"].count(".") + (path.stem == "__init__")
    return path.parents[depth] if depth < len(path.parents) else None


def _run(run: Run, packed: bytes, numbers: range, release: str) -> Any:
    if release != tbra.__version__:
        raise InputError(f"a worker has gr-tbra {tbra.__version__}, not {release}: install the same on all")
    return run(_unpacked(packed), numbers)


@lru_cache(maxsize=16)
def _unpacked(packed: bytes) -> Any:
    """Kept, so that a user's code stays the same object from batch to batch, and its decoder is made once."""
    return pickle.loads(packed)

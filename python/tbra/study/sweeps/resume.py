"""Taking up the file of an earlier run, without ever mixing it with other settings."""

import fcntl
import itertools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import tbra
from tbra.errors import InputError
from tbra.plugins import Plugin
from tbra.study.files import replace_file
from tbra.study.sweeps.columns import conditions, settings
from tbra.study.sweeps.own_code import has_changed
from tbra.study.sweeps.points import Point
from tbra.study.sweeps.results import read_results
from tbra.study.sweeps.rows import Row

_ADVICE = "choose another file for this sweep"
_EARLIER_RELEASES = ("0.1.0", "0.2.0")


@contextmanager
def claim(path: Path) -> Iterator[None]:
    """Keep other sweeps away from this file."""
    lock = path.with_name(f".{path.name}.lock")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file, which a sweep needs so that it can go on after a stop")
    try:
        file = lock.open("a")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"another sweep is writing {path}") from None
        except OSError:
            pass  # some network file systems have no locks
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)


def resume(path: Path, fresh: list[Row]) -> list[Row]:
    """These rows of no frames, with the counts that the file has for them.

    The file may lack points, or have stopped them sooner. It may hold nothing that a fresh run would not.
    Two releases' receivers may differ, so a point that an earlier one left unfinished starts again. So does one
    whose own code has changed.
    """
    rows, points = {conditions(row.point): row for row in fresh}, [row.point for row in fresh]
    taken, outdated, changed = set(), [], []
    for old in _earlier_rows(path):
        new = rows.get(key := conditions(old.point))
        if new is None or key in taken or not _is_start_of(old, new.point):
            raise InputError(f"{path} was made with other settings ({_difference(old.point, points)}): {_ADVICE}")
        taken.add(key)
        continued = replace(old, point=new.point)
        if has_changed(old.code_digest, new.code_digest):
            changed.append(old.point)
        elif continued.complete or old.release == tbra.__version__:
            rows[key] = continued
        elif old.release in _EARLIER_RELEASES:
            outdated.append(old.release)
        else:
            raise InputError(f"{path} was begun by release {old.release}, which this one does not know: {_ADVICE}")
    if outdated:
        message = "%d point(s) that release %s began start again, as its receivers may differ; their counts stay in %s"
        logging.getLogger("tbra").warning(message, len(outdated), outdated[0], _keep_copy(path, f"v{outdated[0]}"))
    if changed:
        names = sorted({name for point in changed for name in _own_names(point)})
        message = "your code (%s) has changed since the file was made, so %d point(s) start again; the old stay in %s"
        logging.getLogger("tbra").warning(message, ", ".join(names), len(changed), _keep_copy(path, "old-code"))
    return list(rows.values())


def _own_names(point: Point) -> list[str]:
    return [name for name in (point.receiver, point.scheme.mapping, point.channel.fading) if isinstance(name, Plugin)]


def _earlier_rows(path: Path) -> list[Row]:
    try:
        return read_results(path) if path.exists() and path.stat().st_size else []
    except InputError as error:
        raise InputError(f"{error}; {_ADVICE}") from None


def _keep_copy(path: Path, label: str) -> Path:
    """Copy the file to a name that holds nothing else."""
    data = path.read_bytes()
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    names = (path.with_stem(f"{path.stem}-{label}{ending}") for ending in endings)
    copy = next(name for name in names if not name.exists() or (name.is_file() and name.read_bytes() == data))
    replace_file(copy, data)
    return copy


def _is_start_of(old: Row, point: Point) -> bool:
    errors_fit = not point.max_missed or old.errors < point.max_missed or old.point.max_missed == point.max_missed
    return old.frames <= point.max_frames and errors_fit


def _difference(old: Point, points: list[Point]) -> str:
    """How an old point differs from the new one that is most like it."""
    was = settings(old)
    changes = min(
        (
            [f"{key} {was[key]}, not {value}" for key, value in settings(new).items() if was[key] != value]
            for new in points
        ),
        key=len,
    )
    return "; ".join(changes).replace("max_frames", "frames").replace("max_missed", "errors") or "a point stands twice"

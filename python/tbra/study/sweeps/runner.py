"""Running a sweep, and saving it as it goes."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from tbra import limits, plugins
from tbra.compute.threads import available_cores
from tbra.errors import SettingError, check_int
from tbra.study.report.table import Rows
from tbra.study.sweeps.cluster import cluster_workers
from tbra.study.sweeps.columns import conditions
from tbra.study.sweeps.feeds import drive
from tbra.study.sweeps.grid import check_count, listed
from tbra.study.sweeps.own_code import code_digest, fading_name, mapping_name
from tbra.study.sweeps.points import Point, sample_path
from tbra.study.sweeps.results import check_name, write_results
from tbra.study.sweeps.resume import claim, resume
from tbra.study.sweeps.rows import Row
from tbra.study.sweeps.simulation import load_kernels
from tbra.study.sweeps.workers import local_workers


def sweep(
    points: Iterable[Point],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int = 0,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Callable[[list[Row]], None] | None = None,
) -> list[Row]:
    """Measure the points. The counts depend on the points alone, not on workers or interruptions.

    An exception in your own code is raised again here, once the finished frames are saved.

    Args:
        out: a CSV file, saved every second. If it holds part of this sweep, the sweep goes on from there.
        workers: local processes; 0 for one a core.
        scheduler: the address of a Dask scheduler, to use its workers instead.
        overwrite: start afresh, whatever the file holds.
        progress: called with all rows, at the start and about once a second.

    Example:
        >>> import tbra
        >>> from tbra import study
        >>> points = study.grid("genie", 4, channels=tbra.Channel(30, "none"), frames=5)
        >>> [(row.sent, row.missed) for row in study.sweep(points, workers=1)]
        [(20, 0)]
    """
    points = checked_points(points)
    workers = check_int("workers", workers, 0, limits.MAX_WORKERS) or available_cores()
    rows = Rows(Row(point, code_digest=code_digest(point)) for point in points)
    if out is None:
        return _run(rows, None, workers, scheduler, progress)
    path = Path(os.path.realpath(check_name(out)))
    with claim(path):
        return _run(rows if overwrite else Rows(resume(path, rows)), path, workers, scheduler, progress)


def checked_points(points: Iterable[Point]) -> list[Point]:
    """The points, each once, if all can be run and a file can tell them apart."""
    distinct: dict[tuple[object, ...], Point] = {}
    for point in listed(points):
        if not isinstance(point, Point):
            raise SettingError(f"a sweep takes points, as study.grid makes them; got {point!r:.40}")
        names = {"receiver": point.receiver, "mapping": point.scheme.mapping, "fading": point.channel.fading}
        for kind, name in names.items():
            if isinstance(name, plugins.Plugin):
                plugins.code_of(kind, name)
        if point.scheme.payload_bytes and mapping_name(point.scheme) != point.scheme.mapping:
            raise SettingError("a Round fixes the scheme of payloads, so a sweep takes no subclass that changes it")
        sample_path(point, point.channel)
        _check_twins(distinct.get(key := conditions(point), point), point)
        distinct[key] = point
    check_count(len(distinct))
    return list(distinct.values())


def _check_twins(one: Point, other: Point) -> None:
    """Refuse two points that a file would describe alike, if their code differs."""
    if one is other:
        return
    for name, same in (
        (one.receiver, one.receiver == other.receiver),
        (mapping_name(one.scheme), one.scheme == other.scheme),
        (fading_name(one.channel), one.channel.fading == other.channel.fading),
        (fading_name(one.channel), code_digest(one) == code_digest(other)),
    ):
        if not same:
            raise SettingError(f"two different objects are both called {name}: give each its own __name__")


def _run(
    rows: list[Row], path: Path | None, count: int, scheduler: str | None, progress: Callable[[list[Row]], None] | None
) -> list[Row]:
    def save() -> None:
        if path and (started := [row for row in rows if row.frames]):
            write_results(path, started)
        if progress:
            progress(rows)

    if progress:
        progress(rows)
    if open_rows := [row for row in rows if not row.complete]:
        points = [row.point for row in open_rows]
        if not scheduler:
            load_kernels(points)
        with cluster_workers(points, scheduler) if scheduler else local_workers(points, count) as workers:
            try:
                drive(open_rows, workers, save)
            finally:
                save()
    return rows

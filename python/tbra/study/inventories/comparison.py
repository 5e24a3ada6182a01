"""Running many trials on the sweeps' workers, and summing them up."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tbra import limits
from tbra.compute.threads import available_cores
from tbra.errors import SettingError, check_int
from tbra.study.inventories.records import read_records, write_records
from tbra.study.inventories.trials import OURS, Record, Trial, run_trial
from tbra.study.sweeps.cluster import cluster_workers
from tbra.study.sweeps.feeds import naming_losses
from tbra.study.sweeps.results import check_name
from tbra.study.sweeps.resume import claim
from tbra.study.sweeps.workers import local_workers


class Mean(NamedTuple):
    """A mean, and half the width of its 95% interval; NaN from one run."""

    value: float
    error: float


def compare(
    trials: Iterable[Trial],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int = 0,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Callable[[Record], object] | None = None,
) -> list[Record]:
    """A record for each trial. They depend on the trials alone, not on workers or interruptions.

    Args:
        out: a CSV file, saved after each trial. Trials that it holds are not run again, and its other rows stay.
        workers, scheduler, overwrite: as for `sweep`.
        progress: called with each record, whether it is new or from the file.
    """
    wanted = {trial.key: trial for trial in trials}
    if len(wanted) > limits.MAX_SWEEP_POINTS:
        raise SettingError(f"that makes {len(wanted)} trials; the limit is {limits.MAX_SWEEP_POINTS}")
    workers = check_int("workers", workers, 0, limits.MAX_WORKERS) or available_cores()
    path = None if out is None else Path(os.path.realpath(check_name(out)))
    with ExitStack() as stack:
        if path:
            stack.enter_context(claim(path))
        has_rows = path and not overwrite and path.exists() and path.stat().st_size
        done = {record.key: record for record in read_records(path)} if path and has_rows else {}
        for key in wanted.keys() & done.keys() if progress else ():
            progress(done[key])  # type: ignore[misc]
        for record in _run([trial for key, trial in wanted.items() if key not in done], workers, scheduler):
            done[record.key] = record
            if path:
                write_records(path, done.values())
            if progress:
                progress(record)
    return [done[key] for key in wanted]


def _run(trials: list[Trial], count: int, scheduler: str | None) -> Iterator[Record]:
    if not trials:
        return
    if not scheduler and (ours := next((trial for trial in trials if trial.protocol == OURS), None)):
        run_trial(Trial(OURS, 2, ours.channel, ours.payload_bytes))  # loads the kernels, for the workers to inherit
    pool = cluster_workers(trials, scheduler, run_trial) if scheduler else local_workers(trials, count, run_trial)
    with pool as workers, naming_losses():
        workers.capacity()  # warns if a scheduler has no workers
        for future in as_completed([workers.submit(index, range(0)) for index in range(len(trials))]):
            yield future.result()


def grouped(records: Iterable[Record]) -> dict[str, dict[int, list[Record]]]:
    """By protocol, and then by the number of tags, rising."""
    groups: dict[str, dict[int, list[Record]]] = {}
    for record in sorted(records, key=lambda record: record.tags):
        groups.setdefault(record.protocol, {}).setdefault(record.tags, []).append(record)
    return groups


def mean(records: Sequence[Record], column: str) -> Mean:
    """The mean of one column, with Student's interval."""
    from scipy.special import stdtrit

    values = np.array([getattr(record, column) for record in records], float)
    if len(values) < 2 or not np.isfinite(values).all():
        return Mean(float(values.mean()), math.nan)
    return Mean(float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / len(values) ** 0.5))


def losses(records: Iterable[Record]) -> dict[str, list[int]]:
    """For each baseline, the numbers of tags at which it reads them all and stops sooner than we do."""
    groups = grouped(records)
    ours = {tags: mean(runs, "air_time").value for tags, runs in groups.pop(OURS, {}).items()}
    return {
        protocol: [
            tags
            for tags, runs in points.items()
            if all(run.complete for run in runs) and mean(runs, "air_time").value < ours.get(tags, 0)
        ]
        for protocol, points in groups.items()
    }

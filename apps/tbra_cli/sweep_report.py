"""What a sweep says while it runs, and at its end."""

import time
from typing import Any

from tbra.study import Row
from tbra.study.report.table import table
from tbra.study.sweeps.rows import frames_left
from tbra_cli import console

_LINE_SECONDS = 30  # between lines of progress, where there is no terminal for a bar


def duration(seconds: float) -> str:
    """In round seconds, minutes or hours."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def summarise(rows: list[Row], out: str) -> None:
    """Write a table of the results."""
    console.summary(f"Simulated; saved in {out}", table(rows))


def seconds_left(rows: list[Row]) -> float:
    """The receivers' time that the rest of a sweep should take.

    A point that has not begun is taken to be as slow as its receiver was at that load, or else at the last load that
    it ran. A receiver that has not run yet counts as the fastest so far: they differ by up to 10,000 times.
    """
    begun = [(row.point, row.seconds / row.frames) for row in rows if row.frames]
    by_load = {(point.receiver, point.devices): each for point, each in begun}
    by_receiver = {point.receiver: each for point, each in begun}
    fastest, left = min(by_load.values(), default=0.0), 0.0
    for row in rows:
        point = row.point
        guess = by_load.get((point.receiver, point.devices), by_receiver.get(point.receiver, fastest))
        left += (row.seconds / row.frames if row.frames else guess) * frames_left(row)
    return left


class Progress:
    """Shows how far the sweep is, in the receivers' time, and how long the rest should take."""

    def __init__(self, bar: Any) -> None:
        self._bar, self._task = bar, bar.add_task("sweep")
        self._start = self._last_line = time.monotonic()
        self._before: float | None = None

    def __call__(self, rows: list[Row]) -> None:
        spent, frames = sum(row.seconds for row in rows), sum(row.frames for row in rows)
        if self._before is None:
            self._before = spent
            if frames:
                console.say(f"Going on from the {frames} frames that the file holds.")
        left = seconds_left(rows)
        now, text = time.monotonic(), f"{sum(row.complete for row in rows)} of {len(rows)} points"
        if spent > self._before:
            text += f", about {duration(left * (now - self._start) / (spent - self._before))} left"
        self._bar.update(self._task, description=text, completed=spent, total=spent + left or None)
        if not console.is_terminal() and now - self._last_line > _LINE_SECONDS:
            self._last_line = now
            console.say(text)

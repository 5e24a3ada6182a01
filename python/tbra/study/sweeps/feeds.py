"""Handing frames out to workers, and counting them in their order."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager

from tbra.errors import InputError, TbraError
from tbra.study.sweeps.batches import Batch, Failure
from tbra.study.sweeps.rows import Row, frames_left
from tbra.study.sweeps.workers import Workers

_BATCH_SECONDS = 0.2  # long enough to hide the cost of a batch, short enough to lose little
_MAX_BATCH_FRAMES = 500
_SAVE_SECONDS = 1.0
_SAVE_SHARE = 0.05  # of the time, at most: a large file is saved less often


class WorkersLost(InputError):
    """The workers died, or their scheduler did."""


def drive(rows: list[Row], workers: Workers, save: Callable[[], None]) -> None:
    """Complete the rows, in the order of the workers' points.

    After an exception in a receiver, the other points' batches that are under way are still counted.
    """
    feeds = [_Feed(index, row) for index, row in enumerate(rows)]
    running: dict[Future[Batch], tuple[_Feed, int]] = {}
    failure: Failure | None = None
    with naming_losses():
        room, due = 2 * workers.capacity(), time.monotonic() + _SAVE_SECONDS
    while any(feed.is_open for feed, _ in running.values()) if failure else feeds:
        for feed in feeds if not failure else ():
            while len(running) < room and (numbers := feed.hand_out()):
                with naming_losses():
                    running[workers.submit(feed.index, numbers)] = feed, numbers.start
            if len(running) >= room:
                break
        # Those that came back whole go first, as a lost one ends the sweep.
        for batch in sorted(wait(running, _SAVE_SECONDS, FIRST_COMPLETED).done, key=_was_lost):
            feed, first = running.pop(batch)
            if feed.is_open:
                with naming_losses(f" while running {feed.row.point.receiver}"):
                    feed.take_back(first, batch.result())
                failure = failure or feed.failure
                if not feed.is_open:
                    feeds.remove(feed)
        if (now := time.monotonic()) >= due:
            save()
            due = now + max(_SAVE_SECONDS, (time.monotonic() - now) / _SAVE_SHARE)
            with naming_losses():
                room = 2 * workers.capacity()
    if failure:
        failure.raise_again()


def _was_lost(batch: Future[Batch]) -> bool:
    return batch.cancelled() or batch.exception() is not None


@contextmanager
def naming_losses(when: str = "") -> Iterator[None]:
    """A receiver's exceptions come back inside batches, so any other is the workers' or their scheduler's."""
    try:
        yield
    except TbraError:
        raise
    except Exception as error:
        cause = ": ".join(filter(None, [type(error).__name__, " ".join(str(error).split())[:300]]))
        raise WorkersLost(f"the workers or their scheduler were lost{when} ({cause})") from error


class _Feed:
    """Hands out one point's frames, and counts them in their order, whatever order they come back in."""

    def __init__(self, index: int, row: Row) -> None:
        self.index, self.row = index, row
        self.failure: Failure | None = None
        self._next = row.frames
        self._early: dict[int, Batch] = {}
        self._timed_frames, self._seconds = 0, 0.0

    @property
    def is_open(self) -> bool:
        """Whether it still counts frames."""
        return not (self.row.complete or self.failure)

    def hand_out(self) -> range:
        """The frames for one more batch; none if enough are under way."""
        wanted = self.row.frames + frames_left(self.row) - self._next
        # The first frames show how long one takes, and how soon the errors will be in.
        timely = _BATCH_SECONDS * self._timed_frames / self._seconds if self._seconds else 1
        size = max(math.ceil(min(timely, self.row.frames, _MAX_BATCH_FRAMES)), 1)
        first = self._next
        self._next += max(min(size, wanted), 0)
        return range(first, self._next)

    def take_back(self, first: int, batch: Batch) -> None:
        """Count the batch that began at this frame, once all before it are in."""
        self._timed_frames, self._seconds = self._timed_frames + len(batch.outcomes), self._seconds + batch.seconds
        self._early[first] = batch
        while self.is_open and self.row.frames in self._early:
            batch = self._early.pop(self.row.frames)
            for outcome in batch.outcomes:
                if not self.row.complete:
                    self.row.add(*outcome)
            self.failure = None if self.row.complete else batch.failure

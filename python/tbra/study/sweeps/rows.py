"""The counts of one point, and the rates and intervals that follow from them."""

import math
from dataclasses import dataclass

import tbra
from tbra.study.sweeps import intervals
from tbra.study.sweeps.intervals import Estimate
from tbra.study.sweeps.points import Point


@dataclass
class Row:
    """Frames 0 to `frames` - 1 of a point. The sums of squares are over frames.

    Intervals are 95%, and treat frames as the independent draws: errors within one come in bunches.

    Attributes:
        unreliable_frames: those whose `Result` was not reliable; None if release 0.1.0 ran them, as it did not count.
        lost_frames: those that the synchroniser did not find. All their IDs are among the missed.
        payloads_lost: those that were sent and not read, whether their IDs were found or not.
        false_payloads: those that were reported and not sent.
        code_digest: of the user's own code that ran, if any did.

    Example:
        >>> from tbra import study
        >>> row = study.Row(study.Point(devices=100))
        >>> for missed in (4, 6, 5, 9):
        ...     row.add(missed, false_ids=1, seconds=0.01)
        >>> [round(value, 3) for value in row.mer], row.reliable_frames
        ([0.06, 0.029, 0.147], 4)
    """

    point: Point
    frames: int = 0
    missed: int = 0
    false_ids: int = 0
    missed_squares: int = 0
    false_squares: int = 0
    seconds: float = 0.0
    release: str = tbra.__version__
    unreliable_frames: int | None = 0
    lost_frames: int = 0
    payloads_lost: int = 0
    payloads_lost_squares: int = 0
    false_payloads: int = 0
    code_digest: str = ""

    def add(
        self,
        missed: int,
        false_ids: int,
        seconds: float,
        unreliable: bool = False,
        lost: bool = False,
        payloads_lost: int = 0,
        false_payloads: int = 0,
    ) -> None:
        """Count the next frame."""
        self.frames += 1
        self.missed += missed
        self.false_ids += false_ids
        self.missed_squares += missed**2
        self.false_squares += false_ids**2
        self.seconds += seconds
        self.lost_frames += lost
        self.payloads_lost += payloads_lost
        self.payloads_lost_squares += payloads_lost**2
        self.false_payloads += false_payloads
        if self.unreliable_frames is not None:
            self.unreliable_frames += unreliable

    @property
    def reliable_frames(self) -> int | None:
        """Those that were neither lost nor unreliable; None if that was not counted."""
        return None if self.unreliable_frames is None else self.frames - self.unreliable_frames - self.lost_frames

    @property
    def complete(self) -> bool:
        """Whether the point has reached its stop."""
        return self.frames >= self.point.max_frames or 0 < self.point.max_missed <= self.errors

    @property
    def errors(self) -> int:
        """What the point's `max_missed` counts: the lost payloads, or without payloads the missed IDs."""
        return self.payloads_lost if self.point.scheme.payload_bytes else self.missed

    @property
    def sent(self) -> int:
        """The messages so far."""
        return self.frames * self.point.devices

    @property
    def mer(self) -> Estimate:
        """The message error rate, and its interval."""
        return intervals.share(self.missed, self.missed_squares, self.frames, self.point.devices)

    @property
    def payload_loss(self) -> Estimate:
        """The share of payloads that were lost, and its interval; zeros if the scheme has none."""
        per_frame = self.point.devices if self.point.scheme.payload_bytes else 0
        return intervals.share(self.payloads_lost, self.payloads_lost_squares, self.frames, per_frame)

    @property
    def throughput(self) -> Estimate:
        """Correct IDs an occasion, and the interval."""
        if not self.frames:
            return 0.0, 0.0, 0.0
        rate, low, high = (self.point.devices / self.point.scheme.occasions * (1 - value) for value in self.mer)
        return rate, high, low

    @property
    def false_per_frame(self) -> Estimate:
        """False IDs a frame, and the interval."""
        return intervals.mean_count(self.false_ids, self.false_squares, self.frames)


def frames_left(row: Row) -> int:
    """The frames that a point still needs, as far as its errors so far show."""
    left = 0 if row.complete else row.point.max_frames - row.frames
    if row.point.max_missed and row.errors:
        return min(left, math.ceil((row.point.max_missed - row.errors) * row.frames / row.errors)) if left else 0
    return left

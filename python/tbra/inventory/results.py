"""What an inventory returns."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Read:
    """The first reading of one tag.

    Attributes:
        snr_db: at its best antenna.
        phase: of its reflection at that antenna against the carrier's leak, in radians.
        antenna: that antenna, counted from 0.
        time: the seconds on the air until its frame ended.
    """

    payload: bytes
    snr_db: float
    phase: float
    antenna: int
    time: float


@dataclass(frozen=True, eq=False)
class Inventory:
    """The tags that were read, and whether that is all of them.

    Attributes:
        tags: by payload, in the order of reading. Tags with the same payload count as one.
        air_time: the seconds of samples that were sent. The time for decoding is not in it.
        complete: whether the reader has evidence that nobody is left.
        unread: about how many more tags answered.
        reason: why it is not complete; empty if it is, or while it still runs.
        interrupted: whether Ctrl-C or `stop` ended it.
        frames: those that were sent.
        lost_frames: those of them that did not come back whole.
        passes: the inventories that ended by themselves; more than one only if it is continuous.
        warnings: about the samples that came back.
    """

    tags: dict[bytes, Read]
    air_time: float = 0.0
    complete: bool = False
    unread: int = 0
    reason: str = ""
    interrupted: bool = False
    frames: int = 0
    lost_frames: int = 0
    passes: int = 0
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        state = "complete" if self.complete else f"incomplete: {self.reason or 'still running'}"
        return f"<Inventory of {len(self.tags)} tags in {self.air_time:.3f} s on the air, {state}>"

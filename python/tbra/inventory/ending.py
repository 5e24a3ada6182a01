"""When an inventory is over: on evidence that nobody is left, or for lack of progress."""

import math
import statistics
from typing import NamedTuple

from tbra import limits
from tbra.inventory.hearing import Hearing
from tbra.scheme.rounds import Round

_RISK = 1e-4  # that a tag misses the Round or the page of each of the closing frames
_LEAST_QUIET, _MOST_QUIET = 2, 12  # closing frames

_PATIENCE = 12  # frames in a row that bring nothing, after which the reader gives up,
_TURNS = 4  # once each tag has had so many turns in them
_LOST_PATIENCE = 20
_PROGRESS = 0.9  # a crowd that shrinks to this share is being read, even if no payload is new
_COUNTING_ERROR = 2  # times the limit that a count must be, so that a crowd within it is never refused


class Ending(NamedTuple):
    """About how many tags stay unread, and why; an empty reason if none does."""

    unread: float
    reason: str


class Referee:
    """Watches an inventory's frames, and says when it is over.

    Attributes:
        lost: the frames in a row that did not come back.
        retries: the frames of payloads that have left tags unread since the last progress.
    """

    def __init__(self) -> None:
        self.lost = self.retries = 0
        self._quiet = 0  # frames in a row that asked everybody, and left nobody unread
        self._reads = self._repeated = 0
        self._fewest = math.inf  # tags left at the last progress
        self._fruitless: list[float] = []  # the tags left after each frame since then
        self._read_again: list[int] = []  # and those that each frame of payloads has read though they were known
        self._turns = 0.0

    def lose(self, left: float) -> Ending | None:
        """Note a frame that did not come back. It is evidence of nothing."""
        self.lost += 1
        if self.lost < _LOST_PATIENCE:
            return None
        return Ending(left, f"{self.lost} frames in a row did not come back whole")

    def judge(self, command: Round, heard: Hearing, new: int, left: float, are_weak: bool) -> Ending | None:
        """Note a frame with `new` new payloads, after which about `left` tags are unread, most of them maybe weak."""
        self._count(command, heard, new, left)
        if self._quiet >= self._quiet_needed() and heard.is_silent:
            return Ending(0, "")
        if left > _COUNTING_ERROR * limits.MAX_INVENTORY_TAGS and not heard.is_overloaded(command.q):
            return Ending(left, f"about {left:,.0f} tags answer, and the limit is {limits.MAX_INVENTORY_TAGS:,}")
        is_stuck = len(self._fruitless) >= _PATIENCE and (self._turns >= _TURNS or not heard.identified)
        if is_stuck and not heard.is_silent:
            # Without IDs, a count is mostly interference, magnified by the small share that was asked.
            unread = statistics.median(self._fruitless) if heard.identified else min(self._fruitless)
            deaf = len(heard.reads) if heard.is_clean else statistics.median_high(self._read_again or [0])
            return Ending(unread, _cause(heard, unread, deaf, are_weak))
        return None

    def _count(self, command: Round, heard: Hearing, new: int, left: float) -> None:
        self.lost = 0
        self._reads += len(heard.reads)
        self._repeated += len(heard.reads) - new
        asked_all = command.probability == 1 and not command.hold
        self._quiet = self._quiet + 1 if asked_all and heard.is_clean else 0
        if new or (heard.reads and left < _PROGRESS * self._fewest):
            self._fruitless, self._read_again, self.retries, self._turns, self._fewest = [], [], 0, 0.0, left
        elif command.payload_bytes:
            self._fruitless.append(left)
            self._read_again.append(len(heard.reads))
            self.retries += heard.devices > len(heard.reads)
            self._turns += command.probability
        elif not heard.is_silent:
            self._fruitless.append(left)

    def _quiet_needed(self) -> int:
        """Tags that are read again show how often they miss a command, and a frame needs two."""
        miss = min(2 * self._repeated / max(self._reads, 1), 0.9)
        return min(max(math.ceil(math.log(_RISK, miss)), _LEAST_QUIET), _MOST_QUIET) if miss else _LEAST_QUIET


def _cause(heard: Hearing, unread: float, deaf: int, are_weak: bool) -> str:
    if heard.is_clean or deaf > unread / 2:
        return f"{deaf} tag(s) were read but do not obey their Acks, and may hide others"
    if unread < 1:
        return f"something answers, but no tag can be counted: {heard.warning or 'it may be a very weak tag'}"
    cause = heard.warning or "their keys never hold, as when a tag's timing or format is not ours"
    if are_weak and heard.unread_db:
        cause = f"they are too weak, with SNRs down to {min(heard.unread_db):.0f} dB"
    return f"about {unread:,.0f} tag(s) answer but cannot be read: {cause}"

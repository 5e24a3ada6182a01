"""The reader's decisions in one inventory: which Round comes next, what is acknowledged, and when to stop.

It counts the crowd with short frames of IDs alone, reads it with frames of payloads, and stops on silence.
"""

import math
import statistics
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from tbra import limits
from tbra.inventory.hearing import COUNTABLE, Hearing
from tbra.inventory.sizing import Sizer
from tbra.scheme.rounds import QS, Ack, Round

_NUMBERS, _NAMES, _SHARES = 16, 4, 4096  # the values that a Round's Inventory, Frame and Share can have

_FIRST_Q, _COUNTING_Q = 3, 4
_THINNING = 10  # times fewer tags are asked after an overloaded count

_RISK = 1e-4  # that a tag misses the Round or the page of each of the closing frames
_LEAST_QUIET, _MOST_QUIET = 2, 12
_FAINT_DB = 0.0  # where tags are this weak, the closing frame has all 8 replicas, and hears 3 dB further

# After frames that brought nothing, the Qs in turn. Weak tags need replicas; those that move or miss triggers, haste.
_RETRY_QS = (4, 7, 5, 7, 4, 7, 3, 7)
_PATIENCE, _TURNS = 12, 4  # it gives up after so many such frames in a row, once each tag has had so many turns in them
_APART = 0.4  # the share that every other retry asks, so that good tags get away from one that spoils frames
_LOST_PATIENCE = 20
_PROGRESS = 0.9  # a crowd that shrinks to this share is being read, even if no payload is new


@dataclass
class _Sent:
    """A frame whose result is still to come.

    Attributes:
        tags: how many are expected in it.
        held: how many unread tags were kept out of it, in earlier frames whose results have come since.
    """

    round: Round
    tags: float
    held: float = 0.0


class Policy:
    """Call `next_round` for each frame, and `learn` with the frames' results in the same order.

    Args:
        durations: of a frame of payloads of each Q, in any unit.
        before: how many inventories this reader has made before.

    Attributes:
        left: about how many tags are not yet acknowledged.
        ended: whether the inventory is over.
        reason: why it is over with tags unread; empty if it is complete.
    """

    def __init__(self, payload_bytes: int, durations: Mapping[int, float], before: int = 0) -> None:
        self._payload_bytes, self._sizer = payload_bytes, Sizer(durations, payload_bytes)
        self._sent: deque[_Sent] = deque()
        # The counting opens under one number and the reading goes on under the next. So every tag hears a change of
        # number, and becomes unread, whatever it heard last.
        self._number, self._name = 2 * before % _NUMBERS, 0
        self._reading_number = self._number + 1
        self._count: tuple[int, float] | None = (_FIRST_Q, 1.0)  # the Q and share of a count that is due
        self._at_least = 0.0  # tags, by the last count that was overloaded
        self._quiet = self._retries = self._lost = self._acknowledged = self._again = 0
        self._turns, self._trouble = 0.0, ""
        self._fruitless: list[float] = []  # `left` after each of the frames in a row that brought nothing
        self._weakest_db = self._fewest = math.inf
        self.left, self.ended, self.reason = 0.0, False, ""

    def next_round(self) -> Round | None:
        """The next frame's Round. None if the result of an earlier frame must come first."""
        if self._sent and (self._count or not self._sent[-1].round.payload_bytes or self._free() < self._sizer.load(5)):
            return None
        if self._count:
            q, share = self._count
            command = Round(self._number, q=q, share=_share_field(share))
        else:
            self._number, self._name = self._reading_number, (self._name + 1) % _NAMES
            q, share = self._sizer.choose(self._free(), self._qs())
            if self._retries % 2 and self._trouble:
                share *= _APART
            hold = sum(1 << sent.round.frame for sent in self._sent)
            command = Round(self._reading_number, self._name, hold, q, self._payload_bytes, _share_field(share))
        self._sent.append(_Sent(command, self._free() * command.probability))
        return command

    def learn(self, heard: Hearing | None, new: int = 0) -> Ack | None:
        """Take the oldest frame's result, None if it was lost, and the number of its payloads that are new.

        Returns the Ack to send before the next Round, if there is one.
        """
        sent = self._sent.popleft()
        if heard is None:
            self._lose(sent)
            return None
        self._lost = 0
        self._acknowledged += len(heard.keys)
        self._again += len(heard.keys) - new
        self._weakest_db = min([self._weakest_db, *(read.snr_db for read in heard.reads)])
        if heard.devices <= COUNTABLE[_FIRST_Q] and not heard.trouble:  # in a crowd, a faint ID is mostly a false one
            self._weakest_db = min([self._weakest_db, *heard.unread_db])
        self._sizer.learn(sent.round, heard)
        self._estimate(sent, heard)
        self._judge(sent.round, heard, new)
        return _ack(sent.round, heard.keys) if heard.keys else None

    def _free(self) -> float:
        """About how many tags the next Round can reach."""
        return max(self.left - sum(sent.tags for sent in self._sent), 1)

    def _qs(self) -> range:
        if self._lost > 1:  # a shorter frame is more likely to come back whole
            return QS[: max(len(QS) - self._lost // 2, 1)]
        if self._retries and not self._sizer.needs_replicas:
            q = _RETRY_QS[(self._retries - 1) % len(_RETRY_QS)]
            return range(q, q + 1)
        return QS

    def _lose(self, sent: _Sent) -> None:
        """Nothing of a lost frame is acknowledged, so its tags answer again."""
        self._lost += 1
        for later in self._sent:
            later.held += sent.tags
        if self._lost >= _LOST_PATIENCE:
            self._end(f"{self._lost} frames in a row did not come back whole")

    def _estimate(self, sent: _Sent, heard: Hearing) -> None:
        """Renew `left`, and say whether a count is due."""
        share, unread = sent.round.probability, heard.devices - len(heard.reads)
        for later in self._sent:
            later.held += unread
        answered = heard.devices / share
        if not heard.is_overloaded(sent.round.q):
            self.left = max(answered, self._at_least) - len(heard.reads) + sent.held
            self._count, self._at_least = None, 0
        elif sent.round.payload_bytes:
            self.left = max(self.left, answered + sent.held) - len(heard.reads)
            self._count = (_COUNTING_Q, COUNTABLE[_COUNTING_Q] / 3 / self.left)
        else:
            self.left = self._at_least = answered
            self._count = (_COUNTING_Q, share / _THINNING)
        if self.left < 1:
            # Only frames that ask everybody are evidence.
            self._number = self._reading_number
            self._count = (QS[-1] if self._weakest_db < _FAINT_DB else _COUNTING_Q, 1.0)

    def _judge(self, command: Round, heard: Hearing, new: int) -> None:
        """End the inventory if there is evidence that nobody is left, or no hope of reading those who are."""
        asked_all = command.probability == 1 and not command.hold
        self._trouble = heard.trouble if heard.devices or heard.trouble else self._trouble
        self._quiet = self._quiet + 1 if asked_all and heard.is_clean else 0
        if new or (heard.reads and self.left < _PROGRESS * self._fewest):
            self._fruitless, self._retries, self._turns, self._fewest = [], 0, 0.0, self.left
        elif command.payload_bytes or heard.devices or heard.trouble:
            self._fruitless.append(self.left)
            self._retries += bool(command.payload_bytes and heard.devices > len(heard.reads))
            self._turns += command.probability if command.payload_bytes else 0

        if self._quiet >= self._quiet_needed() and not heard.devices:
            self._end("")
        elif self.left > 2 * limits.MAX_INVENTORY_TAGS and not heard.is_overloaded(command.q):
            self._end(f"about {self.left:,.0f} tags answer, and the limit is {limits.MAX_INVENTORY_TAGS:,}")
        elif self._is_hopeless(heard):
            self.left = statistics.median(self._fruitless)
            self._end(self._diagnosis(heard))

    def _is_hopeless(self, heard: Hearing) -> bool:
        if len(self._fruitless) < _PATIENCE or not (heard.devices or heard.trouble):
            return False
        return self._turns >= _TURNS or not heard.identified

    def _quiet_needed(self) -> int:
        """Frames in a row without an unread tag. Tags that are heard again show how often they miss a command."""
        miss = min(2 * self._again / max(self._acknowledged, 1), 0.9)
        return min(max(math.ceil(math.log(_RISK, miss)), _LEAST_QUIET), _MOST_QUIET) if miss else _LEAST_QUIET

    def _diagnosis(self, heard: Hearing) -> str:
        if heard.is_clean and heard.reads:
            return f"{len(heard.reads)} tag(s) were read but do not obey their Acks, and may hide others"
        if self.left < 1:
            return f"something answers, but no tag can be counted: {heard.trouble or 'it may be a very weak tag'}"
        cause = heard.trouble or "their keys never hold, as when a tag's timing or format is not ours"
        if self._sizer.needs_replicas and heard.unread_db:
            cause = f"they are too weak, with SNRs down to {min(heard.unread_db):.0f} dB"
        return f"about {self.left:,.0f} tag(s) answer but cannot be read: {cause}"

    def _end(self, reason: str) -> None:
        self.ended, self.reason = True, reason


def _share_field(share: float) -> int:
    return min(max(round(share * _SHARES), 1), _SHARES) - 1


def _ack(command: Round, keys: tuple[int, ...]) -> Ack:
    """The Ack that takes the least time. A bucket costs a 0, which is one Tari; a bit of a key 1.5 in the mean."""
    width = min(range(16), key=lambda width: 2**width - 1.5 * width * len(keys))
    return Ack(command.inventory, command.frame, keys, width)

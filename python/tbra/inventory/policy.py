"""The reader's decisions in one inventory: which Round comes next, and what is acknowledged.

It counts the crowd with short frames of IDs alone, reads it with frames of payloads, and stops on silence.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from tbra.inventory.ending import Ending, Referee
from tbra.inventory.hearing import COUNTABLE, Hearing
from tbra.inventory.sizing import Sizer
from tbra.scheme.rounds import QS, Ack, Round

_NUMBERS, _NAMES, _SHARES = 16, 4, 4096  # the values that a Round's Inventory, Frame and Share can have

_FIRST_Q, _COUNTING_Q = 3, 4
_THINNING, _SLIGHT_THINNING = 10, 4  # times fewer tags are asked after a count that is swamped, or only too high
_OVERLAP_Q = 5  # a frame goes out beside those being decoded only if it can fill one of this Q
_FAINT_DB = 0.0  # where tags are this weak, the closing frame has all 8 replicas, and hears 3 dB further

# After frames that brought nothing, the Qs in turn. Weak tags need replicas; those that move or miss triggers, haste.
_RETRY_QS = (4, 7, 5, 7, 4, 7, 3, 7)
_APART = 0.4  # the share that every other retry asks, so that good tags get away from one that spoils frames

_QUICK_COUNTING_Q = 5  # a hundred tags are decoded in half the time that they take in a frame of _COUNTING_Q
_TURNAROUND = 0.05  # seconds that a frame waits in a radio's queue, and for the shortest decoding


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
        durations: of a frame of payloads of each Q, in seconds.
        before: how many inventories this reader has made before.
        by_the_clock: whether to spend a little time on the air where that saves more in waiting and decoding.

    Attributes:
        left: about how many tags are not yet acknowledged.
        ending: None until the inventory is over.
    """

    def __init__(
        self, payload_bytes: int, durations: Mapping[int, float], before: int = 0, by_the_clock: bool = False
    ) -> None:
        self._payload_bytes = payload_bytes
        self._sizer = Sizer(_clock_times(durations) if by_the_clock else durations, payload_bytes)
        self._counting_q = _QUICK_COUNTING_Q if by_the_clock else _COUNTING_Q
        self._sent: deque[_Sent] = deque()
        # The counting opens under one number and the reading goes on under the next. So every tag hears a change of
        # number, and becomes unread, whatever it heard last.
        self._number, self._name = 2 * before % _NUMBERS, 0
        self._reading_number = self._number + 1
        self._count: tuple[int, float] | None = (_FIRST_Q, 1.0)  # the Q and share of a count that is due
        self._at_least = 0.0  # tags, by the last count that was overloaded
        self._referee = Referee()
        self._weakest_db = math.inf
        self._is_doubtful = self._has_glimpsed = False
        self.left = 0.0
        self.ending: Ending | None = None

    def next_round(self) -> Round | None:
        """The next frame's Round. None if the result of an earlier frame must come first."""
        if self._sent and not self._can_overlap():
            return None
        if self._count:
            q, share = self._count
            command = Round(self._number, q=q, share=_share_field(share))
        else:
            self._number, self._name = self._reading_number, (self._name + 1) % _NAMES
            q, share = self._sizer.choose(self._free(), self._qs())
            if self._referee.retries % 2 and self._is_doubtful:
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
        for later in self._sent:
            later.held += heard.devices - len(heard.reads) if heard else sent.tags
        if heard is None:  # nothing of it is acknowledged, so its tags answer again
            self.ending = self._referee.lose(self.left)
            return None
        if heard.devices:
            self._is_doubtful = bool(heard.warning)
        # An ID that may be noise is believed the second time, and until then only costs one more frame.
        is_glimpse = heard.may_be_noise(sent.round.q) and heard.identified > 0
        if self._has_glimpsed or not is_glimpse:
            self._note_weakest(heard)
        self._has_glimpsed |= is_glimpse
        if heard.may_be_noise(sent.round.q):
            heard = Hearing(0, antennas=heard.antennas)
        self._sizer.learn(sent.round, heard)
        self._estimate(sent, heard)
        ending = self._referee.judge(sent.round, heard, new, self.left, self._sizer.needs_replicas)
        is_conclusive = sent.round.q >= self._closing_q() and (sent.round.q == QS[-1] or not is_glimpse)
        if ending and (ending.reason or is_conclusive):
            self.ending = ending
        return _ack(sent.round, heard.keys) if heard.keys else None

    def _note_weakest(self, heard: Hearing) -> None:
        snrs = [read.snr_db for read in heard.reads]
        if heard.reliable and heard.devices <= COUNTABLE[_FIRST_Q]:  # in a crowd, a faint ID is mostly a false one
            snrs += heard.unread_db
        self._weakest_db = min([self._weakest_db, *snrs])

    def _closing_q(self) -> int:
        return QS[-1] if self._weakest_db < _FAINT_DB else _COUNTING_Q

    def _can_overlap(self) -> bool:
        is_reading = not self._count and bool(self._sent[-1].round.payload_bytes)
        return is_reading and self._free() >= self._sizer.load(_OVERLAP_Q)

    def _free(self) -> float:
        """About how many tags the next Round can reach."""
        return max(self.left - sum(sent.tags for sent in self._sent), 1)

    def _qs(self) -> range:
        if self._referee.lost > 1:  # a shorter frame is more likely to come back whole
            return QS[: max(len(QS) - self._referee.lost // 2, 1)]
        if self._referee.retries and not self._sizer.needs_replicas:
            q = _RETRY_QS[(self._referee.retries - 1) % len(_RETRY_QS)]
            return range(q, q + 1)
        return QS

    def _estimate(self, sent: _Sent, heard: Hearing) -> None:
        """Renew `left`, and say whether a count is due."""
        share = sent.round.probability
        answered = heard.devices / share
        if not heard.is_overloaded(sent.round.q):
            self.left = max(answered, self._at_least) - len(heard.reads) + sent.held
            self._count, self._at_least = None, 0
            if self.left < 1:  # only frames that ask everybody can show that
                self._number = self._reading_number
                self._count = (self._closing_q(), 1.0)
        elif sent.round.payload_bytes:
            self.left = max(self.left, answered + sent.held, 1) - len(heard.reads)
            self._count = (self._counting_q, COUNTABLE[self._counting_q] / _SLIGHT_THINNING / self.left)
        else:
            self.left = self._at_least = max(answered, self._at_least)
            self._count = (self._counting_q, share / (_THINNING if heard.is_swamped else _SLIGHT_THINNING))


def _clock_times(durations: Mapping[int, float]) -> dict[int, float]:
    """What a frame of each Q costs by the clock.

    The longest counts as three of half its length. Two of those take little more time on the air, but are decoded side
    by side, and the first one's Ack goes out meanwhile.
    """
    times = {q: duration + _TURNAROUND for q, duration in durations.items()}
    return times | {QS[-1]: 3 * times[QS[-2]]}


def _share_field(share: float) -> int:
    return min(max(round(share * _SHARES), 1), _SHARES) - 1


def _ack(command: Round, keys: tuple[int, ...]) -> Ack:
    """The Ack that takes the least time. A bucket costs a 0, which is one Tari; a bit of a key 1.5 in the mean."""
    width = min(range(16), key=lambda width: 2**width - 1.5 * width * len(keys))
    return Ack(command.inventory, command.frame, keys, width)

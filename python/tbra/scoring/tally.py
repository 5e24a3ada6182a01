"""The one count of missed and false IDs, and of lost and false payloads."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

_MAX_WAITING = 4096  # frames sent and not yet heard of; older ones are lost
_PAYLOAD_COUNTS = ("payloads_sent", "payloads_lost", "false_payloads")

Payloads = Iterable[Any] | None  # one for each ID: bytes, a row of uint8, or None if it was not read


class Comparison(NamedTuple):
    """The IDs of one frame: those sent and decoded, those only sent, and those only decoded."""

    correct: set[int]
    missed: set[int]
    false_ids: set[int]


def compare(sent: Iterable[int], decoded: Iterable[int]) -> Comparison:
    """Sort one frame's IDs. One that is listed twice counts once."""
    sent, decoded = set(sent), set(decoded)
    return Comparison(sent & decoded, sent - decoded, decoded - sent)


def replies(ids: Iterable[int], payloads: Payloads) -> Counter[tuple[int, bytes]]:
    """Each payload with its ID. A payload is right only behind the ID that it was sent with."""
    pairs = () if payloads is None else zip(ids, payloads, strict=True)
    return Counter((int(each), bytes(payload)) for each, payload in pairs if payload is not None)


@dataclass(repr=False)
class Tally:
    """Running totals. Lost frames count in `lost_frames` alone, so that MER speaks of the decoder.

    Two tags with payloads may draw one ID. Both then count as sent, and as found if that ID is.
    """

    frames: int = 0
    sent: int = 0
    missed: int = 0
    false_ids: int = 0
    lost_frames: int = 0
    payloads_sent: int = 0
    payloads_lost: int = 0
    false_payloads: int = 0

    def __repr__(self) -> str:
        return f"Tally({', '.join(f'{name}={value}' for name, value in self._totals().items())})"

    def add(
        self, sent: Iterable[int], decoded: Iterable[int], sent_payloads: Payloads = None, payloads: Payloads = None
    ) -> None:
        """Count one frame."""
        sent, decoded = list(set(sent) if sent_payloads is None else sent), list(decoded)
        _, missed, false_ids = compare(sent, decoded)
        self.frames += 1
        self.sent += len(sent)
        self.missed += sum(map(missed.__contains__, sent))
        self.false_ids += len(false_ids)
        if sent_payloads is not None:
            true, read = replies(sent, sent_payloads), replies(decoded, payloads)
            self.payloads_sent += true.total()
            self.payloads_lost += (true - read).total()
            self.false_payloads += (read - true).total()

    def to_score(self) -> dict[str, float]:
        """The entries that a `score` message has for these totals."""
        totals = {f"total_{name}": value for name, value in self._totals().items()}
        return totals | {"mer": self.mer, "false_per_frame": self.false_per_frame}

    @classmethod
    def from_score(cls, score: Mapping[str, Any]) -> "Tally":
        """The totals in a `score` message."""
        totals = {f"total_{name}": 0 for name in _PAYLOAD_COUNTS} | dict(score)
        return cls(*(totals[f"total_{field.name}"] for field in fields(cls)))

    def _totals(self) -> dict[str, int]:
        """Those of payloads are left out of a run that has none."""
        absent = () if self.payloads_sent or self.false_payloads else _PAYLOAD_COUNTS
        return {name: value for name, value in asdict(self).items() if name not in absent}

    @property
    def payload_loss(self) -> float:
        """The share of sent payloads that were not read."""
        return self.payloads_lost / max(self.payloads_sent, 1)

    @property
    def mer(self) -> float:
        """The message error rate: the share of sent IDs that were missed."""
        return self.missed / max(self.sent, 1)

    @property
    def false_per_frame(self) -> float:
        """Decoded IDs that nobody sent, in a frame."""
        return self.false_ids / max(self.frames, 1)

    def throughput(self, occasions: int) -> float:
        """Correct IDs an occasion."""
        return (self.sent - self.missed) / max(self.frames, 1) / occasions


class SentFrames:
    """Pairs decoded frames with sent ones by their IDs, since the air carries no frame numbers.

    Attributes:
        last_payloads: one for each ID that `score` last returned; None if that frame had no payloads.
    """

    def __init__(self) -> None:
        self.tally = Tally()
        self.last_payloads: list[bytes] | None = None
        self._waiting: deque[tuple[int, set[int], Counter[tuple[int, bytes]]]] = deque()

    def __bool__(self) -> bool:
        """Whether any sent frame waits to be paired."""
        return bool(self._waiting)

    def add(self, frame: int, ids: Sequence[int], payloads: Payloads = None) -> None:
        """Note IDs that were sent in this frame, and their payloads. Several sources may each add their own."""
        for number, sent, pairs in reversed(self._waiting):
            if number == frame:
                sent.update(ids)
                pairs.update(replies(ids, payloads))
                return
            if number < frame:
                break
        self._waiting.append((frame, set(ids), replies(ids, payloads)))
        if len(self._waiting) > _MAX_WAITING:
            self._lose(1)

    def score(self, decoded: Iterable[int], payloads: Payloads = None) -> list[int]:
        """Count a decoded frame against the waiting one that it is most like, and return that one's IDs.

        Frames sent before that one are lost.
        """
        decoded = list(decoded)
        found = set(decoded)
        common = [len(found & sent) for _, sent, _ in self._waiting]
        # A few IDs in common can be chance, when most of a frame's IDs are not.
        if 2 * max(common) > len(found):
            self._lose(common.index(max(common)))
        _, sent, pairs = self._waiting.popleft()
        ordered = sorted(pairs.elements())
        ids = [each for each, _ in ordered] or sorted(sent)
        self.last_payloads = [payload for _, payload in ordered] or None
        self.tally.add(ids, decoded, self.last_payloads, payloads)
        return ids

    def reset(self) -> None:
        """Count from zero again."""
        self.tally = Tally()

    def close(self) -> int:
        """No more frames will be decoded: those that wait are lost. Returns their number."""
        self._lose(waiting := len(self._waiting))
        return waiting

    def _lose(self, frames: int) -> None:
        self.tally.lost_frames += frames
        for _ in range(frames):
            self._waiting.popleft()

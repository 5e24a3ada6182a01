"""Scoring against a transmitter that cycles through seeded frames, from wherever in the cycle one joins."""

from collections.abc import Iterable

import numpy as np

from tbra.channel.crowd import check_devices, draw_ids, draw_payloads, most_devices
from tbra.scheme.scheme import Scheme
from tbra.scoring.tally import Payloads, Tally, replies

# Part of what a transmitter and a reader agree on: the frames in one cycle.
CYCLE = 256

_MOST_GUESSED = 2048  # devices, when their number is not given
_HEARD = 0.25  # a device is taken to exist if it is decoded in more than this share of frames


class ExpectedFrames:
    """Recognises each decoded frame by its IDs.

    A seed fixes a list of IDs for each frame, and K devices send the first K. So the number of devices need
    not be given: it is where the decoded IDs stop coming from.

    Attributes:
        last_payloads: one for each ID that `score` last returned; None if the scheme has no payloads.
    """

    def __init__(self, scheme: Scheme, seed: int, devices: int | None = None) -> None:
        self._given = devices if devices is None else check_devices(scheme, devices)
        self._scheme, self._seed = scheme, seed
        self.last_payloads: list[bytes] | None = None
        longest = min(_MOST_GUESSED, most_devices(scheme) // 8) if self._given is None else self._given
        self._ids = np.array([draw_ids(scheme, longest, seed, frame) for frame in range(CYCLE)])
        self._order = np.argsort(self._ids, axis=None)
        self._sorted = self._ids.ravel()[self._order]
        self.reset()

    def reset(self) -> None:
        """Count from zero again."""
        # For each place in the lists, the frames in which its ID was decoded. They stay valid as `devices` changes.
        self._hits = np.zeros(self._ids.shape[1], int)
        # The same, but only where the list has that ID for the first time; and for its payload.
        self._first_hits, self._payload_hits = np.zeros_like(self._hits), np.zeros_like(self._hits)
        self._last: int | None = None
        self._frames = self._unlisted = self._unlisted_payloads = self._lost = self._unplaced = self._recognised = 0

    def __bool__(self) -> bool:
        """There is always a frame to score against."""
        return True

    @property
    def devices(self) -> int:
        """The number of devices: as given, or as the frames so far show."""
        if self._given is not None:
            return self._given
        return max(int(np.argmax(np.r_[0, np.cumsum(self._hits - _HEARD * self._recognised)])), 1)

    @property
    def tally(self) -> Tally:
        """The totals so far. Bursts lost after the last recognised one are not known."""
        devices = self.devices
        sent, false_ids = self._frames * devices, self._unlisted + int(self._first_hits[devices:].sum())
        tally = Tally(self._frames, sent, sent - int(self._hits[:devices].sum()), false_ids, self._lost)
        if self._scheme.payload_bytes:
            tally.payloads_sent, tally.payloads_lost = sent, sent - int(self._payload_hits[:devices].sum())
            tally.false_payloads = self._unlisted_payloads + int(self._payload_hits[devices:].sum())
        return tally

    def score(self, decoded: Iterable[int], payloads: Payloads = None) -> list[int]:
        """Count a decoded frame, and return the IDs that were sent in it; none if that cannot be told."""
        decoded = list(decoded)
        found = np.array(sorted(set(decoded)), np.uint64)
        self._frames += 1
        following = None if self._last is None else (self._last + 1 + self._unplaced) % CYCLE
        frame = self._recognise(found, following)
        if frame is None:
            self._unplaced += 1
            frame = following
        else:
            if self._last is not None:
                self._lost += max((frame - self._last - 1) % CYCLE - self._unplaced, 0)
            self._last, self._unplaced = frame, 0
            self._recognised += 1
        listed = found[:0] if frame is None else self._ids[frame]
        hits = np.flatnonzero(np.isin(listed, found))
        firsts = hits[np.unique(listed[hits], return_index=True)[1]]
        self._hits[hits] += 1
        self._first_hits[firsts] += 1
        self._unlisted += len(found) - len(firsts)
        order = np.argsort(listed[: self.devices], kind="stable")
        if self._scheme.payload_bytes:
            sent = [bytes(row) for row in draw_payloads(self._scheme, len(listed), self._seed, frame or 0)]
            read = replies(decoded, payloads)
            right = [place for place in hits.tolist() if read.pop((int(listed[place]), sent[place]), 0)]
            self._payload_hits[right] += 1
            self._unlisted_payloads += read.total()
            self.last_payloads = [sent[place] for place in order]
        return listed[order].tolist()

    def _recognise(self, found: np.ndarray, following: int | None) -> int | None:
        """The frame whose list starts with most of these IDs, if there is one."""
        lows, highs = np.searchsorted(self._sorted, found), np.searchsorted(self._sorted, found, "right")
        places = np.sort(
            np.concatenate([self._order[:0], *(self._order[a:b] for a, b in zip(lows, highs, strict=True))])
        )
        if not len(places):
            return None
        frames, positions = np.divmod(places, self._ids.shape[1])
        counts = np.arange(1, len(places) + 1) - np.searchsorted(frames, frames)
        # The log odds, roughly, against so many IDs landing this early in one of the lists by chance.
        chance = np.minimum(len(found) * (positions + 1) / (float(self._sorted[-1]) + 1) / counts * np.e, 1)
        evidence = -counts * np.log(chance) + np.where(frames == following, np.log(CYCLE), 0)
        best = evidence.argmax()
        return int(frames[best]) if evidence[best] > np.log(CYCLE) + 4 else None

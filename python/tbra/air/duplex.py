"""A stream out and a stream back, as the `air` that an inventory calls."""

import math
import threading
from collections import deque

import numpy as np

from tbra.air.echo import EchoFinder
from tbra.errors import check_real

LATENCY = 0.03  # seconds. A longer one rides out longer pauses of the host, and delays every call by as much.

_TAIL = 5e-3  # seconds of carrier behind each call, which push its end through the radio's packets and filters
_MOST_LATENCY = 0.4  # seconds, up to which underflows double it
_PATIENCE = 1.0  # seconds by which a call may come back later than the one before
_STEPS = 8  # the carrier is topped up whenever this share of the latency has gone out


class Duplex:
    """Call it with samples to send; it returns as many that were heard meanwhile, with NaN for those that were lost.

    One thread feeds a transmitter from `to_send`, and another gives what the receiver hears to `hear`.

    Args:
        sample_rate: in Hz.
        latency: for a radio, the seconds of carrier that are kept queued between calls. The receiver's count of
            samples is the clock for that, and each call is found in what it hears by the echo of its commands.
            None is for a simulation that answers each sample with one: nothing is sent between calls.
    """

    def __init__(self, sample_rate: float, antennas: int = 1, latency: float | None = LATENCY) -> None:
        self._sample_rate, self._antennas = check_real("the sample rate", sample_rate, 1), antennas
        seconds = 0 if latency is None else check_real("the latency in seconds", latency, _TAIL, 1)
        self._lead, self._tail = math.ceil(seconds * sample_rate), math.ceil(_TAIL * sample_rate)
        self._changed = threading.Condition()
        self._outbox: deque[tuple[np.ndarray, bool]] = deque()
        self._inbox: deque[np.ndarray | int] | None = None  # during a call: samples, and counts of lost ones
        # In samples. A call that starts at n among those sent starts at about n + delay among those heard.
        self._sent = self._heard = self._call_start = self._delay = 0
        self.closed = False

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """(n,) complex samples, whose plain carrier is 1, to (n,), or (A, n) from several antennas."""
        heard = np.full((self._antennas, len(samples)), np.nan, np.complex64)
        with self._changed:
            # So the receiver runs, and the tags have had their power for a while.
            self._changed.wait_for(lambda: self.closed or self._heard >= self._lead)
            self._inbox, first = deque(), self._heard
            self._outbox.append((samples, True))
            if self._lead:
                self._outbox.append((np.ones(self._tail, np.complex64), False))
            self._changed.notify_all()
        start = self._find_start(samples, first) if self._lead else heard[:, :0]
        if start is not None:
            self._fill(heard, start)
        with self._changed:
            self._inbox = None
        return heard if self._antennas > 1 else heard[0]

    def to_send(self, seconds: float) -> tuple[np.ndarray, bool] | None:
        """The transmitter's next samples, and whether they are a call. None if none are due within so many seconds."""
        with self._changed:
            if not self._changed.wait_for(lambda: self.closed or self._outbox or self._room(), seconds) or self.closed:
                return None
            if self._heard > self._sent:
                self._note_underflow()
            room = self._room()
            samples, is_call = self._outbox.popleft() if self._outbox else (np.ones(room, np.complex64), False)
            if is_call:
                self._call_start = self._sent
            self._sent += len(samples)
            return samples, is_call

    def hear(self, samples: np.ndarray) -> None:
        """Take the receiver's next (n,) or (A, n) samples. They are copied if they are needed."""
        with self._changed:
            self._heard += samples.shape[-1]
            if self._inbox is not None:
                self._inbox.append(np.array(samples, ndmin=2))
            self._changed.notify_all()

    def lose(self, count: int) -> None:
        """Say that the receiver lost so many samples before the next ones."""
        with self._changed:
            self._heard += count
            if self._inbox is not None:
                self._inbox.append(count)
            self._changed.notify_all()

    def close(self) -> None:
        """End the streams. A call then returns at once, with all that is not yet heard as lost."""
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def _note_underflow(self) -> None:
        """The radio is owed nothing for the time that it ran dry. Once calls have begun, its queue is made longer."""
        self._sent = self._heard
        if self._call_start:
            self._lead = max(self._lead, min(2 * self._lead, int(_MOST_LATENCY * self._sample_rate)))

    def _room(self) -> int:
        """How much plain carrier is due."""
        room = self._lead - max(self._sent - self._heard, 0)
        return room if room * _STEPS >= self._lead else 0

    def _next(self, most: int) -> tuple[np.ndarray, int] | None:
        """The next (A, n) samples, and how many they stand for: of lost ones, only `most` are made. None at the end."""
        with self._changed:
            self._changed.wait_for(lambda: self.closed or self._inbox)
            if not self._inbox:
                return None
            piece = self._inbox.popleft()
        if isinstance(piece, np.ndarray):
            return piece, piece.shape[1]
        return np.full((self._antennas, min(piece, most)), np.nan, np.complex64), piece

    def _find_start(self, samples: np.ndarray, position: int) -> np.ndarray | None:
        """What has been heard of a call once its start is found, or None. The next sample heard is at `position`."""
        finder, patience = EchoFinder(samples, self._sample_rate), int(_PATIENCE * self._sample_rate)
        while self._outbox or position < self._call_start + self._delay + patience:
            if not (piece := self._next(len(samples))):
                break
            position += piece[1]
            if (start := finder.push(piece[0])) is not None:
                self._delay = max(position - start.shape[1] - self._call_start, 0)
                return start
        return None

    def _fill(self, heard: np.ndarray, piece: np.ndarray) -> None:
        """Copy this piece and those that follow it into `heard`, until that is full."""
        while True:
            count = min(piece.shape[1], heard.shape[1])
            heard[:, :count], heard = piece[:, :count], heard[:, count:]
            if not heard.size or not (following := self._next(heard.shape[1])):
                return
            piece = following[0]

"""What a sweep needs to know of a receiver. Each declares its own limits, so no other code asks for its name."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tbra.air.base import Reception
from tbra.channel.crowd import Crowd
from tbra.errors import SettingError
from tbra.scheme.scheme import Scheme

# What carries a frame: a sum of symbols, samples through the link and the synchroniser, or the textbook's collisions.
SIGNAL, SAMPLES, COLLISION = MEDIA = ("signal", "samples", "collision")


class Task(NamedTuple):
    """What a receiver is asked to do."""

    scheme: Scheme
    medium: str
    devices: int
    antennas: int
    confidence: float


class Heard(NamedTuple):
    """One frame, with what a receiver may be told of it.

    Attributes:
        frame: (N, T) complex, or (A, N, T); on the collision channel, the devices' (K, N) patterns.
        noise_var: of one complex symbol, at the frame's scale.
        truth: for the genies and the collision channel alone.
        reception: what the synchroniser said of the frame, if it came through samples.
    """

    frame: np.ndarray
    noise_var: float
    truth: Crowd
    reception: Reception | None = None


class Found(NamedTuple):
    """A receiver's answer. One that cannot judge its own list calls it reliable."""

    ids: Iterable[int]
    reliable: bool = True
    payloads: Iterable[bytes | None] | None = None


class Receiver(ABC):
    """By default it reads bursts at one antenna, from devices that use the scheme's patterns.

    Attributes:
        media: those of `MEDIA` that it can run on.
        own_patterns: whether its devices choose occasions by another rule than the scheme's.
    """

    media: tuple[str, ...] = (SIGNAL, SAMPLES)
    own_patterns = False

    def check(self, name: str, task: Task) -> None:
        """Raise `SettingError` if it cannot do this. `name` is what the user calls it."""
        if task.medium not in self.media:
            raise SettingError(
                f"{name} needs a signal; the collision channel is for the baselines, such as saloha"
                if task.medium == COLLISION
                else f"{name} cannot go through samples: leave out the link's settings, or this receiver"
            )
        self.check_frames(name, task)

    def check_frames(self, name: str, task: Task) -> None:
        """Raise `SettingError` if it cannot read the task's frames."""
        if task.scheme.is_backscatter:
            raise SettingError(f"{name} cannot read backscatter frames: use dictionary")
        if task.antennas > 1:
            raise SettingError(f"{name} takes one antenna, not {task.antennas}: dictionary and cpd take more")

    def replicas(self, scheme: Scheme) -> float:
        """The mean number that a device sends."""
        return scheme.replicas

    def patterns(self, scheme: Scheme, ids: np.ndarray) -> np.ndarray:
        """(K, N): 1 in the occasions that each of (K,) uint64 IDs uses, otherwise 0."""
        return scheme.patterns(ids)

    def prepare(self, task: Task) -> None:  # noqa: B027
        """Build tables and load kernels, so that the first frame's time is like the others'."""

    @abstractmethod
    def receive(self, task: Task, heard: Heard) -> Found:
        """The IDs in one frame."""

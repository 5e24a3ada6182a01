"""From a stream's samples to the commands in it, on whichever channel the reader is."""

from collections.abc import Callable

import numpy as np

from tbra import limits
from tbra.air.backscatter import format
from tbra.air.backscatter.commands import CommandReader, Heard
from tbra.air.backscatter.hops import HopFollower
from tbra.air.backscatter.notches import NotchFinder
from tbra.air.base import check_offset
from tbra.air.intake import PIECE, Intake
from tbra.errors import check_real


class Demodulator:
    """Reads the commands in samples that its caller keeps. The results do not depend on how those are cut.

    Args:
        first: the sample to begin at.

    Attributes:
        sample_rate, offset_hz: as checked.
        step: the samples from one point of the envelope to the next.
        depth: how far before the samples that are new it reads.
    """

    def __init__(self, sample_rate: float, offset_hz: float, first: float = 0.0) -> None:
        least_rate = format.MIN_SAMPLES_PER_CHIP * format.CHIP_RATES[0]
        self.sample_rate = check_real("the sample rate", sample_rate, least_rate, limits.MAX_SAMPLE_RATE)
        self.offset_hz = check_offset(offset_hz, self.sample_rate)
        self._finder = NotchFinder(self.sample_rate)
        self._follower = HopFollower(self.sample_rate, self.offset_hz, self._finder.step)
        self._reader = CommandReader(self.sample_rate)
        self.step, self.depth = self._finder.step, self._finder.depth
        self._done = max(int(first / self.step), 0)

    def advance(self, read: Callable[[int, int], np.ndarray], end: int) -> list[Heard]:
        """The new commands, once `end` samples are in. `read` is that of an `Intake`."""
        heard: list[Heard] = []
        for upto, offset_hz in self._follower.dwells(read, self._done, self._finder.horizon(end)):
            notches = self._finder.find(read, self._done, upto, offset_hz)
            heard += self._reader.push(notches, self._finder.settled(upto), offset_hz)
            self._done = upto
        return heard


class CommandListener:
    """Hears a reader's commands as a tag does: in the envelope, at any level and Tari.

    A command comes out at most 60 µs and one RTcal after its end.

    Args:
        offset_hz: how far above the stream's centre the carrier is expected. One that is elsewhere is followed.

    Example:
        >>> from tbra.air.commands import CommandShaper
        >>> from tbra.scheme.rounds import Round
        >>> heard = CommandListener(1e6).push(CommandShaper(1e6).shape([Round(q=3)]))
        >>> [each.name for each in heard[:4]], len(heard)
        (['Round', 'Query', 'QueryRep', 'QueryRep'], 9)
    """

    def __init__(self, sample_rate: float, offset_hz: float = 0.0, antennas: int = 1) -> None:
        self._demodulator = Demodulator(sample_rate, offset_hz)
        self._intake = Intake(antennas, PIECE + self._demodulator.depth)

    def push(self, samples: np.ndarray) -> list[Heard]:
        """Take (n,) samples, or (A, n) from several antennas, and return the commands that they complete."""
        intake = self._intake
        return [heard for end in intake.take(samples) for heard in self._demodulator.advance(intake.read, end)]

"""What the policy needs to know of one decoded frame."""

import math
from dataclasses import dataclass

import numpy as np

from tbra.decoders.result import Result
from tbra.inventory.results import Read
from tbra.scheme.payload import keys
from tbra.scheme.rounds import round_scheme

# The most tags that a frame of each Q counts well. In a larger crowd the decoder's count stalls, or falls.
COUNTABLE = {3: 26, 4: 170, 5: 480, 6: 1000, 7: 2000}
_IDENTIFIED = 0.6  # of the tags counted. With fewer IDs than that, the count is no count.
_FEW = 8  # tags: too few to tell by that share, unless the decoder has doubts too
# A count that has fallen looks like a true one of over half the limit, but for the weak tags that it lacks.
_SUSPECT, _BURYING_DB = 0.5, 15.0

# In 2% of empty frames the decoder counts up to so many tags, whose SNR times their replicas is under this.
_CHANCE_TAGS, _CHANCE_SNR = 2, 1.4


@dataclass(frozen=True)
class Hearing:
    """One frame.

    Attributes:
        devices: how many tags seem to have answered.
        reads, keys: of those whose key held.
        unread_db: the SNR of each of the other IDs, over all antennas together.
        antennas: those that work.
        reliable, warning: the decoder's.
    """

    devices: int
    reads: tuple[Read, ...] = ()
    keys: tuple[int, ...] = ()
    unread_db: tuple[float, ...] = ()
    antennas: int = 1
    reliable: bool = True
    warning: str = ""

    @property
    def identified(self) -> int:
        """How many tags gave an ID."""
        return len(self.reads) + len(self.unread_db)

    @property
    def is_clean(self) -> bool:
        """Whether nobody answered but the tags that were read, if any."""
        return self.reliable and self.devices <= len(self.reads)

    @property
    def is_silent(self) -> bool:
        """Whether the frame held nothing but noise."""
        return self.reliable and not self.devices

    @property
    def is_swamped(self) -> bool:
        """Whether most of what answered gave no ID."""
        return self.identified <= _IDENTIFIED * self.devices and (self.devices >= _FEW or not self.reliable)

    def may_be_noise(self, q: int) -> bool:
        """Whether noise alone can account for all that a frame of this Q seems to hold."""
        faintest = 10 * math.log10(_CHANCE_SNR / round_scheme(q).replicas)
        is_faint = not self.reads and all(snr < faintest for snr in self.unread_db)
        return self.reliable and self.devices <= _CHANCE_TAGS and is_faint

    def is_overloaded(self, q: int) -> bool:
        """Whether more tags may have answered than a frame of this Q can count."""
        is_suspect = not self.reliable or min(self.unread_db, default=0) > _BURYING_DB
        countable = COUNTABLE[q] * math.sqrt(self.antennas) * (_SUSPECT if is_suspect else 1)
        return self.is_swamped or self.devices - len(self.reads) > countable


def hear(result: Result, time: float) -> Hearing:
    """From the result of an (A, N, T) frame that ended after `time` seconds on the air."""
    antennas = result.gains.shape[1] - len(result.dead_antennas)
    if not result.ids:
        return Hearing(result.devices, antennas=antennas, reliable=result.reliable, warning=result.warning)
    snrs = np.nan_to_num(result.snr_db, nan=-math.inf)
    best = snrs.argmax(axis=1).tolist()
    reads = {
        tag: Read(payload, float(snrs[tag, best[tag]]), float(np.angle(result.gains[tag, best[tag]])), best[tag], time)
        for tag, payload in enumerate(result.payloads or ())
        if payload is not None
    }
    found: list[int] = []
    if reads:
        data = np.array([np.frombuffer(read.payload, np.uint8) for read in reads.values()])
        found = keys(np.array(result.ids)[list(reads)], data).tolist()
    unread_db = np.delete(10 * np.log10(np.sum(10 ** (snrs.clip(-100, 300) / 10), axis=1)), list(reads)).tolist()
    devices = max(result.devices, len(result.ids))
    return Hearing(
        devices, tuple(reads.values()), tuple(found), tuple(unread_db), antennas, result.reliable, result.warning
    )

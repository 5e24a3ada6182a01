"""What the baselines share: the SNR that they start from, their bit errors, and what they return."""

import math
from collections.abc import Sequence
from typing import NamedTuple

# Bits a second at which the tags' SNRs are stated. A faster link has less energy in a bit.
STATED_BIT_RATE = 125e3


class Outcome(NamedTuple):
    """One inventory. Times are seconds on the air.

    Attributes:
        read_times: when each tag was first read, rising.
        air_time: when the reader stopped by itself.
        reply_time: how long the tags replied, all added up.
    """

    read_times: list[float]
    air_time: float
    reply_time: float


def bpsk_error(snr: float) -> float:
    """The bit error rate of a coherent receiver at this Eb/N0, as a ratio."""
    return 0.5 * math.erfc(math.sqrt(snr))


def strongest(snrs: Sequence[float]) -> tuple[int, float]:
    """Which of the replies in a slot may be captured, and its Eb/N0 with the others taken as noise."""
    best = max(snrs)
    return snrs.index(best), best / (1 + sum(snrs) - best)

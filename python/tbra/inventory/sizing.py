"""Which frame reads a crowd soonest, by what earlier frames have yielded."""

import math
from collections.abc import Collection, Mapping
from functools import cache

from tbra.inventory.hearing import Hearing

# The tags that a frame of each Q is given, with one antenna. A few more would lower the number that it reads.
LOADS = {3: 12, 4: 60, 5: 190, 6: 450, 7: 1150}
_SUCCESS = 0.95  # the share that is read at those loads, until frames show otherwise
_ANTENNA_POWER = 0.8  # the loads grow as the antennas to this power

_POOR, _GOOD = 0.6, 0.9  # shares read, below which the loads fall and above which they recover
_FALL, _RECOVERY = 0.7, 1.15
_LEAST_SCALE = 0.05
_LOADED = 0.5  # of its load: a lighter frame that fails does so for another reason
_PRIOR_TAGS = 20  # how many tags' worth of evidence the share that is assumed weighs


class Sizer:
    """Picks Q and the number of tags for the next frame of payloads.

    Args:
        durations: of a frame of each Q, in any unit.
    """

    def __init__(self, durations: Mapping[int, float]) -> None:
        self._durations = durations
        self._success = dict.fromkeys(LOADS, _SUCCESS)
        self._scale, self.antennas = 1.0, 1

    def load(self, q: int) -> float:
        """The most tags that a frame of this Q should be given."""
        return max(LOADS[q] * self._scale * self.antennas**_ANTENNA_POWER, 2)

    def choose(self, crowd: float, qs: Collection[int]) -> tuple[int, float]:
        """The Q, one of `qs`, and the share of a crowd of this size that should take part."""

        @cache
        def plan(tags: int) -> tuple[float, int]:
            """The least time in which so many tags are read, and the Q to begin with."""
            options = []
            for q in qs:
                left = tags - min(tags, self.load(q)) * self._success[q]
                # Less than one tag left is the chance that one is.
                rest = plan(min(int(left), tags - 1))[0] if left >= 1 else left * self._durations[min(qs)]
                options.append((self._durations[q] + rest, q))
            return min(options)

        if crowd > 2 * self.load(max(qs)):
            q = max(qs, key=lambda q: self.load(q) * self._success[q] / self._durations[q])
        else:
            q = plan(math.ceil(crowd))[1]
        return q, min(self.load(q) / crowd, 1)

    def learn(self, q: int, heard: Hearing) -> None:
        """Take in what a frame of payloads yielded."""
        share, load = len(heard.reads) / max(heard.devices, 1), self.load(q)
        if heard.is_overloaded(q) or (share < _POOR and heard.devices > _LOADED * load):
            self._scale = max(self._scale * _FALL, _LEAST_SCALE)
        elif share > _GOOD and heard.devices > _LOADED * load:
            self._scale = min(self._scale * _RECOVERY, 1)
        weight = heard.devices / (heard.devices + _PRIOR_TAGS)
        self._success[q] += weight * (max(share, _POOR) - self._success[q])

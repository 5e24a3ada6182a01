"""Which frame reads a crowd soonest, by what earlier frames have yielded."""

import math
from collections.abc import Collection, Mapping
from functools import cache

from tbra.inventory.hearing import Hearing

# The tags that a frame of each Q is given, with one antenna. It reads about 94% of them. A few more would add little
# to the number read, and much to the time for decoding.
LOADS = {3: 14, 4: 64, 5: 220, 6: 500, 7: 1200}
_ANTENNA_POWER = 0.78  # the loads grow as the antennas to this power
_STRETCH = 1.25  # times its load, that a frame is given if that is the whole crowd

# The share read is _BEST / (1 + (tags / load / _KNEE)^_STEEPNESS), fitted to rough tags in a store.
_BEST, _KNEE, _STEEPNESS = 0.98, 1.7, 6
_PRIOR_TAGS = 30  # how many tags' worth of evidence that curve weighs
_LEAST_TRUST = 0.2

_POOR, _GOOD = 0.6, 0.9  # shares read, below which the loads fall and above which they recover
_FALL, _RECOVERY = 0.75, 1.15
_LEAST_SCALE = 0.15
_LOADED = 0.5  # of its load: a lighter frame that fails does so for another reason

_LATER = 1.1  # times their duration, that later frames count for: they rest on a guess of who is left


class Sizer:
    """Picks Q and the number of tags for the next frame of payloads.

    Noise and a wide spread of levels lower what every Q can carry, which `_scale` follows. Motion and missed triggers
    harm long frames more than short ones, which `_trust` follows for each Q.

    Args:
        durations: of a frame of each Q, in any unit.
    """

    def __init__(self, durations: Mapping[int, float]) -> None:
        self._durations = durations
        self._trust = dict.fromkeys(LOADS, 1.0)
        self._scale, self.antennas = 1.0, 1

    def load(self, q: int) -> float:
        """The tags that a frame of this Q should be given."""
        return max(LOADS[q] * self._scale * self.antennas**_ANTENNA_POWER, 2)

    def choose(self, crowd: float, qs: Collection[int]) -> tuple[int, float]:
        """The Q, one of `qs`, and the share of a crowd of this size that should take part."""

        @cache
        def plan(tags: int) -> tuple[float, int]:
            """The least time in which so many tags are read, and the Q to begin with."""
            options = []
            for q in qs:
                left = tags - self._read(q, tags)
                # Less than one tag left is the chance that one is.
                rest = plan(min(int(left), tags - 1))[0] if left >= 1 else left * self._durations[min(qs)]
                options.append((self._durations[q] + _LATER * rest, q))
            return min(options)

        if crowd > _STRETCH * self.load(max(qs)):
            q = max(qs, key=lambda q: self._read(q, crowd) / self._durations[q])
        else:
            q = plan(math.ceil(crowd))[1]
        return q, self._asked(q, crowd) / crowd

    def learn(self, q: int, heard: Hearing) -> None:
        """Take in what a frame of payloads yielded."""
        if not heard.devices:
            return
        share, is_loaded = len(heard.reads) / heard.devices, heard.devices > _LOADED * self.load(q)
        trust = min(max(share / self._usual_share(q, heard.devices), _LEAST_TRUST), 1)
        self._trust[q] += (trust - self._trust[q]) * heard.devices / (heard.devices + _PRIOR_TAGS)
        if heard.is_overloaded(q) or (is_loaded and share < _POOR):
            self._scale = max(self._scale * _FALL, _LEAST_SCALE)
        elif is_loaded and share > _GOOD:
            self._scale = min(self._scale * _RECOVERY, 1)

    def _asked(self, q: int, crowd: float) -> float:
        return crowd if crowd <= _STRETCH * self.load(q) else self.load(q)

    def _read(self, q: int, crowd: float) -> float:
        """How many of a crowd the next frame is expected to read."""
        asked = self._asked(q, crowd)
        return asked * self._trust[q] * self._usual_share(q, asked)

    def _usual_share(self, q: int, tags: float) -> float:
        return _BEST / (1 + (tags / self.load(q) / _KNEE) ** _STEEPNESS)

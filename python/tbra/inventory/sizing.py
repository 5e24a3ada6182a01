"""Which frame reads a crowd soonest, by what earlier frames have yielded."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache

from tbra.inventory.hearing import Hearing
from tbra.scheme.line_code import KEY_BITS
from tbra.scheme.rounds import Round, round_scheme

# The tags that a frame of each Q is given, with one antenna. It reads about 94% of them. A few more would add little
# to the number read, and much to the time for decoding.
LOADS = {3: 14, 4: 64, 5: 220, 6: 500, 7: 1200}
_ANTENNA_POWER = 0.78  # the loads grow as the antennas to this power
_STRETCH = 1.25  # times its load, that a frame is given if that is the whole crowd

# The share read is _BEST / (1 + (tags / load / _KNEE)^_STEEPNESS), fitted to rough tags in a store.
_BEST, _KNEE, _STEEPNESS = 0.98, 1.7, 6
_PRIOR_TAGS = 30  # how many tags' worth of evidence that curve weighs
_LEAST_TRUST = 0.2
_HOPELESS = 1e-6  # the least chance that a tag is given

_POOR, _GOOD = 0.6, 0.9  # shares read, below which the loads fall and above which they recover
_FALL, _RECOVERY = 0.75, 1.15
_LEAST_SCALE = 0.15
_LOADED = 0.5  # of its load: a lighter frame that fails does so for another reason

_LATER = 1.1  # times their duration, that later frames count for: they rest on a guess of who is left


class Sizer:
    """Picks Q and the number of tags for the next frame of payloads.

    A wide spread of levels lowers what every Q can carry, which `_scale` follows. Motion and missed triggers harm long
    frames more than short ones, which `_trust` follows for each Q. Weak tags need many replicas, which `_audible`
    reckons for each Q from the SNRs of those left unread.

    Args:
        durations: of a frame of each Q, in any unit.
    """

    def __init__(self, durations: Mapping[int, float], payload_bytes: int) -> None:
        self._durations, self._bits = durations, 8 * payload_bytes + KEY_BITS
        self._trust, self._audible = dict.fromkeys(LOADS, 1.0), dict.fromkeys(LOADS, 1.0)
        self._scale, self.antennas = 1.0, 1

    @property
    def needs_replicas(self) -> bool:
        """Whether most of the tags that are left are too weak for any frame but the longest."""
        return self._audible[max(LOADS) - 1] < _POOR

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
                read = self._read(q, tags)
                if read < 1:  # it takes several frames to read one
                    time = self._durations[q] / read + (plan(tags - 1)[0] if tags > 1 else 0)
                else:  # less than one tag left is the chance that one is
                    time = self._durations[q] + _LATER * min(tags - read, 1) * plan(max(int(tags - read), 1))[0]
                options.append((time, q))
            return min(options)

        if crowd > _STRETCH * self.load(max(qs)) or self.needs_replicas:
            q = max(qs, key=lambda q: self._read(q, crowd) / self._durations[q])
        else:
            q = [plan(tags) for tags in range(1, math.ceil(crowd) + 1)][-1][1]  # rising, so that none recurses far
        return q, self._asked(q, crowd) / crowd

    def learn(self, command: Round, heard: Hearing) -> None:
        """Take in what a frame yielded."""
        self.antennas = max(heard.antennas, 1)
        if not heard.devices:
            return
        # The few IDs that a good frame leaves unread, like those of a doubtful one, may well be false.
        is_telling = heard.reliable and len(heard.reads) < _GOOD * heard.devices
        self._audible = {q: self._above_noise(q, heard.unread_db if is_telling else ()) for q in LOADS}
        if command.payload_bytes:
            self._learn_yield(command.q, heard)

    def _learn_yield(self, q: int, heard: Hearing) -> None:
        readable = len(heard.reads) + (heard.devices - len(heard.reads)) * self._audible[q]
        share, is_loaded = len(heard.reads) / readable, readable > _LOADED * self.load(q)
        if not heard.is_overloaded(q):
            trust = min(max(share / self._usual_share(q, heard.devices), _LEAST_TRUST), 1)
            self._trust[q] += (trust - self._trust[q]) * readable / (readable + _PRIOR_TAGS)
        if (is_loaded and share < _POOR) or (heard.is_overloaded(q) and not self.needs_replicas):
            self._scale = max(self._scale * _FALL, _LEAST_SCALE)
        elif is_loaded and share > _GOOD:
            self._scale = min(self._scale * _RECOVERY, 1)

    def _above_noise(self, q: int, snrs_db: Sequence[float]) -> float:
        """The share of tags with these SNRs that would be read if each were alone: all its bits right, as BPSK."""
        replicas = round_scheme(q).replicas
        chances = [(1 - math.erfc(math.sqrt(replicas * 10 ** (snr / 10))) / 2) ** self._bits for snr in snrs_db]
        return max(sum(chances) / len(chances), _HOPELESS) if chances else 1.0

    def _asked(self, q: int, crowd: float) -> float:
        return crowd if crowd <= _STRETCH * self.load(q) else self.load(q)

    def _read(self, q: int, crowd: float) -> float:
        """How many of a crowd the next frame is expected to read."""
        asked = self._asked(q, crowd)
        return asked * self._trust[q] * self._audible[q] * self._usual_share(q, asked)

    def _usual_share(self, q: int, tags: float) -> float:
        return _BEST / (1 + (tags / self.load(q) / _KNEE) ** _STEEPNESS)

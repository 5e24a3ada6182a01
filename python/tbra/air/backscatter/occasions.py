"""One frame on its way in: its commands, and the samples of the occasions that they open."""

import math
from collections.abc import Callable

import numpy as np

from tbra.air.backscatter.commands import Heard, Trigger
from tbra.scheme.line_code import POINTS_PER_CHIP, WAIT_CHIPS
from tbra.scheme.rounds import Round
from tbra.scheme.scheme import Scheme

QUIET_CHIPS = (3, 17)  # into an occasion: from when the carrier has settled, to before the earliest reply
TAIL = slice(-3 * POINTS_PER_CHIP, -POINTS_PER_CHIP)  # of a row: after the latest reply, and clear of the filter's end
PAGE_MARGIN = 0.2  # of a page's length: the carrier before it that its first notch is judged against

# What is left out at each end of the listening time, for the commands' edges: chips, or Taris if that is more.
_MARGIN_CHIPS, _MARGIN_TARIS = 1, 0.4
_SPARE = 6  # chips of the least listening time that lie beyond the latest reply


class Occasions:
    """Collects the occasions of one frame, so that the stream's past need not be kept.

    Attributes:
        scheme: that of the frame.
        round, page, triggers: the commands so far. There need be no Round.
        chip: its length in samples.
        lag: by how many samples the tags wait longer than 20 chips, as they do if RTcal is longer.
        listening: the least time from a command's end to the next one's start, in samples.
        firsts: the first sample of each occasion that has been collected.
        samples: (A, 2, S) for each of those: I, then Q.
        page_first, page_samples: the same for the page, with some carrier on each side.
    """

    def __init__(self, scheme: Scheme, page: Heard, chip: float, round: Round | None) -> None:
        self.scheme, self.round, self.page, self.chip = scheme, round, page, chip
        self.triggers: list[Trigger] = []
        self.lag = max(page.rtcal - WAIT_CHIPS * chip, 0)
        self.listening = scheme.listen_chips * chip + max(self.lag - _SPARE * chip, 0)
        self._margin = max(_MARGIN_CHIPS * chip, _MARGIN_TARIS * page.tari)
        self.firsts: list[int] = []
        self.samples: list[np.ndarray] = []
        self.page_first, self.page_samples = int(page.start - PAGE_MARGIN * (page.end - page.start)), np.zeros(0)

    @property
    def last_end(self) -> float:
        """The sample at which the latest command ended."""
        return self.triggers[-1].edges[-1] if self.triggers else self.page.end

    def earliest_end(self) -> float:
        """A sample before which the frame cannot be whole."""
        # A trigger is RTcal, five zeros, and an opening notch that is never shorter than half a zero.
        listening, trigger = self.listening - self._margin - self.chip, self.page.rtcal + 5.5 * self.page.tari
        return self.last_end + listening + (self.scheme.occasions - 1 - len(self.triggers)) * (listening + trigger)

    def collect(self, read: Callable[[int, int], np.ndarray], end: int) -> None:
        """Read the occasions that have been listened to by sample `end`."""
        start = min(self._margin, self.lag + (QUIET_CHIPS[0] - 0.5) * self.chip)
        length = int(self.listening - self._margin - start)
        ends = [self.page.end, *(trigger.edges[-1] for trigger in self.triggers)][len(self.firsts) :]
        if firsts := [first for each in ends if (first := math.ceil(each + start)) + length <= end]:
            if not self.firsts:
                self.page_samples = read(self.page_first, firsts[0] + length)
            samples = read(firsts[0], firsts[-1] + length)
            self.firsts += firsts
            self.samples += [samples[..., first - firsts[0] :][..., :length].copy() for first in firsts]

    def starts(self) -> np.ndarray:
        """(N,): the sample at which each occasion's command ends."""
        if not self.triggers:
            return np.array([self.page.end])
        # All triggers have one shape, so each of their edges tells the time.
        edges = np.array([trigger.edges for trigger in self.triggers])
        shape = np.mean(edges - edges[:, -1:], axis=0)
        return np.append(self.page.end, np.mean(edges - shape, axis=1))

"""The streaming synchroniser: samples in, corrected frames out."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from tbra.air.base import SYMBOL_RATE, Reception, check_offset
from tbra.air.burst.acquire import ECHO, TONES, Acquirer
from tbra.air.burst.format import MARKER_LENGTH, burst_length, max_cfo, samples_per_symbol
from tbra.air.burst.search import Marker, MarkerSearch
from tbra.air.burst.skew import marker_skew
from tbra.air.intake import Intake
from tbra.dsp.window import is_clipped
from tbra.scheme.scheme import Scheme

# Of the signal's power. One echo cannot spread so much over other symbols. A burst whose carrier is a whole symbol
# rate off does: only its band's edge passes the filter, and there it looks like a burst on the right carrier.
_MOST_SPREAD = 1.5
_SKEW_CHECKS = 4  # bursts, at the start and after each gap: only lost samples change a skew


class BurstSynchroniser:
    """Finds every burst of a stream, at any level, with any DC, and under steady tones.

    A burst comes out by the time its last symbol has gone in, so nothing is left to flush. The results do
    not depend on how the stream is cut into pieces. `offset_hz` is how far above the stream's centre the
    signal is expected; carrier offsets are counted from there. Several `antennas` share time and carrier,
    but may differ in level and noise.
    """

    def __init__(
        self,
        scheme: Scheme,
        sample_rate: float,
        symbol_rate: float = SYMBOL_RATE,
        offset_hz: float = 0.0,
        antennas: int = 1,
    ) -> None:
        self._scheme, self._symbol_rate = scheme, symbol_rate
        self._ratio = samples_per_symbol(scheme, sample_rate, symbol_rate)
        self._offset_hz = check_offset(offset_hz, sample_rate)
        self._length = burst_length(scheme) * self._ratio
        self._search = MarkerSearch(
            self._ratio, self._offset_hz / symbol_rate, scheme.frame_length + MARKER_LENGTH // 2
        )
        self._acquirer = Acquirer(scheme, self._ratio, symbol_rate)
        self._intake = Intake(antennas, int(self._length + MARKER_LENGTH * self._ratio))
        self._searched = 0.0  # the sample at which the next block begins
        self._heads: deque[Marker] = deque()
        self._last_head = self._last_tail = -np.inf
        self._off_frequency = self._under_unsteady_tone = 0
        self._skew, self._skew_checks = 0, _SKEW_CHECKS
        self.counts = self._intake.counts

    def push(self, samples: np.ndarray) -> list[Reception]:
        """Take (n,) complex samples, or (A, n) from several antennas, and return the bursts that they complete."""
        bursts = [burst for _ in self._intake.take(samples) for burst in self._advance()]
        self.counts.unfinished = bool(self._heads)
        return bursts

    def mark_gap(self) -> None:
        """Say that samples were lost before the next ones. A burst that spans the place is dropped."""
        self._intake.mark_gap()
        self._skew_checks = _SKEW_CHECKS

    def warnings(self, ended: bool) -> list[str]:
        """What a user should be told about the stream so far. `ended` says that it will not go on."""
        counts, texts = self.counts, self.counts.sample_warnings()
        reach = f"within {max_cfo(self._ratio) * self._symbol_rate:.6g} Hz of the offset at which it is expected"
        if self._under_unsteady_tone:
            texts.append(
                f"{self._under_unsteady_tone} burst(s) lay under a strong tone whose phase noise hid part of them: "
                "weaken the tone, or move it out of the signal's band"
            )
        if self._skew:
            texts.append(
                f"the antennas hear the bursts {self._skew} samples apart: start their streams together, or record "
                "them, as a file's antennas are aligned when it is read"
            )
        elif self._off_frequency:
            texts.append(
                f"{self._off_frequency} burst(s) seem to be a symbol rate off in frequency, and were left out: "
                f"the signal must lie {reach}"
            )
        elif counts.other_frame_length and not counts.bursts:
            texts.append(
                f"bursts were found whose frames do not fit the scheme: they hold about {counts.other_frame_length} "
                f"symbols, not {self._scheme.frame_length}; check the sizes, the ID bits and the sample rate"
            )
        elif counts.misfits:
            texts.append(
                f"{counts.misfits} burst(s) had no tail marker where the scheme puts it: samples were lost, "
                "or the signal is weak, or the frames do not fit the scheme"
            )
        elif ended and (counts.unfinished or self._ends_with_head()):
            texts.append("the input is cut in mid-burst: that last burst was left out")
        elif not counts.bursts:
            texts.append(
                "no burst was found: check the sample rate, the format and the symbol rate, and that the signal lies "
                f"{reach} (whose sign flips if I and Q are swapped)"
            )
        return texts

    def _advance(self) -> list[Reception]:
        """Search and acquire as far as the samples go, in the order in which each step's last sample came."""
        bursts: list[Reception] = []
        while True:
            first, end = self._search.extent(self._searched)
            due = self._acquirer.extent(self._heads[0])[1] if self._heads else math.inf
            # Once the scheme is known to fit, a burst's inside is searched only if it turns out to have no tail.
            if due <= end or (self._heads and self.counts.bursts):
                if due > self.counts.samples:
                    return bursts
                if burst := self._acquire(self._heads.popleft()):
                    bursts.append(burst)
            elif end > self.counts.samples:
                return bursts
            else:
                # A tail alone only tells of a frame that has another length, or has lost its head in a gap.
                tails = not self.counts.bursts or self._intake.has_gap(first - self._length, end)
                for marker in self._search.search(self._searched, self._intake.read(first, end), tails):
                    self._note(marker)
                self._searched += self._search.block

    def _ends_with_head(self) -> bool:
        """Whether a burst begins in the last samples, which are too few for a block."""
        first, end = self._search.extent(self._searched)
        signals = self._intake.read(first, self.counts.samples)
        filled = np.pad(signals, [(0, 0), (0, 0), (0, end - self.counts.samples)], "edge")
        return bool(self._search.search(self._searched, filled, tails=False))

    def _note(self, marker: Marker) -> None:
        if marker.sample < (self._last_head if marker.is_head else self._last_tail) + 2 * self._ratio:
            return
        if marker.is_head:
            self._heads.append(marker)
            self._last_head = marker.sample
            return
        length = (marker.sample - self._last_head) / self._ratio - MARKER_LENGTH
        if self._intake.has_gap(max(self._last_head, marker.sample - self._length), marker.sample):
            # A head shortly before the gap is counted when its turn comes.
            self.counts.cut_bursts += self._last_head < max(self._last_tail, marker.sample - 2 * self._length)
        elif self._last_head > self._last_tail and abs(length / self._scheme.frame_length - 1) > 1e-3:
            self.counts.other_frame_length = round(length)
        self._last_tail = marker.sample

    def _acquire(self, head: Marker) -> Reception | None:
        first, end = self._acquirer.extent(head)
        if self._intake.has_gap(head.sample, end):
            self.counts.cut_bursts += 1
            return None
        signals = self._intake.read(first, end)
        if len(signals) > 1 and self._skew_checks:
            self._skew_checks -= 1
            self._skew = self._skew or marker_skew(signals, self._ratio, head.cfo)
        burst = self._acquirer.acquire(head, signals)
        if burst is None:
            self.counts.misfits += 1
            return None
        if burst.distortion.get(ECHO, 0) > _MOST_SPREAD:
            self._off_frequency += 1
            return None
        self.counts.bursts += 1
        self._under_unsteady_tone += TONES in burst.distortion
        self.counts.clipped_bursts += any(map(is_clipped, signals))
        self._heads = deque(later for later in self._heads if later.sample >= end)
        self._searched = max(self._searched, end)
        self._last_tail = max(self._last_tail, head.sample + self._length - MARKER_LENGTH * self._ratio)
        frame = burst.frame if self._intake.antennas > 1 else burst.frame[0]
        return replace(burst, frame=frame, cfo_hz=burst.cfo_hz - self._offset_hz)

"""The streaming synchroniser: samples in, frames of tags' replies out."""

from collections import deque
from dataclasses import replace
from functools import cache

import numpy as np

from tbra import limits
from tbra.air.backscatter import format
from tbra.air.backscatter.acquire import Acquirer
from tbra.air.backscatter.antennas import MAX_SKEW, Aligner
from tbra.air.backscatter.commands import DAMAGED_ROUND, Heard, Trigger
from tbra.air.backscatter.converter import CLIPPING, is_pinned
from tbra.air.backscatter.findings import Findings
from tbra.air.backscatter.listener import Demodulator
from tbra.air.backscatter.notches import BAND_HZ
from tbra.air.backscatter.occasions import PAGE_MARGIN, Occasions
from tbra.air.base import SYMBOL_RATE, Reception
from tbra.air.intake import PIECE, Intake
from tbra.errors import check_real
from tbra.scheme.rounds import QS, Ack, Round, round_scheme
from tbra.scheme.scheme import Scheme

_SHORTEST_TRIGGER = 40e-6  # seconds
_LONGEST_PAGE = 5e-3  # seconds, with its margin
_RECENT = 4096  # samples that are searched for why no command was heard
_RATE_SLACK = 0.95  # by which a page's chip rate may lie outside its limits

# The chip rate that the caller expects is kept if the page agrees within so many standard errors, or this share.
_SAME_RATE = (4, 5e-4)

_EARLY_CHIPS = 1.5  # by which a trigger may seem early, for the errors of its time and of the chip rate
# Taris by which a trigger's Tari and RTcal may differ from the page's. One among the replies must fit more
# closely: under a weak leak, a crowd can spell a rough trigger.
_LOOSE, _STRICT = 0.35, 0.12


class BackscatterSynchroniser:
    """Finds every frame of a stream, at any level, Tari and chip rate, and on any channel that the stream holds.

    A frame comes out by the time its last occasion has been listened to, so nothing is left to flush. One that
    lacks a trigger is left out, and counted in `counts.misfits`. The results do not depend on how the stream is
    cut into pieces.

    Args:
        scheme: that of the frames which follow no Round.
        symbol_rate: the chip rate that is expected. A page that shows another overrules it.
        offset_hz: how far above the stream's centre the carrier is expected; carrier offsets count from there.

    Attributes:
        findings: what the warnings are made from.
    """

    def __init__(
        self,
        scheme: Scheme,
        sample_rate: float,
        symbol_rate: float = SYMBOL_RATE,
        offset_hz: float = 0.0,
        antennas: int = 1,
    ) -> None:
        self._demodulator = demodulator = Demodulator(sample_rate, offset_hz)
        sample_rate, offset_hz = demodulator.sample_rate, demodulator.offset_hz
        symbol_rate = check_real("the symbol rate", symbol_rate, 1, limits.MAX_SAMPLE_RATE)
        self._scheme, self._sample_rate, self._expected_chip = scheme, sample_rate, sample_rate / symbol_rate
        self._shortest_chip = _RATE_SLACK * max(format.MIN_SAMPLES_PER_CHIP, sample_rate / format.GEN2_CHIP_RATE)
        self._acquirer = cache(lambda each: Acquirer(each, sample_rate, symbol_rate, offset_hz))
        self._acquirer(scheme)

        # A pass costs much the same for a few samples as for thousands, so it is put off while no frame can end.
        schemes = (scheme, round_scheme(QS[0]), round_scheme(QS[0], limits.MAX_PAYLOAD_BYTES))
        shortest_frame = min(map(self._shortest_frame, schemes))
        self._next_pass, self._longest_wait = 0.0, min(PIECE, shortest_frame - demodulator.depth)
        # The demodulator's depth also covers the longest RTcal, by which an occasion may be longer.
        longest_occasion = max(each.listen_chips * self._longest_chip(each) for each in schemes)
        depth = PIECE + int(longest_occasion + _LONGEST_PAGE * sample_rate) + demodulator.depth
        self._intake = Intake(antennas, depth + MAX_SKEW * (antennas != 1))
        self._antennas = Aligner(self._intake, sample_rate, offset_hz)
        self.counts = self._intake.counts
        self._begin()

    def _begin(self) -> None:
        """Forget all commands."""
        self._round: Heard | None = None  # one whose page has not come yet
        self._open: Occasions | None = None  # the frame that still lacks triggers
        self._full: deque[Occasions] = deque()  # those that have them all, but not yet their last samples
        self._filled_at: float | None = None  # when the last page got all its triggers, if it did
        self._last_trigger: Heard | None = None
        self.counts.misfits, self.findings = 0, Findings(self._scheme, self._sample_rate)

    def push(self, samples: np.ndarray) -> list[Reception]:
        """Take (n,) complex samples, or (A, n) from several antennas, and return the frames that they complete."""
        return [frame for end in self._intake.take(samples) if end >= self._next_pass for frame in self._advance()]

    def mark_gap(self) -> None:
        """Say that samples were lost before the next ones. A frame that spans the place is dropped."""
        self._intake.mark_gap()

    def warnings(self, ended: bool) -> list[str]:
        """What a user should be told about the stream so far. `ended` says that it will not go on."""
        if ended:
            self._advance()
        unfinished = self._open or next(iter(self._full), None)
        if not self.findings.last and self.counts.samples:
            recent = self._intake.read(max(self.counts.samples - _RECENT, 0), self.counts.samples)
            self.findings.is_pinned = any(map(is_pinned, recent))
        last_triggers = len(unfinished.triggers) if unfinished and ended else None
        return self._antennas.warnings() + self.findings.warnings(self.counts, last_triggers)

    def _shortest_frame(self, scheme: Scheme) -> float:
        """In samples, from the page's end."""
        triggers = (scheme.occasions - 1) * _SHORTEST_TRIGGER * self._sample_rate
        return scheme.occasions * scheme.listen_chips * self._shortest_chip + triggers

    def _longest_chip(self, scheme: Scheme) -> float:
        return min(self._sample_rate / format.CHIP_RATES[0] / _RATE_SLACK, format.most_samples_per_chip(scheme))

    def _advance(self) -> list[Reception]:
        """Work through the samples that have come in."""
        if first := self._antennas.advance():
            self._begin()
            start = first.page.start - PAGE_MARGIN * (first.page.end - first.page.start)
            self._demodulator = Demodulator(self._sample_rate, self._demodulator.offset_hz, start)
            if first.round:
                self._on_other(first.round)
        for heard in self._demodulator.advance(self._antennas.read_commands, self._antennas.end):
            if self._open and self._antennas.has_gap(self._open.page.end, heard.end):
                self.counts.cut_bursts += 1
                self._open = None
            if isinstance(heard.command, Trigger):
                self._on_trigger(heard, heard.command)
            elif isinstance(heard.command, format.Query):
                self._on_page(heard, heard.command)
            else:
                self._on_other(heard)
            if self._open and len(self._open.triggers) == self._open.scheme.occasions - 1:
                self._full.append(self._open)
                self._open, self._filled_at = None, heard.end
        frames = self._collect()
        self.counts.bursts += len(frames)
        self.counts.unfinished = bool(self._open or self._full)
        ends = [each.earliest_end() for each in (*self._full, self._open) if each]
        self._next_pass = min([self.counts.samples + self._longest_wait, *ends])
        return frames

    def _on_other(self, heard: Heard) -> None:
        self.findings.others[heard.name] += 1
        if isinstance(heard.command, Round) or heard.name == DAMAGED_ROUND:
            self._end_frame()
            self._round = heard
        elif isinstance(heard.command, Ack):
            self._end_frame()

    def _on_page(self, page: Heard, query: format.Query) -> None:
        self._end_frame()
        before, self._round = self._round, None
        if before and self._antennas.has_gap(before.end, page.end):
            self.counts.cut_bursts += 1  # the Round may be another frame's
            return
        round = before.command if before and isinstance(before.command, Round) else None
        scheme = round.scheme if round else self._scheme
        if not self.findings.note_page(page, query, None if before and not round else scheme):
            return
        errors, share = _SAME_RATE
        agrees = abs(page.chip - self._expected_chip) < errors * page.chip_error + share * page.chip
        chip = self._expected_chip if agrees else page.chip
        if self._shortest_chip <= chip <= self._longest_chip(scheme):
            self._open = Occasions(scheme, page, chip, round)
        else:
            self.findings.unreadable_chip = chip

    def _end_frame(self) -> None:
        """The reader has gone on to something else."""
        if self._open:
            self.findings.short_frame = len(self._open.triggers) + 1
            self._drop()
        self._filled_at = None

    def _on_trigger(self, heard: Heard, trigger: Trigger) -> None:
        frame, last, self._last_trigger = self._open, self._last_trigger, heard
        if frame is None:
            # Pure noise spells a trigger about once a second, but not two alike.
            if last and trigger.misfit(last.tari, last.rtcal) < _STRICT:
                self.findings.loose_triggers = True
                if self._round:  # its page was missed
                    self._round = None
                    self.counts.misfits += 1
                if self._filled_at is not None and not self._antennas.has_gap(self._filled_at, heard.end):
                    self.findings.surplus += 1
            return
        misfit = trigger.misfit(frame.page.tari, frame.page.rtcal)
        listened = trigger.edges[0] - format.DELIMITER * self._sample_rate - frame.last_end
        if listened < frame.listening - _EARLY_CHIPS * frame.chip:
            if misfit < _STRICT:
                self.findings.short_listening = listened / frame.chip
                self._drop()
        elif misfit > _LOOSE or trigger.stray > frame.last_end + frame.listening:
            self._drop()
        elif abs(heard.offset_hz - frame.page.offset_hz) > BAND_HZ:
            self.findings.hopped = True
            self._drop()
        else:
            frame.triggers.append(trigger)

    def _drop(self) -> None:
        """Give the open frame up: with a trigger missing, its later occasions would be out of place."""
        self._open = None
        self.counts.misfits += 1

    def _collect(self) -> list[Reception]:
        for each in filter(None, (*self._full, self._open)):
            each.collect(self._antennas.read, self._antennas.end)
        frames = []
        while self._full and len(self._full[0].samples) == self._full[0].scheme.occasions:
            full = self._full.popleft()
            if self._antennas.has_gap(full.page.end, full.firsts[-1] + full.samples[-1].shape[2]):
                self.counts.cut_bursts += 1
                continue
            found = self._acquirer(full.scheme).acquire(full)
            self.counts.clipped_bursts += found.fault == CLIPPING
            self.findings.note_fault(found.fault)
            frames.append(found if self._intake.antennas > 1 else replace(found, frame=found.frame[0]))
        return frames

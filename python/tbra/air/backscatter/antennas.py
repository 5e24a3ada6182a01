"""Bringing several antennas into step, by the time at which each of them hears a page."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tbra.air.backscatter import format
from tbra.air.backscatter.commands import Heard
from tbra.air.backscatter.listener import Demodulator
from tbra.air.backscatter.occasions import Occasions
from tbra.air.intake import PIECE, Intake
from tbra.scheme.line_code import listen_chips
from tbra.scheme.rounds import Round

MAX_SKEW = PIECE  # samples

_IN_STEP = 1.5  # samples or points of the envelope: commands so little apart still add up to one
_ALIKE = 0.5  # the correlation of an antenna's envelope with a page, from which it helps to find commands
_SIGNIFICANT = 3  # standard errors, by which a page must come early or late at an antenna
_LEAST_LISTENING = listen_chips(16, "fm0")


class _FirstPage(NamedTuple):
    page: Heard
    round: Heard | None


class Aligner:
    """Reads a stream with each antenna moved by whole samples, to the time of the earliest.

    Until the first frame has passed, each antenna is listened to on its own.

    Attributes:
        shifts: (A,) by how many samples each antenna is late.
        too_late: the same for those that cannot be aligned, by antenna. They read as zeros.
    """

    def __init__(self, intake: Intake, sample_rate: float, offset_hz: float) -> None:
        self._intake, antennas = intake, intake.antennas
        self._listeners = {each: Demodulator(sample_rate, offset_hz) for each in range(antennas * (antennas > 1))}
        self._in_step = _IN_STEP * max(Demodulator(sample_rate, offset_hz).step, 1)
        self._rounds: dict[int, Heard] = {}
        self._firsts: dict[int, _FirstPage] = {}
        self._hearing = np.ones(antennas, bool)
        self.shifts = np.zeros(antennas, int)
        self.too_late: dict[int, float] = {}

    @property
    def end(self) -> int:
        """The samples that all antennas have."""
        return self._intake.counts.samples - int(self.shifts.max())

    def read(self, first: int, end: int) -> np.ndarray:
        """An (A, 2, end - first) float32 copy: I, then Q."""
        samples = self._intake.read(first, end, self.shifts.tolist())
        samples[list(self.too_late)] = 0
        return samples

    def read_commands(self, first: int, end: int) -> np.ndarray:
        """The same, without the antennas that would only add noise to the commands."""
        samples = self.read(first, end)
        return samples if self._hearing.all() else samples[self._hearing]

    def has_gap(self, start: float, end: float) -> bool:
        """Whether any antenna lost samples between these two."""
        return self._intake.has_gap(start, end + max(self.shifts.tolist()))

    def advance(self) -> _FirstPage | None:
        """Listen to the new samples. If that changes how they read, returns the commands to begin again with."""
        known = len(self._firsts)
        for antenna, listener in list(self._listeners.items()):
            for heard in listener.advance(partial(self._read_one, antenna), self._intake.counts.samples):
                if isinstance(heard.command, Round):
                    self._rounds[antenna] = heard
                elif isinstance(heard.command, format.Query) and heard.command.is_page:
                    self._firsts[antenna] = _FirstPage(heard, self._rounds.get(antenna))
                    del self._listeners[antenna]
                    break
        if not self._firsts:
            return None
        lead = min(self._firsts, key=lambda antenna: self._firsts[antenna].page.end)
        page = self._firsts[lead].page
        if self._intake.counts.samples > page.end + min(_least_frame(page), MAX_SKEW):
            self._listeners.clear()
        return self._firsts[lead] if len(self._firsts) > known and self._align(lead, page) else None

    def warnings(self) -> list[str]:
        """What a user should be told of the antennas."""
        aligned = [
            f"antenna {antenna} is {shift} samples behind antenna {self.shifts.argmin()}, and was aligned"
            for antenna, shift in enumerate(self.shifts)
            if shift > self._in_step
        ]
        return aligned + [
            f"antenna {antenna} is {skew:.0f} samples late, which is too many to align, and was left out: start all "
            "antennas at one time"
            for antenna, skew in self.too_late.items()
        ]

    def _align(self, lead: int, page: Heard) -> bool:
        """Go by the first pages so far, of which this antenna heard the earliest. Returns whether that is a change."""
        before = self.shifts.tolist(), self._hearing.tolist()
        sizes = np.hypot(*self._intake.read(int(page.start), int(page.end)).swapaxes(0, 1), dtype=float)
        sizes -= sizes.mean(axis=1, keepdims=True)
        norms = np.linalg.norm(sizes, axis=1)
        self._hearing = sizes @ sizes[lead] > _ALIKE * norms * norms[lead]
        skews = np.zeros(len(sizes))
        for antenna, first in self._firsts.items():
            # More than half a frame apart, two pages may be those of different frames; a whole one apart, they are.
            skew = first.page.end - page.end
            if skew <= min(_least_frame(page) / 2, MAX_SKEW):
                skews[antenna], self._hearing[antenna] = skew, True
            elif skew < min(_least_frame(page), MAX_SKEW):
                self.too_late[antenna], self._hearing[antenna] = skew, False
        self.shifts = np.rint(skews).astype(int) * (skews.max() > self._in_step)
        return bool(self.too_late) or before != (self.shifts.tolist(), self._hearing.tolist())

    def _read_one(self, antenna: int, first: int, end: int) -> np.ndarray:
        return self._intake.read(first, end)[antenna, None]


def skews(occasions: Occasions, sample_rate: float) -> np.ndarray:
    """(A,): the samples, whole or not, by which each antenna hears a frame's page later than all do together."""
    samples, page = occasions.page_samples, occasions.page
    late, errors = np.zeros((2, len(samples)))
    for antenna in range(len(samples) * (len(samples) > 1)):
        listener = Demodulator(sample_rate, page.offset_hz)
        padded = np.pad(samples[antenna, None], ((0, 0), (0, 0), (listener.depth, 0)))
        for heard in listener.advance(_reader(padded, listener.depth), samples.shape[2]):
            if isinstance(heard.command, format.Query):
                late[antenna] = occasions.page_first + heard.end - page.end
                # The end of a page is known about as well as its TRcal.
                errors[antenna] = heard.chip_error * format.TRCAL_CHIPS[heard.command.divide_ratio]
    return late * np.any(np.abs(late) > _SIGNIFICANT * errors)


def _reader(samples: np.ndarray, before: int) -> Callable[[int, int], np.ndarray]:
    return lambda first, end: np.ascontiguousarray(samples[..., before + first : before + end])


def _least_frame(page: Heard) -> float:
    """About the samples that the shortest frame with this page lasts."""
    assert isinstance(page.command, format.Query)
    return 2**page.command.q * _LEAST_LISTENING * page.chip

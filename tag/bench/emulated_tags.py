"""Emulated chips as the `air` of an inventory: an envelope detector before each, and a channel behind its switch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from chip import Chip, Firmware
from tbra.scheme.line_code import WAIT_CHIPS
from tbra.scheme.reply import EDGE

POWER_UP = 0.05  # seconds before the reader's first sample

_THRESHOLDS = (0.4, 0.6)  # of the carrier's amplitude; each detector has its own
_LEAK_DB = 45  # over the strongest tag's swing
_EDGE_REACH = 5  # deviations
_PREAMBLE_EDGES, _PREAMBLE_CHIPS = 7, 12  # from a reply's first edge to the ID's


class Timing(NamedTuple):
    """Of one reply: its chips' length in seconds; and in chips, its delay and its edges' deviation from even steps."""

    chip: float
    delay: float
    unevenness: float


class EmulatedTags:
    """Chips that power up together, each with the same binary and an EPC of its own.

    Args:
        clock_errors: for each chip, the share by which its oscillator runs fast.
        snrs_db: each tag's, as the format defines it.

    Attributes:
        payloads: for each tag, all that it has had to send. That is its EPC, unless it has a sensor.
        timings: for each tag, those of all its replies.
    """

    def __init__(
        self,
        firmware: Firmware,
        epcs: Sequence[bytes],
        clock_errors: Sequence[float],
        snrs_db: Sequence[float],
        sample_rate: float,
        chip_rate: float,
        seed: int = 0,
    ) -> None:
        self.chips = [Chip(firmware.with_epc(epc), error) for epc, error in zip(epcs, clock_errors, strict=True)]
        self.payloads: list[set[bytes]] = [set() for _ in epcs]
        self.timings: list[list[Timing]] = [[] for _ in epcs]
        self._rng, self._sample_rate = np.random.default_rng(seed), sample_rate
        self._thresholds = self._rng.uniform(*_THRESHOLDS, len(epcs))
        # The leak is 1. An SNR is the energy of a swing over two chips, divided by the noise density.
        swings = 10 ** ((np.asarray(snrs_db) - max(snrs_db) - _LEAK_DB) / 20)
        self._gains = swings * np.exp(2j * np.pi * self._rng.random(len(epcs)))
        self._noise_var = 2 * sample_rate / chip_rate * 10 ** (-(max(snrs_db) + _LEAK_DB) / 10)
        self._edge = max(EDGE * sample_rate / chip_rate, 0.4)  # samples; a sharper one would alias
        self._sent = 0
        for chip in self.chips:
            chip.run(np.zeros(0), POWER_UP)
        self._cycles_at_start = self._cycles()

    @property
    def awake(self) -> float:
        """The share of their cycles for which the chips have been awake, since the reader's first sample."""
        awake, total = self._cycles() - self._cycles_at_start
        return float(awake / total)

    def _cycles(self) -> np.ndarray:
        return np.sum([(chip.cycles_awake, chip.cycles) for chip in self.chips], axis=0)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """(n,) complex64: what the reader hears while it sends these samples, whose carrier has the amplitude 1."""
        envelope, start = np.abs(samples), POWER_UP + self._sent / self._sample_rate
        self._sent += len(samples)
        rises = start + crossings(envelope, 0.5)[1::2] / self._sample_rate
        reflections = np.zeros(len(samples), complex)
        for number, chip in enumerate(self.chips):
            inputs = start + crossings(envelope, self._thresholds[number]) / self._sample_rate
            edges = chip.run(inputs, POWER_UP + self._sent / self._sample_rate)
            levels = switch_levels((edges - start) * self._sample_rate, self._edge, len(samples))
            reflections += 2 * self._gains[number] * levels
            self.payloads[number].add(chip.variable("tag_payload"))
            self.timings[number] += [timing(reply) for reply in replies(edges, rises).values()]
        noise = self._rng.normal(0, np.sqrt(self._noise_var / 2), 2 * len(samples)).view(complex)
        return (samples * (1 + reflections) + noise).astype(np.complex64)


def crossings(envelope: np.ndarray, threshold: float) -> np.ndarray:
    """The places, in samples, at which a comparator's output changes. Before the first sample it is high."""
    levels = np.append(1.0, envelope)
    before = np.flatnonzero(np.diff(levels > threshold))
    return before - 1 + (threshold - levels[before]) / (levels[before + 1] - levels[before])


def switch_levels(edges: np.ndarray, deviation: float, length: int) -> np.ndarray:
    """(length,): 0 or 1, starting from 0, with Gaussian edges of this deviation at these places, all in samples."""
    reach = int(_EDGE_REACH * deviation) + 1
    near = edges.astype(np.intp)[:, None] + np.arange(-reach, reach + 2)
    steps = np.diff(ndtr((near - edges[:, None]) / deviation), axis=1, prepend=0)
    steps[1::2] *= -1
    return np.cumsum(np.bincount(np.clip(near, 0, length).ravel(), steps.ravel(), length + 1))[:length]


def replies(edges: np.ndarray, rises: np.ndarray) -> dict[int, np.ndarray]:
    """A switch's edges by the number of the envelope's last rise before them, and timed from that rise."""
    after = np.searchsorted(rises, edges) - 1
    return {int(rise): edges[after == rise] - rises[rise] for rise in np.unique(after[after >= 0])}


def chip_numbers(reply: np.ndarray) -> np.ndarray:
    """The chips with which the edges of an `fm0` reply begin."""
    chip = (reply[_PREAMBLE_EDGES] - reply[0]) / _PREAMBLE_CHIPS
    return WAIT_CHIPS + np.append(0, np.cumsum(np.rint(np.diff(reply) / chip))).astype(int)


def timing(reply: np.ndarray) -> Timing:
    """That of the straight line through a reply's edges; NaN if there are too few for a reply."""
    if len(reply) <= _PREAMBLE_EDGES:
        return Timing(np.nan, np.nan, np.nan)
    numbers = chip_numbers(reply)
    chip, delay = np.polyfit(numbers, reply, 1)
    return Timing(chip, delay / chip, float(np.std(reply - chip * numbers)) / chip)

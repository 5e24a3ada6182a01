"""From a list of commands to the envelope of a reader's carrier."""

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from tbra import limits
from tbra.air.backscatter import format
from tbra.air.base import SYMBOL_RATE
from tbra.compute.jit import kernel, step
from tbra.errors import SettingError, check_real
from tbra.scheme.line_code import WAIT_CHIPS
from tbra.scheme.rounds import Ack, Round
from tbra.scheme.scheme import Scheme

_DEPTH = 0.9
_EDGE_TARIS = 0.1  # the deviation of a notch's edges: they rise in 0.26 Tari, and Gen2 allows 0.33
_EDGE_REACH, _EDGE_STEPS = 5, 400  # deviations, and the table's steps in each
_MIN_EDGE_SAMPLES = 0.6  # sharper edges would alias
_MIN_TARI_SAMPLES = 4
_GUARD_CHIPS = 24  # of plain carrier before the first command, and after the last one's pause


class Idle(NamedTuple):
    """Plain carrier, for so many chips."""

    chips: float


class Bare(NamedTuple):
    """A Round without its frame. Sent twice, a Round reaches a tag that misses one."""

    round: Round


# A Round stands for its frame too. A scheme is a frame, which has a Round only if its payloads need one.
Command = Round | Ack | Scheme | Idle | Bare


class Schedule(NamedTuple):
    """When things happen in a list of commands, in samples.

    Attributes:
        notches: (notches, 2) falls and rises.
        occasions: for each frame, (N,) the ends of its page and triggers.
        length: of all of it, with its guards.
    """

    notches: np.ndarray
    occasions: list[np.ndarray]
    length: int


class CommandShaper:
    """Sends commands, each with the least pause that the format allows. What it makes can be joined end to end.

    Args:
        symbol_rate: chips a second.
        tari: in seconds. None is 12.5 µs at 250,000 chips a second, and in proportion at other rates.
        wait_chips: plain carrier that is added to each occasion, and to the pause after a Round or an Ack.

    Attributes:
        warnings: what a user should be told about these settings.

    Example:
        >>> shaper = CommandShaper(1e6)
        >>> shaper.shape([Round(q=3), Ack(0, 0, [0x01FCB6]), Idle(100)]).shape
        (7959,)
    """

    def __init__(
        self,
        sample_rate: float,
        symbol_rate: float = SYMBOL_RATE,
        *,
        tari: float | None = None,
        wait_chips: float = 0.0,
    ) -> None:
        self._sample_rate = check_real("the sample rate", sample_rate, 1, limits.MAX_SAMPLE_RATE)
        self._chip_rate = check_real("the symbol rate, which for tags counts chips,", symbol_rate, *format.CHIP_RATES)
        self._chip = self._sample_rate / self._chip_rate
        self._tari = _checked_tari(format.default_tari(symbol_rate) if tari is None else tari, sample_rate, symbol_rate)
        self._wait = check_real("the added wait in chips", wait_chips, 0, limits.MAX_BURST_SAMPLES) * self._chip
        self._divide_ratio = format.divide_ratio(self._tari, symbol_rate)
        self.warnings = format.trcal_warnings(self._tari, symbol_rate)

    def shape(self, commands: Iterable[Command]) -> np.ndarray:
        """(n,) float32: the carrier's amplitude, which is 1 between the notches."""
        return self.envelope(self.schedule(commands))

    def length(self, commands: Iterable[Command]) -> int:
        """The samples that `shape` would make."""
        return self.schedule(commands).length

    def schedule(self, commands: Iterable[Command]) -> Schedule:
        """Place the commands in time."""
        guard = _GUARD_CHIPS * self._chip
        now, notches, occasions = guard, [np.zeros((0, 2))], []
        for command in commands:
            if isinstance(command, Idle):
                now += check_real("the idle time in chips", command.chips, 0, limits.MAX_BURST_SAMPLES) * self._chip
                continue
            if isinstance(command, Scheme) and command.q and command.payload_bytes:
                command = Round(q=command.q, payload_bytes=command.payload_bytes)
            if not isinstance(command, Scheme):
                bits = (command.round if isinstance(command, Bare) else command).bits()
                notches.append(now + format.notches(bits, self._tari) * self._sample_rate)
                pause = format.ACK_PAUSE_CHIPS if isinstance(command, Ack) else format.ROUND_PAUSE_CHIPS
                now = notches[-1][-1, 1] + pause * self._chip + self._wait
            if isinstance(command, Round | Scheme):
                scheme = command.scheme if isinstance(command, Round) else command
                frame, ends = self._frame(scheme)
                notches.append(now + frame)
                occasions.append(now + ends)
                now = occasions[-1][-1] + scheme.listen_chips * self._chip + self._wait
        return Schedule(np.vstack(notches), occasions, math.ceil(now + guard if len(notches) > 1 else now - guard))

    def envelope(self, schedule: Schedule) -> np.ndarray:
        """(length,) float32: 1, but for the notches, which have Gaussian edges."""
        deviation = max(_EDGE_TARIS * self._tari * self._sample_rate, _MIN_EDGE_SAMPLES)
        envelope = np.ones(schedule.length, np.float32)
        _cut_notches(envelope, schedule.notches, deviation, _rise())
        return envelope

    def _frame(self, scheme: Scheme) -> tuple[np.ndarray, np.ndarray]:
        """The notches of a page and its triggers, and (N,) where each of them ends, in samples from the start."""
        chip = format.samples_per_chip(scheme, self._sample_rate, self._chip_rate)
        listening = scheme.listen_chips * chip + self._wait
        trcal = format.TRCAL_CHIPS[self._divide_ratio] / self._chip_rate
        page = format.notches(format.page_bits(scheme, self._divide_ratio), self._tari, trcal) * self._sample_rate
        trigger = format.notches(format.TRIGGER_BITS, self._tari) * self._sample_rate
        ends = page[-1, 1] + np.arange(scheme.occasions) * (listening + trigger[-1, 1])
        return np.vstack([page, *(ends[:-1, None, None] + listening + trigger)]), ends


def _checked_tari(tari: float, sample_rate: float, chip_rate: float) -> float:
    tari = check_real("Tari in seconds", tari, *format.TARI_RANGE)
    if tari * sample_rate < _MIN_TARI_SAMPLES:
        raise SettingError(
            f"a Tari of {tari * 1e6:g} µs needs a sample rate of {_MIN_TARI_SAMPLES / tari:g} Hz or more; "
            f"got {sample_rate:.10g}"
        )
    if format.RTCAL_TARIS * tari * chip_rate > WAIT_CHIPS:
        raise SettingError(
            f"a Tari of {tari * 1e6:g} µs makes RTcal longer than a tag's wait of {WAIT_CHIPS} chips: at "
            f"{chip_rate:.10g} chips a second it can be {WAIT_CHIPS / format.RTCAL_TARIS / chip_rate * 1e6:.3g} µs"
        )
    return tari


@cache
def _rise() -> np.ndarray:
    """How far an edge has risen at each of the table's steps."""
    times = np.linspace(-_EDGE_REACH, _EDGE_REACH, 2 * _EDGE_REACH * _EDGE_STEPS + 1)
    return np.array([(1 + math.erf(time / math.sqrt(2))) / 2 for time in times.tolist()])


@kernel
def _cut_notches(envelope: np.ndarray, notches: np.ndarray, deviation: float, rise: np.ndarray) -> None:
    """Take (notches, 2) falls and rises from the envelope. They and the edges' deviation are in samples."""
    reach = _EDGE_REACH * deviation
    for notch in range(len(notches)):
        fall, end = notches[notch, 0], notches[notch, 1]
        for sample in range(max(math.ceil(fall - reach), 0), min(math.ceil(end + reach), len(envelope))):
            fallen, risen = _level(rise, (sample - fall) / deviation), _level(rise, (sample - end) / deviation)
            envelope[sample] -= _DEPTH * (fallen - risen)


@step
def _level(rise: np.ndarray, time: float) -> float:
    """How far an edge has risen, so many deviations after its middle."""
    if abs(time) >= _EDGE_REACH:
        return 1.0 if time > 0 else 0.0
    place = (time + _EDGE_REACH) * _EDGE_STEPS
    whole = min(int(place), len(rise) - 2)
    return rise[whole] + (place - whole) * (rise[whole + 1] - rise[whole])

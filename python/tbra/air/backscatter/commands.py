"""Reading a reader's commands from the notches in its carrier."""

import math
from typing import NamedTuple

import numpy as np

from tbra.air.backscatter import format
from tbra.air.backscatter.format import Query
from tbra.scheme.fields import to_number
from tbra.scheme.rounds import ACK_CODE, ACK_HEADER_BITS, CODE_BITS, ROUND_BITS, ROUND_CODE, Ack, AckReader, Round

DAMAGED_ROUND, DAMAGED_ACK = "damaged Round", "damaged Ack"

# Each range is Gen2's, widened for noise and for a sample rate that is stated a fifth off.
_DELIMITERS = (0.65, 1.4)  # of the format's
_TARIS = (0.75 * format.TARI_RANGE[0], 1.3 * format.TARI_RANGE[1])
_RTCALS = (2.2, 3.8)  # Taris
_WIDTHS = (0.15, 0.85)  # Taris, of a symbol's notch
_TOLERANCE = 0.35  # Taris, by which a symbol may miss its length

_OPENING = 3  # notches: the delimiter, a 0 and RTcal
_TRIGGER_NOTCHES = _OPENING + len(format.TRIGGER_BITS)
_STRAY_NOTCHES = 4  # so many in a row are what is left of a command, and no pulse of noise
_FAINT = 0.3  # of a trigger's carrier: notches in less are those of noise, while the carrier was off
_LONGEST = 512  # bits that are read of any command but an Ack: more than a Select can have


class Trigger(NamedTuple):
    """A QueryRep. Times are in samples.

    Attributes:
        edges: all 13 from the opening notch's rise to its end. That notch's fall may touch the replies.
        stray: the latest time after which other notches, enough for a command, came before it.
    """

    edges: list[float]
    stray: float

    def misfit(self, tari: float, rtcal: float) -> float:
        """The most by which its RTcal and its three certain zeros miss these lengths, in Taris."""
        opened, zero, calibrated, first, second = self.edges[:10:2]
        errors = (zero - opened - tari, calibrated - zero - rtcal, first - calibrated - tari, second - first - tari)
        return max(map(abs, errors)) / tari


class OtherCommand(NamedTuple):
    """One of Gen2's that our tags ignore, by its name there; or a "damaged Round" or "damaged Ack"."""

    name: str
    bits: tuple[int, ...] = ()


class Heard(NamedTuple):
    """A command in a stream. Times and lengths are in samples.

    Attributes:
        start, end: its first falling edge, and its last rising edge.
        chip, chip_error: the length of a chip that a Query's TRcal asks for, and its standard error; otherwise NaN.
        offset_hz: how far above the stream's centre the listener was tuned, which is within 170 kHz of the carrier.
    """

    start: float
    end: float
    command: Round | Ack | Query | Trigger | OtherCommand
    tari: float
    rtcal: float
    chip: float = math.nan
    chip_error: float = math.nan
    offset_hz: float = 0.0

    @property
    def name(self) -> str:
        """Ours are "Round" and "Ack". The rest have Gen2's names: a page is a "Query", and a trigger a "QueryRep"."""
        if isinstance(self.command, OtherCommand):
            return self.command.name
        return "QueryRep" if isinstance(self.command, Trigger) else type(self.command).__name__


class CommandReader:
    """Finds the commands in a stream of notches."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        # Those that may yet open a command, and a few before them. At the start these lie far back.
        self._notches = np.full((_STRAY_NOTCHES, 3), -sample_rate)
        self._ack: tuple[Heard, AckReader] | None = None  # one that is still coming in, and its opening

    def push(self, notches: np.ndarray, now: float, offset_hz: float) -> list[Heard]:
        """The commands that have ended, given the (notches, 3) falls, rises and sizes that are new until `now`."""
        if len(self._notches) + len(notches) == _STRAY_NOTCHES and not self._ack:
            return []
        notches = np.vstack([self._notches, notches])
        heard: list[Heard] = []
        done = self._read_buckets(notches, _STRAY_NOTCHES, now, heard)
        waiting = len(notches) - _TRIGGER_NOTCHES + 1  # from here on, too few follow a notch to judge it
        for first, is_trigger in self._openings(notches):
            if first < done:
                continue
            if is_trigger:
                heard.append(_trigger(notches, first))
                done = first + _TRIGGER_NOTCHES
            elif (end := self._read_long(notches, first, now, heard)) is not None:
                done = end
            else:
                waiting = first
                break
        self._notches = notches[max(done, waiting) - _STRAY_NOTCHES :]
        return [each._replace(offset_hz=offset_hz) for each in heard] if offset_hz else heard

    def _openings(self, notches: np.ndarray) -> list[tuple[int, bool]]:
        """The first notch of each command that begins well, and whether that command is a trigger."""
        count = max(len(notches) - _TRIGGER_NOTCHES + 1, 0)
        symbols = np.diff(notches[:, 1])
        taris, rtcals = symbols[:count], symbols[1 : count + 1]
        firsts = np.flatnonzero(
            _within((notches[:count, 1] - notches[:count, 0]) / (format.DELIMITER * self._sample_rate), _DELIMITERS)
            & _within(taris / self._sample_rate, _TARIS)
            & (rtcals > _RTCALS[0] * taris)
            & (rtcals < _RTCALS[1] * taris)
        )
        if not len(firsts):
            return []
        own = notches[firsts[:, None] + np.arange(_TRIGGER_NOTCHES)]
        tari, rtcal = taris[firsts, None], rtcals[firsts, None]
        ones, good = _data(own[:, _OPENING - 1 :], tari, rtcal)
        # The first symbol after RTcal may be a TRcal, of any length.
        kept = good[:, 1:].all(axis=1) & _has_width(own[:, 1 : _OPENING + 1], tari).all(axis=1)
        is_trigger = good[:, 0] & ~ones[:, :2].any(axis=1)
        return list(zip(firsts[kept].tolist(), is_trigger[kept].tolist(), strict=True))

    def _read_long(self, notches: np.ndarray, first: int, now: float, heard: list[Heard]) -> int | None:
        """Add the command that opens at this notch. Returns the first notch after it, or None if it goes on."""
        own = notches[first : first + _OPENING + _LONGEST]
        tari, rtcal = np.diff(own[:_OPENING, 1]).tolist()
        ones, good = _data(own[_OPENING - 1 :], tari, rtcal)
        count = 1 + _run(good[1:])
        bits = ones[:count].astype(int).tolist()
        opening = Heard(float(own[0, 0]), math.nan, OtherCommand(DAMAGED_ACK), tari, rtcal)
        if good[0] and count >= ACK_HEADER_BITS and to_number(bits[:CODE_BITS]) == ACK_CODE:
            self._ack = opening, AckReader()
            return self._read_buckets(notches, first + _OPENING, now, heard)
        if count == len(good) < _LONGEST and now - own[-1, 1] < rtcal:
            return None

        # An invalid TRcal may look like a bit. Only the length then tells a Query from another command.
        query = format.read_query(bits[1 : 1 + format.QUERY_BITS])
        if query and (not good[0] or count == 1 + format.QUERY_BITS):
            count = 1 + format.QUERY_BITS
            heard.append(_measure(own[: _OPENING + count], bits[1:count], query))
        elif good[0] and (command := _command(bits)):
            heard.append(opening._replace(end=float(own[_OPENING + count - 1, 1]), command=command))
        else:
            return first + 1
        return first + _OPENING + count

    def _read_buckets(self, notches: np.ndarray, first: int, now: float, heard: list[Heard]) -> int:
        """Go on with the open Ack, if there is one, from this notch. Returns the first notch that it did not take."""
        if self._ack is None:
            return first
        opening, reader = self._ack
        # Among thousands of symbols a few would miss the usual tolerance, so only a pause ends these.
        symbols = np.diff(notches[first - 1 :, 1])
        count = _run(symbols < opening.rtcal)
        reader.push(symbols[:count] > opening.rtcal / 2)
        end = first + count - reader.surplus
        if reader.ack or reader.failed or count < len(symbols) or now - notches[-1, 1] >= opening.rtcal:
            heard.append(opening._replace(end=float(notches[end - 1, 1]), command=reader.ack or opening.command))
            self._ack = None
        return end


def _data(notches: np.ndarray, tari: np.ndarray | float, rtcal: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """For the symbols that end at all but the first of (..., n, 3) notches: which are ones, and which are sound."""
    symbols = np.diff(notches[..., 1])
    ones = symbols > rtcal / 2
    is_timely = np.abs(symbols - np.where(ones, rtcal - tari, tari)) < _TOLERANCE * tari
    return ones, is_timely & _has_width(notches[..., 1:, :], tari)


def _has_width(notches: np.ndarray, tari: np.ndarray | float) -> np.ndarray:
    return _within((notches[..., 1] - notches[..., 0]) / tari, _WIDTHS)


def _run(holds: np.ndarray) -> int:
    """How many values in a row are true, from the first."""
    return len(holds) if holds.all() else int(holds.argmin())


def _command(bits: list[int]) -> Round | OtherCommand | None:
    """What bits that follow no TRcal are, if they are anything known."""
    code = to_number(bits[:CODE_BITS])
    if code == ROUND_CODE:
        return Round.from_bits(bits[:ROUND_BITS]) or OtherCommand(DAMAGED_ROUND, tuple(bits))
    name = DAMAGED_ACK if code == ACK_CODE else format.gen2_name(bits)
    return OtherCommand(name, tuple(bits)) if name else None


def _trigger(notches: np.ndarray, first: int) -> Heard:
    start, *edges = notches[first : first + _TRIGGER_NOTCHES, :2].ravel().tolist()
    _, stray, size = notches[first - _STRAY_NOTCHES].tolist()
    trigger = Trigger(edges, stray if size > _FAINT * notches[first + 1, 2] else -math.inf)
    return Heard(start, edges[-1], trigger, edges[2] - edges[0], edges[4] - edges[2])


def _measure(notches: np.ndarray, bits: list[int], query: Query) -> Heard:
    """Fit the lengths of a page's symbols to all of its edges, which times it far better than its last edge does."""
    # The unknowns: the end, the lengths of a 0, a 1 and TRcal, and the width of a notch.
    symbols = np.array([(1, 0, 0), (1, 1, 0), (0, 0, 1), *((1 - bit, bit, 0) for bit in bits)])
    to_end = np.cumsum(symbols, axis=0) - symbols.sum(axis=0)
    # The opening notch is left out: it is wider, so a filter moves its edges differently.
    terms = np.array([(1, *lengths, -falling) for lengths in to_end for falling in (1, 0)], float)
    times = notches[1:, :2].ravel() - notches[-1, 1]
    inverse = np.linalg.inv(terms.T @ terms)
    fit = inverse @ terms.T @ times
    variance = np.sum((times - terms @ fit) ** 2) / (len(times) - len(fit))
    late, zero, one, trcal, _ = fit.tolist()
    chips = format.TRCAL_CHIPS[query.divide_ratio]
    error = float(np.sqrt(variance * inverse[3, 3]))
    end = float(notches[-1, 1]) + late
    return Heard(float(notches[0, 0]), end, query, zero, zero + one, trcal / chips, error / chips)


def _within(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    return (values > limits[0]) & (values < limits[1])

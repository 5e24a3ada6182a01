"""3GPP Rel-19's contention-based access for Ambient IoT, occasion by occasion, with capture.

The sizes and gaps are those of the simulator nayreed/Amber, and were not checked against the standards' text. The
reader is a generous one: it keeps the frequency shifts perfectly apart, and it tells an idle occasion from a busy one.
"""

import math
from dataclasses import dataclass

import numpy as np

from tbra.study.inventories.outcome import STATED_BIT_RATE, Outcome, bpsk_error, strongest

_TAU = 2 / 15e3  # seconds: the unit of the devices' timing
_SYMBOL = 0.5e-3 / 7  # seconds: an OFDM symbol with its prefix
_START_SYMBOLS, _FRAMING_CHIPS = 2, 8  # of a reader's message: its start indicator; its clock part and postamble
_TURNAROUND = 10e-6  # seconds, or 3 chips if that is more

# Bits, without their CRC.
_PAGING, _TRIGGER, _MSG1, _MSG2, _MSG2_ENTRY, _MSG3_HEADER, _NACK, _NACK_ENTRY = 48, 3, 16, 35, 17, 16, 16, 16
_PREAMBLE = 7  # the shorter of the two
_SLOTS = 2  # that each paging or trigger opens
_SECOND_SLOT = 1.25  # times the first one's end: when the second begins
_MSG2_WINDOW = 4  # triggers, for which a device waits for its Msg2

_FIRST_Q, _MAX_Q = 4, 15  # a paging opens 2^Q occasions
_LOAD = 1.3  # devices an occasion; with capture the best lies above 1
_SAMPLE = 16  # occasions: if none of the first so many is idle, the reader pages again with more
_PATIENCE = 50  # pagings in a row without a read, after which it gives up


@dataclass(frozen=True)
class Rel19Link:
    """A reader's settings. The defaults are the fastest whose replies fit in 1.5 times our band.

    Attributes:
        bit_rate: a device's, a second.
        shifts: how many frequency shifts are used: 1, 2, 4 and so on times the bit rate.
        chips: of the reader's in an OFDM symbol; a bit is two. At 12, a chip is as short as our notches.
    """

    bit_rate: float = 120e3
    shifts: int = 2
    chips: int = 12

    @property
    def bandwidth(self) -> float:
        """Hz between the outer nulls of the highest shift, on both sides of the carrier."""
        return 2 * (2 ** (self.shifts - 1) + 1) * self.bit_rate

    @property
    def offset(self) -> float:
        """Seconds from a reader's message to the reply, which go by the longest chip."""
        chip = 0.5 / self.bit_rate / _TAU
        return _TAU * (10 if chip > 0.4 else 5 if chip > 0.05 else 1 if chip > 0.02 else 0.25)

    @property
    def turnaround(self) -> float:
        """Seconds from a reply to the reader's next message."""
        return max(1.5 / self.bit_rate, _TURNAROUND)

    def command(self, bits: int) -> float:
        """Seconds of a reader's message. All but the trigger fill whole bytes."""
        bits = bits if bits == _TRIGGER else 8 * math.ceil(bits / 8)
        return _SYMBOL * (_START_SYMBOLS + math.ceil((_FRAMING_CHIPS + 2 * _with_crc(bits)) / self.chips))

    def reply(self, bits: int) -> float:
        """Seconds of a device's message, without channel coding."""
        return (_PREAMBLE + _with_crc(bits)) / self.bit_rate


def rel19_inventory(snrs: np.ndarray, link: Rel19Link, payload_bytes: int, rng: np.random.Generator) -> Outcome:
    """Read devices of these (K,) SNRs, as ratios, until a paging goes unanswered."""
    reader = _Reader(snrs * STATED_BIT_RATE / link.bit_rate, link, payload_bytes, rng)
    q, fruitless = _FIRST_Q, 0
    while fruitless < _PATIENCE:
        before = len(reader.read_times)
        if not (backlog := reader.page(2**q)):
            break
        fruitless = 0 if len(reader.read_times) > before else fruitless + 1
        q = min(max(round(math.log2(backlog / _LOAD)), math.ceil(math.log2(link.shifts))), _MAX_Q)
    return Outcome(reader.read_times, reader.time, reader.reply_time)


class _Reader:
    """The reader, and the Eb/N0 of its devices."""

    def __init__(self, snrs: np.ndarray, link: Rel19Link, payload_bytes: int, rng: np.random.Generator) -> None:
        self._snrs, self._link, self._rng = snrs.tolist(), link, rng
        self._msg3 = _MSG3_HEADER + 8 * payload_bytes
        self._unread = np.ones(len(snrs), bool)
        self.read_times: list[float] = []
        self.time = self.reply_time = 0.0

    def page(self, count: int) -> float:
        """One paging of `count` occasions. Returns an estimate of the devices left; 0 if none answered."""
        link, before = self._link, len(self.read_times)
        occasions: list[list[int]] = [[] for _ in range(count)]
        devices = np.flatnonzero(self._unread)
        for device, occasion in zip(devices.tolist(), self._rng.integers(count, size=len(devices)), strict=True):
            occasions[occasion].append(device)

        heard: list[tuple[int, int]] = []  # a device that waits for its Msg2, and the trigger that it answered
        step, opened, idle = _SLOTS * link.shifts, 0, 0
        for trigger, first in enumerate(range(0, count, step)):
            group = occasions[first : first + step]
            self.time += link.command(_TRIGGER if trigger else _PAGING)
            heard += [(device, trigger) for device in self._listen(group)]
            while len(heard) >= link.shifts or (heard and trigger - heard[0][1] >= _MSG2_WINDOW - 1):
                self._serve([device for device, _ in heard[: link.shifts]])
                del heard[: link.shifts]
            opened, idle = opened + len(group), idle + group.count([])
            if opened >= _SAMPLE and not idle and count < 2**_MAX_Q:
                break
        if heard:
            self._serve([device for device, _ in heard])
        if idle == opened:
            return 0
        # The share of idle occasions is exp(-devices / count).
        answered = count * -math.log(max(idle, 0.25) / opened)
        return max(answered - (len(self.read_times) - before), 1)

    def _listen(self, occasions: list[list[int]]) -> list[int]:
        """The devices whose Msg1 gets through, in the occasions of one trigger."""
        link, msg1 = self._link, self._link.reply(_MSG1)
        first_end = link.offset + msg1
        self.time += (_SECOND_SLOT * first_end + msg1 if len(occasions) > link.shifts else first_end) + link.turnaround
        self.reply_time += msg1 * sum(map(len, occasions))
        heard = []
        for devices in filter(None, occasions):
            winner, sinr = strongest([self._snrs[device] for device in devices])
            if self._gets_through(sinr, _MSG1):
                heard.append(devices[winner])
        return heard

    def _serve(self, devices: list[int]) -> None:
        """Msg2, and each device's Msg3 on a shift of its own. A NACK keeps those that fail in the inventory."""
        link, msg3 = self._link, self._link.reply(self._msg3)
        self.time += link.command(_MSG2 + _MSG2_ENTRY * len(devices)) + link.offset + msg3 + link.turnaround
        self.reply_time += msg3 * len(devices)
        read = [device for device in devices if self._gets_through(self._snrs[device], self._msg3)]
        self._unread[read] = False
        self.read_times += [self.time] * len(read)
        if failed := len(devices) - len(read):
            self.time += link.command(_NACK + _NACK_ENTRY * failed)

    def _gets_through(self, snr: float, bits: int) -> bool:
        return self._rng.random() < (1 - bpsk_error(snr)) ** _with_crc(bits)


def _with_crc(bits: int) -> int:
    return bits + (16 if bits > 24 else 6)

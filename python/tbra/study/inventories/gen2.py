"""EPC Gen2's Q algorithm, slot by slot, with capture. It follows public code, and not the standard's text.

The reader is a generous one: it knows when an RN16 is spoiled, though that has no CRC, and sends no ACK for it.
"""

from dataclasses import dataclass, replace

import numpy as np

from tbra.study.inventories.outcome import STATED_BIT_RATE, Outcome, bpsk_error, strongest

_DELIMITER = 12.5e-6
# The zeros and ones of each command. Half of an RN16's bits are ones.
_QUERY, _QUERY_REP, _QUERY_ADJUST, _ACK, _NAK = (17, 5), (4, 0), (5, 4), (9, 9), (6, 2)
_RN16_BITS = 16
_EPC_OVERHEAD = 32  # bits: the PC word and the CRC

_FIRST_Q, _MAX_Q = 4, 15
_Q_STEP = 0.3  # of the usual 0.1 to 0.5: within 1% of the best for 10 tags and for 1,000
_ACK_TRIES = 2
_MILLERS = (1, 2, 4, 8)
# The reader takes the next slower code after this many lone replies in a row have not led to an EPC.
_FAILURES = 4
_PATIENCE = 200  # such failures at the slowest code, after which it gives up


@dataclass(frozen=True)
class Gen2Link:
    """A reader's timing. The defaults are the link of our own backscatter format. Durations are in seconds.

    Attributes:
        blf: the backscatter link frequency, in Hz.
        one: the length of a data-1, in Taris.
        miller: the subcarrier's cycles in a bit; 1 is FM0.
        t2: the reader's wait after a reply, in cycles of `blf`.
        divide_ratio: TRcal, in cycles of `blf`.
    """

    blf: float = 125e3
    tari: float = 12.5e-6
    one: float = 2.0
    miller: int = 1
    t2: float = 3.0
    divide_ratio: float = 8.0

    @property
    def bandwidth(self) -> float:
        """Hz between the first nulls of an FM0 reply, on both sides of the carrier."""
        return 4 * self.blf

    @property
    def rtcal(self) -> float:
        """The length of a data-0 and a data-1."""
        return self.tari * (1 + self.one)

    @property
    def t1(self) -> float:
        """A tag's wait before it replies."""
        return max(self.rtcal, 10 / self.blf)

    @property
    def silence(self) -> float:
        """The wait after a command that nobody answers. Two commands lie at least 2 RTcal apart."""
        return max(self.t1, 2 * self.rtcal)

    def command(self, zeros: int, ones: int) -> float:
        """A command of these bits, with its frame-sync."""
        return _DELIMITER + self.tari + self.rtcal + self.tari * (zeros + self.one * ones)

    def reply(self, bits: int) -> float:
        """A reply of so many bits, with its preamble and its closing bit."""
        return ((6 if self.miller == 1 else 10) + bits + 1) * self.miller / self.blf

    def answered(self, bits: int) -> float:
        """From a command's end to the next one's start, if a reply of so many bits comes between."""
        return self.t1 + self.reply(bits) + self.t2 / self.blf

    def slots(self, payload_bytes: int = 12) -> tuple[float, float, float]:
        """An empty slot, a collision and a success, each with the QueryRep that opens it."""
        opening = self.command(*_QUERY_REP)
        collision = opening + self.answered(_RN16_BITS)
        epc = self.command(*_ACK) + self.answered(8 * payload_bytes + _EPC_OVERHEAD)
        return opening + self.silence, collision, collision + epc

    def success(self, snr: float, bits: int) -> float:
        """The probability that all of these bits are right, at this Eb/N0."""
        # The best receiver of FM0 or Miller decides on the levels between the bits, and one error spoils two bits.
        error = bpsk_error(snr)
        return (1 - 2 * error * (1 - error)) ** bits


SAME_LINK = Gen2Link()
FASTEST_LINK = Gen2Link(640e3, 6.25e-6, one=1.5, divide_ratio=64 / 3)


def gen2_inventory(snrs: np.ndarray, link: Gen2Link, payload_bytes: int, rng: np.random.Generator) -> Outcome:
    """Read tags of these (K,) SNRs, as ratios. For those that stay unread the reader falls back on Miller codes."""
    reader = _Reader(snrs.tolist(), link, payload_bytes, rng)
    for miller in _MILLERS[_MILLERS.index(link.miller) :]:
        reader.link = replace(link, miller=miller)
        if reader.run(_PATIENCE if miller == _MILLERS[-1] else _FAILURES):
            break
    return Outcome(reader.read_times, reader.time, reader.reply_time)


class _Reader:
    """The reader, and the SNRs of the tags that it has yet to read."""

    def __init__(self, snrs: list[float], link: Gen2Link, payload_bytes: int, rng: np.random.Generator) -> None:
        self.link, self._rng, self._epc_bits = link, rng, 8 * payload_bytes + _EPC_OVERHEAD
        self._counting = snrs  # those whose slot is still to come
        self._waiting: list[float] = []  # those that have had theirs, and wait for a new draw
        self._q = float(_FIRST_Q)
        self._failures = 0
        self.read_times: list[float] = []
        self.time = self.reply_time = 0.0

    def run(self, patience: int) -> bool:
        """Go on until a round of one slot is empty, which returns True, or after `patience` failures in a row."""
        self._failures = slots_left = q = 0
        while self._failures < patience:
            if slots_left and round(self._q) == q:
                self.time += self.link.command(*_QUERY_REP)
            else:
                query = self.link.command(*_QUERY) + self.link.divide_ratio / self.link.blf
                self.time += self.link.command(*_QUERY_ADJUST) if slots_left else query
                q = round(self._q)
                slots_left = 2**q
                self._counting += self._waiting
                self._waiting = []
            replies = [self._pick() for _ in range(self._rng.binomial(len(self._counting), 1 / slots_left))]
            slots_left -= 1
            if replies:
                self._resolve(replies)
                continue
            self.time += self.link.silence
            self._q = max(self._q - _Q_STEP, 0)
            if not q:
                return True
        return False

    def _pick(self) -> float:
        tags, index = self._counting, int(self._rng.random() * len(self._counting))
        tags[index], tags[-1] = tags[-1], tags[index]
        return tags.pop()

    def _resolve(self, replies: list[float]) -> None:
        """A slot in which tags of these SNRs send their RN16."""
        link, is_lone = self.link, len(replies) == 1
        self.time += link.answered(_RN16_BITS)
        self.reply_time += len(replies) * link.reply(_RN16_BITS)
        energy = STATED_BIT_RATE * link.miller / link.blf
        winner, sinr = strongest([energy * snr for snr in replies])
        captured = self._rng.random() < link.success(sinr, _RN16_BITS)
        if captured and self._read_epc(energy * replies[winner]):
            del replies[winner]
            self._failures = 0
        else:
            self._failures += is_lone
        if not (captured or is_lone):
            self._q = min(self._q + _Q_STEP, _MAX_Q)
        self._waiting += replies

    def _read_epc(self, snr: float) -> bool:
        """Acknowledge a tag, which then replies alone. A NAK keeps it in the inventory if its EPC does not come."""
        link = self.link
        for _ in range(_ACK_TRIES):
            self.time += link.command(*_ACK) + link.answered(self._epc_bits)
            self.reply_time += link.reply(self._epc_bits)
            if self._rng.random() < link.success(snr, self._epc_bits):
                self.read_times.append(self.time)
                return True
        self.time += link.command(*_NAK) + link.silence
        return False

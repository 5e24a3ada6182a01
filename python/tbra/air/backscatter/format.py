"""The commands of the backscatter format, which are those of EPC Gen2, and the rates that it can be sent at."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbra import limits
from tbra.errors import SettingError, check_real
from tbra.scheme.fields import crc5, to_bits, to_number
from tbra.scheme.line_code import POINTS_PER_CHIP
from tbra.scheme.reply import POINTS_PER_BIT, TARI_CHIPS
from tbra.scheme.scheme import Scheme

DELIMITER = 12.5e-6  # seconds: the notch that opens a command
TARI_RANGE = (6.25e-6, 25e-6)
RTCAL_TARIS = 3
TRCAL_CHIPS = (16, 128 / 3)  # by the page's DR bit
TRCAL_RTCALS = (1.1, 3)  # what Gen2 allows
QUERY_BITS = 22
TRIGGER_BITS = (0, 0, 0, 0)
ROUND_PAUSE_CHIPS, ACK_PAUSE_CHIPS = 256, 64  # the least, before the next command

# Above the highest rate, even the shortest RTcal outlasts a tag's wait of 20 chips.
CHIP_RATES = (25e3, 1e6)
GEN2_CHIP_RATE = 1.28e6  # the highest that another reader may ask for
MIN_SAMPLES_PER_CHIP = 3

# Samples over a frame's points. A bit of unit gain then has the energy of one chip of amplitude 1, so an SNR
# that is stated for one period of the symbol rate holds for both formats.
SAMPLE_SCALE = (POINTS_PER_CHIP / POINTS_PER_BIT) ** 0.5

_QUERY_CODE = (1, 0, 0, 0)
_TARGET_B = 1  # an ordinary Gen2 tag powers up as A, and so ignores a page

# Gen2's other commands, by their first bits: the name, and the least and most bits.
_GEN2_COMMANDS = {
    "01": ("ACK", 18, 18),
    "1001": ("QueryAdjust", 9, 9),
    "1010": ("Select", 45, math.inf),
    "11000000": ("NAK", 8, 8),
    "11000001": ("Req_RN", 40, 40),
    "11000010": ("Read", 58, math.inf),
    "11000011": ("Write", 66, math.inf),
    "11": ("other Gen2 command", 40, math.inf),
}


class Query(NamedTuple):
    """What a Query asks of the tags.

    Attributes:
        q: it opens 2^q slots.
        miller: 0 for FM0 replies, or the subcarrier's cycles in a bit: 2, 4 or 8.
        pilot: whether a pilot tone comes before a reply (TRext).
        divide_ratio: the DR bit.
        target: 0 for A, 1 for B.
    """

    q: int
    miller: int = 0
    pilot: bool = False
    divide_ratio: int = 0
    target: int = 0

    @property
    def is_page(self) -> bool:
        """Whether it asks for the replies that TBRA's tags send."""
        return not (self.miller or self.pilot)


def page_q(scheme: Scheme) -> int:
    """The Q of the Query that pages this scheme's tags."""
    return (scheme.occasions - 1).bit_length()


def page_bits(scheme: Scheme, divide_ratio: int = 0) -> list[int]:
    """The 22 bits of the page. M, TRext, Sel and Session are zero."""
    bits = [*_QUERY_CODE, divide_ratio, *[0] * 7, _TARGET_B, *to_bits(page_q(scheme), 4)]
    return bits + to_bits(crc5(bits), 5)


def read_query(bits: Sequence[int]) -> Query | None:
    """The Query in 22 bits, or None if they are no Query or fail its CRC."""
    if len(bits) != QUERY_BITS or tuple(bits[:4]) != _QUERY_CODE or crc5(bits):
        return None
    return Query(to_number(bits[13:17]), (0, 2, 4, 8)[to_number(bits[5:7])], bool(bits[7]), bits[4], bits[12])


def gen2_name(bits: Sequence[int]) -> str | None:
    """The name of a command of Gen2 that is neither a Query nor a QueryRep, if its code and length are those of one."""
    text = "".join(map(str, bits))
    names = (
        name
        for code, (name, least, most) in _GEN2_COMMANDS.items()
        if text.startswith(code) and least <= len(bits) <= most
    )
    return next(names, None)


def notches(bits: Sequence[int], tari: float, trcal: float | None = None) -> np.ndarray:
    """(notches, 2): when each notch of a command falls and rises, in seconds from its start. A page has a TRcal."""
    opening = [DELIMITER, tari, RTCAL_TARIS * tari, *([trcal] if trcal else [])]
    rises = np.cumsum(np.append(opening, tari * (1 + np.array(bits))))
    return np.column_stack([np.append(0, rises[1:] - tari / 2), rises])


def default_tari(chip_rate: float) -> float:
    """Seconds: 12.5 µs at 250,000 chips a second, and in proportion at other rates, as far as Gen2 allows."""
    return min(max(TARI_CHIPS / chip_rate, TARI_RANGE[0]), TARI_RANGE[1])


def divide_ratio(tari: float, chip_rate: float) -> int:
    """The DR bit with which a page's TRcal is valid, or comes nearest to that. Tari is in seconds."""
    return int(_trcal_rtcals(tari, chip_rate, 0) < TRCAL_RTCALS[0])


def trcal_warnings(tari: float, chip_rate: float) -> list[str]:
    """Says so if no page with this Tari, in seconds, and this chip rate is a valid Query."""
    ratio = _trcal_rtcals(tari, chip_rate, divide_ratio(tari, chip_rate))
    if TRCAL_RTCALS[0] <= ratio <= TRCAL_RTCALS[1]:
        return []
    least = TRCAL_CHIPS[0] / TRCAL_RTCALS[1] / RTCAL_TARIS  # chips in a Tari
    remedy = (
        f"choose a Tari of {math.ceil(least / chip_rate * 1e7) / 10:g} µs or more"
        if least / chip_rate <= TARI_RANGE[1]
        else f"no Tari is valid below {math.ceil(least / TARI_RANGE[1]):,} chips a second"
    )
    return [
        f"the page's TRcal is {ratio:.3g} times its RTcal, and Gen2 allows {TRCAL_RTCALS[0]} to {TRCAL_RTCALS[1]}, "
        f"so a real tag may ignore it: {remedy}"
    ]


def most_samples_per_chip(scheme: Scheme) -> int:
    """As many as keep a frame's occasions within the limit on a burst's samples."""
    chips = scheme.occasions * scheme.listen_chips
    return min(limits.MAX_SAMPLES_PER_SYMBOL, limits.MAX_BURST_SAMPLES // chips)


def samples_per_chip(scheme: Scheme, sample_rate: float, chip_rate: float) -> float:
    """The ratio of two rates in Hz, if this scheme's frames can be sent at it."""
    sample_rate = check_real("the sample rate", sample_rate, 1, limits.MAX_SAMPLE_RATE)
    ratio = sample_rate / check_real("the symbol rate, which for tags counts chips,", chip_rate, *CHIP_RATES)
    if not MIN_SAMPLES_PER_CHIP <= ratio <= most_samples_per_chip(scheme):
        raise SettingError(
            f"a sample rate of {sample_rate:.10g} Hz gives {ratio:.4g} samples a chip at {chip_rate:.10g} chips "
            f"a second; it must give {MIN_SAMPLES_PER_CHIP} to {most_samples_per_chip(scheme)}"
        )
    return ratio


def _trcal_rtcals(tari: float, chip_rate: float, divide_ratio: int) -> float:
    return TRCAL_CHIPS[divide_ratio] / (RTCAL_TARIS * tari * chip_rate)

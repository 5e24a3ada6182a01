"""Round and Ack, the two commands of an inventory, as data and as bits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from tbra import limits
from tbra.errors import SettingError, check_int
from tbra.scheme.fields import crc5, crc16, to_bits, to_number
from tbra.scheme.line_code import KEY_BITS
from tbra.scheme.scheme import ROUND_MODES, Scheme

QS = range(min(ROUND_MODES), max(ROUND_MODES) + 1)
CODE_BITS = 16
ROUND_CODE, ACK_CODE = 0xE054, 0xE055
ROUND_BITS = 64
ACK_HEADER_BITS = 31

_ROUND_FIELDS = {"inventory": 4, "frame": 2, "hold": 4, "q": 4, "payload_bytes": 6, "share": 12}
_ACK_FIELDS = {"inventory": 4, "frame": 2, "width": 4}


@cache
def round_scheme(q: int, payload_bytes: int = 0) -> Scheme:
    """The scheme of the frame that follows a Round.

    Example:
        >>> print(round_scheme(5, 12))
        (8,4)-(2,2), 16-bit IDs, crc, backscatter, fm0, 12-byte payloads
    """
    sizes, weights = ROUND_MODES[check_int("a Round's Q", q, QS[0], QS[-1])]
    return Scheme(sizes, weights, 16, "crc", "backscatter", "fm0", payload_bytes)


@dataclass(frozen=True)
class Round:
    """Says who takes part in the next frame, and with what.

    Attributes:
        inventory: 0 to 15. A tag that last heard another number becomes unread.
        frame: 0 to 3, a name for this frame.
        hold: a tag whose last frame was f keeps out while the bit of value 2^f is set.
        q: 3 to 7; the frame has 2^q occasions.
        payload_bytes: 1 to 32, or 0 for IDs alone.
        share: an unread tag that is not held takes part with probability (share + 1) / 4096.

    Example:
        >>> hex(to_number(Round(inventory=1, frame=2, hold=3, q=7, payload_bytes=12).bits()))
        '0xe05418dccfff70e8'
    """

    inventory: int = 0
    frame: int = 0
    hold: int = 0
    q: int = 7
    payload_bytes: int = 0
    share: int = 4095

    def __post_init__(self) -> None:
        narrower = {"q": (QS[0], QS[-1]), "payload_bytes": (0, limits.MAX_PAYLOAD_BYTES)}
        for name, width in _ROUND_FIELDS.items():
            value = check_int(f"a Round's {name}", getattr(self, name), *narrower.get(name, (0, 2**width - 1)))
            object.__setattr__(self, name, value)

    @property
    def scheme(self) -> Scheme:
        """That of its frame."""
        return round_scheme(self.q, self.payload_bytes)

    @property
    def probability(self) -> float:
        """With which a tag that may take part does."""
        return (self.share + 1) / 2 ** _ROUND_FIELDS["share"]

    def bits(self) -> list[int]:
        """The 64 bits that are sent."""
        bits = _write(ROUND_CODE, _ROUND_FIELDS, self)
        return bits + to_bits(crc16(bits), 16)

    @classmethod
    def from_bits(cls, bits: Sequence[int]) -> "Round | None":
        """The Round in 64 bits; None if they are none, fail their check, or ask for what the format lacks."""
        if len(bits) != ROUND_BITS or to_number(bits[:CODE_BITS]) != ROUND_CODE:
            return None
        if crc16(bits[:-16]) != to_number(bits[-16:]):
            return None
        try:
            return cls(**_read(bits, _ROUND_FIELDS))
        except SettingError:
            return None


@dataclass(frozen=True, init=False)
class Ack:
    """Tells the tags with these keys that they have been read.

    Attributes:
        inventory, frame: it speaks to the tags of that inventory whose last frame this is.
        keys: rising, and each once.
        width: how many of a key's top bits pick its bucket. If none is given, that of the shortest command.
    """

    inventory: int
    frame: int
    keys: tuple[int, ...]
    width: int

    def __init__(self, inventory: int, frame: int, keys: Iterable[int], width: int | None = None) -> None:
        keys = tuple(sorted({check_int("a key", key, 0, 2**KEY_BITS - 1) for key in keys}))
        if width is None:
            width = min(range(2 ** _ACK_FIELDS["width"]), key=lambda width: 2**width - width * len(keys))
        object.__setattr__(self, "keys", keys)
        for (name, bits), value in zip(_ACK_FIELDS.items(), (inventory, frame, width), strict=True):
            object.__setattr__(self, name, check_int(f"an Ack's {name}", value, 0, 2**bits - 1))

    def bits(self) -> list[int]:
        """The bits that are sent: the header, and then each bucket's keys and a closing 0."""
        header, rest = _write(ACK_CODE, _ACK_FIELDS, self), KEY_BITS - self.width
        keys = np.array(self.keys, np.int64)
        buckets = np.zeros(2**self.width + len(keys) * (1 + rest), np.int64)
        # Before a key come the keys below it, and one 0 for each bucket below its own.
        places = np.arange(len(keys)) * (1 + rest) + (keys >> rest)
        buckets[places[:, None] + np.arange(1 + rest)] = (keys[:, None] | 1 << rest) >> np.arange(rest, -1, -1) & 1
        return [*header, *to_bits(crc5(header), 5), *buckets.tolist()]

    @classmethod
    def from_bits(cls, bits: Sequence[int]) -> "Ack | None":
        """The Ack that these bits begin with; None if they are none, fail its check, or end before it does."""
        reader = AckReader()
        reader.push(bits)
        return reader.ack


class AckReader:
    """Reads an Ack as its bits come in. Only its buckets say where it ends.

    Attributes:
        ack: None until it is whole.
        failed: whether the header is no Ack's.
    """

    def __init__(self) -> None:
        self.ack: Ack | None = None
        self.failed = False
        self._unread = ""
        self._header: dict[str, int] = {}
        self._keys: list[int] = []
        self._bucket = 0

    def push(self, bits: Sequence[int] | np.ndarray) -> None:
        """Take the next bits. Those beyond the Ack's end are ignored."""
        text, at = self._unread + (np.asarray(bits, np.uint8) + np.uint8(ord("0"))).tobytes().decode(), 0
        if not self._header and len(text) >= ACK_HEADER_BITS:
            header, at = [int(bit) for bit in text[:ACK_HEADER_BITS]], ACK_HEADER_BITS
            self.failed = to_number(header[:CODE_BITS]) != ACK_CODE or bool(crc5(header))
            self._header = _read(header, _ACK_FIELDS)
        if self._header and not self.failed and self.ack is None:
            at = self._read_buckets(text, at)
        self._unread = text[at:]

    @property
    def surplus(self) -> int:
        """The bits that came after the end of the Ack, or of a header that failed."""
        return len(self._unread) if self.ack or self.failed else 0

    def _read_buckets(self, text: str, at: int) -> int:
        rest = KEY_BITS - self._header["width"]
        while self._bucket < 2 ** self._header["width"]:
            if text[at : at + 1] == "0":
                self._bucket, at = self._bucket + 1, at + 1
            elif at + rest < len(text):
                self._keys.append(self._bucket << rest | int(text[at + 1 : at + 1 + rest], 2))
                at += 1 + rest
            else:
                return at
        self.ack = Ack(keys=self._keys, **self._header)
        return at


def _write(code: int, fields: dict[str, int], command: object) -> list[int]:
    values = [(code, CODE_BITS), *((getattr(command, name), width) for name, width in fields.items())]
    return [bit for value, width in values for bit in to_bits(value, width)]


def _read(bits: Sequence[int], fields: dict[str, int]) -> dict[str, int]:
    values, at = {}, CODE_BITS
    for name, width in fields.items():
        values[name], at = to_number(bits[at : at + width]), at + width
    return values

"""The fields and checks that a reader's commands are made of. Bits go highest first."""

from collections.abc import Sequence


def to_bits(number: int, count: int) -> list[int]:
    """A field of `count` bits."""
    return [number >> shift & 1 for shift in reversed(range(count))]


def to_number(bits: Sequence[int]) -> int:
    """The value of a field."""
    return sum(int(bit) << shift for shift, bit in enumerate(reversed(bits)))


def crc5(bits: Sequence[int]) -> int:
    """Gen2's CRC-5. That of bits followed by their own CRC is 0."""
    return _crc(bits, 5, 0b01001, 0b01001)


def crc16(bits: Sequence[int]) -> int:
    """Gen2's CRC-16."""
    return _crc(bits, 16, 0x1021, 0xFFFF) ^ 0xFFFF


def _crc(bits: Sequence[int], width: int, generator: int, register: int) -> int:
    for bit in bits:
        register = (register << 1 ^ (generator if register >> width - 1 != bit else 0)) & 2**width - 1
    return register

"""What a tag sends behind its ID: its payload and the key that checks both, scrambled."""

from functools import cache

import numpy as np

from tbra.scheme.line_code import KEY_BITS

_KEY_GENERATOR, _KEY_PRESET = 0x864CFB, 0xB704CE
_KEY_MASK = 2**KEY_BITS - 1
_SCRAMBLER_GENERATOR = 0x1021


def crc24(rows: np.ndarray) -> np.ndarray:
    """(K,) uint32: the CRC-24 of each row of (K, n) bytes.

    Example:
        >>> hex(crc24(np.frombuffer(b"123456789", np.uint8)[None])[0])
        '0x21cf02'
    """
    registers = np.full(len(rows), _KEY_PRESET, np.uint32)
    for column in rows.T:
        registers = (registers << 8 & _KEY_MASK) ^ _byte_remainders(_KEY_GENERATOR, KEY_BITS)[registers >> 16 ^ column]
    return registers


def keys(ids: np.ndarray, payloads: np.ndarray) -> np.ndarray:
    """(K,) uint32: the keys of tags with these (K,) IDs and (K, bytes) uint8 payloads."""
    return crc24(np.hstack([_bytes(ids, 2), payloads]))


def scrambler(ids: np.ndarray, count: int) -> np.ndarray:
    """(K, count) uint8: the bits that tags with these (K,) IDs XOR onto their data."""
    registers = np.asarray(ids).astype(np.uint32)
    remainders = _byte_remainders(_SCRAMBLER_GENERATOR, 16)
    # The register's top byte alone decides its next eight bits.
    tops = np.empty((len(registers), -(-count // 8)), np.uint8)
    for column in tops.T:
        column[:] = registers >> 8
        registers = (registers << 8 & 0xFFFF) ^ remainders[column]
    return np.unpackbits(_scrambler_bytes()[tops], axis=1)[:, :count]


def sent_bits(ids: np.ndarray, payloads: np.ndarray) -> np.ndarray:
    """(K, 8 × bytes + 24) uint8: each tag's payload and key, scrambled."""
    bits = np.unpackbits(np.hstack([payloads, _bytes(keys(ids, payloads), KEY_BITS // 8)]), axis=1)
    return bits ^ scrambler(ids, bits.shape[1])


def read_bits(ids: np.ndarray, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Undo `sent_bits`: the (K, bytes) uint8 payloads, and (K,) uint32 syndromes that are 0 where the key holds."""
    data = np.packbits(np.asarray(bits, np.uint8) ^ scrambler(ids, bits.shape[1]), axis=1)
    payloads, sent = np.hsplit(data, [-KEY_BITS // 8])
    return payloads, keys(ids, payloads) ^ (sent @ np.array([2**16, 2**8, 1], np.uint32))


def flip_syndromes(payload_bytes: int) -> np.ndarray:
    """(8 × bytes + 24,) uint32: what a flip of each sent bit XORs onto the syndrome, for any ID and payload."""
    count = 8 * payload_bytes + KEY_BITS
    flipped = syndromes(np.zeros(count + 1, np.uint64), np.eye(count + 1, count, dtype=np.uint8))
    return flipped[:-1] ^ flipped[-1]


def syndromes(ids: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Those of `read_bits`, but sooner: they are linear in the bytes of an ID and its bits, and so are looked up."""
    data = np.hstack([_bytes(ids, 2), np.packbits(bits, axis=1)])
    return np.bitwise_xor.reduce(_byte_syndromes(data.shape[1])[np.arange(data.shape[1]), data], axis=1)


@cache
def _byte_syndromes(length: int) -> np.ndarray:
    """(length, 256) uint32: each byte's share in the syndrome. The first has that of all zeros too."""
    data = (np.eye(length, dtype=np.uint8)[:, None] * np.arange(256, dtype=np.uint8)[:, None]).reshape(-1, length)
    table = read_bits(data[:, :2] @ np.array([256, 1]), np.unpackbits(data[:, 2:], axis=1))[1].reshape(length, -1)
    table[1:] ^= table[0, 0]
    return table


def _bytes(numbers: np.ndarray, count: int) -> np.ndarray:
    """(K, count) uint8, the highest first."""
    return np.asarray(numbers).astype(">u4").view(np.uint8).reshape(-1, 4)[:, -count:]


@cache
def _byte_remainders(generator: int, width: int) -> np.ndarray:
    """(256,) uint32: what a shift register holds eight steps after it held only this top byte."""
    return _eight_steps(generator, width)[0]


@cache
def _scrambler_bytes() -> np.ndarray:
    """(256,) uint8: the eight bits that leave the scrambler when it holds this top byte."""
    return _eight_steps(_SCRAMBLER_GENERATOR, 16)[1]


def _eight_steps(generator: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    registers, left = np.arange(256) << width - 8, np.zeros(256, int)
    for _ in range(8):
        top = registers >> width - 1
        registers, left = (registers << 1 & 2**width - 1) ^ top * generator, left << 1 | top
    return registers.astype(np.uint32), left.astype(np.uint8)

"""What a backscatter tag sends: its ID as chips, 0 for idle and 1 for reflecting, and when it sends them."""

import math

import numpy as np

LINE_CODES = ("fm0", "manchester")
WAIT_CHIPS = 20  # from the start of an occasion to the reply, on the tag's own clock
MAX_CLOCK_ERROR = 0.1
PAYLOAD_CHIP = 88  # where a payload begins: no fast tag's then meets a slow tag's ID
KEY_BITS = 24

# A frame holds each occasion from GUARD_CHIPS after its start to GUARD_CHIPS before the least listening time ends.
POINTS_PER_CHIP = 4
GUARD_CHIPS = 2

_SPARE_CHIPS = 7
_FM0_PREAMBLE = (1, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1, 1)


def chips(symbols: np.ndarray, line_code: str) -> np.ndarray:
    """(K, C) uint8 chips for the (K, B + 1) symbols of `Scheme.symbols`."""
    ones = symbols < 0
    if line_code == "manchester":
        return _manchester(ones)
    ones[:, -1] = True  # FM0 closes with a 1 in place of the pilot
    # The level changes before every bit, and in the middle of a 0.
    changes = np.stack([np.ones_like(ones), ~ones], axis=2).reshape(len(ones), 2 * ones.shape[1])
    levels = (_FM0_PREAMBLE[-1] + np.cumsum(changes, axis=1)) % 2
    return np.hstack([np.tile(_FM0_PREAMBLE, (len(ones), 1)), levels]).astype(np.uint8)


def with_payload(id_chips: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """(K, C) uint8: the (K, 46) chips of IDs, idle chips, and then the (K, n) bits that follow the IDs."""
    idle = np.zeros((len(id_chips), PAYLOAD_CHIP - WAIT_CHIPS - id_chips.shape[1]), np.uint8)
    return np.hstack([id_chips, idle, _manchester(bits.astype(bool))])


def reply_chips(id_bits: int, line_code: str, payload_bytes: int = 0) -> int:
    """C, the chips in a reply, from the first of its ID to the last of its ID or key."""
    if payload_bytes:
        return PAYLOAD_CHIP - WAIT_CHIPS + 2 * (8 * payload_bytes + KEY_BITS)
    return 2 * (id_bits + 1) + (len(_FM0_PREAMBLE) if line_code == "fm0" else 0)


def listen_chips(id_bits: int, line_code: str, payload_bytes: int = 0) -> int:
    """The least time for which the reader listens in an occasion."""
    latest_end = (1 + MAX_CLOCK_ERROR) * (WAIT_CHIPS + reply_chips(id_bits, line_code, payload_bytes))
    return math.ceil(round(latest_end, 6)) + _SPARE_CHIPS


def point_times(id_bits: int, line_code: str, payload_bytes: int = 0) -> np.ndarray:
    """(T,): when each point of a frame's row lies, in chips from the start of its occasion."""
    points = POINTS_PER_CHIP * (listen_chips(id_bits, line_code, payload_bytes) - 2 * GUARD_CHIPS)
    return GUARD_CHIPS + np.arange(points) / POINTS_PER_CHIP


def _manchester(ones: np.ndarray) -> np.ndarray:
    return np.stack([~ones, ones], axis=2).reshape(len(ones), 2 * ones.shape[1]).astype(np.uint8)

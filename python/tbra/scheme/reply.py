"""A tag's reply as a waveform: its chips, on its own clock, at the points of a frame's row."""

import math
from functools import lru_cache

import numpy as np

from tbra.scheme.line_code import POINTS_PER_CHIP, WAIT_CHIPS, listen_chips

EDGE = 0.12  # the deviation of a simulated tag's Gaussian edges, in chips
POINTS_PER_BIT = 2 * POINTS_PER_CHIP
TARI_CHIPS = 3.125  # 12.5 µs at 250,000 chips a second

_TRIGGER_TARIS = 9
_EDGE_REACH = 4.5  # deviations; what is left of an edge beyond them lies below -100 dB
_PHASES = 1024  # places between two points at which an edge is tabulated


def occasion_chips(id_bits: int, line_code: str, payload_bytes: int = 0) -> float:
    """The chips from one occasion's start to the next, with the default Tari and the least listening time."""
    return listen_chips(id_bits, line_code, payload_bytes) + _TRIGGER_TARIS * TARI_CHIPS


def waveforms(
    chips: np.ndarray,
    times: np.ndarray,
    clock_errors: np.ndarray | float = 0.0,
    delays: np.ndarray | float = 0.0,
    edge: float = EDGE,
) -> np.ndarray:
    """(K, T): what replies of unit gain add to the leak, which is 0 when idle and 2 when reflecting.

    Chip i of a reply begins at (20 + i) × (1 + clock error) + delay.

    Args:
        chips: (K, C) levels, 0 and 1.
        times: (T,) from `point_times`.
        clock_errors: (K,) how much longer each tag's chips are than they should be, as a share.
        delays: (K,) in chips.
        edge: the deviation of the Gaussian edges, in chips.
    """
    count, points = len(chips), len(times)
    jumps = np.diff(2.0 * chips, axis=1, prepend=0, append=0)
    rows, chip = np.nonzero(jumps)
    periods, delays = np.broadcast_to(1 + clock_errors, count), np.broadcast_to(delays, count)
    places = ((WAIT_CHIPS + chip) * periods[rows] + delays[rows] - times[0]) * POINTS_PER_CHIP
    whole, phase = np.divmod(np.rint(places * _PHASES).astype(np.intp), _PHASES)

    # Each edge rises over a few points. One more point at the end of a row takes what falls beyond it.
    offsets, rises = _rises(edge)
    cells = np.clip(whole[:, None] + offsets, 0, points) + (points + 1) * rows[:, None]
    steps = np.bincount(cells.ravel(), (jumps[rows, chip, None] * rises[phase]).ravel(), count * (points + 1))
    return np.cumsum(steps.reshape(count, points + 1)[:, :points], axis=1, dtype=float)


def chip_middles(count: int, times: np.ndarray) -> np.ndarray:
    """(count,): the points that lie in the middle of each chip, for a tag with no clock error and no delay."""
    return np.searchsorted(times, WAIT_CHIPS + 0.5 + np.arange(count))


@lru_cache(maxsize=8)
def _rises(edge: float) -> tuple[np.ndarray, np.ndarray]:
    """(W,) points around an edge, and (phases, W): by how much it rises up to each, from the point before."""
    deviation = max(edge * POINTS_PER_CHIP, 1e-9)
    reach = math.floor(_EDGE_REACH * deviation)
    offsets = np.arange(-reach, reach + 3)
    since = offsets - np.arange(_PHASES)[:, None] / _PHASES
    levels = 0.5 + 0.5 * np.vectorize(math.erf)(since / (deviation * math.sqrt(2)))
    levels[:, -1] = 1
    return offsets, np.diff(levels, axis=1, prepend=0)

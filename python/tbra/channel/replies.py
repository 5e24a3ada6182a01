"""Adding up tags' replies one by one, each with its own timing, edges and gain."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from tbra.compute.jit import kernel

_REACH = 4.5  # deviations; what is left of an edge beyond them lies below -100 dB
_STEPS = 128  # of the table, in one deviation
_RISE = np.array([(1 + math.erf(x / math.sqrt(2))) / 2 for x in np.arange(-_REACH, _REACH + 2 / _STEPS, 1 / _STEPS)])
_SHARPEST = 1e-9  # points


class Replies(NamedTuple):
    """M replies. Times are in points of the output.

    Attributes:
        tags: (M,) whose chips and edges each has.
        rows: (M,) the row of the output that it falls in.
        begins: (M,) when its first chip starts.
        periods: (M,) the length of its chips.
        lengths: (M,) how many of its chips are sent.
        gains: (M, A) complex, at point 0 of the row.
        turns: (M,) how fast the gains turn, in radians a point.
    """

    tags: np.ndarray
    rows: np.ndarray
    begins: np.ndarray
    periods: np.ndarray
    lengths: np.ndarray
    gains: np.ndarray
    turns: np.ndarray


def add_replies(out: np.ndarray, chips: np.ndarray, edges: np.ndarray, replies: Replies) -> None:
    """Add gain × 2 × reply to `out`, (A, rows, points) complex128, for each of the replies.

    Args:
        chips: (K, C) levels, 0 and 1.
        edges: (K, 3), in points: the deviations of a tag's rising and falling edges, and how late the falling come.
    """
    kinds = (np.intp, np.intp, float, float, np.intp, complex, float)
    columns: list[np.ndarray] = [np.array(each, kind, order="C") for each, kind in zip(replies, kinds, strict=True)]
    chips, edges = np.array(chips, np.uint8, order="C"), np.array(edges, float, order="C")
    _add(out, chips, edges, *columns, _RISE, np.empty(out.shape[2] + 1))


@kernel
def _add(
    out: np.ndarray,
    chips: np.ndarray,
    edges: np.ndarray,
    tags: np.ndarray,
    rows: np.ndarray,
    begins: np.ndarray,
    periods: np.ndarray,
    lengths: np.ndarray,
    gains: np.ndarray,
    turns: np.ndarray,
    rise: np.ndarray,
    scratch: np.ndarray,
) -> None:
    for m in range(len(tags)):
        own = edges[tags[m]]
        margin = _REACH * max(own[0], own[1]) + abs(own[2]) + 2
        first = max(math.floor(begins[m] - margin), 0)
        count = min(math.ceil(begins[m] + lengths[m] * periods[m] + margin), out.shape[2]) - first
        if count <= 0:
            continue
        reply = scratch[: count + 1]
        _draw(reply, chips[tags[m], : lengths[m]], begins[m] - first, periods[m], own, rise)
        for antenna in range(len(out)):
            row, gain = out[antenna, rows[m], first : first + count], gains[m, antenna]
            if turns[m] == 0:
                for k in range(count):
                    row[k] += complex(gain.real * reply[k], gain.imag * reply[k])
            else:
                gain, advance = gain * cmath.exp(1j * turns[m] * first), cmath.exp(1j * turns[m])
                for k in range(count):
                    row[k] += complex(gain.real * reply[k], gain.imag * reply[k])
                    gain *= advance


@kernel
def _draw(reply: np.ndarray, chips: np.ndarray, begin: float, period: float, own: np.ndarray, rise: np.ndarray) -> None:
    """Fill `reply` with 2 × the waveform. Its last point only takes what falls beyond the others."""
    last, level = len(reply) - 1, 0
    for k in range(len(reply)):
        reply[k] = 0.0
    for chip in range(len(chips) + 1):
        following = int(chips[chip]) if chip < len(chips) else 0
        if following == level:
            continue
        jump, level = 2.0 * (following - level), following
        place = begin + chip * period + (0.0 if level else own[2])
        deviation = max(own[0] if level else own[1], _SHARPEST)
        low, high = math.ceil(place - _REACH * deviation), math.ceil(place + _REACH * deviation)
        before, scale = 0.0, _STEPS / deviation
        for point in range(low, high):
            index = min(max((point - place) * scale + _REACH * _STEPS, 0.0), 2 * _REACH * _STEPS)
            whole = int(index)
            risen = rise[whole] + (index - whole) * (rise[whole + 1] - rise[whole])
            reply[min(max(point, 0), last)] += jump * (risen - before)
            before = risen
        reply[min(max(high, 0), last)] += jump * (1 - before)
    total = 0.0
    for k in range(last):
        total += reply[k]
        reply[k] = total

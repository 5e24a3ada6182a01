"""Kernels that draw the tags' replies, and their adjoint, which matches a residual with them.

An edge is a cubic B-spline, which can lie anywhere between the points. A tag's row is drawn once, at its mean timing,
and a second spline moves it to each replica's own. Each tag has these arrays:

    jumps: (C,): by how much its level changes as each of its chips begins.
    places: (2,): chip c begins at the place [0] + [1] × c.
    edges: (3,), in points: half of what is added to the variance of all edges; the same, added for the rising ones
        and taken off for the falling ones; and how far the rising ones are late and the falling ones early.
    row: (T, 1).
    occasions: (R,).
    shifts: (2, R): at the place p, a replica is [0] + [1] × p later than the row.
    gains: (A, R, 2): along I and Q.
"""

from typing import Any

import numpy as np

from tbra.compute.jit import kernel, step
from tbra.compute.lanes import LANES, dot, fill, load, store
from tbra.compute.memory import prefetch
from tbra.decoders.payload.layout import MARGIN, SEGMENT

_F, _U = np.float32, np.uint32
_MOST_SHIFT = MARGIN - 4  # points: the spline then stays inside the row


@step
def _spline(u: Any) -> Any:
    """The spline at the points -1, 0, 1 and 2, if its centre is at 0 <= u < 1."""
    v = _F(1) - u
    first, last = _F(1 / 6) * v * v * v, _F(1 / 6) * u * u * u
    return first, v - _F(2) * first + last, u - _F(2) * last + first, last


@step
def _split(place: Any, low: int, high: int) -> Any:
    """The whole and the fractional part of a place, which is held between two others even if it is NaN."""
    held = (place if place < _F(high) else _F(high)) if place > _F(low) else _F(low)
    whole = np.floor(held)
    return np.int32(whole), held - whole


@step
def _shift(shifts: np.ndarray, replica: int, start: int) -> Any:
    """A replica's shift in the segment that begins at `start`: whole points, and the spline for the rest."""
    middle = _F(start + SEGMENT // 2)
    whole, u = _split(shifts[0, replica] + shifts[1, replica] * middle, -_MOST_SHIFT, _MOST_SHIFT)
    return whole, _spline(u)


@kernel
def draw(jumps: np.ndarray, places: np.ndarray, edges: np.ndarray, row: np.ndarray) -> None:
    """Write a tag's row."""
    for point in range(0, len(row), LANES):
        store(row, (point,), 0)
    first, period = places[0], places[1]
    wider, unlike, skew = edges[0], edges[1], edges[2]
    for chip in range(len(jumps)):
        jump = jumps[chip]
        at, u = _split(first + period * _F(chip), 1, len(row) - 3)
        w0, w1, w2, w3 = _spline(u)
        # The edge's shape changes by the spline's first two derivatives.
        bend, late, v = jump * wider + abs(jump) * unlike, abs(jump) * skew, _F(1) - u
        left, right = v * (bend - _F(0.5) * late * v), u * (bend + _F(0.5) * late * u)
        row[_U(at - 1), 0] += jump * w0 + left
        row[_U(at), 0] += jump * w1 - _F(2) * left + right - late
        row[_U(at + 1), 0] += jump * w2 - _F(2) * right + left + late
        row[_U(at + 2), 0] += jump * w3 + right


@kernel
def subtract(
    rows: np.ndarray,
    occasions: np.ndarray,
    shifts: np.ndarray,
    gains: np.ndarray,
    antenna: int,
    first: int,
    residual: np.ndarray,
) -> None:
    """Take K tags from one antenna's (2N, L, 1) residual, which holds whole segments from the place `first` on."""
    for tag in range(len(rows)):
        prefetch(rows[min(tag + 1, len(rows) - 1)], first - MARGIN // 2, first + residual.shape[1] + MARGIN // 2)
        for replica in range(occasions.shape[1]):
            channel = 2 * occasions[tag, replica]
            real, imag = gains[tag, antenna, replica, 0], gains[tag, antenna, replica, 1]
            for start in range(0, residual.shape[1], SEGMENT):
                whole, (w0, w1, w2, w3) = _shift(shifts[tag], replica, first + start)
                for point in range(start, start + SEGMENT, LANES):
                    at = first + point - whole
                    wave = w0 * load(rows, (tag, at + 1)) + w1 * load(rows, (tag, at))
                    wave += w2 * load(rows, (tag, at - 1)) + w3 * load(rows, (tag, at - 2))
                    store(residual, (channel, point), load(residual, (channel, point)) - real * wave)
                    store(residual, (channel + 1, point), load(residual, (channel + 1, point)) - imag * wave)


@step
def _moved_back(whitened: np.ndarray, antenna: int, channel: int, at: int, taps: Any) -> Any:
    early = taps[0] * load(whitened, (antenna, channel, at - 1)) + taps[1] * load(whitened, (antenna, channel, at))
    late = taps[2] * load(whitened, (antenna, channel, at + 1)) + taps[3] * load(whitened, (antenna, channel, at + 2))
    return early + late


@kernel
def match_replicas(
    whitened: np.ndarray,
    row: np.ndarray,
    occasions: np.ndarray,
    shifts: np.ndarray,
    gains: np.ndarray,
    by_row: np.ndarray,
    by_shifts: np.ndarray,
    by_gains: np.ndarray,
) -> None:
    """Write the gradient of a tag's product with an (A, 2N, T, 1) residual: by its row, shifts and gains."""
    for point in range(0, len(row), LANES):
        store(by_row, (point,), 0)
    for replica in range(len(occasions)):
        channel = 2 * occasions[replica]
        by_delay = by_rate = fill(0)
        for antenna in range(len(whitened)):
            real, imag = gains[antenna, replica, 0], gains[antenna, replica, 1]
            by_real = by_imag = fill(0)
            for start in range(MARGIN, len(row) - MARGIN, SEGMENT):
                (whole, taps), later = _shift(shifts, replica, start), fill(0)
                for point in range(start, start + SEGMENT, LANES):
                    along_i = _moved_back(whitened, antenna, channel, point + whole, taps)
                    along_q = _moved_back(whitened, antenna, channel + 1, point + whole, taps)
                    along, wave = real * along_i + imag * along_q, load(row, (point,))
                    store(by_row, (point,), load(by_row, (point,)) + along)
                    by_real += wave * along_i
                    by_imag += wave * along_q
                    later += along * (load(row, (point - 1,)) - load(row, (point + 1,)))
                by_delay += later
                by_rate += _F(start + SEGMENT // 2) * later
            by_gains[antenna, replica, 0], by_gains[antenna, replica, 1] = dot(by_real, 1), dot(by_imag, 1)
        by_shifts[0, replica], by_shifts[1, replica] = dot(by_delay, 0.5), dot(by_rate, 0.5)


@kernel
def match_edges(
    by_row: np.ndarray, jumps: np.ndarray, places: np.ndarray, by_jumps: np.ndarray, by_edges: np.ndarray
) -> None:
    """Carry a gradient by the row back through `draw`: to the jumps, as if edges were usual, and to the edges."""
    first, period = places[0], places[1]
    wider = unlike = skew = _F(0)
    for chip in range(len(jumps)):
        jump = jumps[chip]
        at, u = _split(first + period * _F(chip), 1, len(by_row) - 3)
        w0, w1, w2, w3 = _spline(u)
        z0, z1, z2, z3 = by_row[_U(at - 1), 0], by_row[_U(at), 0], by_row[_U(at + 1), 0], by_row[_U(at + 2), 0]
        by_jumps[chip] = w0 * z0 + w1 * z1 + w2 * z2 + w3 * z3
        v = _F(1) - u
        left, right = v * (z0 - _F(2) * z1 + z2), u * (z1 - _F(2) * z2 + z3)
        wider += jump * (left + right)
        unlike += abs(jump) * (left + right)
        skew += abs(jump) * (z2 - z1 + _F(0.5) * (u * right - v * left))
    by_edges[0], by_edges[1], by_edges[2] = wider, unlike, skew

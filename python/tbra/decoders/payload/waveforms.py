"""Kernels that draw the tags' replies, and their adjoint, which matches a residual with them.

An edge is a cubic B-spline, which can lie anywhere between the points. A tag's row is drawn once, at its mean timing,
and a second spline moves it to each replica's own. The kernels share these arrays:

    jumps: (K, C): by how much a tag's level changes as each of its chips begins.
    places: (K, 2): chip c begins at the place [0] + [1] × c.
    edges: (K, 3), in points: half of what is added to the variance of all edges; the same, added for the rising ones
        and taken off for the falling ones; and how far the rising ones are late and the falling ones early.
    rows: (K, T, 1): the tags' rows.
    occasions: (K, R).
    shifts: (K, 2, R): at the place p, a replica is [0] + [1] × p later than its tag's row.
    gains: (K, A, R, 2): along I and Q.
"""

from typing import Any

import numpy as np

from tbra.compute.jit import kernel, step
from tbra.compute.lanes import LANES, dot, fill, load, store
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
def _shift(shifts: np.ndarray, tag: int, replica: int, start: int) -> Any:
    """A replica's shift in the segment that begins at `start`: whole points, and the spline for the rest."""
    middle = _F(start + SEGMENT // 2)
    whole, u = _split(shifts[tag, 0, replica] + shifts[tag, 1, replica] * middle, -_MOST_SHIFT, _MOST_SHIFT)
    return whole, _spline(u)


@kernel
def draw(jumps: np.ndarray, places: np.ndarray, edges: np.ndarray, rows: np.ndarray) -> None:
    """Write the tags' rows."""
    for tag in range(len(jumps)):
        for point in range(0, rows.shape[1], LANES):
            store(rows, (tag, point), 0)
        first, period = places[tag, 0], places[tag, 1]
        wider, unlike, skew = edges[tag, 0], edges[tag, 1], edges[tag, 2]
        for chip in range(jumps.shape[1]):
            jump = jumps[tag, chip]
            at, u = _split(first + period * _F(chip), 1, rows.shape[1] - 3)
            w0, w1, w2, w3 = _spline(u)
            # The edge's shape changes by the spline's first two derivatives.
            bend, late, v = jump * wider + abs(jump) * unlike, abs(jump) * skew, _F(1) - u
            left, right = v * (bend - _F(0.5) * late * v), u * (bend + _F(0.5) * late * u)
            rows[tag, _U(at - 1), 0] += jump * w0 + left
            rows[tag, _U(at), 0] += jump * w1 - _F(2) * left + right - late
            rows[tag, _U(at + 1), 0] += jump * w2 - _F(2) * right + left + late
            rows[tag, _U(at + 2), 0] += jump * w3 + right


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
    """Take the replies from one antenna's (2N, L, 1) residual, which holds whole segments from the place `first` on."""
    for tag in range(len(rows)):
        for replica in range(occasions.shape[1]):
            channel = 2 * occasions[tag, replica]
            real, imag = gains[tag, antenna, replica, 0], gains[tag, antenna, replica, 1]
            for start in range(0, residual.shape[1], SEGMENT):
                whole, (w0, w1, w2, w3) = _shift(shifts, tag, replica, first + start)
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
    rows: np.ndarray,
    occasions: np.ndarray,
    shifts: np.ndarray,
    gains: np.ndarray,
    by_rows: np.ndarray,
    by_shifts: np.ndarray,
    by_gains: np.ndarray,
) -> None:
    """Write the gradient of the replies' product with an (A, 2N, T, 1) residual: by rows, shifts and gains."""
    for tag in range(len(rows)):
        for point in range(0, rows.shape[1], LANES):
            store(by_rows, (tag, point), 0)
        for replica in range(occasions.shape[1]):
            channel = 2 * occasions[tag, replica]
            by_delay = by_rate = fill(0)
            for antenna in range(len(whitened)):
                real, imag = gains[tag, antenna, replica, 0], gains[tag, antenna, replica, 1]
                by_real = by_imag = fill(0)
                for start in range(MARGIN, rows.shape[1] - MARGIN, SEGMENT):
                    (whole, taps), later = _shift(shifts, tag, replica, start), fill(0)
                    for point in range(start, start + SEGMENT, LANES):
                        along_i = _moved_back(whitened, antenna, channel, point + whole, taps)
                        along_q = _moved_back(whitened, antenna, channel + 1, point + whole, taps)
                        along, wave = real * along_i + imag * along_q, load(rows, (tag, point))
                        store(by_rows, (tag, point), load(by_rows, (tag, point)) + along)
                        by_real += wave * along_i
                        by_imag += wave * along_q
                        later += along * (load(rows, (tag, point - 1)) - load(rows, (tag, point + 1)))
                    by_delay += later
                    by_rate += _F(start + SEGMENT // 2) * later
                by_gains[tag, antenna, replica, 0] = dot(by_real, 1)
                by_gains[tag, antenna, replica, 1] = dot(by_imag, 1)
            by_shifts[tag, 0, replica], by_shifts[tag, 1, replica] = dot(by_delay, 0.5), dot(by_rate, 0.5)


@kernel
def match_edges(
    by_rows: np.ndarray, jumps: np.ndarray, places: np.ndarray, by_jumps: np.ndarray, by_edges: np.ndarray
) -> None:
    """Carry a gradient by the rows back through `draw`: to the jumps, as if edges were usual, and to the edges."""
    for tag in range(len(jumps)):
        first, period = places[tag, 0], places[tag, 1]
        wider = unlike = skew = _F(0)
        for chip in range(jumps.shape[1]):
            jump = jumps[tag, chip]
            at, u = _split(first + period * _F(chip), 1, by_rows.shape[1] - 3)
            w0, w1, w2, w3 = _spline(u)
            z0, z1 = by_rows[tag, _U(at - 1), 0], by_rows[tag, _U(at), 0]
            z2, z3 = by_rows[tag, _U(at + 1), 0], by_rows[tag, _U(at + 2), 0]
            by_jumps[tag, chip] = w0 * z0 + w1 * z1 + w2 * z2 + w3 * z3
            v = _F(1) - u
            left, right = v * (z0 - _F(2) * z1 + z2), u * (z1 - _F(2) * z2 + z3)
            wider += jump * (left + right)
            unlike += abs(jump) * (left + right)
            skew += abs(jump) * (z2 - z1 + _F(0.5) * (u * right - v * left))
        by_edges[tag, 0], by_edges[tag, 1], by_edges[tag, 2] = wider, unlike, skew

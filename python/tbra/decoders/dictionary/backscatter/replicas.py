"""Between tags' waveforms and the occasions in which they reply, in both directions.

K tags have (K, replicas) occasions and (K, S, B, LANES) shapes, and a frame has (N, C, W) rows.
"""

import numpy as np

from tbra.compute.jit import kernel
from tbra.compute.lanes import LANES, dot, fill, load, store


def energies(rows: np.ndarray) -> np.ndarray:
    """(n,): those of (n, C, W) rows."""
    return np.einsum("ncw,ncw->n", rows, rows).astype(float)


def in_lanes(rows: np.ndarray) -> np.ndarray:
    """A view of (..., W) rows as (..., B, LANES)."""
    return rows.reshape(*rows.shape[:-1], rows.shape[-1] // LANES, LANES)


def correlate(rows: np.ndarray, occasions: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """(K, replicas, S, C): the shapes' products with the rows in their occasions."""
    products = np.empty((*occasions.shape, shapes.shape[1], rows.shape[1]), np.float32)
    _correlate(in_lanes(rows), occasions, shapes, products)
    return products


def correlate_sums(rows: np.ndarray, occasions: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """(K, 1, S, C): what `correlate` gives, summed over the replicas."""
    products = np.empty((len(occasions), 1, shapes.shape[1], rows.shape[1]), np.float32)
    _correlate_sums(in_lanes(rows), occasions, shapes, np.empty(shapes.shape[2:], np.float32), products)
    return products


def spread(gains: np.ndarray, occasions: np.ndarray, shapes: np.ndarray, shape: int, count: int) -> np.ndarray:
    """(`count`, C, W) rows that hold one of the shapes of each tag, at (K, C) gains."""
    rows = np.zeros((count, gains.shape[1], shapes.shape[2] * LANES), np.float32)
    _spread(gains, occasions, shapes, shape, in_lanes(rows))
    return rows


@kernel
def _correlate(rows: np.ndarray, occasions: np.ndarray, shapes: np.ndarray, products: np.ndarray) -> None:
    for k in range(len(occasions)):
        for replica, n in enumerate(occasions[k]):
            for shape in range(shapes.shape[1]):
                for axis in range(rows.shape[1]):
                    total = fill(0)
                    for block in range(shapes.shape[2]):
                        total += load(rows, (n, axis, block)) * load(shapes, (k, shape, block))
                    products[k, replica, shape, axis] = dot(total, 1)


@kernel
def _correlate_sums(
    rows: np.ndarray, occasions: np.ndarray, shapes: np.ndarray, sums: np.ndarray, products: np.ndarray
) -> None:
    for k, axis in np.ndindex(len(occasions), rows.shape[1]):
        for block in range(len(sums)):
            total = fill(0)
            for replica in range(occasions.shape[1]):
                total += load(rows, (occasions[k, replica], axis, block))
            store(sums, (block,), total)
        for shape in range(shapes.shape[1]):
            total = fill(0)
            for block in range(len(sums)):
                total += load(sums, (block,)) * load(shapes, (k, shape, block))
            products[k, 0, shape, axis] = dot(total, 1)


@kernel
def _spread(gains: np.ndarray, occasions: np.ndarray, shapes: np.ndarray, shape: int, rows: np.ndarray) -> None:
    for k, axis, block in np.ndindex(len(occasions), *rows.shape[1:3]):
        reply = gains[k, axis] * load(shapes, (k, shape, block))
        for replica in range(occasions.shape[1]):
            at = occasions[k, replica], axis, block
            store(rows, at, load(rows, at) + reply)

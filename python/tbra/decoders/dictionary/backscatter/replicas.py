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
    return _correlate_groups(rows, occasions[:, :, None], shapes)


def correlate_sums(rows: np.ndarray, occasions: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """(K, 1, S, C): what `correlate` gives, summed over the replicas."""
    return _correlate_groups(rows, occasions[:, None], shapes)


def _correlate_groups(rows: np.ndarray, groups: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """(K, G, S, C): the shapes' products with the sums of (K, G, n) groups of rows."""
    products = np.empty((*groups.shape[:2], shapes.shape[1], rows.shape[1]), np.float32)
    _correlate(in_lanes(rows), groups, shapes, np.empty(shapes.shape[2:], np.float32), products)
    return products


def spread(gains: np.ndarray, occasions: np.ndarray, shapes: np.ndarray, shape: int, count: int) -> np.ndarray:
    """(`count`, C, W) rows that hold one of the shapes of each tag, at (K, C) gains."""
    rows = np.zeros((count, gains.shape[1], shapes.shape[2] * LANES), np.float32)
    _spread(gains, occasions, shapes, shape, in_lanes(rows))
    return rows


@kernel
def _correlate(
    rows: np.ndarray, groups: np.ndarray, shapes: np.ndarray, sums: np.ndarray, products: np.ndarray
) -> None:
    for k, group, axis in np.ndindex(*groups.shape[:2], rows.shape[1]):
        for block in range(len(sums)):
            total = fill(0)
            for member in range(groups.shape[2]):
                total += load(rows, (groups[k, group, member], axis, block))
            store(sums, (block,), total)
        for shape in range(shapes.shape[1]):
            total = fill(0)
            for block in range(len(sums)):
                total += load(sums, (block,)) * load(shapes, (k, shape, block))
            products[k, group, shape, axis] = dot(total, 1)


@kernel
def _spread(gains: np.ndarray, occasions: np.ndarray, shapes: np.ndarray, shape: int, rows: np.ndarray) -> None:
    for k, axis, block in np.ndindex(len(occasions), *rows.shape[1:3]):
        reply = gains[k, axis] * load(shapes, (k, shape, block))
        for replica in range(occasions.shape[1]):
            at = occasions[k, replica], axis, block
            store(rows, at, load(rows, at) + reply)

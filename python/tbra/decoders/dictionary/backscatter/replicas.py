"""Between tags' waveforms and the occasions in which they reply, in both directions."""

import numpy as np

from tbra.compute.jit import kernel
from tbra.compute.lanes import LANES, dot, fill, load, store


def energies(rows: np.ndarray) -> np.ndarray:
    """(n,): those of (n, C, W) rows."""
    return np.einsum("ncw,ncw->n", rows, rows).astype(float)


def correlate(rows: np.ndarray, occasions: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """(K, replicas, S, C): the products of (K, S, B, LANES) shapes with (N, C, W) rows in (K, replicas) occasions."""
    products = np.empty((*occasions.shape, shapes.shape[1], rows.shape[1]), np.float32)
    _correlate(rows.reshape(*rows.shape[:2], -1, LANES), occasions, shapes, products)
    return products


def spread(amounts: np.ndarray, occasions: np.ndarray, shapes: np.ndarray, count: int) -> np.ndarray:
    """(`count`, C, W): the transpose of `correlate`, which puts (K, replicas, S, C) amounts of the shapes in rows."""
    rows = np.zeros((count, amounts.shape[3], *shapes.shape[2:]), np.float32)
    _spread(amounts, occasions, shapes, rows)
    return rows.reshape(*rows.shape[:2], -1)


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
def _spread(amounts: np.ndarray, occasions: np.ndarray, shapes: np.ndarray, rows: np.ndarray) -> None:
    for k in range(len(occasions)):
        for replica, n in enumerate(occasions[k]):
            for axis in range(rows.shape[1]):
                for block in range(shapes.shape[2]):
                    total = load(rows, (n, axis, block))
                    for shape in range(shapes.shape[1]):
                        total += amounts[k, replica, shape, axis] * load(shapes, (k, shape, block))
                    store(rows, (n, axis, block), total)

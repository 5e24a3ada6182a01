"""The kernels of `deviations`, for K tags with (K, replicas) occasions, in (N, C, B, LANES) rows.

`shapes` begin with a reply's derivatives by its level, shift and stretch. `gains`, (K, replicas, C), are each reply's.
"""

import numpy as np

from tbra.compute.jit import kernel, step
from tbra.compute.lanes import dot, fill, load, store
from tbra.decoders.dictionary.backscatter.replies import SHAPE, SHIFT, STRETCH

_EDGES = STRETCH + 1  # the first of the derivatives by a tag's edges


@kernel
def add_deviations(
    occasions: np.ndarray,
    shapes: np.ndarray,
    gains: np.ndarray,
    turned: np.ndarray,
    jitters: np.ndarray,
    edges: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Add what the tags' `jitters` and `edges` do to them, and the part of their gains that has `turned`."""
    for k, block in np.ndindex(len(occasions), rows.shape[2]):
        shape, shift = load(shapes, (k, SHAPE, block)), load(shapes, (k, SHIFT, block))
        shared = fill(0)
        for kind in range(3):
            shared += edges[k, kind] * load(shapes, (k, _EDGES + kind, block))
        for r in range(occasions.shape[1]):
            wave = shared + jitters[k, r, SHAPE] * shape + jitters[k, r, SHIFT] * shift
            wave += jitters[k, r, STRETCH] * load(shapes, (k, STRETCH, block))
            for axis in range(rows.shape[1]):
                across = edges[k, 3] * (gains[k, r, axis - 1] if axis % 2 else -gains[k, r, axis + 1])
                at = occasions[k, r], axis, block
                store(rows, at, load(rows, at) + gains[k, r, axis] * wave + across * shift + turned[k, r, axis] * shape)


@kernel
def sweep_jitters(
    rows: np.ndarray,
    occasions: np.ndarray,
    weights: np.ndarray,
    shapes: np.ndarray,
    gains: np.ndarray,
    curvatures: np.ndarray,
    ridges: np.ndarray,
    most: np.ndarray,
    values: np.ndarray,
) -> None:
    """One Gauss-Seidel sweep of ridge regression for (K, replicas, 3) `values`, which keeps the residual in `rows`.

    A reply's three shapes are nearly orthogonal, and so step together.
    """
    axes, blocks = weights.shape[:2]
    for k, r in np.ndindex(occasions.shape):
        n, by_level, by_shift, by_stretch = occasions[k, r], fill(0), fill(0), fill(0)
        for block in range(blocks):
            along = fill(0)
            for axis in range(axes):
                along += gains[k, r, axis] * load(weights, (axis, block)) * load(rows, (n, axis, block))
            by_level += along * load(shapes, (k, SHAPE, block))
            by_shift += along * load(shapes, (k, SHIFT, block))
            by_stretch += along * load(shapes, (k, STRETCH, block))
        problem = curvatures[k, r], ridges[k, r], most[k], values[k, r]
        level = _move(SHAPE, dot(by_level, 1), problem)
        shift, stretch = _move(SHIFT, dot(by_shift, 1), problem), _move(STRETCH, dot(by_stretch, 1), problem)
        for block in range(blocks):
            wave = level * load(shapes, (k, SHAPE, block)) + shift * load(shapes, (k, SHIFT, block))
            wave += stretch * load(shapes, (k, STRETCH, block))
            for axis in range(axes):
                at = n, axis, block
                store(rows, at, load(rows, at) - gains[k, r, axis] * load(weights, (axis, block)) * wave)


@step
def _move(kind: int, match: float, problem: tuple[np.ndarray, ...]) -> float:
    """Give one of a reply's values its best size. Returns the change."""
    curvatures, ridges, most, values = problem
    best = (match + curvatures[kind] * values[kind]) / (curvatures[kind] + ridges[kind])
    move = min(max(best, -most[kind]), most[kind]) - values[kind]
    values[kind] += move
    return move

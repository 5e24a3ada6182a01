"""The gains of a list of IDs, fitted together.

A device whose carrier is off by ω radians a symbol is still of rank 1: its replicas and its symbols each turn.
"""

from collections.abc import Callable
from copy import copy
from functools import cache, cached_property

import numpy as np

from tbra.compute.jit import kernel
from tbra.compute.lanes import LANES, dot, fill, load, store
from tbra.compute.memory import aligned_zeros
from tbra.scheme.scheme import Scheme

_MAX_STEPS = 60
_SOLVED = 1.0  # nats that a step of conjugate gradients still gains, for each hundred unknowns


class JointFit:
    """Least squares for K IDs in (A, N, T) frames. Its cost grows only with K.

    Attributes:
        ids: (K,) uint64.
        gains: (K, A) complex, at the middle of each device's replicas.
        slopes: (K,): each device's own carrier offset, in radians a symbol.
        is_steady: whether those are all zero.
        occasions: (K, replicas), and `times`, the same in symbols from that middle.
    """

    def __init__(self, scheme: Scheme, ids: np.ndarray, antennas: int) -> None:
        self.scheme, self.ids = scheme, ids
        self.occasions, self.symbols = scheme.occasions_of(ids), scheme.symbols(ids)
        middles = self.occasions @ np.full((scheme.replicas, 1), 1 / scheme.replicas)
        self.times = (self.occasions - middles) * scheme.frame_shape[1]
        self._symbols = self.symbols.astype(complex)
        self.gains = np.zeros((len(ids), antennas), complex)
        self.set_slopes(np.zeros(len(ids)))

    def set_slopes(self, slopes: np.ndarray) -> None:
        """Turn each device at these (K,) radians a symbol."""
        self.slopes, symbols = slopes, self.symbols.shape[1]
        self.is_steady = not slopes.any()
        self.turns, self._rows = np.ones(self.times.shape, complex), self._symbols
        if not self.is_steady:
            self.turns = np.exp(1j * slopes[:, None] * self.times)
            self._rows = self._symbols * np.exp(1j * np.outer(slopes, np.arange(symbols) - (symbols - 1) / 2))

    def part(self, chosen: np.ndarray) -> "JointFit":
        """The IDs that a (K,) mask chooses."""
        part = copy(self)
        for name in ("ids", "occasions", "symbols", "times", "gains", "slopes", "turns", "_symbols", "_rows"):
            setattr(part, name, getattr(self, name)[chosen])
        if "groups" in vars(self):
            part.groups = self.groups[chosen]
        return part

    @cached_property
    def groups(self) -> np.ndarray:
        """(K,): a number for each ID, the same for those that share a pattern."""
        return np.unique(self.occasions @ _hash_factors(self.scheme.replicas), return_inverse=True)[1]

    def strongest_in_pattern(self, powers: np.ndarray) -> np.ndarray:
        """(K,): for each ID, the largest of the (K,) `powers` of those that share its pattern."""
        strongest = np.zeros(self.groups.max(initial=0) + 1)
        order = np.argsort(powers)
        strongest[self.groups[order]] = powers[order]
        return strongest[self.groups]

    def take_over(self, earlier: "JointFit") -> None:
        """Start from the gains and slopes that another fit has for the same IDs."""
        if not len(earlier.ids):
            return
        _, mine, theirs = np.intersect1d(self.ids, earlier.ids, return_indices=True)
        slopes = self.slopes.copy()
        self.gains[mine], slopes[mine] = earlier.gains[theirs], earlier.slopes[theirs]
        self.set_slopes(slopes)

    def model(self, gains: np.ndarray | None = None) -> np.ndarray:
        """(A, N, T): the frame that the IDs make, at their own gains or at these (K, A)."""
        return self.spread((self.gains if gains is None else gains)[:, None] * self.turns[..., None])

    def steady_model(self) -> np.ndarray:
        """(A, N, T): the frame that they would make without their own carrier offsets."""
        return self.spread(self.gains[:, None].repeat(self.scheme.replicas, axis=1), self._symbols)

    def pattern_sums(self, frame: np.ndarray) -> np.ndarray:
        """(A, K, T): the sum of each ID's occasions in an (A, N, T) frame."""
        sums = np.zeros((len(frame), *self.symbols.shape), complex)
        _sum_occasions(self.occasions, frame.view(float), sums.view(float))
        return sums

    def spread(self, replicas: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """(A, N, T): the sum of all replicas, at these (K, replicas, A) gains."""
        frame = np.zeros((replicas.shape[2], *self.scheme.frame_shape), complex)
        _spread(self.occasions, self._rows if rows is None else rows, replicas, frame)
        return frame

    def despread(self, frame: np.ndarray) -> np.ndarray:
        """(K, replicas, A): each replica's inner product with an (A, N, T) frame. The adjoint of `spread`."""
        replicas = np.empty((*self.times.shape, len(frame)), complex)
        _despread(self.occasions, self._rows, frame, replicas)
        return replicas

    def matches(self, frame: np.ndarray) -> np.ndarray:
        """(K, A): each ID's inner product with an (A, N, T) frame."""
        return np.einsum("kra,kr->ka", self.despread(frame), self.turns.conj())

    def fit(self, frame: np.ndarray, noise_var: float) -> np.ndarray:
        """Fit the gains to an (A, N, T) frame of mean power about 1 and this noise. Returns the residual."""
        residual = frame - self.model() if self.gains.any() else frame
        if not len(self.ids):
            return residual
        # As if the devices shared the frame's power equally: this only matters to IDs that are nearly redundant.
        ridge = noise_var * len(self.ids) * self.scheme.replicas / self.scheme.occasions
        gradient = self.matches(residual) - ridge * self.gains
        self.gains = self.gains + conjugate_gradients(self._normal(ridge), gradient, 1 / self.scheme.energy, noise_var)
        return frame - self.model()

    def _normal(self, ridge: float) -> Callable[[np.ndarray], np.ndarray]:
        """The left side of the normal equations. For steady devices it is real, and single precision is enough."""
        if not self.is_steady:
            return lambda gains: self.matches(self.model(gains)) + ridge * gains
        (count, length), rows = self.symbols.shape, aligned_zeros((self.scheme.occasions, LANES))
        symbols, occasions = aligned_zeros((count, -(-length // LANES), LANES)), self.occasions.astype(np.uint32)
        symbols.reshape(count, -1)[:, :length] = self.symbols

        def normal(gains: np.ndarray) -> np.ndarray:
            image = ridge * gains
            _add_gram(occasions, symbols, gains.view(float), rows, image.view(float))
            return image

        return normal


@cache
def _hash_factors(count: int) -> np.ndarray:
    """Random 64-bit factors: two patterns have the same weighted sum only if they are the same."""
    return np.random.default_rng(0).integers(0, 2**63, count)


def conjugate_gradients(
    normal: Callable[[np.ndarray], np.ndarray], gradient: np.ndarray, scales: np.ndarray | float, noise_var: float
) -> np.ndarray:
    """The x with `normal(x) = gradient`, for the normal equations of a fit whose diagonal is about 1 / `scales`.

    Unlike SciPy's, it stops when the likelihood no longer rises, and `normal` need be linear only over the reals.
    """
    solution, direction = np.zeros_like(gradient), scales * gradient
    size, enough = np.vdot(gradient, direction).real, _SOLVED * noise_var * (1 + gradient.size / 100)
    for _ in range(_MAX_STEPS if size > 0 else 0):
        image = normal(direction)
        length = size / np.vdot(direction, image).real
        solution += length * direction
        gradient = gradient - length * image
        gained, previous, size = length * size, size, np.vdot(gradient, scales * gradient).real
        if size < enough * (1 if gained < 10 * enough else 1e-3):
            break
        direction = scales * gradient + size / previous * direction
    return solution


@kernel
def _add_gram(occasions: np.ndarray, symbols: np.ndarray, gains: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """Add the Gram matrix of (K, B, LANES) symbols times (K, C) real gains to `out`. `rows` is room for (N, LANES)."""
    for axis, block in np.ndindex(gains.shape[1], symbols.shape[1]):
        for n in range(len(rows)):
            store(rows, (n,), 0)
        for k in range(len(gains)):
            row = gains[k, axis] * load(symbols, (k, block))
            for replica in range(occasions.shape[1]):
                store(rows, (occasions[k, replica],), load(rows, (occasions[k, replica],)) + row)
        for k in range(len(gains)):
            row = fill(0)
            for replica in range(occasions.shape[1]):
                row += load(rows, (occasions[k, replica],))
            out[k, axis] += dot(row, load(symbols, (k, block)))


@kernel
def _sum_occasions(occasions: np.ndarray, frame: np.ndarray, rows: np.ndarray) -> None:
    """The frame and the rows are of reals, which vectorise."""
    for antenna in range(len(frame)):
        for k in range(len(occasions)):
            for n in occasions[k]:
                for t in range(frame.shape[2]):
                    rows[antenna, k, t] += frame[antenna, np.uint32(n), t]


@kernel
def _spread(occasions: np.ndarray, rows: np.ndarray, replicas: np.ndarray, frame: np.ndarray) -> None:
    for antenna in range(len(frame)):
        for k in range(len(occasions)):
            for r in range(occasions.shape[1]):
                gain, target = replicas[k, r, antenna], frame[antenna, occasions[k, r]]
                for t in range(len(target)):
                    target[t] += gain * rows[k, t]


@kernel
def _despread(occasions: np.ndarray, rows: np.ndarray, frame: np.ndarray, replicas: np.ndarray) -> None:
    for antenna in range(len(frame)):
        for k in range(len(occasions)):
            for r in range(occasions.shape[1]):
                total, source = 0j, frame[antenna, occasions[k, r]]
                for t in range(len(source)):
                    total += source[t] * rows[k, t].conjugate()
                replicas[k, r, antenna] = total

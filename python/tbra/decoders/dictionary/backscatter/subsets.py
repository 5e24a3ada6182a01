"""Which of a pattern's few candidates are present: the posterior over their subsets, with the gains integrated out.

Each real axis has a system [G + I / gain | m], of the candidates' Gram matrix and their matches to the view. Adding a
candidate to a subset is one step of Gauss-Jordan elimination. The last column then holds the gains of those inside,
and what is left of the others' matches. Subsets are visited depth first, and the unlikely ones are skipped.
"""

import math
from typing import NamedTuple

import numpy as np

from tbra.compute.jit import step

MOST_CANDIDATES = 24
_MOST_SUBSETS = 200
_MARGIN = 5.0  # a subset that can come no nearer to the best than this many nats weighs under 1%

_LEVEL = np.dtype([("log_weight", "f8"), ("score", "f8"), ("freedom", "f8"), ("next", "i8")])


class Subsets(NamedTuple):
    """Working memory for n candidates and C axes.

    Attributes:
        systems: (levels, C, n, n + 1): the system at each level of the path. The caller writes the first.
        biases: (n,): each candidate's log odds but for its gains, written by the caller.
        noises: (n,): the noise variance along each, written by the caller.
        path: (levels,): each level's subset, and the candidate to try next.
        steps: (levels, n): what each candidate would add to a level's log weight.
        presences: (n,): the posterior probabilities.
        gains: (n, C): the posterior means, which count an absent candidate as 0.
    """

    systems: np.ndarray
    biases: np.ndarray
    noises: np.ndarray
    path: np.ndarray
    steps: np.ndarray
    presences: np.ndarray
    gains: np.ndarray


def make_subsets(axes: int) -> Subsets:
    """Memory for up to MOST_CANDIDATES."""
    most = MOST_CANDIDATES
    biases, noises, presences = np.zeros((3, most))
    systems, steps = np.zeros((most + 1, axes, most, most + 1)), np.zeros((most + 1, most))
    return Subsets(systems, biases, noises, np.zeros(most + 1, _LEVEL), steps, presences, np.zeros((most, axes)))


@step
def average_subsets(work: Subsets, count: int, gain: float) -> float:
    """Write the presences and gains of `count` candidates. Returns the posterior variance of their sum."""
    _rescale(work, count, 0.0)
    root = work.path[0]
    root.log_weight, root.score, root.freedom, root.next = 0.0, 0.0, 0.0, 0
    # The sums are kept over the weight of the best so far.
    best, total, square, depth, visited = 0.0, 1.0, 0.0, np.int64(0), 0
    _weigh_steps(work, depth, count, gain)
    while depth >= 0 and visited < _MOST_SUBSETS:
        k = _next_candidate(work, depth, count, best)
        if k < 0:
            depth -= 1
            continue
        _include(work, depth, k, count, gain)
        depth, visited = depth + 1, visited + 1
        _weigh_steps(work, depth, count, gain)
        here = work.path[depth]
        weight = math.exp(-abs(here.log_weight - best))
        if here.log_weight > best:
            _rescale(work, count, weight)
            best, total, square, weight = here.log_weight, total * weight, square * weight, 1.0
        total += weight
        square += weight * (here.score + here.freedom - _accumulate(work, depth, count, weight) / gain)
    _rescale(work, count, 1 / total)
    return max(square / total - _mean_energy(work, count, gain), 0.0)


@step
def _weigh_steps(work: Subsets, depth: int, count: int, gain: float) -> None:
    """Write what each candidate still to come would add to the log weight."""
    system = work.systems[depth]
    for k in range(work.path[depth].next, count):
        score, widening, noise = 0.0, 1.0, work.noises[k]
        for axis in range(len(system)):
            pivot = max(system[axis, k, k], 1 / gain)
            score += system[axis, k, count] ** 2 / pivot
            widening *= 1 + (gain * pivot - 1) / noise
        work.steps[depth, k] = work.biases[k] + score / noise - math.log(widening) / 2


@step
def _next_candidate(work: Subsets, depth: int, count: int, best: float) -> int:
    """The first candidate still to come that, with all later ones that help, could come near the best; or -1."""
    here, chosen, bound = work.path[depth], -1, 0.0
    for k in range(count - 1, here.next - 1, -1):
        if work.steps[depth, k] > -_MARGIN and here.log_weight + work.steps[depth, k] + bound > best - _MARGIN:
            chosen = k
        bound += max(work.steps[depth, k], 0.0)
    here.next = chosen + 1
    return chosen


@step
def _include(work: Subsets, depth: int, k: int, count: int, gain: float) -> None:
    """Extend the path by candidate k."""
    old, new, here, below = work.systems[depth], work.systems[depth + 1], work.path[depth], work.path[depth + 1]
    below.log_weight, below.score, below.next = here.log_weight + work.steps[depth, k], here.score, k + 1
    freedom = 0.0
    for axis in range(len(old)):
        inverse = 1 / max(old[axis, k, k], 1 / gain)
        below.score += old[axis, k, count] ** 2 * inverse
        freedom += (1 - inverse / gain) / 2
        for column in range(k + 1, count + 1):
            share = old[axis, k, column] * inverse
            for row in range(count):
                new[axis, row, column] = old[axis, row, column] - share * old[axis, row, k]
            new[axis, k, column] = share
    # The timing's two real unknowns are one more complex degree of freedom.
    below.freedom = here.freedom + freedom + 1


@step
def _accumulate(work: Subsets, depth: int, count: int, weight: float) -> float:
    """Add the path's subset to the sums. Returns the sum of its squared gains."""
    squares = 0.0
    for level in range(depth):
        k = work.path[level].next - 1
        work.presences[k] += weight
        for axis in range(work.gains.shape[1]):
            work.gains[k, axis] += weight * work.systems[depth, axis, k, count]
            squares += work.systems[depth, axis, k, count] ** 2
    return squares


@step
def _rescale(work: Subsets, count: int, factor: float) -> None:
    for k in range(count):
        work.presences[k] *= factor
        for axis in range(work.gains.shape[1]):
            work.gains[k, axis] *= factor


@step
def _mean_energy(work: Subsets, count: int, gain: float) -> float:
    """The energy of the posterior mean."""
    energy = 0.0
    for axis in range(work.gains.shape[1]):
        for k in range(count):
            energy -= work.gains[k, axis] ** 2 / gain
            for other in range(count):
                energy += work.gains[k, axis] * work.systems[0, axis, k, other] * work.gains[other, axis]
    return energy

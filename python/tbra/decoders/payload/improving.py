"""How one whitened residual improves the tags' fits and bits.

Each tag is taken through all steps in one kernel, while its row is in the cache and another thread has the GIL.
"""

from typing import NamedTuple

import numpy as np

from tbra.compute.jit import kernel, step
from tbra.compute.memory import aligned_zeros
from tbra.decoders.payload import bits, waveforms
from tbra.decoders.payload.fitting import Newton, make_newton, newton_step
from tbra.decoders.payload.tags import SIZE, SKEW, TIMING, WIDTH, WIDTH_SIZE, Tags, redraw

_EDGES = (0.06, 0.03, 0.02)  # prior deviations, in the units of `waveforms`

# The shares of their steps that bits and fits take. All tags step at once, and whole steps overshoot in a crowd.
_BIT_STEP, _FIT_STEP = 0.7, 0.55
_MOST_GAIN_STEP = 0.5
_TINY = 1e-20
# Of what a soft bit took from its own match, this share is put back. All of it would be right for endless blocks of
# random pulses; in ours, wrong bits then confirm themselves.
_OWN_SHARE = 0.75


class _Work(NamedTuple):
    """Room for one tag.

    Attributes:
        by_row, by_shifts, by_gains, by_jumps, by_edges: the log likelihood's gradients.
        by_logs: (A, 2, R): that by its `log_gains`.
        own: (B,): what a soft bit of 1 is given back of its match.
        totals: (6,): the curvatures of all its bits together.
    """

    by_row: np.ndarray
    by_shifts: np.ndarray
    by_gains: np.ndarray
    by_jumps: np.ndarray
    by_edges: np.ndarray
    by_logs: np.ndarray
    own: np.ndarray
    totals: np.ndarray


def improve(tags: Tags, whitened: np.ndarray, bounds: np.ndarray, some: range) -> None:
    """Step every fit and every bit of some tags along an (A, 2N, T, 1) whitened residual."""
    work = _Work(
        by_row=aligned_zeros(tags.rows.shape[1:]),
        by_shifts=np.empty_like(tags.shifts[0]),
        by_gains=np.empty_like(tags.gains[0]),
        by_jumps=np.empty_like(tags.jumps[0]),
        by_edges=np.empty_like(tags.edges[0]),
        by_logs=np.empty_like(tags.log_gains[0]),
        own=np.empty_like(tags.energies[0]),
        totals=np.empty(SKEW + 1, np.float32),
    )
    _improve(tags, whitened, bounds, some.start, some.stop, work, make_newton(tags.occasions.shape[1]))


@kernel
def _improve(
    tags: Tags, whitened: np.ndarray, bounds: np.ndarray, first: int, end: int, work: _Work, newton: Newton
) -> None:
    for k in range(first, end):
        row, occasions, places = tags.rows[k], tags.occasions[k], tags.places[k]
        waveforms.match_replicas(
            whitened, row, occasions, tags.shifts[k], tags.gains[k], work.by_row, work.by_shifts, work.by_gains
        )
        waveforms.match_edges(work.by_row, tags.jumps[k], places, work.by_jumps, work.by_edges)
        _fit_timings(tags, k, bounds, work.by_shifts, newton)
        _sum_blocks(tags, k, work)
        _fit_gains(tags, k, _fit_edges(tags.edges[k], work), work.by_logs, newton)
        if not tags.is_read[k]:
            errors = tags.timing_errors[k]
            bits.decide(work.by_jumps, places, bounds, work.own, errors, _BIT_STEP, tags.ratios[k], tags.bits[k])
        redraw(tags, k, bounds)


@step
def _fit_timings(tags: Tags, k: int, bounds: np.ndarray, gradients: np.ndarray, newton: Newton) -> None:
    newton.curvatures[:] = 0
    for block, antenna in np.ndindex(tags.strengths.shape[1:]):
        middle, length = (bounds[block + 1] + bounds[block]) / 2, bounds[block + 1] - bounds[block]
        weight = tags.energies[k, block] * tags.sensitivities[k, block, antenna, TIMING]
        for kind, moment in enumerate((1.0, middle, middle**2 + length**2 / 12)):
            _add(weight * moment, tags.forms[k, block, antenna, 0], newton.curvatures[kind])
    for index in np.ndindex(gradients.shape):
        newton.gradients[index] = gradients[index]
    newton_step(tags.timing_priors[k], tags.timings[k], newton)
    for kind in range(2):
        _add(_FIT_STEP, newton.steps[kind], tags.timings[k, kind])
    for kind in range(3):
        tags.timing_errors[k, kind] = newton.covariances[kind]


@step
def _sum_blocks(tags: Tags, k: int, work: _Work) -> None:
    """Write `by_logs`, `own` and `totals`, and take from the gradients what the soft bits have fitted of the noise."""
    antennas, replicas = tags.gains.shape[1:3]
    for antenna, replica in np.ndindex(antennas, replicas):
        gain, by_gain = tags.gains[k, antenna, replica], work.by_gains[antenna, replica]
        work.by_logs[antenna, 0, replica] = by_gain[0] * gain[0] + by_gain[1] * gain[1]
        work.by_logs[antenna, 1, replica] = by_gain[1] * gain[0] - by_gain[0] * gain[1]
    work.totals[:] = 0
    for block in range(len(work.own)):
        strengths, sensitivities = tags.strengths[k, block], tags.sensitivities[k, block]
        energy, precision = tags.energies[k, block], 0.0
        for antenna in range(antennas):
            precision += strengths[antenna] * sensitivities[antenna, SIZE]
            _add(energy * strengths[antenna], sensitivities[antenna], work.totals)
        work.own[block] = _OWN_SHARE * precision
        # A soft bit leans towards the noise that it is matched with, by its variance (Stein's lemma).
        # It can do so by no more than its own square, which is 0 before the first decision.
        variance = min(tags.variances[k, block], energy / (precision + _TINY))
        for antenna in range(antennas):
            leaning = variance * strengths[antenna]
            work.by_edges[0] += leaning * sensitivities[antenna, WIDTH_SIZE]
            for replica in range(replicas):
                work.by_logs[antenna, 0, replica] -= leaning * sensitivities[antenna, SIZE] / replicas


@step
def _fit_edges(edges: np.ndarray, work: _Work) -> float:
    """Wider edges look much like a smaller gain. Returns the step of its size that makes up for theirs."""
    makeup, width = work.totals[WIDTH_SIZE] / (work.totals[SIZE] + _TINY), edges[0]
    for antenna in range(len(work.by_logs)):
        work.by_edges[0] += makeup * work.by_logs[antenna, 0].sum()
    work.totals[WIDTH] -= makeup * work.totals[WIDTH_SIZE]
    for kind, deviation in enumerate(_EDGES):
        prior = 1 / deviation**2
        edges[kind] += _FIT_STEP * (work.by_edges[kind] - prior * edges[kind]) / (work.totals[WIDTH + kind] + prior)
    return makeup * (edges[0] - width)


@step
def _fit_gains(tags: Tags, k: int, makeup: float, gradients: np.ndarray, newton: Newton) -> None:
    for antenna in range(len(gradients)):
        newton.curvatures[:] = 0
        for block, kind in np.ndindex(tags.energies.shape[1], 2):
            weight = tags.energies[k, block] * tags.sensitivities[k, block, antenna, SIZE]
            _add(weight, tags.forms[k, block, antenna, kind], newton.curvatures[2 * kind])
        values = tags.log_gains[k, antenna]
        for index in np.ndindex(values.shape):
            newton.gradients[index] = gradients[antenna][index]
        newton_step(tags.gain_priors[k], values, newton)
        for kind, replica in np.ndindex(values.shape):
            move = _FIT_STEP * newton.steps[kind, replica] + (makeup if kind == 0 else 0)
            values[kind, replica] += min(max(move, -_MOST_GAIN_STEP), _MOST_GAIN_STEP)


@step
def _add(weight: float, values: np.ndarray, sums: np.ndarray) -> None:
    """`sums += weight * values`."""
    for index in range(len(sums)):
        sums[index] += np.float32(weight) * values[index]

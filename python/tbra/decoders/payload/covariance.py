"""Kernels between K tags and a (2N, 2N) matrix over I and Q of one antenna's occasions, in one block of time."""

from typing import Any, NamedTuple

import numpy as np

from tbra.compute.jit import kernel, step
from tbra.compute.memory import prefetch
from tbra.decoders.payload.tags import SIZE, Tags
from tbra.scheme.line_code import MAX_CLOCK_ERROR, POINTS_PER_CHIP

PERIODS = 1 + np.linspace(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR, 21)  # chips, for which a bit's spectrum is tabulated

_MODEL_ERROR = 1e-3  # of a tag's energy: its waveform is not known better
# Of the energy of its unknown bits, in each replica by itself: their timings are not known before the bits are. Without
# it, a strong tag's replicas cancel each other.
_OWN_ERROR = 0.1
_F, _U = np.float32, np.uint32


class Where(NamedTuple):
    """A block's index and its antenna, and the place of its middle."""

    block: int
    antenna: int
    middle: float


@step
def _likeness(shifts: np.ndarray, middle: float, one: int, other: int) -> Any:
    """About the correlation of two replicas' edges, which falls as they drift apart. It is positive definite."""
    apart = shifts[0, one] - shifts[0, other] + (shifts[1, one] - shifts[1, other]) * _F(middle)
    return _F(1) / (_F(1) + _F(0.5) * apart * apart)


@step
def _nearest_period(places: np.ndarray) -> int:
    """A tag's index in PERIODS."""
    steps = (places[1] / POINTS_PER_CHIP - PERIODS[0]) / (PERIODS[1] - PERIODS[0])
    return int(min(steps + 0.5, len(PERIODS) - 1)) if steps > 0 else 0


@kernel
def add_covariances(tags: Tags, first: int, end: int, where: Where, table: np.ndarray, matrix: np.ndarray) -> None:
    """Add what the tags from `first` to `end` leave in the residual to the matrix's upper triangle.

    `table`, (periods, 6), has a bit's sensitivities.
    """
    for k in range(first, end):
        occasions, gains, bit = tags.occasions[k], tags.gains[k, where.antenna], table[_nearest_period(tags.places[k])]
        unknown, known = bit[SIZE] * tags.variances[k, where.block], bit[SIZE] * tags.energies[k, where.block]
        shared, own = unknown + _F(_MODEL_ERROR) * known, _F(_OWN_ERROR) * unknown
        for one in range(len(occasions)):
            row, real, imag = 2 * occasions[one], gains[one, 0], gains[one, 1]
            for other in range(_U(one), _U(len(occasions))):
                column, power = 2 * occasions[other], shared * _likeness(tags.shifts[k], where.middle, one, other)
                power += own if other == one else _F(0)
                x, y = power * gains[other, 0], power * gains[other, 1]
                matrix[_U(row), _U(column)] += real * x
                matrix[_U(row), _U(column + 1)] += real * y
                matrix[_U(row + 1), _U(column)] += imag * x
                matrix[_U(row + 1), _U(column + 1)] += imag * y


@kernel
def measure_tags(tags: Tags, end: int, where: Where, table: np.ndarray, inverse: np.ndarray) -> float:
    """Write this block's part of the `forms`, `strengths` and `sensitivities` of the tags before `end`.

    Returns the degrees of freedom that their soft bits take from the residual.
    """
    block, antenna, replicas, freedom = where.block, where.antenna, tags.occasions.shape[1], 0.0
    for k in range(end):
        occasions, gains, forms = tags.occasions[k], tags.gains[k, antenna], tags.forms[k, block, antenna]
        prefetch(tags.forms[min(k + 2, end - 1), block], antenna, antenna + 1)
        strength = _F(0)
        for one in range(replicas):
            row, real, imag = 2 * occasions[one], gains[one, 0], gains[one, 1]
            for other in range(_U(one), _U(replicas)):
                column, likeness = 2 * occasions[other], _likeness(tags.shifts[k], where.middle, one, other)
                x, y = likeness * gains[other, 0], likeness * gains[other, 1]
                ii, iq = inverse[_U(row), _U(column)], inverse[_U(row), _U(column + 1)]
                qi, qq = inverse[_U(row + 1), _U(column)], inverse[_U(row + 1), _U(column + 1)]
                upper, lower = _U(one * replicas + other), _U(other * replicas + one)
                along = forms[0, upper] = forms[0, lower] = real * (ii * x + iq * y) + imag * (qi * x + qq * y)
                forms[1, upper] = forms[1, lower] = imag * (ii * y - iq * x) + real * (qq * x - qi * y)
                strength += along + along
            strength -= forms[0, one * replicas + one]
        strength = tags.strengths[k, block, antenna] = max(strength, _F(0))
        bit = table[_nearest_period(tags.places[k])]
        for kind in range(len(bit)):
            tags.sensitivities[k, block, antenna, kind] = bit[kind]
        freedom += tags.variances[k, block] * bit[SIZE] * strength
    return freedom

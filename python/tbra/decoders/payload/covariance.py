"""Kernels between the tags and a (2N, 2N) matrix over I and Q of one antenna's occasions.

They take (K, R) rising occasions, the (K, R) shifts of the replicas in points, and (K, A, R, 2) gains.
"""

from typing import Any

import numpy as np

from tbra.compute.jit import kernel, step

_F, _U = np.float32, np.uint32


@step
def _likeness(shifts: np.ndarray, tag: int, one: int, other: int) -> Any:
    """About the correlation of two replicas' edges, which falls as they drift apart. It is positive definite."""
    apart = shifts[tag, one] - shifts[tag, other]
    return _F(1) / (_F(1) + _F(0.5) * apart * apart)


@kernel
def add_covariances(
    occasions: np.ndarray,
    shifts: np.ndarray,
    gains: np.ndarray,
    antenna: int,
    powers: np.ndarray,
    own_powers: np.ndarray,
    matrix: np.ndarray,
) -> None:
    """Add the covariance of replies to the matrix's upper triangle: (K,) powers that replicas share, and their own."""
    for tag in range(len(occasions)):
        for one in range(occasions.shape[1]):
            row, real, imag = 2 * occasions[tag, one], gains[tag, antenna, one, 0], gains[tag, antenna, one, 1]
            for other in range(_U(one), _U(occasions.shape[1])):
                column, power = 2 * occasions[tag, other], powers[tag] * _likeness(shifts, tag, one, other)
                power += own_powers[tag] if other == one else _F(0)
                x, y = power * gains[tag, antenna, other, 0], power * gains[tag, antenna, other, 1]
                matrix[_U(row), _U(column)] += real * x
                matrix[_U(row), _U(column + 1)] += real * y
                matrix[_U(row + 1), _U(column)] += imag * x
                matrix[_U(row + 1), _U(column + 1)] += imag * y


@kernel
def quadratic_forms(
    occasions: np.ndarray,
    shifts: np.ndarray,
    gains: np.ndarray,
    antenna: int,
    matrix: np.ndarray,
    block: int,
    forms: np.ndarray,
    strengths: np.ndarray,
) -> None:
    """Write one block's and antenna's part of the `forms` and `strengths` of `Tags`, from an inverse covariance."""
    for tag in range(len(occasions)):
        out, strength = forms[tag, block, antenna], _F(0)
        for one in range(occasions.shape[1]):
            row, real, imag = 2 * occasions[tag, one], gains[tag, antenna, one, 0], gains[tag, antenna, one, 1]
            for other in range(_U(one), _U(occasions.shape[1])):
                column, likeness = 2 * occasions[tag, other], _likeness(shifts, tag, one, other)
                x, y = likeness * gains[tag, antenna, other, 0], likeness * gains[tag, antenna, other, 1]
                ii, iq = matrix[_U(row), _U(column)], matrix[_U(row), _U(column + 1)]
                qi, qq = matrix[_U(row + 1), _U(column)], matrix[_U(row + 1), _U(column + 1)]
                along = out[0, one, other] = out[0, other, one] = real * (ii * x + iq * y) + imag * (qi * x + qq * y)
                out[1, one, other] = out[1, other, one] = imag * (ii * y - iq * x) + real * (qq * x - qi * y)
                strength += along + along
            strength -= out[0, one, one]
        strengths[tag, block, antenna] = max(strength, _F(0))

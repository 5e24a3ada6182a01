"""Small least-squares fits: with values left out, with no negative factor, or with only the terms that are needed."""

import numpy as np
from scipy import linalg

from tbra.compute.jit import kernel, step

_RIDGE = 1e-9  # of the mean diagonal: terms may be all but alike


def masked_fit(terms: np.ndarray, values: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit (P, n) complex `terms` to each row of (A, n) complex `values`, where `used` is True.

    Returns the (A, P) factors, the (A, n) errors, and the (A,) variances of the errors that were used.

    Example:
        >>> values = np.array([[1, 3, 99, 2]], complex)
        >>> factors, errors, variances = masked_fit(np.ones((1, 4), complex), values, values.real < 9)
        >>> factors.real.round(3).tolist(), variances.round(3).tolist()
        ([[2.0]], [1.0])
    """
    factors, errors, variances = np.empty((len(values), len(terms)), complex), values.copy(), np.empty(len(values))
    _masked_fit(terms, used, np.empty((len(terms), len(terms)), complex), factors, errors, variances)
    return factors, errors, variances


def non_negative_fit(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(P,) factors, none negative, that best fit a few (P, n) real `terms` to (n,) `values`.

    It tries every subset of the terms, as `scipy.optimize` takes longer to import than a frame takes to decode.
    """
    sizes = np.linalg.norm(terms, axis=1)
    terms = terms / sizes[:, None]
    subsets = (np.arange(2 ** len(terms))[:, None] >> np.arange(len(terms))) & 1
    grams = subsets[:, :, None] * (terms @ terms.T) * subsets[:, None] + _RIDGE * np.eye(len(terms))
    factors = np.linalg.solve(grams, (subsets * (terms @ values))[..., None])[..., 0]
    allowed = factors[(factors >= 0).all(axis=1)]
    return allowed[np.linalg.norm(allowed @ terms - values, axis=1).argmin()] / sizes


def nested_fit(terms: np.ndarray, values: np.ndarray, weights: np.ndarray, cost: float, least: int = 0) -> np.ndarray:
    """(P,) factors that fit (P, n) `terms` to (n,) `values`, with the last ones zero unless they earn their place.

    Args:
        weights: (n,) one over each value's noise variance.
        cost: by how much each term must lower the weighted squared error. Noise alone lowers it by 1.
        least: so many of the first terms are always used.

    Example:
        >>> x = np.linspace(-1, 1, 50)
        >>> nested_fit(np.array([x**0, x, x**2]), 3 + 2 * x + 0.01 * x**2, np.ones(50), cost=4).round(1).tolist()
        [3.0, 2.0, 0.0]
    """
    weighted = terms.conj() * weights
    gram = weighted @ terms.T
    ridge = _RIDGE * gram.diagonal().real.mean() + np.finfo(float).tiny
    root = np.linalg.cholesky(gram + ridge * np.eye(len(gram)))
    parts = linalg.solve_triangular(root, weighted @ values, lower=True, check_finite=False)
    earned = np.append(0, np.cumsum(np.abs(parts) ** 2 - cost))
    parts[least + earned[least:].argmax() :] = 0
    return linalg.solve_triangular(root, parts, trans="C", lower=True, check_finite=False)


@kernel
def _masked_fit(
    terms: np.ndarray,
    used: np.ndarray,
    gram: np.ndarray,
    factors: np.ndarray,
    errors: np.ndarray,
    variances: np.ndarray,
) -> None:
    size, length = terms.shape
    for row in range(len(errors)):
        for p in range(size):
            factors[row, p] = _masked_dot(terms[p], errors[row], used[row])
            for q in range(p + 1):
                gram[p, q] = _masked_dot(terms[p], terms[q], used[row])
                gram[q, p] = gram[p, q].conjugate()
            gram[p, p] += _RIDGE * length
        _solve(gram, factors[row])
        for p in range(size):
            for n in range(length):
                errors[row, n] -= factors[row, p] * terms[p, n]
        free = -size
        for n in range(length):
            free += used[row, n]
        variances[row] = _masked_dot(errors[row], errors[row], used[row]).real / free


@step
def _masked_dot(first: np.ndarray, second: np.ndarray, used: np.ndarray) -> complex:
    total = 0j
    for n in range(len(used)):
        if used[n]:
            total += first[n].conjugate() * second[n]
    return total


@step
def _solve(matrix: np.ndarray, right: np.ndarray) -> None:
    """Gauss-Jordan elimination in place. A positive definite matrix needs no pivoting."""
    for p in range(len(right)):
        for q in range(len(right)):
            if q != p:
                share = matrix[q, p] * (1 / matrix[p, p].real)
                right[q] -= share * right[p]
                for r in range(p, len(right)):
                    matrix[q, r] -= share * matrix[p, r]
    for p in range(len(right)):
        right[p] *= 1 / matrix[p, p].real

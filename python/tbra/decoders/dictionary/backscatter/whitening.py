"""Making white what hides a tag: the noise, and the other tags as far as they are unknown.

Replies share their preamble, their spectrum and their time, so unknown tags fill only half of the band's dimensions.
Along axis c, a view's disturbance is taken to be N_c + crowding · R, with N_c the noise's spectrum and R a reply's
covariance. One matrix makes that white for the axes on average, and each axis's own weights do the rest.
"""

from typing import NamedTuple

import numpy as np


class Whitening(NamedTuple):
    """A row x of axis c becomes (x @ matrix) * weights[c]. The noise keeps a mean variance of 1/2.

    Attributes:
        matrix, inverse: (W, W).
        weights: (C, W).
        suppression: how many times more than the noise it weakens replies.
    """

    matrix: np.ndarray
    inverse: np.ndarray
    weights: np.ndarray
    suppression: float

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Whiten (..., C, W) rows."""
        return product(rows, self.matrix) * self.weights


def product(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix` in one call of BLAS, however many axes the rows have."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(rows.shape)


class Modes(NamedTuple):
    """The eigenvectors of a reply's covariance over the noise's, in the D coordinates in use.

    Attributes:
        scales: (D,): the factors that make the noise white, which favour the quietest axes.
        powers: (D,), of mean 1, and `basis`, (D, D).
    """

    scales: np.ndarray
    powers: np.ndarray
    basis: np.ndarray


def modes(spectra: np.ndarray, replies: np.ndarray) -> Modes:
    """From the noise's (C, D) variances, and a reply's (D, D) covariance at any scale."""
    scales = np.sqrt(np.mean(1 / spectra, axis=0))
    powers, basis = np.linalg.eigh(replies * np.outer(scales, scales))
    return Modes(scales, powers.clip(0) / powers.mean(), basis)


def whitening(spectra: np.ndarray, replies: Modes, crowding: float, width: int) -> Whitening:
    """The whitening of `width` coordinates, of which the first D are in use and the others stay as they are.

    `crowding` is the mean power of unknown tags over that of the noise.
    """
    (scales, powers, basis), used = replies, len(replies.scales)
    shrink = 1 / np.sqrt(1 + crowding * powers)
    # The symmetric root keeps each coordinate near its frequency, where the axes' weights then apply.
    root = basis * shrink @ basis.T
    noises = spectra * scales**2 @ root**2
    squares = 1 / (noises + crowding * basis**2 @ (powers * shrink**2))

    matrix, inverse = np.eye(width, dtype=np.float32), np.eye(width, dtype=np.float32)
    matrix[:used, :used], inverse[:used, :used] = scales[:, None] * root, basis / shrink @ basis.T / scales
    weights = np.ones((len(spectra), width), np.float32)
    weights[:, :used] = np.sqrt(squares / (2 * np.mean(squares * noises)))
    return Whitening(matrix, inverse, weights, float(np.mean(shrink**2) / np.mean(powers * shrink**2)))

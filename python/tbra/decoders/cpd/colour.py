"""The covariance, across occasions, of noise plus the devices not yet found."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from tbra.scheme.scheme import Scheme


@dataclass(frozen=True)
class Colour:
    """The covariance is noise_var · I + unknown_power · E[ppᵀ], for a random pattern p.

    In each mode E[ccᵀ] has one eigenvalue along the all-ones vector and one everywhere else, so a
    cosine transform over the modes makes the covariance diagonal.
    """

    scheme: Scheme
    noise_var: float
    unknown_power: float

    @property
    def swamped(self) -> bool:
        """Whether the devices not yet found outweigh the noise."""
        return self.unknown_power * self.scheme.replicas / self.scheme.occasions > self.noise_var

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """(N, k) real columns, turned and scaled so that this covariance becomes I."""
        variances = self.noise_var + self.unknown_power * _eigenvalues(self.scheme)
        return _turn(self.scheme, columns) / np.sqrt(variances)[:, None]

    def mean_gains(self) -> np.ndarray:
        """(L,): the factor on each mode's mean that comes nearest to whitening one mode at a time."""
        modes = _mode_eigenvalues(self.scheme)
        rest = self.unknown_power * math.prod(other for _, other in modes)
        return np.sqrt([(self.noise_var + rest) / (self.noise_var + rest * mean / other) for mean, other in modes])


def measure_colour(scheme: Scheme, residual: np.ndarray, fitted: int, least_noise: float) -> Colour:
    """Fit the two variances to an (N, T) residual, from which `fitted` gains have been taken."""
    energies = np.sum(_turn(scheme, residual.view(np.float64)) ** 2, axis=1)
    energies = energies * len(residual) / max(residual.size - fitted, 1) + 1e-30
    shapes = np.array([np.ones(len(energies)), _eigenvalues(scheme)])
    powers = energies.mean() / 2 / shapes.mean(axis=1)
    for _ in range(12):  # each step raises the likelihood, and keeps both variances positive
        variances = powers @ shapes
        powers *= (shapes @ (energies / variances**2)) / (shapes @ (1 / variances))
    return Colour(scheme, max(float(powers[0]), least_noise), float(powers[1]))


def _turn(scheme: Scheme, columns: np.ndarray) -> np.ndarray:
    modes = tuple(range(len(scheme.sizes)))
    return fft.dctn(columns.reshape(*scheme.sizes, columns.shape[1]), axes=modes, norm="ortho").reshape(columns.shape)


def _mode_eigenvalues(scheme: Scheme) -> list[tuple[float, float]]:
    """Of E[ccᵀ] in each mode: along the all-ones vector, and elsewhere."""
    return [
        (weight**2 / size, max(weight * (size - weight) / (size * max(size - 1, 1)), 1e-6))
        for size, weight in zip(scheme.sizes, scheme.weights, strict=True)
    ]


@lru_cache(maxsize=8)
def _eigenvalues(scheme: Scheme) -> np.ndarray:
    """(N,) of E[ppᵀ], in the order of the cosine transform."""
    values = np.ones(1)
    for size, (mean, other) in zip(scheme.sizes, _mode_eigenvalues(scheme), strict=True):
        values = np.outer(values, np.r_[mean, np.full(size - 1, other)]).ravel()
    return values

"""What the model misses of a strong device, counted as noise in that device's own occasions.

A timing offset, say, leaves an error along the device's pattern, and a weak ID near that pattern will fit it.
Such an ID must stand out from the error, and not only from the thermal noise.
"""

import math

import numpy as np

from tbra.decoders.blind.joint_fit import JointFit
from tbra.decoders.blind.replicas import BY_CHANCE

_MINOR = 0.1  # of the power of its pattern's strongest ID: an ID this weak may be that one's error
_LEAST_FLOOR = 0.1  # of the mean noise, in a frame that has no noise but the errors
_MARGIN = 2.0  # an error is not Gaussian, and the false ID is the best of many at fitting it


def signal_to_error(fit: JointFit, residual: np.ndarray, noise: np.ndarray) -> np.ndarray | None:
    """(K,): each ID's energy over the noise and the errors, summed over the antennas; None if there are no errors.

    `residual` is what the fit leaves, (A, N, T), and `noise` its variance, (A,).
    """
    scheme, scale = fit.scheme, noise**-0.5
    gains, residual = fit.gains * scale, residual * scale[:, None, None]
    powers = np.mean(np.abs(gains) ** 2, axis=1)
    dimensions = len(noise) * scheme.frame_shape[1]
    levels = np.mean(residual.real**2 + residual.imag**2, axis=(0, 2))
    loads = np.bincount(fit.occasions.ravel(), np.repeat(powers, scheme.replicas), scheme.occasions)
    floor = min(max(float(np.sort(levels)[len(levels) // 2]), _LEAST_FLOOR), 1.0)
    views = _view_powers(fit, residual) / floor
    along_patterns = powers @ (views - 1) > BY_CHANCE * math.sqrt(powers @ powers / dimensions)
    centred = loads - loads.mean()
    in_occasions = centred @ levels > BY_CHANCE * floor * math.sqrt(centred @ centred / dimensions)
    if not (along_patterns or in_occasions):
        return None

    # The suspects have soaked up part of the errors, so they are put back before those are measured.
    strongest = fit.strongest_in_pattern(powers)
    leaders = np.flatnonzero(powers == strongest)
    errors = residual + fit.model(gains * (powers < _MINOR * strongest)[:, None])
    excess = (_view_powers(fit, errors)[leaders] - floor * (1 + 2 / math.sqrt(dimensions))).clip(0) / scheme.replicas
    excess = np.minimum(excess, _MINOR * powers[leaders])
    patterns = scheme.patterns(fit.ids)
    covariance = np.diag(np.maximum(levels, floor)) + _MARGIN * (patterns[leaders].T * excess) @ patterns[leaders]
    precisions = np.einsum("kn,nk->k", patterns, np.linalg.solve(covariance, patterns.T))
    return powers * dimensions * precisions


def _view_powers(fit: JointFit, residual: np.ndarray) -> np.ndarray:
    """(K,): the residual's power along each ID's pattern, which for white noise is its variance."""
    sums = fit.pattern_sums(residual).view(float)
    return np.einsum("akt,akt->k", sums, sums) / (len(residual) * fit.scheme.energy)

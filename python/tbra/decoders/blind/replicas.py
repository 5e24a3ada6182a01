"""The account of model error, and the test that a real device is in all its replicas alike.

What a fit leaves in an occasion beyond the noise is error: of a device's model, or a signal that has no model. It has
the shape of a device's signal, and so misleads more than white noise of its power would. A false ID lives on such
errors in a few of its occasions, and the quiet ones speak against it.
"""

import math

import numpy as np

BY_CHANCE = 4.0  # standard deviations, which noise passes about once in 30,000 times
ERROR_WEIGHT = 3.0  # times its power, that an error counts as noise. Less gives false IDs, and more hides weak devices.


def error_variances(energies: np.ndarray, noise: np.ndarray | float, dimensions: float) -> np.ndarray:
    """The variances to add to `noise`, for residuals that have these energies in so many complex dimensions."""
    usual = (1 + BY_CHANCE / math.sqrt(dimensions)) * noise
    return ERROR_WEIGHT * np.maximum(energies / dimensions - usual, 0)


def replica_evidence(gained: np.ndarray, left: np.ndarray, noise: np.ndarray | float, dimensions: float) -> np.ndarray:
    """(K,): the log likelihood ratio for each device, its replicas each weighed by their own noise and error.

    Args:
        gained: (K, replicas): by how much energy the residual of each occasion would grow without the device.
        left, noise: (K, replicas): the energy of that residual, and the variance of its noise.
    """
    # The error is what remains under the better of the two stories, so that a false ID cannot hide in its own trace.
    errors = error_variances(left + np.minimum(gained, 0), noise, dimensions)
    return np.sum(gained / (noise + errors), axis=1)

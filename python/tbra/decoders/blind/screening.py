"""A quick look for any sign of a faulty link, so that a frame from a good one costs no fitting."""

import math

import numpy as np
from scipy import fft

from tbra.compute.jit import kernel

# Each bar is lower than that of the fit which follows. Noise passes one or another in about a frame of twenty.
_DEVIATIONS = 3.2
_LOUD_SYMBOL = 12.5  # times the noise
_LOUD_RUN, _RUN = 2.3, 16  # the same, for a run of so many symbols
_TONE = 13.5  # times the noise, in a frequency bin
_LAGS = 4  # on each side
_CELLS = (4, 16, 64)  # that the frame is cut into, to compare their gains


def shows_faults(model: np.ndarray, residual: np.ndarray, noise_var: float, freedom: float) -> bool:
    """Whether an (n,) residual depends on the (n,) model of the devices, or holds tones or pulses.

    `freedom` is the share of the dimensions that fitting the devices has left, and `noise_var` the variance in those.
    """
    noise_var *= freedom
    powers = residual.real**2 + residual.imag**2
    runs = np.add.reduceat(powers, np.arange(0, len(powers), _RUN))
    spectrum = np.abs(fft.fft(residual.astype(np.complex64), fft.next_fast_len(2 * len(residual))))
    loudest = max(powers.max() / _LOUD_SYMBOL, runs.max() / _RUN / _LOUD_RUN, spectrum.max() ** 2 / len(powers) / _TONE)
    if loudest > noise_var:
        return True

    sums, energies = np.zeros((2, 2 * _LAGS + 1 + _CELLS[-1]), complex)
    _correlate(model, residual, sums, energies)
    cells = slice(2 * _LAGS + 1, None)
    tests = [(sums[: 2 * _LAGS], energies[: 2 * _LAGS]), (sums[2 * _LAGS, None], energies[2 * _LAGS, None])]
    tests += [(sums[cells].reshape(count, -1).sum(1), energies[cells].reshape(count, -1).sum(1)) for count in _CELLS]
    for values, weights in tests:
        # The fit has taken more from these directions than from others. The root fits sound links up to a full load.
        variances = weights.real * noise_var * math.sqrt(freedom) + 1e-30
        excess = np.sum(np.abs(values) ** 2 / variances) - np.count_nonzero(weights)
        if excess > _DEVIATIONS * (math.sqrt(len(values)) + 0.6):
            return True
    return False


@kernel
def _correlate(model: np.ndarray, residual: np.ndarray, sums: np.ndarray, energies: np.ndarray) -> None:
    """The residual's inner products with the model's lags, its cube and its cells; and the energies of those."""
    count, energy, fourth = len(model), 1e-30, 0.0
    for n in range(count):
        power = model[n].real ** 2 + model[n].imag ** 2
        energy, fourth = energy + power, fourth + power * power
        cell = 2 * _LAGS + 1 + n * _CELLS[-1] // count
        sums[cell] += model[n].conjugate() * residual[n]
        energies[cell] += power
    for lag in range(1, _LAGS + 1):
        for n in range(lag, count):
            sums[2 * lag - 2] += model[n - lag].conjugate() * residual[n]
            sums[2 * lag - 1] += model[n].conjugate() * residual[n - lag]
        energies[2 * lag - 2] = energies[2 * lag - 1] = energy
    for n in range(count):
        cube = model[n] * (model[n].real ** 2 + model[n].imag ** 2 - fourth / energy)  # less its part along the model
        sums[2 * _LAGS] += cube.conjugate() * residual[n]
        energies[2 * _LAGS] += cube.real**2 + cube.imag**2

"""Whether what a decoder leaves behind is white noise, and whether the frame was anything but noise."""

import math

import numpy as np
from scipy import fft

from tbra.decoders.base import NOISE_FLOOR

# White noise passes this many standard deviations about once in a million frames.
_DEVIATIONS = 6.0
# Colour below this is left by deep fades, and costs no IDs.
_HARMLESS_COLOUR = 0.4
_BY_FITTING = 2.5  # times the share of the dimensions that a fit takes, as it takes more from some directions


def leftover(residual: np.ndarray, freedom: float = 1.0) -> float:
    """The energy of a signal that would colour an (N, T) residual so; 0 if it is white (John, 1971).

    Devices that are left over, tones and pulses all put more energy in some directions than in others. `freedom` is
    the share of the dimensions that a fit has left.
    """
    rows, columns = residual.shape
    gram = residual.conj().T @ residual
    energy = gram.trace().real
    if energy == 0:
        return 0.0
    # 0 for white noise; 1 if the energy fills half of the N dimensions.
    colour = rows * (np.sum(np.abs(gram / energy) ** 2) - (rows + columns) / (rows * columns + 1))
    if colour < max(_HARMLESS_COLOUR, _DEVIATIONS * math.sqrt(2) / columns) + _BY_FITTING * (1 - freedom):
        return 0.0
    return float(energy * math.sqrt(colour / rows))


def description_length(frame: np.ndarray) -> float:
    """The nats that describe an (A, N, T) frame as interference, but for a constant (Rissanen, 1978).

    That is Gaussian noise with its own covariance over I, Q and the antennas; and along each of their principal axes,
    its own power in each occasion and its own spectrum.
    """
    reals = np.concatenate([frame.real, frame.imag]).reshape(2 * len(frame), -1)
    axes = (np.linalg.eigh(reals @ reals.T)[1].T @ reals).reshape(-1, frame.shape[2])
    powers = _row_powers(axes)
    spectra = fft.dct((axes / np.sqrt(powers)[:, None]).reshape(reals.shape), norm="ortho").reshape(axes.shape)
    return float(np.sum(np.log(powers * _row_powers(spectra)))) * frame.shape[2] / 2


def _row_powers(rows: np.ndarray) -> np.ndarray:
    return np.einsum("nt,nt->n", rows, rows) / rows.shape[1] + NOISE_FLOOR

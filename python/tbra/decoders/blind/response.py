"""What a link does to the waveform: echoes and filters, and compression.

Each function takes the (n,) symbols of a `model` and the `error` that it leaves, and returns the (n,) symbols that
the fault adds to the model. That is zero unless there is evidence for it.
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.linalg import solve_triangular

from tbra.dsp.pulse import ROLL_OFF

_SIGNIFICANT = 10.0  # nats. Noise gains that in about a frame of 10,000.
_TERM_COST = 2.0  # nats for each complex coefficient, of which noise gains 1
_REACH = 20  # symbols on each side: a DC blocker's tails are this long
_OVERSAMPLING = 3  # keeps the third-order products' aliases out of the band
_KNEE = 4.0  # times the waveform's typical power: where the compression's basis levels off
_COMPRESSION_TERMS = 4


def fit_filter(error: np.ndarray, model: np.ndarray, noise_var: float) -> np.ndarray:
    """The model at other lags, nearest first, as far as they help."""
    reach = min(_REACH, len(model) // 32)
    size = fft.next_fast_len(len(model) + 2 * reach)
    spectra = fft.fft(np.array([model, error], np.complex64), size)
    own, cross = fft.ifft(spectra * spectra[0].conj()).astype(complex)
    lags = (np.arange(2 * reach + 1) + 1) // 2 * (-1) ** np.arange(2 * reach + 1)
    taps = nested_fit(own[lags[:, None] - lags], cross[lags], noise_var)
    if not len(taps):
        return np.zeros_like(model)
    response = np.zeros(2 * reach + 1, complex)
    response[reach + lags[1 : len(taps)]] = taps[1:]
    return np.convolve(model, response, "same")


def fit_compression(error: np.ndarray, model: np.ndarray, noise_var: float) -> np.ndarray:
    """The model's waveform, times functions of its own power, through the matched filter."""
    size = fft.next_fast_len(len(model) + 16)
    pulse = _pulse_spectrum(size)
    waveform = fft.ifft((fft.fft(model.astype(np.complex64), size) * pulse).ravel())
    powers = waveform.real**2 + waveform.imag**2
    load = powers / (powers + np.float32(_KNEE * float(powers @ powers) / float(powers.sum()) + 1e-30))

    def basis(exponents: range) -> np.ndarray:
        spectra = fft.fft(np.array([waveform * load**exponent for exponent in exponents]))
        terms = fft.ifft(np.sum(spectra.reshape(-1, *pulse.shape) * pulse, axis=1))
        return np.vstack([model, terms[:, : len(model)]])

    # One term is enough to tell whether there is any compression.
    for exponents in (range(2, 3), range(1, _COMPRESSION_TERMS + 1)):
        terms = basis(exponents)
        factors = nested_fit(terms.conj() @ terms.T, terms.conj() @ error, noise_var)
        if not len(factors):
            return np.zeros_like(model)
    added = factors @ terms[: len(factors)]
    return added - model * (np.vdot(model, added) / np.vdot(model, model))


def nested_fit(gram: np.ndarray, matches: np.ndarray, noise_var: float, given: int = 1) -> np.ndarray:
    """Least squares on as many of the first terms as pay their cost; empty if none does but the `given` first."""
    factor = np.linalg.cholesky(gram + np.diag(1e-5 * gram.diagonal().real + 1e-30))
    whitened = solve_triangular(factor, matches, lower=True, check_finite=False)
    evidence = np.cumsum(np.r_[0, np.abs(whitened[given:]) ** 2 / noise_var - _TERM_COST])
    if evidence.max() < _SIGNIFICANT:
        return np.zeros(0, complex)
    count = int(evidence.argmax()) + given
    return solve_triangular(factor[:count, :count].conj().T, whitened[:count], check_finite=False)


@lru_cache(maxsize=8)
def _pulse_spectrum(size: int) -> np.ndarray:
    """(_OVERSAMPLING, size): the root-raised-cosine spectrum, in the order of an FFT."""
    frequency = np.abs(fft.fftfreq(_OVERSAMPLING * size, 1 / _OVERSAMPLING))
    edge = np.clip((frequency - (1 - ROLL_OFF) / 2) / ROLL_OFF, 0, 1)
    return np.cos(np.pi / 2 * edge).astype(np.float32).reshape(_OVERSAMPLING, size)

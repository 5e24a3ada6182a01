"""The paper's channel estimate and demodulation."""

import numpy as np


def estimate_gains(signals: np.ndarray) -> np.ndarray:
    """(K,) gains of (K, T) noisy BPSK signals: squaring removes the bits, and the pilot gives the sign."""
    roots = np.sqrt(np.mean(signals**2, axis=1))
    return np.where((roots.conj() * signals[:, -1]).real < 0, -roots, roots)


def soft_symbols(signals: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """(K, T) real: (K, T) signals turned back by their (K,) gains. The signs are the symbols."""
    return (gains.conj()[:, None] * signals).real

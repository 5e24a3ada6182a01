"""Finding where a reader's own commands come back to its receiver, through the leak."""

import numpy as np

_ENVELOPE_RATE = 1e6  # Hz, at least: the envelope is averaged down to about this, which even the shortest notch bears
_PATTERN = 4096  # points of it that are looked for: at the default rates, a Round and its page
_PEAK = 64  # points within which a correlation that has passed the threshold reaches its peak
# A leak that is strong enough for the synchroniser gives over 0.9; a shift by one symbol, or other bits, about half.
_THRESHOLD = 0.8
_FLAT = 1e-3  # an envelope whose variance is under this share of its power has no notches


class EchoFinder:
    """Looks for the opening of `sent`, (n,) complex samples, by the normalised correlation of the envelopes.

    That needs no common time base, and holds at any level, phase and carrier offset.
    """

    def __init__(self, sent: np.ndarray, sample_rate: float) -> None:
        self._step = max(int(sample_rate / _ENVELOPE_RATE), 1)
        pattern = self._envelope(sent[None, : _PATTERN * self._step])
        pattern -= pattern.mean()
        self._pattern = pattern / (np.linalg.norm(pattern) or 1)
        self._pieces: list[np.ndarray] = []

    def push(self, samples: np.ndarray) -> np.ndarray | None:
        """Take the next (A, n) samples. Once the start has come, returns all the samples from there on."""
        self._pieces.append(samples)
        if sum(piece.shape[1] for piece in self._pieces) < 2 * (len(self._pattern) + _PEAK) * self._step:
            return None
        held = np.concatenate(self._pieces, axis=1)
        scores = self._correlate(self._envelope(held))
        passed = np.flatnonzero(scores[:-_PEAK] > _THRESHOLD)
        if len(passed):
            return held[:, (passed[0] + np.argmax(scores[passed[0] :][:_PEAK])) * self._step :]
        self._pieces = [held[:, (len(scores) - _PEAK) * self._step :]]
        return None

    def _envelope(self, samples: np.ndarray) -> np.ndarray:
        """(n // step,): magnitudes, summed over the antennas and over each step. Lost samples count as 0."""
        magnitudes = np.nan_to_num(np.abs(samples).sum(axis=0, dtype=float), posinf=0)
        return magnitudes[: len(magnitudes) // self._step * self._step].reshape(-1, self._step).sum(axis=1)

    def _correlate(self, envelope: np.ndarray) -> np.ndarray:
        """The correlation coefficient with the pattern, at each place where the whole pattern fits."""
        length = len(self._pattern)
        running = np.cumsum(np.pad([envelope, envelope**2], ((0, 0), (1, 0))), axis=1)
        sums, energies = running[:, length:] - running[:, :-length]
        spreads = energies - sums**2 / length
        has_notches = spreads > _FLAT * energies
        if not has_notches.any():  # the usual case, of plain carrier
            return np.zeros(len(spreads))
        size = 1 << (len(envelope) - 1).bit_length()
        products = np.fft.irfft(np.fft.rfft(envelope, size) * np.fft.rfft(self._pattern, size).conj())
        return products[: len(spreads)] / np.sqrt(np.where(has_notches, spreads, np.inf))

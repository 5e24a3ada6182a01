"""What the link does to every tag's waveform: echoes, filters, and a delay between the antennas.

In the band's cosine coordinates an even filter multiplies each coordinate, and an odd one does so to the reply's
derivative. Each is a short cosine series in the frequency, with complex taps of its own at each antenna.
"""

import numpy as np
from scipy import fft

from tbra.decoders.blind.response import nested_fit
from tbra.decoders.dictionary.backscatter.candidates import Candidates
from tbra.decoders.dictionary.backscatter.coordinates import Coordinates
from tbra.decoders.dictionary.backscatter.replicas import spread
from tbra.decoders.dictionary.backscatter.whitening import product
from tbra.decoders.dictionary.beliefs import Beliefs
from tbra.scheme.line_code import POINTS_PER_CHIP

_LAGS = np.arange(6) / 2  # chips
_HARMLESS = 1e-3  # a distortion that is not worth naming


class Response:
    """Starts as an ideal link.

    Attributes:
        taps: (A, lags, 2) complex: what is added of a reply, and of its derivative, at plus and minus each lag.
        distortion: the power of that over the replies', less what slower or faster edges could have done.
    """

    def __init__(self, coordinates: Coordinates) -> None:
        self._coordinates = coordinates
        self._cosines = np.cos(2 * np.pi * np.outer(_LAGS, coordinates.band.frequencies)).astype(np.float32)
        self.taps, self.distortion = np.zeros((len(coordinates.scales), len(_LAGS), 2), complex), 0.0

    @property
    def at_carrier(self) -> np.ndarray:
        """(A,) complex: a reply's gain at zero frequency, over that which is fitted to it."""
        return 1 + self.taps[..., 0].sum(axis=1)

    def learn(self, tags: Candidates, echoes: np.ndarray, beliefs: Beliefs, noise: float) -> float:
        """Take one Gauss-Newton step on what K tags leave of their views, and their (K, C, W) `echoes`.

        `noise` is the views' along a reply, over what is believed. Returns the nats gained.
        """
        whitening, weights = self._coordinates.whitening, self._coordinates.weights
        plain = product(tags.shapes[:, :2].reshape(len(tags.gains), 2, -1), whitening.inverse).swapaxes(0, 1)
        shapes = product(self._cosines[:, None, None] * plain, whitening.matrix).reshape(-1, 1, *plain.shape[1:])
        roots = np.sqrt(beliefs.precisions[tags.patterns], dtype=np.float32)
        errors = beliefs.whitened[beliefs.occasions[tags.patterns]].sum(axis=1).reshape(-1, *weights.shape)
        errors = errors / roots[:, None, None] + echoes * roots[:, None, None]
        gained, distortions = 0.0, []
        for antenna, gains in enumerate(tags.gains.view(np.complex64).T * roots):
            axes = np.array([gains, 1j * gains]).view(np.float32).reshape(2, -1, 2, 1) * weights[2 * antenna :][:2]
            terms = (shapes[..., None, :] * axes).reshape(2 * len(shapes), -1)
            gram, old = (terms @ terms.T).astype(float), self.taps[antenna].view(float).ravel()
            matches = terms @ errors[:, 2 * antenna :][:, :2].ravel() + gram @ old
            # The tags' own gains stand for the first two terms, and their delays at one antenna for the third.
            new, given = np.zeros_like(old), 3 if antenna == 0 else 2
            fitted = nested_fit(gram, matches, noise, given).real
            new[: len(fitted)] = fitted
            new[:given] -= np.linalg.solve(gram[:given, :given] + 1e-20 * np.eye(given), gram[:given] @ new)
            gained += (new - old) @ gram @ (new - old)
            self.taps[antenna] = new.view(complex).reshape(-1, 2)
            new[::4] = 0
            distortions.append((new @ gram @ new, gram[0, 0]))
        distortion = float(np.divide(*np.sum(distortions, axis=0)))
        self.distortion = distortion if distortion > _HARMLESS else 0.0
        return float(gained)

    def frame(self, tags: Candidates, occasions: np.ndarray) -> np.ndarray:
        """(N, C, W): what the link adds to the frame, for tags in these (K, replicas) occasions."""
        coordinates, added = self._coordinates, 0j
        gains = tags.gains * tags.presences[:, None].astype(np.float32)
        for shape, taps in enumerate(self.taps.transpose(2, 0, 1)):
            rows = spread(gains, occasions, tags.shapes, shape, len(coordinates.rows))
            rows = product(rows, coordinates.whitening.inverse)
            added = added + (rows[:, 0::2] + 1j * rows[:, 1::2]) * (taps @ self._cosines).astype(np.complex64)
        return coordinates.whitening.apply(np.stack([added.real, added.imag], axis=2).reshape(rows.shape))

    def equalised(self, frame: np.ndarray) -> np.ndarray:
        """(A, N, T) rows through the inverse filter, which leaves the gain at zero frequency as it is."""
        if not self.distortion:
            return frame
        points, highest = frame.shape[2], self._coordinates.band.frequencies.max()
        # Mirrored, a row has no step at its ends.
        padded = np.pad(frame, ((0, 0), (0, 0), (points // 4, points // 4)), "reflect")
        frequencies = fft.fftfreq(padded.shape[2], 1 / POINTS_PER_CHIP).clip(-highest, highest)
        even, odd = self.taps.transpose(2, 0, 1) @ np.cos(2 * np.pi * np.outer(_LAGS, frequencies))
        response = (1 + even - 2j * np.pi * frequencies * odd) / self.at_carrier[:, None]
        inverse = response.conj() / np.maximum(np.abs(response), 0.25) ** 2
        return fft.ifft(fft.fft(padded) * inverse[:, None])[..., points // 4 :][..., :points]

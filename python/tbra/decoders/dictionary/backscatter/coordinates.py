"""A frame, and the replies that may be in it, in coordinates that follow what is learnt of the tags."""

import numpy as np

from tbra.compute.memory import aligned_zeros
from tbra.decoders.blind.replicas import BY_CHANCE
from tbra.decoders.dictionary.backscatter.band import band, edge_response
from tbra.decoders.dictionary.backscatter.grid import grid
from tbra.decoders.dictionary.backscatter.noise import noise_spectra
from tbra.decoders.dictionary.backscatter.replicas import in_lanes
from tbra.decoders.dictionary.backscatter.replies import replies
from tbra.decoders.dictionary.backscatter.whitening import modes, product, whitening
from tbra.scheme.line_code import POINTS_PER_CHIP
from tbra.scheme.reply import EDGE
from tbra.scheme.scheme import Scheme

_IN_VIEWS = 0.37  # of the unknown tags' power in the frame, what the linear step leaves in a view
_OTHER_CLOCKS = 0.6  # the change in the tags' shares at each clock, summed, that changes a reply's covariance
_MOST_CROWDING = 30.0  # more would magnify the directions in which replies are least well known


class Coordinates:
    """An (A, N, T) complex frame as C = 2A real axes, whitened. A reply x is seen as (x @ matrix) * weights[c].

    Attributes:
        antenna_noise: (A,): the variance of a bit's noise, at the frame's own scale. If it has colour, that of white
            noise which is as bad.
        scheme: the reader's.
        erased: (N,): the occasions that are all zeros in a frame that has noise: the carrier was lost.
        tone_loss: how many times weaker tones make a tag, by the frequencies that they take.
        scales: (A,): the factors that give the antennas equal noise, and the frame a mean power of about 1.
        noise_var: that noise, in a complex dimension.
        crowding: the power of unknown tags over that of the noise.
        rows: (N, C, W) float32: the frame.
        matrix: (W, W), and `weights`, (C, W): the `whitening`, the former with the edges' response before it.
        replies: with their steps times `matrix`.
        norms: (C, clocks): the mean energy of a reply at each of the grid's clocks.
        energy: of a tag at unit gain, in one occasion at one antenna.
    """

    def __init__(self, scheme: Scheme, frame: np.ndarray) -> None:
        self.band, self.grid = band(scheme.id_bits, scheme.line_code), grid(scheme.id_bits, scheme.line_code)
        self.scheme, self.replies = scheme, replies(scheme)
        axes = np.stack([frame.real, frame.imag], axis=1).reshape(-1, *frame.shape[1:])
        self.erased = ~frame.any(axis=(0, 2)) & frame[..., 0].any()
        noise, tones = noise_spectra(axes[:, ~self.erased], self.band)
        spectra, rows = noise + tones, (axes @ self.band.transform).swapaxes(0, 1)
        by_antenna = spectra.reshape(len(frame), -1)
        self.antenna_noise = 1 / np.mean(1 / by_antenna, axis=1) / POINTS_PER_CHIP
        self.tone_loss = float(1 / np.mean(noise / spectra))
        power = max(float(np.mean(rows[..., : self.band.dimensions] ** 2 / spectra)), 1.0)
        self.scales, self.noise_var = np.sqrt(np.mean(1 / by_antenna, axis=1) / (2 * power)), 1 / power
        self._spectra = spectra * power * self.scales.repeat(2)[:, None] ** 2
        self._heard = np.ascontiguousarray(rows * self.scales.repeat(2)[:, None], np.float32)

        clocks, self._suppression = len(self.grid.covariances), 1.0
        self._shares = np.zeros(clocks)
        self.change(self.crowding_for(1.0, power - 1, 1.0), np.full(clocks, 1 / clocks))

    def crowding_for(self, learnt_noise: float, unknown_power: float, quiet_noise: float) -> float:
        """The crowding of views, from these powers in the present coordinates."""
        excess = max(learnt_noise - quiet_noise, 0.0) + _IN_VIEWS * unknown_power
        return min(self._suppression * excess / quiet_noise, _MOST_CROWDING)

    def change(self, crowding: float, shares: np.ndarray) -> None:
        """Move to the coordinates for this crowding, with these shares of the tags at each clock."""
        response, used = edge_response(self.band.frequencies, EDGE**2).astype(np.float32), self.band.dimensions
        if np.abs(shares - self._shares).sum() > _OTHER_CLOCKS:
            covariance = (shares.astype(np.float32) @ self.grid.covariances).reshape(len(response), -1)
            self._modes = modes(self._spectra, (covariance * np.outer(response, response))[:used, :used])
            self._shares = shares
        self.crowding = crowding
        self.whitening = whitening(self._spectra, self._modes, crowding, len(response))
        self._suppression = self.whitening.suppression
        self.rows = self.whitening.apply(self._heard)
        self.matrix, self.weights = response[:, None] * self.whitening.matrix, self.whitening.weights
        steps = np.matmul(self.band.steps, self.matrix, out=aligned_zeros(self.band.steps.shape))
        self.replies = self.replies._replace(steps=in_lanes(steps))
        forms = (self.matrix * self.weights[:, None] ** 2) @ self.matrix.T
        self.norms = forms.reshape(len(forms), -1) @ self.grid.covariances.T
        self.energy = float(self.norms.mean(axis=0) @ shares)

    def blurred(self, shapes: np.ndarray) -> np.ndarray:
        """The derivatives of (..., B, LANES) waveforms by the variance of their edges, in square chips."""
        rates = (-2 * np.pi**2 * self.band.frequencies**2).astype(np.float32)
        return product(shapes, self.whitening.inverse * rates @ self.whitening.matrix)

    def colours(self, rows: np.ndarray) -> np.ndarray:
        """For each clock, how many times better than white noise (N, C, W) rows match its replies; at least 1."""
        weighted, between_axes = (rows * self.weights).reshape(-1, rows.shape[2]), np.sum(rows @ rows.swapaxes(1, 2), 0)
        energy = between_axes.trace() + 1e-30
        white = energy / self.band.dimensions * self.norms.mean(axis=0)
        # Noise that the axes share adds up in a score, by as much as its principal axis holds.
        shared = np.linalg.eigvalsh(between_axes)[-1] / energy
        shared = max(shared * rows.shape[1] - BY_CHANCE * np.sqrt(rows.shape[1] / rows[:, 0].size), 1.0)
        form = self.matrix @ (weighted.T @ weighted) @ self.matrix.T
        return shared * np.maximum(self.grid.covariances @ form.ravel() / white, 1.0, dtype=float)

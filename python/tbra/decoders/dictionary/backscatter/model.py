"""All that is known of one frame of tags: their IDs and waveforms, the link, and the frame that these leave."""

import math

import numpy as np

from tbra.compute.threads import together
from tbra.decoders.base import NOISE_FLOOR
from tbra.decoders.blind.detection import Hints
from tbra.decoders.dictionary.backscatter.candidates import FOUND, Candidates, joined, mean_replies, take
from tbra.decoders.dictionary.backscatter.coordinates import Coordinates
from tbra.decoders.dictionary.backscatter.denoiser import TagDenoiser
from tbra.decoders.dictionary.backscatter.deviations import Deviations, Outlier, directions
from tbra.decoders.dictionary.backscatter.priors import clock_shares
from tbra.decoders.dictionary.backscatter.replicas import spread
from tbra.decoders.dictionary.backscatter.replies import SHAPE, dictionary
from tbra.decoders.dictionary.backscatter.response import Response
from tbra.decoders.dictionary.backscatter.whitening import product
from tbra.decoders.dictionary.propagation import Propagation
from tbra.scheme.scheme import Scheme

NOISE_DOUBT = 0.1  # how far off the noise of the quiet time may be

_CROWDED = 4.0  # tags an occasion: only so many can overload the reader
_NEW_CROWDING = 0.15  # the change in log(1 + crowding) that is worth new coordinates, at a third of an iteration


class TagModel:
    """Of an (A, N, T) complex frame, with a guess at the number of tags or None.

    Attributes:
        tags: the K candidates that are likelier to be there than not, as of the last `update`.
        occasions: (K, replicas): theirs.
        outliers: the tags that are not in their own occasions.
        put_in: the entries that `replace` has added, once for each time.
        residual: (N, C, W): what all of those leave.
        dimensions, size: the complex dimensions of an occasion, and of the frame.
    """

    def __init__(self, scheme: Scheme, frame: np.ndarray, devices: int | None) -> None:
        self.scheme, self.entries, self.coordinates = scheme, dictionary(scheme), Coordinates(scheme, frame)
        self.denoiser = TagDenoiser(self.coordinates, scheme.replicas)
        self.deviations, self.response = Deviations(scheme.occasions), Response(self.coordinates)
        rows = self.coordinates.rows.reshape(scheme.occasions, len(frame), -1)
        noise_var = max(self.coordinates.noise_var, NOISE_FLOOR)
        hints = Hints(noise_var, devices, least_noise=(1 - NOISE_DOUBT) * noise_var)
        self.propagation = Propagation(self.entries, self.denoiser, rows, hints)
        self.dimensions = len(frame) * self.coordinates.band.dimensions
        self.size = scheme.occasions * self.dimensions
        self.tags, self.occasions, self.residual = self.denoiser.tags, self.entries.occasions[:0], self.coordinates.rows
        self.outliers: list[Outlier] = []
        self.put_in: list[int] = []
        self._replies, self._faults = np.zeros((2, *self.residual.shape), np.float32)
        self._directions: np.ndarray | None = None

    @property
    def noise_var(self) -> float:
        """The noise of the quiet time, at the propagation's levels."""
        return self.coordinates.noise_var * float(np.mean(self.propagation.levels**2))

    @property
    def is_crowded(self) -> bool:
        """Whether there seem to be very many tags, found or not."""
        return bool(self.propagation.devices > _CROWDED * self.scheme.occasions)

    @property
    def has_faults(self) -> bool:
        """Whether the tags or the link have been found to differ from ideal ones."""
        return bool(self.deviations.any() or self.response.taps.any())

    @property
    def directions(self) -> np.ndarray:
        """Those of the tags."""
        if self._directions is None:
            self._directions = directions(self.tags, self.coordinates)
        return self._directions

    def iterate(self) -> bool:
        """One iteration of the propagation. Returns whether that has settled."""
        if len(self.denoiser.tags.entries):
            self.follow_crowding()
        before = self.propagation.levels.copy()
        settled = self.propagation.iterate()
        factors = (self.propagation.levels / before).repeat(2).astype(np.float32)
        self.denoiser.tags.gains[:] *= factors
        self._faults *= factors[:, None]
        return settled

    def update(self) -> None:
        """Follow a change in the denoiser's candidates."""
        self.tags, self._directions = take(self.denoiser.tags, self.denoiser.tags.presences > FOUND), None
        self.occasions = self.entries.occasions[self.tags.patterns]
        replies = spread(self.tags.gains, self.occasions, self.tags.shapes, SHAPE, len(self.residual))
        self._replies = replies * self.coordinates.weights
        self._subtract()

    def correct(self) -> None:
        """Follow a change in the tags' deviations, the link or the outliers."""
        tags, listed, found = self.tags, self.denoiser.tags, self.denoiser.tags.presences > FOUND

        def of_tags() -> np.ndarray | float:
            if not self.deviations.any():
                return 0.0
            listed.slopes[found], listed.edges[found], listed.jitters[found] = tags.slopes, tags.edges, tags.jitters
            return self.deviations.frame(tags, self.occasions, self.directions) * self.coordinates.weights

        def of_link() -> np.ndarray | float:
            return self.response.frame(tags, self.occasions) if self.response.taps.any() else 0.0

        self._faults[:] = sum(together(of_tags, of_link))
        for outlier in self.outliers:
            self._faults[outlier.occasions] += outlier.rows(self.coordinates)
        self._subtract()

    def replace(self, dropped: np.ndarray, added: list[Candidates]) -> None:
        """Take the tags of a (K,) mask out of the candidates and the beliefs, and put others in."""
        listed, beliefs, weights = self.denoiser.tags, self.propagation.beliefs, self.coordinates.weights
        means, gone = beliefs.means.reshape(-1, *weights.shape), take(self.tags, dropped)
        np.subtract.at(means, gone.patterns, mean_replies(gone, weights))
        emptied = np.setdiff1d(gone.patterns, self.tags.patterns[~dropped])
        means[emptied], beliefs.variances[emptied] = 0, beliefs.variances.min()
        which = np.flatnonzero(listed.presences > FOUND)[dropped]
        listed.presences[which] = listed.probabilities[which] = 0
        for tags in added:
            self.put_in += tags.entries.tolist()
            self.denoiser.tags = joined(self.denoiser.tags, tags)
            means[tags.patterns] += mean_replies(tags, weights)
        self.denoiser.searching = True
        self.update()
        self.correct()

    def follow_crowding(self) -> None:
        """Carry the beliefs and the candidates over to new coordinates, if the unknown tags' power has changed."""
        coordinates, propagation, tags = self.coordinates, self.propagation, self.denoiser.tags
        crowding = coordinates.crowding_for(propagation.noise_var, propagation.unknown_power, self.noise_var)
        if abs(math.log1p(crowding) - math.log1p(coordinates.crowding)) < _NEW_CROWDING:
            return
        old = coordinates.whitening
        coordinates.change(crowding, clock_shares(tags, len(coordinates.grid.covariances)))
        means, frame = (each.reshape(-1, *old.weights.shape) for each in (propagation.beliefs.means, propagation.frame))
        between = old.inverse @ coordinates.whitening.matrix

        def carry_rows() -> None:
            for axis, (before, after) in enumerate(zip(old.weights, coordinates.weights, strict=True)):
                matrix = between * after / before[:, None]
                for rows in (means, frame, self._faults) if self._faults.any() else (means, frame):
                    rows[:, axis] = rows[:, axis] @ matrix

        def carry_shapes() -> None:
            # The next iteration fits all anew. Until then only found tags are used, and derivatives only for faults.
            used = tags.presences > FOUND, slice(None) if self.has_faults else SHAPE
            tags.shapes[used] = product(tags.shapes[used], between)

        together(carry_rows, carry_shapes)
        for variances in (propagation.beliefs.variances, propagation.occasion_noise):
            variances *= coordinates.energy / self.denoiser.energy
        self.denoiser.energy = coordinates.energy

    def _subtract(self) -> None:
        """Give the propagation the frame as ideal tags on an ideal link would have made it, and find the residual."""
        rows = self.coordinates.rows * self.propagation.levels.repeat(2).astype(np.float32)[:, None] - self._faults
        self.propagation.frame[:] = rows.reshape(self.propagation.frame.shape)
        self.residual = rows - self._replies
        self.residual[self.coordinates.erased] = 0

"""How a real tag's replies differ from the ideal one, which the denoiser takes to be in all its replicas.

A tag has its own Doppler and edges, and each of its replies has its own level and timing. All are small, so the reply
is linear in them. Each kind has a Gaussian prior, whose variance is learnt from the crowd (Efron and Morris,
1973) and is zero unless it stands out from the noise. What they add to the replies is taken from the frame.
"""

import math
from typing import NamedTuple

import numpy as np

from tbra.decoders.blind.replicas import BY_CHANCE
from tbra.decoders.dictionary.backscatter.candidates import Candidates
from tbra.decoders.dictionary.backscatter.coordinates import Coordinates
from tbra.decoders.dictionary.backscatter.deviation_kernels import add_deviations, sweep_jitters
from tbra.decoders.dictionary.backscatter.replicas import correlate, correlate_sums, in_lanes
from tbra.decoders.dictionary.backscatter.replies import SHAPE, SHIFT, waveforms
from tbra.decoders.dictionary.beliefs import Beliefs

_MOST_TURN = 1.2  # radians, as the root mean square over a tag's replies. Beyond it they begin to cancel.
_LINEAR = 0.4  # the most that one deviation may change a reply, as a share of its amplitude
_MOST_FREEDOM = 0.6  # of an occasion's dimensions, that its replies' deviations are taken to use up
_SWEEPS = 2
_EDGE_STEP = 0.75  # of Gauss-Newton's. All tags step at once, and strong ones that overlap would swing ever further.


def directions(tags: Candidates, coordinates: Coordinates) -> np.ndarray:
    """(K, 6, B, LANES): a reply's derivatives by its level, shift and stretch, and by the tag's three `edges`."""
    edges = coordinates.replies.edges[tags.entries]
    both_rising = waveforms(coordinates.replies, edges, tags.clocks, tags.delays, falling=1)
    blurred = coordinates.blurred(np.stack([tags.shapes[:, SHAPE], both_rising[:, SHAPE]], axis=1))
    return np.concatenate([tags.shapes, blurred, both_rising[:, [SHIFT]]], axis=1)


class Outlier(NamedTuple):
    """A tag whose replies lie in m occasions that are not its ID's.

    Attributes:
        tag: its ID, timing and mean gain, as a list of one.
        amounts: (m, C, 6) float32: of each of its `directions`, along each axis.
    """

    tag: Candidates
    occasions: np.ndarray
    amounts: np.ndarray

    def rows(self, coordinates: Coordinates) -> np.ndarray:
        """(m, C, W): what it adds to its occasions."""
        tag, replies = self.tag, coordinates.replies
        tag.shapes[:] = waveforms(replies, replies.edges[tag.entries], tag.clocks, tag.delays)
        return self.amounts @ directions(tag, coordinates).reshape(6, -1) * coordinates.weights


class Deviations:
    """The priors of one frame's deviations, in `count` occasions.

    Below, `occasions` are the tags', (K, replicas); `shapes` their `directions`; and `weights` the axes'.
    """

    def __init__(self, count: int) -> None:
        self._count, self._freedom = count, np.zeros(count)
        # For each kind, what `_prior` gives.
        self._slopes, self._edges, self._jitters = np.zeros(2), np.zeros((4, 2)), np.zeros((3, 2))

    def any(self) -> bool:
        """Whether any kind stands out from the noise."""
        return bool(self._slopes[0] or self._edges[:, 0].any() or self._jitters[:, 0].any())

    def learn(self, tags: Candidates, shapes: np.ndarray, weights: np.ndarray, beliefs: Beliefs) -> None:
        """Learn the priors from these tags."""
        occasions = beliefs.occasions[tags.patterns]
        gradients, curvatures = self._terms(tags, shapes, weights, beliefs, (1, 1j))
        self._slopes = _prior(tags.slopes, *self._turning(occasions, gradients[::-1], curvatures[::-1], beliefs))
        spanning = gradients.sum(axis=2), curvatures.mean(axis=2) * beliefs.precisions[tags.patterns, None]
        edges = map(_prior, tags.edges.T, *(np.moveaxis(_of_edges(each), 2, 0) for each in spanning))
        # The mean over the replicas is the tag's own gain and timing.
        gradients = gradients - gradients.mean(axis=2, keepdims=True)
        curvatures *= beliefs.inverse.diagonal()[occasions, None]
        jitters = [_prior(tags.jitters[..., n], gradients[..., n], curvatures[..., n]) for n in range(3)]
        self._jitters, self._edges = np.array(jitters), np.array(list(edges))

    def fit_tags(self, tags: Candidates, shapes: np.ndarray, weights: np.ndarray, beliefs: Beliefs) -> float:
        """Take a Gauss-Newton step on the tags' slopes and edges, in place. Returns the nats gained."""
        occasions, gained = beliefs.occasions[tags.patterns], 0.0
        if self._slopes[0] or tags.slopes.any():
            terms = self._terms(tags, tags.shapes[:, [SHAPE]], weights, beliefs, (1j,))
            gradients, curvatures = self._turning(occasions, *terms, beliefs)
            gained += _step(tags.slopes, gradients[0], curvatures[0], *self._slopes)
            most = _MOST_TURN / np.maximum(self._times(occasions).std(axis=1), 1e-9)
            np.clip(tags.slopes, -most, most, out=tags.slopes)
        if self._edges[:, 0].any() or tags.edges.any():
            gradients, curvatures = self._terms(tags, shapes, weights, beliefs, (1, 1j), mean=True)
            along = _of_edges(curvatures[:, :, 0])[0] * beliefs.precisions[tags.patterns, None]
            best = tags.edges.copy()
            gained += _step(best, _of_edges(gradients.sum(axis=2))[0], along, *self._edges.T)
            # The link's response takes the step that all tags share too, and two whole steps would swing for ever.
            best -= 0.75 * np.average(best - tags.edges, axis=0, weights=along)
            tags.edges[:] += _EDGE_STEP * (best - tags.edges)
        return gained

    def fit_replies(
        self, tags: Candidates, occasions: np.ndarray, weights: np.ndarray, left: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        """Improve the tags' jitters and the (N, C, W) residual in place, whose (N,) powers are `noise`.

        Returns (N,): the share of each occasion's dimensions that the jitters use up.
        """
        variances, noise = self._jitters[:, 0], noise / (1 - self._freedom) ** 2
        gains, norms = self._reply_gains(tags, occasions).view(np.float32), _norms(tags.shapes, weights)
        curvatures = np.asarray(sum(gains[..., c, None] ** 2 * norms[:, None, :, c] for c in range(len(weights))))
        ridges = (noise[occasions, None] / (2 * variances + 1e-20)).astype(np.float32)
        most = _LINEAR * np.sqrt(norms[:, [SHAPE], 0] / norms[..., 0])
        rows, lanes = in_lanes(left), in_lanes(weights)
        for _ in range(_SWEEPS):
            sweep_jitters(rows, occasions, lanes, tags.shapes, gains, curvatures, ridges, most, tags.jitters)
        tags.jitters[:] -= np.einsum("krs->ks", tags.jitters)[:, None] / occasions.shape[1]
        freedoms = np.einsum("krs->kr", curvatures / (curvatures + ridges)) * (1 - 1 / occasions.shape[1])
        freedom = np.bincount(occasions.ravel(), freedoms.ravel(), self._count) / left[0].size
        self._freedom = np.minimum(freedom, _MOST_FREEDOM)
        return self._freedom

    def frame(self, tags: Candidates, occasions: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """(N, C, W): what the deviations add to the frame, before the axes' weights."""
        gains = self._reply_gains(tags, occasions).view(np.float32)
        turned = gains - gains.mean(axis=1, keepdims=True) if tags.slopes.any() else np.zeros_like(gains)
        rows = np.zeros((self._count, tags.gains.shape[1], *shapes.shape[2:]), np.float32)
        add_deviations(occasions, shapes, gains, turned, tags.jitters, tags.edges, rows)
        return rows.reshape(*rows.shape[:2], -1)

    def first_gains(self, tags: Candidates, occasions: np.ndarray) -> np.ndarray:
        """(K, A) complex: the gains in the frame's first occasion."""
        turns = np.exp(1j * tags.slopes[:, None] * occasions / self._count)
        return tags.gains.view(np.complex64) / turns.mean(axis=1, keepdims=True)

    def _terms(
        self,
        tags: Candidates,
        shapes: np.ndarray,
        weights: np.ndarray,
        beliefs: Beliefs,
        turns: tuple[complex, ...],
        mean: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """(D, K, replicas, S) each: half the gradients and curvatures along the gains times each of D `turns`.

        With `mean`, the replicas of tags that do not turn are summed and count as one, which is quicker.
        """
        occasions = beliefs.occasions[tags.patterns]
        rows, gains = beliefs.whitened.reshape(-1, *weights.shape) * weights, self._reply_gains(tags, occasions)
        if mean and not tags.slopes.any():
            matches, gains = correlate_sums(rows, occasions, shapes), gains[:, :1]
        else:
            matches = correlate(rows, occasions, shapes)
        gains = np.multiply.outer(np.array(turns, np.complex64), gains).view(np.float32)
        norms, axes = _norms(shapes, weights)[:, None], range(len(weights))
        gradients = sum(gains[..., c, None] * matches[..., c] for c in axes)
        return np.asarray(gradients), np.asarray(sum(gains[..., c, None] ** 2 * norms[..., c] for c in axes)) + 1e-20

    def _turning(
        self, occasions: np.ndarray, gradients: np.ndarray, curvatures: np.ndarray, beliefs: Beliefs
    ) -> tuple[np.ndarray, np.ndarray]:
        """(D, K) each: the `_terms` of a phase that turns over the replicas, whose disturbances are correlated."""
        times, ramps = self._times(occasions), np.zeros((len(occasions), self._count))
        np.put_along_axis(ramps, occasions, times, axis=1)
        precisions = np.einsum("kn,kn->k", ramps @ beliefs.inverse, ramps) + 1e-30
        return np.sum(gradients[..., SHAPE] * times, axis=2), curvatures[..., SHAPE].mean(axis=2) * precisions

    def _times(self, occasions: np.ndarray) -> np.ndarray:
        """(K, replicas): in frames, from each tag's mean."""
        times = occasions / self._count
        return times - times.mean(axis=1, keepdims=True)

    def _reply_gains(self, tags: Candidates, occasions: np.ndarray) -> np.ndarray:
        """(K, replicas, A) complex64: each reply's gain, as far as the tag is likely."""
        gains = (tags.gains * tags.presences[:, None].astype(np.float32)).view(np.complex64)[:, None]
        if not tags.slopes.any():
            return gains.repeat(occasions.shape[1], axis=1)
        turns = np.exp(1j * tags.slopes[:, None] * self._times(occasions))
        return (turns / turns.mean(axis=1, keepdims=True)).astype(np.complex64)[..., None] * gains


def _norms(shapes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(K, S, C): the energies of (K, S, B, LANES) shapes along each axis."""
    return (shapes.reshape(-1, weights.shape[1]) ** 2 @ weights.T**2).reshape(*shapes.shape[:2], len(weights)) + 1e-20


def _of_edges(terms: np.ndarray) -> np.ndarray:
    """(2, K, 4): of (2, K, 6) terms along the gains and across, those of the `edges` and those at right angles."""
    # Across the last lies the tag's own delay, which has been fitted and shows no noise.
    return np.dstack([terms[..., 3:], np.array([terms[1, :, SHIFT], terms[1, :, -1]])])


def _step(
    values: np.ndarray, gradients: np.ndarray, curvatures: np.ndarray, variance: np.ndarray, noise: np.ndarray
) -> float:
    """Move values to their posterior mean. Returns the nats gained."""
    ridge = noise / (2 * variance + 1e-30)
    moves = (gradients - ridge * values) / (curvatures + ridge)
    values += moves
    return float(np.sum(curvatures * moves**2 / noise))


def _prior(values: np.ndarray, gradients: np.ndarray, curvatures: np.ndarray) -> np.ndarray:
    """The likeliest variance of some values, or 0 if it is not significant; and how many times noisier they are."""
    gradients, curvatures = gradients.astype(float), curvatures.astype(float)
    # Nothing physical moves a reply at right angles, so that direction shows the noise.
    noise = max(float(np.mean(2 * gradients[1] ** 2 / curvatures[1])), 1.0)
    errors = noise / (2 * curvatures[0])
    excess, variance = (values + gradients[0] / curvatures[0]) ** 2 - errors, 0.0
    if np.sum(excess / errors**2) > BY_CHANCE * math.sqrt(2 * np.sum(errors**-2)):
        for _ in range(3):  # Fisher scoring
            weights = (variance + errors) ** -2
            variance = max(float(np.vdot(excess, weights) / weights.sum()), 0.0)
    return np.array([variance, noise])

"""Tags that are not as the dictionary has them, and the test that the simpler story wins.

A tag may answer late, miss a trigger, lose power, or be an ordinary Gen2 tag that answers once. The search rebuilds
its replies in pieces, from IDs that share its clock and phase and are each sure. So wherever the fit is suspect, one
free reply is demodulated and placed in whichever occasions hold it. It replaces the pieces if that shortens the frame's
description (Rissanen, 1978).
"""

import math
from typing import NamedTuple

import numpy as np

from tbra.decoders.blind.replicas import BY_CHANCE, error_variances, replica_evidence
from tbra.decoders.dictionary.backscatter import errors
from tbra.decoders.dictionary.backscatter.candidates import FAINT, Candidates, mean_replies, take
from tbra.decoders.dictionary.backscatter.deviations import Outlier, directions
from tbra.decoders.dictionary.backscatter.free_replies import as_candidates, free_replies
from tbra.decoders.dictionary.backscatter.model import TagModel
from tbra.decoders.dictionary.backscatter.replicas import energies
from tbra.decoders.dictionary.backscatter.replies import SHAPE
from tbra.scheme.scheme import indicator

_ID_COST = 15.0  # nats, about what naming an ID, its gain and its timing takes
_OUTLIER_COST = 10.0  # nats: how much less likely a tag is to misbehave than not
_SAME_CLOCK, _SAME_PHASE = 0.02, 0.9  # within which pieces follow their tag; the latter as a cosine
_MISFIT = 0.05  # of a tag's energy. A sound tag's fit leaves less.
_RANGE = 1e-3  # of the tags' energy in an occasion, below which a free reply is taken for their error
_WEAKER = 0.25  # of a tag's energy, that its echo or its Doppler may lend to another ID


def sidelobes(model: TagModel, strongest: int) -> np.ndarray:
    """(K,): the tags that share the clock and half of the occasions of a much stronger one, among so many.

    They may stand for its faults, which they would hide from the fit. The search finds real ones again.
    """
    tags, powers = model.tags, np.sum(model.tags.gains**2, axis=1)
    strong, patterns = np.argsort(-powers)[:strongest], indicator(model.occasions, model.scheme.occasions)
    alike = (np.abs(tags.clocks[strong, None] - tags.clocks) < _SAME_CLOCK) & (powers < _WEAKER * powers[strong, None])
    return np.any(alike & (2 * patterns[strong] @ patterns.T >= model.scheme.replicas), axis=0)


def echoes(model: TagModel, strong: Candidates) -> np.ndarray:
    """(n, C, W): for each of n tags, the weaker replies that have its ID and its clock. They are its own."""
    tags = model.tags
    same = (strong.entries[:, None] == tags.entries) & (strong.scores[:, None] > tags.scores)
    same &= np.abs(strong.clocks[:, None] - tags.clocks) < _SAME_CLOCK
    some = same.any(axis=0)
    return np.tensordot(same[:, some].astype(np.float32), mean_replies(take(tags, some), model.coordinates.weights), 1)


class Suspect(NamedTuple):
    """Occasions that may hold a free reply, and the energy up to which the tags inside them may be its pieces."""

    occasions: np.ndarray
    energy: float


class Hypotheses:
    """Weighs free replies against a model's tags."""

    def __init__(self, model: TagModel) -> None:
        self._model, self._occasions = model, model.occasions.astype(np.intp)
        self._residual, self._noise = model.residual.copy(), errors.residual_noise(model)
        self._replies = mean_replies(model.tags, model.coordinates.weights)
        self._energies = energies(self._replies) + 1e-30
        self._phases = model.tags.gains / np.linalg.norm(model.tags.gains, axis=1, keepdims=True).clip(1e-30)
        self._kept = np.ones(len(self._occasions), bool)
        self._doubted = ~self._kept
        self._regular: list[Candidates] = []
        self._outliers: list[Outlier] = []

    def suspects(self, most: int) -> list[Suspect]:
        """At most so many tags whose fit is poor, and as many single occasions that are loud."""
        model, replicas = self._model, self._model.scheme.replicas
        rows, noise = self._residual[self._occasions], self._noise[self._occasions].mean(axis=1)
        unlike = np.einsum("krcw,kcw->kr", rows, self._replies) ** 2 / self._energies[:, None]
        unlike += model.tags.jitters[..., SHAPE] ** 2 * self._energies[:, None]
        misfits = _beyond_chance(unlike.sum(axis=1), noise, replicas / 2)
        misfits += _beyond_chance(energies(rows.sum(axis=1)) / replicas, noise, model.dimensions)
        # Pieces may fit together well. They have a neighbour in clock that shares their phase and occasions.
        order, own = np.argsort(model.tags.clocks), replicas * self._energies
        lags = (1, 2, 3) if model.outliers or not model.is_crowded else ()  # a crowd has such pairs by chance
        neighbours = np.zeros(len(own))
        for first, second in ((order[:-lag], order[lag:]) for lag in lags):
            shared = np.sum(self._occasions[first, :, None] == self._occasions[second, None], axis=(1, 2))
            alike = (2 * shared >= replicas) & (model.tags.clocks[second] - model.tags.clocks[first] < _SAME_CLOCK)
            alike &= np.abs(np.sum(self._phases[first] * self._phases[second], axis=1)) > _SAME_PHASE
            neighbours[first] += alike
            neighbours[second] += alike
        misfits += own * (neighbours > (len(own) > len(self._noise) / 2))  # among many tags, one is chance
        poor = np.flatnonzero(misfits > np.maximum(_MISFIT * own, _OUTLIER_COST * noise))

        loud = _beyond_chance(energies(self._residual), self._noise, model.dimensions)
        loud[loud < _RANGE * np.bincount(self._occasions.ravel(), self._energies.repeat(replicas), len(loud))] = 0
        single = np.argsort(-loud)[: min(most, np.count_nonzero(loud)), None]
        poor = poor[np.argsort(-misfits[poor] - own[poor] * _MISFIT)[:most]]
        return [*map(Suspect, self._occasions[poor], self._energies[poor]), *(Suspect(each, 0.0) for each in single)]

    def weigh(self, suspects: list[Suspect]) -> int:
        """Try each outlier again, and a new reply for each suspect. Returns the changes made to the model."""
        model, earlier = self._model, self._model.outliers
        if not (suspects or earlier):
            return 0
        taken = [outlier.rows(model.coordinates) for outlier in earlier]
        suspects = [Suspect(outlier.occasions, math.inf) for outlier in earlier] + suspects
        views = np.array([self._residual[occasions].sum(axis=0) for occasions, _ in suspects])
        for index, (occasions, energy) in enumerate(suspects):
            inside = (self._shared(occasions) == model.scheme.replicas) & (self._energies <= energy)
            views[index] += len(occasions) * self._replies[inside].sum(axis=0)
            views[index] += taken[index].sum(axis=0) if index < len(taken) else 0
        free = as_candidates(model.scheme, model.coordinates, free_replies(model.scheme, model.coordinates, views))
        for index, (occasions, _) in enumerate(suspects):
            self._residual[occasions] += taken[index] if index < len(taken) else 0
            self._try(take(free, np.array([index])), views[index], occasions)

        model.outliers = self._outliers
        if earlier or self._outliers or self._regular:
            model.replace(~self._kept | self._doubted, self._regular)
            errors.count_errors(model, errors.occasion_cavities(model), np.zeros(len(self._noise)))
        changes = abs(len(self._outliers) - len(earlier))
        # Tags that the denoiser has thrown out before would go to and fro for ever. They have the last word.
        if self._regular and all(model.put_in.count(tag.entries[0]) > 1 for tag in self._regular):
            return changes
        return changes + np.count_nonzero(~self._kept) + len(self._regular)

    def _try(self, tag: Candidates, view: np.ndarray, occasions: np.ndarray) -> None:
        """Weigh a free reply, which was seen in a (C, W) view of these occasions, against its pieces."""
        model, weights = self._model, self._model.coordinates.weights
        shape, own = tag.shapes[0, SHAPE].ravel() * weights, model.entries.occasions[tag.patterns[0]].astype(np.intp)
        norms = np.sum(shape**2, axis=1) + 1e-20
        gains = np.sum(view * shape, axis=1) / norms
        pieces, heard = self._pieces(tag.clocks[0], gains, occasions), self._residual.copy()
        for piece in pieces:
            heard[self._occasions[piece]] += self._fitted(piece)
        present, cost = self._place(heard, gains[:, None] * shape, occasions, own)
        same = (model.tags.entries == tag.entries) & (np.abs(model.tags.delays - tag.delays) < 1)
        if present is own and np.any(same & self._kept):
            return
        tag.gains[0] = np.average(np.sum(heard[present] * shape, axis=2), 0, 1 / self._noise[present]) / norms
        reply = tag.gains[0, :, None] * shape
        heard[present] -= reply

        replaced = []
        for piece in pieces:  # a real tag still has its place
            rows = self._occasions[piece]
            if self._gained(heard[rows], heard[rows] - self._fitted(piece), rows) > _ID_COST:
                heard[rows] -= self._fitted(piece)
            else:
                replaced.append(piece)
        if self._gained(self._residual, heard, slice(None)) + _ID_COST * (len(replaced) - 1) < cost + _OUTLIER_COST:
            return
        tag.scores[0] = np.vdot(reply, reply) * np.sum(1 / self._noise[present])
        if tag.scores[0] < FAINT:
            return  # too faint to be demodulated, or to do harm
        others, shares = self._energies * self._kept, self._shared(present) / len(present)
        others[replaced] = 0
        # A strong tag's own error lies in all of its occasions, and has no ID that leads there.
        covering = 0.0 if present is own or len(present) == 1 else others[shares == 1].max(initial=0)
        if np.vdot(reply, reply) < max(_RANGE * others @ shares, _MISFIT * covering):
            return
        self._residual, self._kept[replaced] = heard, False
        if replaced:  # what made up for their errors must win its place again
            near = 2 * self._shared(np.append(present, self._occasions[replaced])) >= len(own)
            self._doubted |= near & (self._energies < _MISFIT * np.vdot(reply, reply))
        if present is own:
            self._regular.append(tag)
            return
        # Each of an outlier's replies has its own level, timing and edges.
        shapes = directions(tag, model.coordinates).reshape(-1, weights.shape[1]) * weights[:, None]
        amounts = np.einsum("cws,ncw->ncs", np.linalg.pinv(shapes), heard[present] + reply)
        heard[present] += reply - np.einsum("ncs,csw->ncw", amounts, shapes)
        self._noise[present] += errors.OUTLIER_ERROR * np.vdot(reply, reply) / model.dimensions
        self._outliers.append(Outlier(tag, present, amounts))

    def _pieces(self, clock: float, gains: np.ndarray, occasions: np.ndarray) -> np.ndarray:
        """The tags that may be pieces of a reply in these occasions, or make up for such; the strongest first."""
        replicas, shared = self._model.scheme.replicas, self._shared(occasions)
        in_phase = self._kept & (np.abs(self._phases @ gains) > _SAME_PHASE * np.linalg.norm(gains))
        alike = in_phase & (np.abs(self._model.tags.clocks - clock) < _SAME_CLOCK)
        pieces = (in_phase & (shared == replicas)) | (alike & (shared >= min(len(occasions), replicas / 2)))
        pieces |= alike & (2 * self._shared(np.append(occasions, self._occasions[pieces])) >= replicas)
        return np.flatnonzero(pieces)[np.argsort(-self._energies[pieces])]

    def _place(
        self, heard: np.ndarray, reply: np.ndarray, seen: np.ndarray, own: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The occasions of `heard` that hold a (C, W) reply, and the nats that it takes to name them."""
        levels = heard.reshape(len(heard), -1) @ (reply.ravel() / np.linalg.norm(reply).clip(1e-30))
        weights = 1 / (self._noise + error_variances(energies(heard) - levels**2, self._noise, self._model.dimensions))
        costs = np.full(len(heard), math.log(len(heard)))
        costs[own] = costs[(own + 1) % len(heard)] = 1  # after a missed trigger, a tag is one occasion late
        present = seen[[np.argmax(weights[seen] * levels[seen] * np.abs(levels[seen]))]]
        for _ in range(2):
            level = np.average(levels[present], weights=weights[present])
            evidence = weights * level * (2 * levels - level) - costs
            present = np.argsort(-evidence)[: max(min(len(own), np.count_nonzero(evidence > 0)), 1)]
        if max(weights[own] @ levels[own], 0) ** 2 / weights[own].sum() > evidence[present].sum() - _OUTLIER_COST:
            return own, 0.0
        present, patterns = np.sort(present), self._model.entries.occasions
        if len(present) == len(own) and np.all(patterns == present, axis=1).any():
            return present, min(costs[present].sum(), math.log(len(patterns)))
        return present, costs[present].sum()

    def _fitted(self, tag: int) -> np.ndarray:
        """(replicas, C, W): a tag's replies at their own levels, which may hide that some are missing."""
        return (1 + self._model.tags.jitters[tag, :, SHAPE, None, None]) * self._replies[tag]

    def _shared(self, occasions: np.ndarray) -> np.ndarray:
        """(K,): how many of these occasions each tag has."""
        return (np.bincount(occasions, minlength=len(self._noise)) > 0)[self._occasions].sum(axis=1)

    def _gained(self, before: np.ndarray, after: np.ndarray, occasions: np.ndarray | slice) -> float:
        """The nats by which one (n, C, W) residual of these occasions is likelier than another."""
        old, new = energies(before)[None], energies(after)[None]
        return float(replica_evidence(old - new, new, self._noise[occasions], self._model.dimensions)[0])


def _beyond_chance(sums: np.ndarray, noise: np.ndarray, dimensions: float) -> np.ndarray:
    """What noise in so many complex dimensions cannot have given these sums of squares."""
    return np.maximum(sums - noise * (dimensions + BY_CHANCE * math.sqrt(dimensions)), 0)

"""Denoising each pattern: its candidates' timings are fitted one by one, and then their subsets are weighed.

A candidate's near twins, the pattern's IDs that differ from it in a few chips, compete for its place in the first step.
"""

import math
from typing import NamedTuple

import numpy as np

from tbra.compute.jit import kernel, step
from tbra.compute.lanes import dot, fill, load, store
from tbra.compute.memory import prefetch
from tbra.decoders.blind.replicas import BY_CHANCE, ERROR_WEIGHT
from tbra.decoders.dictionary.backscatter.candidates import FAINT, FOUND, Candidates
from tbra.decoders.dictionary.backscatter.fit import Fit, fit_reply
from tbra.decoders.dictionary.backscatter.replies import SHAPE, Replies
from tbra.decoders.dictionary.backscatter.subsets import Subsets, average_subsets
from tbra.decoders.dictionary.beliefs import Beliefs, Conditions, cavity, match_moments

_TWIN_BITS = 3  # of the word. Replies further apart are told from each other by the search.
_WORST_ERROR = 0.05  # of the strongest tag's energy. More is not its error, but a tag still to be found.
# A posterior's variance lies along replies, where it counts for more than its mean over the dimensions. At 1, the
# probabilities in a full frame are too high; at 1.5 they are too low, and a tenth more tags are missed.
_CONCENTRATION = 1.15


class Expectations(NamedTuple):
    """What is expected of K candidates in P patterns before their views are seen.

    Attributes:
        firsts: (P + 1,): where each pattern's candidates begin: those found, the strongest first, and then the rest.
        hidden: (P,): the variance of the tags that are too weak to be candidates.
        log_priors: (K,): the log of the prior odds times the density of the clock error.
        colours: (K,): how many times stronger than in the mean the view's noise is along the reply.
    """

    firsts: np.ndarray
    hidden: np.ndarray
    log_priors: np.ndarray
    colours: np.ndarray


@kernel
def denoise_patterns(
    order: np.ndarray,
    tags: Candidates,
    expected: Expectations,
    replies: Replies,
    fit: Fit,
    work: Subsets,
    beliefs: Beliefs,
    given: Conditions,
) -> None:
    """Update the patterns in this order, without damping."""
    view, error, weights = beliefs.observed, beliefs.error, fit.weights
    usual = given.dimensions + BY_CHANCE * math.sqrt(given.dimensions)
    for turn, p in enumerate(order):
        coming = order[min(turn + 1, len(order) - 1)]
        prefetch(beliefs.means, coming, coming + 1)
        prefetch(beliefs.denoised, coming, coming + 1)
        prefetch(tags.shapes, expected.firsts[coming], expected.firsts[coming + 1])
        first, end, hidden = expected.firsts[p], expected.firsts[p + 1], expected.hidden[p]
        # To the candidates, the hidden tags are noise.
        view_var = cavity(beliefs, p, given) + hidden
        scale, gain = math.sqrt(view_var), given.gain_power / view_var
        for block in range(len(view)):
            store(view, (block,), math.sqrt(1 - hidden / view_var) * load(view, (block,)))

        variance = devices = strongest = 0.0
        if end > first:
            _write_error(tags, first, end, FOUND, weights, scale, view, error)
            _fit_timings(tags, first, end, expected, replies, fit, work, error, usual, given, scale)
            _write_systems(tags, first, end - first, weights, view, gain, work)
            variance = average_subsets(work, end - first, gain)
        for k in range(first, end):
            tags.presences[k] = presence = work.presences[k - first]
            tags.probabilities[k] *= presence
            for axis in range(len(weights)):
                tags.gains[k, axis] = scale * work.gains[k - first, axis] / max(presence, 1e-30)
            devices, strongest = devices + presence, max(strongest, presence * tags.scores[k])
        _write_error(tags, first, end, 0.0, weights, scale, view, error)
        own_error = _own_error(_energy(error), usual, strongest) / given.dimensions
        match_moments(beliefs, p, given, view_var, _CONCENTRATION * variance, devices)
        beliefs.variances[p] += hidden + own_error * view_var
        beliefs.patterns[p].power += hidden


@step
def _own_error(left: float, usual: float, strongest: float) -> float:
    """The energy to count for a pattern's own errors, if its fits leave so much, and its best has this score."""
    return ERROR_WEIGHT * max(min(left - usual, _WORST_ERROR * strongest), 0.0)


@step
def _fit_timings(
    tags: Candidates,
    first: int,
    end: int,
    expected: Expectations,
    replies: Replies,
    fit: Fit,
    work: Subsets,
    error: np.ndarray,
    usual: float,
    given: Conditions,
    scale: float,
) -> None:
    """Fit a found tag to what the others leave, and a new one to what those leave that it cannot replace.

    `error` comes as the view less the found tags. Writes the candidates' biases and noises to `work`.
    """
    all_found = True
    for k in range(first, end):
        found = tags.presences[k] > FOUND
        if found:
            _add(tags, k, fit.weights, 1 / scale, error)
        elif all_found:
            all_found = False
            for other in range(first, k):
                if tags.scores[other] < FAINT:
                    _add(tags, other, fit.weights, 1 / scale, error)
                    usual += tags.scores[other]
        noise, heard = expected.colours[k], _energy(error)
        bias = _fit_twins(tags, k, first, end, replies, fit, error, given.gain_power / scale**2, noise, scale)
        if k > first:
            noise += _own_error(heard - tags.scores[k], usual, tags.scores[first]) / given.dimensions
        work.biases[k - first], work.noises[k - first] = bias + expected.log_priors[k], noise
        if found:
            _add(tags, k, fit.weights, -1 / scale, error)


@step
def _fit_twins(
    tags: Candidates,
    k: int,
    first: int,
    end: int,
    replies: Replies,
    fit: Fit,
    view: np.ndarray,
    gain: float,
    noise: float,
    scale: float,
) -> float:
    """Fit candidate k and, if it is found, its twins, and keep the likeliest, with its share as its probability.

    Returns the log of what the freedom of its timing and its twins do to its odds.
    """
    own, best, total, bias = tags.entries[k], -1e300, 0.0, 0.0
    entry, after = own, replies.starts[tags.patterns[k]]
    while entry >= 0:
        clock, delay, evidence, occam, score = fit_reply(
            replies, entry, tags.clocks[k], tags.delays[k], view, gain, noise, fit
        )
        weight = math.exp(-abs(evidence - best))
        if evidence > best:
            best, bias, total, weight = evidence, occam, total * weight, 1.0
            tags.entries[k], tags.clocks[k], tags.delays[k], tags.scores[k] = entry, clock, delay, score
            _keep(tags, k, fit, scale)
        total += weight
        for block in range(fit.shapes.shape[1]):
            mean = load(tags.shapes, (k, SHAPE, block))
            store(tags.shapes, (k, SHAPE, block), mean + weight / total * (load(fit.shapes, (SHAPE, block)) - mean))
        entry = _next_twin(tags, first, end, replies, own, after) if tags.presences[k] > FOUND else -1
        after = entry + 1
    tags.probabilities[k] = 1 / total
    return bias


@step
def _keep(tags: Candidates, k: int, fit: Fit, scale: float) -> None:
    """Give candidate k the fit's gains and derivatives."""
    for axis in range(len(fit.gains)):
        tags.gains[k, axis] = scale * fit.gains[axis]
    for derivative in range(SHAPE + 1, len(fit.shapes)):
        for block in range(fit.shapes.shape[1]):
            store(tags.shapes, (k, derivative, block), load(fit.shapes, (derivative, block)))


@step
def _next_twin(tags: Candidates, first: int, end: int, replies: Replies, own: int, start: int) -> int:
    """The pattern's next entry from `start` on that is a twin of `own` and no candidate itself, or -1."""
    for entry in range(start, replies.starts[tags.patterns[first] + 1]):
        apart = np.int64(replies.words[entry] ^ replies.words[own])
        for _ in range(_TWIN_BITS):
            apart &= apart - 1
        if apart == 0:
            listed = entry == own
            for k in range(first, end):
                listed |= tags.entries[k] == entry
            if not listed:
                return entry
    return -1


@step
def _write_systems(
    tags: Candidates, first: int, count: int, weights: np.ndarray, view: np.ndarray, gain: float, work: Subsets
) -> None:
    """Write the candidates' Gram matrix, with the gains' prior, and their matches, along each axis."""
    axes, blocks = weights.shape[:2]
    for axis, k in np.ndindex(axes, count):
        for other in range(k + 1):
            products = matches = fill(0)
            for block in range(blocks):
                weight = load(weights, (axis, block))
                shape = weight * load(tags.shapes, (first + k, SHAPE, block))
                products += shape * weight * load(tags.shapes, (first + other, SHAPE, block))
                matches += shape * load(view, (axis * blocks + block,))
            work.systems[0, axis, k, other] = work.systems[0, axis, other, k] = dot(products, 1)
        work.systems[0, axis, k, k] += 1 / gain
        work.systems[0, axis, k, count] = dot(matches, 1)


@step
def _write_error(
    tags: Candidates,
    first: int,
    end: int,
    least: float,
    weights: np.ndarray,
    scale: float,
    view: np.ndarray,
    error: np.ndarray,
) -> None:
    """Write the view less the posterior means of the candidates whose presence is above `least`."""
    for block in range(len(view)):
        store(error, (block,), load(view, (block,)))
    for k in range(first, end):
        if tags.presences[k] > least:
            _add(tags, k, weights, -1 / scale, error)


@step
def _add(tags: Candidates, k: int, weights: np.ndarray, factor: float, view: np.ndarray) -> None:
    """Add a multiple of candidate k's posterior mean to a view."""
    axes, blocks = weights.shape[:2]
    for axis in range(axes):
        gain = factor * tags.presences[k] * tags.gains[k, axis]
        for block in range(blocks):
            mean = gain * load(weights, (axis, block)) * load(tags.shapes, (k, SHAPE, block))
            store(view, (axis * blocks + block,), load(view, (axis * blocks + block,)) + mean)


@step
def _energy(view: np.ndarray) -> float:
    squares = fill(0)
    for block in range(len(view)):
        squares += load(view, (block,)) * load(view, (block,))
    return dot(squares, 1)

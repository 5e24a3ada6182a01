"""New candidates: each pattern's best matches to what the tags that have been found leave of it."""

import math

import numpy as np

from tbra.decoders.dictionary.backscatter.candidates import FAINT, FOUND, Candidates, Proposals, ranks, take
from tbra.decoders.dictionary.backscatter.coordinates import Coordinates
from tbra.decoders.dictionary.backscatter.grid import DELAYS, Queries, search
from tbra.decoders.dictionary.backscatter.priors import Priors
from tbra.decoders.dictionary.backscatter.replies import SHAPE
from tbra.decoders.dictionary.backscatter.whitening import product
from tbra.decoders.dictionary.beliefs import Beliefs, Conditions, measure_patterns

_GRID_SHARE = 0.92  # of a tag's score, that the grid usually leaves it
# A pattern is not searched if its energy lies this many deviations below that of noise and the least candidate.
# That shortens the search, and skips about one in a hundred of the tags that are only just audible.
_QUIET = 1.8
_MOST_NEW = 3  # in a pattern and an iteration; the others are mostly echoes of these
_SAME_TIMING = 0.6  # chips at a reply's middle: a match further from a found tag's timing may be a better one


def propose(
    known: Candidates, coordinates: Coordinates, beliefs: Beliefs, priors: Priors, given: Conditions
) -> Proposals:
    """Matches that are not yet among the found ones of `known`, the best of each pattern first."""
    grid, replies = coordinates.grid, coordinates.replies
    rows, occasions = beliefs.whitened.reshape(coordinates.rows.shape), beliefs.occasions.astype(np.int64)
    if replies.has_twins:
        rows, occasions = _with_faint_tags(known, coordinates.weights, beliefs)
    # A pattern's rows sum to its residual times its precision.
    units = priors.view_vars * beliefs.precisions**2
    least = _GRID_SHARE * priors.least_scores
    energies = np.zeros(len(units), np.float32)
    measure_patterns(beliefs, energies)
    loud = energies > priors.view_vars * beliefs.precisions * (
        given.dimensions + least - _QUIET * math.sqrt(given.dimensions)
    )
    patterns = np.flatnonzero(loud | (occasions[:, -1] > len(beliefs.whitened)))

    queries = Queries(patterns, occasions[patterns], (least * units)[patterns].astype(np.float32))
    scales = 1 / (coordinates.norms + np.median(priors.view_vars) / given.gain_power) / priors.colours
    rows = product(rows * coordinates.weights, coordinates.matrix.T)
    entries, scores, timings = search(grid, replies, queries, rows, scales.repeat(DELAYS, axis=1))
    clocks, delays = grid.clocks[timings], grid.delays[timings]

    places = np.full(len(replies.words), -1, np.int32)
    found = np.flatnonzero(known.presences > FOUND)
    places[known.entries[found]] = found
    again = np.flatnonzero(places[entries] >= 0)
    old = places[entries[again]]
    apart = replies.middle * (clocks[again] - known.clocks[old]) + delays[again] - known.delays[old]
    scores[again[np.abs(apart) < _SAME_TIMING]] = 0
    patterns = np.searchsorted(replies.starts, entries, "right") - 1
    best = np.argsort(patterns - scores / (2.0 * scores.max(initial=1)))[ranks(patterns) < _MOST_NEW]
    best = best[scores[best] > 0]
    return Proposals(entries[best], patterns[best], clocks[best], delays[best])


def _with_faint_tags(known: Candidates, weights: np.ndarray, beliefs: Beliefs) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and each pattern's among them, whose sum is its residual with its faint tags left in.

    An ID that resembles a faint tag, and may be the right one, would not show in what that tag leaves.
    """
    faint = take(known, (known.presences > FOUND) & (known.scores < FAINT))
    patterns, starts = np.unique(faint.patterns, return_index=True)
    amounts = faint.gains * (faint.presences * beliefs.precisions[faint.patterns]).astype(np.float32)[:, None]
    means = amounts[..., None] * faint.shapes[:, SHAPE].reshape(-1, 1, weights.shape[1])
    whitened = beliefs.whitened.reshape(-1, *weights.shape)
    rows = np.concatenate([whitened, np.zeros_like(whitened[:1]), np.add.reduceat(means, starts) * weights])
    own_rows = np.full(len(beliefs.occasions), len(whitened))
    own_rows[patterns] += 1 + np.arange(len(patterns))
    return rows, np.column_stack([beliefs.occasions, own_rows])

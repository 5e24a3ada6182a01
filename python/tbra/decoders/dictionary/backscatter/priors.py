"""What to expect of each pattern before it is searched, and of the tags' clocks."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from tbra.decoders.dictionary.backscatter.candidates import Candidates
from tbra.decoders.dictionary.backscatter.coordinates import Coordinates
from tbra.decoders.dictionary.beliefs import Beliefs, Conditions
from tbra.scheme.line_code import MAX_CLOCK_ERROR

_TIMING_COST = 4.5  # nats: the Occam factor of a barely audible tag's timing
_LEAST_ODDS = 0.1  # below which a match is no candidate. Less is slower, and finds as many false IDs as tags.
_LEAST_SEEN = 0.05  # the share of the tags; a smaller one says nothing of how many there are
_UNIFORM_TAGS = 32.0  # the clocks of those found are pooled with this many that are spread evenly
_HIDDEN_SHARE = 0.83  # of the power that the prior puts below the least score: the noise lifts some tags above it


class Priors(NamedTuple):
    """What holds for P patterns in one iteration.

    Attributes:
        misfit: how many times noisier the views are than the beliefs say.
        colours: for each clock of the grid, how many times noisier still they are along replies.
        view_vars: (P,): the noise in each view, with the hidden tags.
        least_scores: (P,): the scores that make a candidate.
        hidden: (P,): the power in each dimension of the tags that are too weak for that, under Rayleigh fading.
        seen: the share of the tags that are not.
    """

    misfit: float
    colours: np.ndarray
    view_vars: np.ndarray
    least_scores: np.ndarray
    hidden: np.ndarray
    seen: float


def make_priors(coordinates: Coordinates, beliefs: Beliefs, given: Conditions, shares: np.ndarray) -> Priors:
    """For tags with these `clock_shares`."""
    colours = coordinates.colours(beliefs.whitened.reshape(coordinates.rows.shape))
    misfit = max(given.misfit * beliefs.totals["unexplained"].item(), 1.0)
    least_var = given.noise_var / beliefs.occasions.shape[1]
    view_vars = misfit * np.maximum(1 / beliefs.precisions - beliefs.variances, least_var)
    snrs, antennas = (
        given.gain_power * coordinates.energy / (colours @ shares * view_vars),
        len(coordinates.weights) // 2,
    )
    costs = antennas * np.log1p(snrs) + _TIMING_COST - math.log(given.prior_odds)
    least_scores = np.maximum(costs + math.log(_LEAST_ODDS), 1.0)

    # A tag's energy, over the mean at one antenna, has a gamma distribution.
    thresholds = least_scores * (1 + 1 / snrs) / snrs
    expected = given.prior_odds * np.diff(coordinates.replies.starts)
    power = given.gain_power * coordinates.energy / coordinates.band.dimensions
    below = gammainc(antennas + 1, thresholds)
    hidden = _HIDDEN_SHARE * expected * power * below
    below += np.exp(antennas * np.log(thresholds) - thresholds - math.lgamma(antennas + 1))  # a term of the series
    seen = 1 - float(below @ expected / expected.sum())
    return Priors(misfit, colours, view_vars + hidden, least_scores, hidden, max(seen, _LEAST_SEEN))


def clock_parts(tags: Candidates, parts: int) -> np.ndarray:
    """(K,): in which of so many equal parts of their range the clock errors lie."""
    return np.maximum(np.minimum(((tags.clocks / MAX_CLOCK_ERROR + 1) * (parts / 2)).astype(int), parts - 1), 0)


def clock_shares(tags: Candidates, parts: int) -> np.ndarray:
    """The shares of the tags whose clock errors lie in each of so many equal parts of their range."""
    counts = np.bincount(clock_parts(tags, parts), tags.probabilities**2, parts)
    padded = np.concatenate([counts[:1], counts, counts[-1:]])
    smooth = np.convolve(padded, [0.25, 0.5, 0.25], "valid") + _UNIFORM_TAGS / parts
    return smooth / smooth.sum()

"""The denoiser for tags: it searches for new candidates, and weighs them with those that it has."""

import numpy as np

from tbra.decoders.dictionary.backscatter.candidates import (
    FOUND,
    NO_PROPOSALS,
    Candidates,
    make_candidates,
    merged,
    ranks,
)
from tbra.decoders.dictionary.backscatter.coordinates import Coordinates
from tbra.decoders.dictionary.backscatter.fit import make_fit
from tbra.decoders.dictionary.backscatter.patterns import Expectations, denoise_patterns
from tbra.decoders.dictionary.backscatter.priors import Priors, clock_parts, clock_shares, make_priors
from tbra.decoders.dictionary.backscatter.proposals import propose
from tbra.decoders.dictionary.backscatter.replicas import in_lanes
from tbra.decoders.dictionary.backscatter.subsets import MOST_CANDIDATES, make_subsets
from tbra.decoders.dictionary.beliefs import Beliefs, Conditions
from tbra.scheme.line_code import MAX_CLOCK_ERROR

_LEAKAGE = 4e-4  # of a tag's energy, that a link turns from I into Q or back, in the shape of another ID
_LEAST_KEPT = 0.005  # the presence below which a candidate is dropped, even if no search follows
# Smaller moves than in bursts must reach U at once: made together, they overshoot along the preamble that all share.
_LEAST_MOVE = 0.03


class TagDenoiser:
    """Keeps one frame's list of candidates from one iteration to the next.

    Attributes:
        tags: the candidates.
        searching: whether the next iteration looks for new ones, which is half of its work.
        colour: how many times stronger than in the mean the views' noise last was along replies.
    """

    damping = colour = 1.0

    def __init__(self, coordinates: Coordinates, replicas: int) -> None:
        self._coordinates, self._subsets = coordinates, make_subsets(len(coordinates.weights))
        self.dimensions, self.energy = coordinates.band.dimensions, coordinates.energy
        self.tags, self.searching = make_candidates(NO_PROPOSALS, (replicas, *coordinates.weights.shape)), True

    def iterate(self, order: np.ndarray, beliefs: Beliefs, given: Conditions) -> None:
        """Update the patterns in this order."""
        coordinates = self._coordinates
        shares = clock_shares(self.tags, len(coordinates.grid.covariances))
        priors = make_priors(coordinates, beliefs, given, shares)
        self.colour = float(priors.colours @ shares)
        self.tags = tags = self._listed(beliefs, priors, given)

        firsts, parts = np.searchsorted(tags.patterns, np.arange(len(order) + 1)), clock_parts(tags, len(shares))
        log_priors = np.log(given.prior_odds * shares * len(shares) / (2 * MAX_CLOCK_ERROR))[parts]
        leakage = self._leakage(tags, firsts[tags.patterns], priors)
        expected = Expectations(firsts, priors.hidden, log_priors, priors.colours[parts] + leakage)
        fit = make_fit(in_lanes(coordinates.weights))
        given = given._replace(least_move=_LEAST_MOVE)
        denoise_patterns(order, tags, expected, coordinates.replies, fit, self._subsets, beliefs, given)
        beliefs.patterns["devices"] /= priors.seen

    def _listed(self, beliefs: Beliefs, priors: Priors, given: Conditions) -> Candidates:
        """This iteration's candidates, in the order of `Expectations.firsts`."""
        kept = np.flatnonzero(self.tags.presences > (FOUND if self.searching else _LEAST_KEPT))
        new = propose(self.tags, self._coordinates, beliefs, priors, given) if self.searching else NO_PROPOSALS
        kept = kept[np.lexsort((-self.tags.scores[kept], self.tags.presences[kept] <= FOUND))]
        patterns = np.append(self.tags.patterns[kept], new.patterns)
        order = np.argsort(patterns, kind="stable")
        return merged(self.tags, kept, new, order[ranks(patterns[order]) < MOST_CANDIDATES])

    def _leakage(self, tags: Candidates, leaders: np.ndarray, priors: Priors) -> np.ndarray:
        """(K,): the noise that its pattern's strongest tag, of (K,) `leaders`, adds to each, in units of its view's.

        Where phase noise drowns Q, a tag's gain along Q is hardly known, and nor is what the link makes of it in I.
        """
        norms = self._coordinates.norms.mean(axis=1).reshape(-1, 2)
        drowned = norms.max(axis=1) * (1 - norms.min(axis=1) / norms.max(axis=1)) ** 4
        energies = np.abs(tags.gains.view(np.complex64)[leaders]) ** 2 @ drowned
        return _LEAKAGE * energies / priors.view_vars[tags.patterns] * (leaders != np.arange(len(leaders)))

"""The way of a frame of tags through the decoder: each round is one iteration of the propagation."""

import math

import numpy as np

from tbra.compute.threads import together
from tbra.decoders.blind.verdict import Account
from tbra.decoders.dictionary.backscatter import errors
from tbra.decoders.dictionary.backscatter.account import account
from tbra.decoders.dictionary.backscatter.candidates import take
from tbra.decoders.dictionary.backscatter.deviations import directions
from tbra.decoders.dictionary.backscatter.free_replies import free_grid
from tbra.decoders.dictionary.backscatter.mismatch import other_scheme
from tbra.decoders.dictionary.backscatter.model import TagModel
from tbra.decoders.dictionary.backscatter.outliers import Hypotheses, echoes, sidelobes
from tbra.decoders.dictionary.backscatter.replicas import energies
from tbra.decoders.dictionary.backscatter.replies import replies
from tbra.decoders.dictionary.beliefs import measure_patterns
from tbra.scheme.line_code import LINE_CODES
from tbra.scheme.scheme import Scheme

_CHECKS = (2, 5, 12, 24)  # the rounds that look for faults while there seem to be none
_STRONG = 500.0  # times the noise: the energy of a reply whose faults could pass for an ID, and cannot wait for those
_STRONGEST = 64  # tags, which show a fault as well as all would
_FEW_NEW = 0.03, 0.25  # of a few tags, or of a crowd: after a search that adds fewer, one iteration goes without
_HARDLY_ANY = 0.005  # of a crowd with payloads: a search that adds fewer may be the last
_SUSPECTS, _MOST_OUTLIERS = 16, 64  # tried in a round, with more while that pays; and the bound on that work

# In nats a dimension: what the tags' deviations and the link may still gain at the end, and how far the beliefs may
# have moved in the last search. More may have uncovered further tags.
_SETTLED = 3e-3
_SEARCHED = 0.03

# In overload nothing settles. Decoding ends if over so many iterations, from their first half to their second, the
# number of tags and the noise change by less than these shares.
_STALLED = 6
_PROGRESS = np.array([0.01, 0.06])


def build_tables(scheme: Scheme) -> None:
    """Build what a scheme's frames may need, which takes about as long as decoding a small one. It is kept."""
    replies(scheme.id_scheme)
    for line_code in (scheme.line_code,) if scheme.payload_bytes else LINE_CODES:
        free_grid(scheme.id_bits, scheme.line_code, line_code)


class TagReading:
    """The `Reading` of an (A, N, T) complex frame of `scheme.id_scheme`, with a guess at the number of tags or None."""

    rounds = 60

    def __init__(self, scheme: Scheme, frame: np.ndarray, devices: int | None = None) -> None:
        self._model = model = TagModel(scheme.id_scheme, frame, devices)
        model.propagation.occasion_noise[:] = errors.known_errors(model)
        self._history = [(0.0, model.propagation.noise_var)]
        self._round = self._changes = 0
        self._settled = self._searched = self._converged = False
        self._has_payloads = scheme.payload_bytes > 0
        self._untried = None if scheme.payload_bytes else frame  # a Round leaves the tags no choice of scheme
        self._other: Scheme | None = None

    def detect(self) -> None:
        model, denoiser = self._model, self._model.denoiser
        self._settled, self._round = model.iterate(), self._round + 1
        if denoiser.searching:
            self._searched = model.propagation.beliefs.totals["change"].item() < _SEARCHED * model.size
        count = float(denoiser.tags.presences.sum())
        found_many = count - self._history[-1][0] > _FEW_NEW[model.is_crowded] * count
        # Beside the fitting of a crowd's faults, a search costs little.
        denoiser.searching = not denoiser.searching or found_many or (model.is_crowded and model.has_faults)
        errors_left = model.propagation.occasion_noise[~model.coordinates.erased].mean()
        self._history.append((count, model.propagation.noise_var + errors_left))

    def fit(self) -> None:
        model = self._model
        if self._is_handed_on() and self._finds_the_same():
            model.update()
            self._settled = True
            return
        if model.has_faults:  # they are fitted better in the coordinates that the next iteration will have
            model.follow_crowding()
        model.update()
        noise = errors.residual_noise(model)
        quiet, gained = errors.is_quiet(model, noise), 0.0
        loudest = np.sum(model.tags.gains**2, axis=1).max(initial=0) * model.coordinates.energy
        strong = loudest > _STRONG * noise.min()
        dropped = np.zeros(len(model.occasions), bool) if quiet else errors.not_in_all_replicas(model, noise)
        if strong and self._round <= 2:
            dropped |= sidelobes(model, _STRONGEST)
        if dropped.any():
            model.replace(dropped, [])
            gained = math.inf

        if len(model.occasions) and (model.has_faults or strong or self._round in _CHECKS[model.is_crowded :]):
            gained += self._learn_faults()
        elif quiet:
            model.propagation.occasion_noise[:] = errors.known_errors(model)
        else:
            errors.count_errors(model, errors.occasion_cavities(model), np.zeros(len(model.residual)))
        self._settled &= self._searched and gained < _SETTLED * model.size
        self._settled |= self._finds_the_same()

    def explain(self) -> bool:
        model, stalled = self._model, self._has_stalled()
        ending = self._settled or stalled
        # While a crowd is still being found, all of its fit is suspect.
        due = self._round in _CHECKS[2 if model.is_crowded else 1 :]
        if ending or due or model.outliers or self._changes:
            hypotheses = Hypotheses(model)
            suspects = hypotheses.suspects(
                min(_SUSPECTS + 2 * self._changes, max(_MOST_OUTLIERS - len(model.outliers), 0))
            )
            self._changes = hypotheses.weigh(suspects)
            # Under another scheme, most suspects prove to be outliers; or a lone tag is rebuilt from a few IDs.
            if (self._changes and len(model.outliers) > len(suspects) / 4) or len(suspects) >= len(model.occasions) > 1:
                self._try_other_schemes()
        self._converged = ending and (not self._changes or self._round > self.rounds / 3)
        return not (self._converged or self._other)

    def account(self) -> Account:
        found = account(self._model, self._converged, self._other)
        if (found.listed.warning or self._model.outliers) and self._try_other_schemes():
            return account(self._model, self._converged, self._other)
        return found

    def equalised(self, frame: np.ndarray) -> np.ndarray:
        """(A, N, T) rows of any length, without the link's response."""
        return self._model.response.equalised(frame)

    def _try_other_schemes(self) -> bool:
        """Once for a frame. Returns whether the tags have just been found to use another."""
        frame, self._untried = self._untried, None
        if frame is not None:
            self._other = other_scheme(self._model.scheme, frame)
        return frame is not None and self._other is not None

    def _learn_faults(self) -> float:
        """Fit the link and the tags' deviations, and count the errors that they leave. Returns the nats gained."""
        model, beliefs, weights = self._model, self._model.propagation.beliefs, self._model.coordinates.weights
        left, freedom = errors.occasion_cavities(model), np.zeros(len(model.residual))
        measure_patterns(beliefs, np.zeros(len(beliefs.precisions), np.float32))
        had_any = model.deviations.any()
        # The model keeps its directions, so a second thread can work them out meanwhile.
        gained, _ = together(self._learn_from_strongest, lambda: had_any and model.directions)
        if had_any or model.deviations.any():
            earlier = model.tags._replace(slopes=model.tags.slopes.copy())  # `fit_tags` changes them
            before = energies(left)
            noise = np.maximum(before / model.dimensions, model.noise_var) + errors.known_errors(model)
            freedom, by_tags = together(
                lambda: model.deviations.fit_replies(earlier, model.occasions, weights, left, noise),
                lambda: model.deviations.fit_tags(model.tags, model.directions, weights, beliefs),
            )
            gained += by_tags + float(np.sum((before - energies(left)).clip(0) / noise))
        if gained:
            model.correct()
        errors.count_errors(model, left, freedom)
        return gained

    def _learn_from_strongest(self) -> float:
        """Fit the link, and the priors of the deviations. Returns the nats gained."""
        model, beliefs = self._model, self._model.propagation.beliefs
        strongest = take(model.tags, np.argsort(-model.tags.scores)[:_STRONGEST])
        gained = model.response.learn(strongest, echoes(model, strongest), beliefs, model.denoiser.colour)
        model.deviations.learn(strongest, directions(strongest, model.coordinates), model.coordinates.weights, beliefs)
        return gained

    def _is_handed_on(self) -> bool:
        """Whether this is a crowd whose faults the stage for payloads will fit again."""
        return self._has_payloads and self._model.is_crowded and self._model.has_faults

    def _finds_the_same(self) -> bool:
        """Whether two rounds, and so a search, have left the tags and about the noise as they were.

        A crowd that is handed on needs only one search that has added few.
        """
        rounds, share = (1, _HARDLY_ANY) if self._is_handed_on() else (2, 0.0)
        counts, noises = np.transpose(self._history[-1 - rounds :])
        has_same_tags = self._round > 1 and np.ptp(counts) < max(share * counts[-1], 1)
        return has_same_tags and np.ptp(noises) < 2 * _PROGRESS[1] * noises[-1]

    def _has_stalled(self) -> bool:
        if len(self._history) <= _STALLED:
            return False
        before, after = np.reshape(self._history[-_STALLED:], (2, -1, 2)).mean(axis=1)
        return bool(np.all(np.abs(after - before) <= _PROGRESS * after))

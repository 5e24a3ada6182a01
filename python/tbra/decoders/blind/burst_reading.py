"""A burst's way through the decoder: each round detects until it has settled, on a link that is taken to be ideal."""

from collections.abc import Callable

import numpy as np

from tbra.decoders.blind.burst_account import account, other_mapping, worth
from tbra.decoders.blind.detection import Detection, Hints
from tbra.decoders.blind.explanation import Explanation
from tbra.decoders.blind.interference import flagrant_pulses
from tbra.decoders.blind.joint_fit import JointFit
from tbra.decoders.blind.learning import learn_faults, suspect_offsets, without_interference, without_spurious
from tbra.decoders.blind.overfitting import hides_turning, is_overfitted
from tbra.decoders.blind.verdict import Account
from tbra.scheme.scheme import Scheme

# Nats, and more for each ID: a correction that changes the frame by less needs no new detection.
_UNCHANGED, _UNCHANGED_EACH = 12.0, 0.1
_AFRESH = 0.05  # nats a symbol: after a larger correction, detection starts again
_PROGRESS = 0.8  # a detection that has not converged must leave less than this share of the last one's residual
_EQUAL_NOISE = 1.25  # the ratio between antennas that a detector can bear
_MOST_EFFORT = 28  # spent in vain by the detections after the first, which had no remedy: about three failed ones
_REFINEMENTS = 3  # false IDs that hold up a fast device's slope fall a few at a time

Detector = Callable[[np.ndarray, Hints], Detection]


class BurstReading:
    """The `Reading` of an (A, N, T) frame, by a detector that `tracks` the devices' own carrier offsets or not."""

    rounds = 6
    _found: Detection
    _settled: tuple[Explanation, Detection] | None = None  # of the last round that converged, if another followed

    def __init__(self, scheme: Scheme, frame: np.ndarray, hints: Hints, detect: Detector, tracks: bool) -> None:
        self._known = Explanation(frame, JointFit(scheme, np.zeros(0, np.uint64), 1))
        for link, heard in zip(self._known.links, frame, strict=True):
            link.interference = flagrant_pulses(heard)
        if not self._known.is_ideal():
            self._known.undo_links()
        self._hints = hints._replace(least_noise=self._known.least_noise())
        self._detect, self._tracks, self._efforts = detect, tracks, list[int]()
        self._frame, self._weights, self._last_noise = self._known.undone, np.ones(len(frame)), np.inf

    def detect(self) -> None:
        self._found = self._detect(self._frame * self._weights[:, None, None], self._hints)
        self._efforts.append(self._found.effort)

    def fit(self) -> None:
        self._known.adopt(self._found)

    def explain(self) -> bool:
        noise, may_track = self._known.noise, self._tracks and not self._hints.slope_variance
        stalled = not (self._found.converged or noise.mean() < _PROGRESS * self._last_noise)
        if self._is_exhausted():
            if self._found.tracked:
                self._known.offsets.variance = self._found.slope_variance
            if self._found.converged or not may_track:
                return False
            stalled = True  # which leaves only tracking to be tried
        if stalled and not may_track:
            return False
        if len(self._efforts) == 2 and other_mapping(self._known):
            return False  # which no correction can mend. Asking sooner would slow the frames that need one round
        better = self._improved(stalled, may_track)
        uneven = np.max(noise * self._weights**2) > _EQUAL_NOISE * np.min(noise * self._weights**2)
        if not (better or uneven):
            return False
        if self._found.converged:
            self._settled = self._known.copy(), self._found
        known = self._known = better or self._known
        starts_tracking = may_track and known.offsets.variance > 0

        self._frame, earlier = known.undone if self._tracks else known.steadied(), self._frame
        change = float(np.sum(np.abs(self._frame - earlier) ** 2 / known.noise[:, None, None]))
        if not (uneven or starts_tracking) and change < _UNCHANGED + _UNCHANGED_EACH * len(self._found.ids):
            self.fit()
            return False
        self._weights = np.sqrt(1 / known.noise / np.mean(1 / known.noise))
        self._last_noise = np.inf if starts_tracking else noise.mean()
        # False IDs that have fitted a large fault or interference would hold each other up after it has gone.
        least_noise = known.least_noise()
        afresh = change > _AFRESH * known.residual.size or least_noise > 2 * known.noise.mean()
        start = None if afresh else self._found._replace(ids=known.fit.ids)
        self._hints = self._hints._replace(least_noise=least_noise, start=start, slope_variance=known.offsets.variance)
        return True

    def account(self) -> Account:
        if self._settled and not self._found.converged:
            # A later round may have gone astray: it then needs more IDs, and leaves more noise.
            earlier = self._settled[0]
            if len(earlier.fit.ids) <= len(self._known.fit.ids) and earlier.noise.mean() < self._known.noise.mean():
                self._known, self._found = self._settled
        known = self._known
        # Tracking seldom settles for good, though it has explained the frame.
        is_explained = self._found.converged or (self._found.tracked is not None and not self._found.effort)
        if is_explained and not (known.is_ideal() or self._is_exhausted()):
            for _ in range(_REFINEMENTS if self._found.tracked else 1):
                known, before = without_spurious(known), known
                if known is before:
                    break
        return account(known, self._found, self._hints.noise_var or 0.0)

    def _is_exhausted(self) -> bool:
        return sum(self._efforts[1:]) > _MOST_EFFORT

    def _improved(self, stalled: bool, may_track: bool) -> Explanation | None:
        """The explanation to detect with next, if there is a better one. `may_track` if offsets are yet to be tried."""
        known, found = self._known, self._found
        # Devices that turn may look like junk at one antenna, but at several each has gains of its own.
        if len(known.links) > 1 and len(found.ids) > known.scheme.occasions and worth(known) < 1:
            return without_interference(known)
        better = None if stalled else learn_faults(known)
        if not may_track:
            return better
        failed = not found.converged or is_overfitted(known.fit, known.residual, found.probabilities)
        failed = failed or hides_turning(known.fit, known.residual, found)
        halves = better and (
            better.noise.mean() < known.noise.mean() / 2 or len(better.fit.ids) < len(known.fit.ids) / 2
        )
        if failed and not halves:
            # Fast devices make detection fail, and what has been learnt from its IDs is then of no use.
            better = Explanation(known.heard, known.fit)
            suspect_offsets(better)
        elif better and better.offsets.variance:
            suspect_offsets(better)
        return better

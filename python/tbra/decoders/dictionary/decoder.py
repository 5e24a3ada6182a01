"""`dictionary`: the frame as a sparse sum over every possible ID."""

import numpy as np

from tbra.decoders.blind.decoder import BlindDecoder, BlindSettings, read
from tbra.decoders.blind.detection import Detection, Hints, most_ids
from tbra.decoders.blind.verdict import judge
from tbra.decoders.dictionary.annealing import anneal, loosen
from tbra.decoders.dictionary.burst import BurstDenoiser, id_rows, is_saturated, to_lanes
from tbra.decoders.dictionary.entries import entries, refusal
from tbra.decoders.dictionary.propagation import Propagation
from tbra.decoders.dictionary.tracking import Tracker
from tbra.decoders.result import Result
from tbra.errors import SettingError
from tbra.scheme.scheme import AIRS, Scheme

_MAX_ITERATIONS = 60

_CROWDED = 0.125  # devices a symbol of the frame, from which a scheme whose IDs have near twins is annealed
_BUSY = 0.07  # the same, for one short ramp
_ROUGHLY = 100.0  # times the change at which the propagation has settled: enough to tell the load


class DictionaryDecoder(BlindDecoder):
    """Expectation propagation over the patterns, with a search among each pattern's IDs."""

    name = "dictionary"
    airs = AIRS
    _tracks_offsets = True

    def __init__(self, scheme: Scheme, settings: BlindSettings | None = None) -> None:
        super().__init__(scheme, settings)
        if not self.scheme.is_backscatter:
            self._entries = entries(self.scheme)
            self._rows = id_rows(self._entries)

    @classmethod
    def check(cls, scheme: Scheme, antennas: int = 1) -> None:
        super().check(scheme, antennas)
        if reason := refusal(scheme):
            raise SettingError(reason)

    def _rehearse(self, scheme: Scheme, frame: np.ndarray) -> None:
        if not scheme.is_backscatter:
            super()._rehearse(scheme, frame)
            return
        from tbra.decoders.dictionary.backscatter.reading import TagReading

        reading = TagReading(scheme, frame[None] / frame.std())
        reading.detect()
        reading.fit()
        if self.scheme.payload_bytes:
            from tbra.decoders.payload.stage import warm_up

            warm_up()

    def _read(self, frame: np.ndarray, noise_hints: np.ndarray | None, devices: int | None) -> Result:
        if not self.scheme.is_backscatter:
            return super()._read(frame, noise_hints, devices)
        # Imported late, as a reader of bursts starts sooner without them.
        from tbra.decoders.dictionary.backscatter.reading import TagReading
        from tbra.decoders.payload.stage import LEAST_PROBABILITY, read_payloads

        reading = TagReading(self.scheme, frame[..., : self.scheme.id_scheme.frame_shape[1]], devices)
        if not self.scheme.payload_bytes:
            return self._judged(reading, noise_hints)
        # A key will tell which of the doubtful IDs are real.
        found = judge(read(reading), noise_hints, LEAST_PROBABILITY, keep_doubtful=True)
        return read_payloads(self.scheme, reading.equalised(frame), found, self.settings.confidence)

    def _detect(self, frame: np.ndarray, hints: Hints) -> Detection:
        propagation, denoiser, tracker = state = self._prepare(frame, hints)
        settle, posteriors = (tracker or propagation).settle, denoiser.posteriors.ravel()
        troubled = self._rows.has_twins and (
            not settle(_MAX_ITERATIONS // 2, _ROUGHLY) or propagation.devices > _CROWDED * frame[0].size
        )
        if self._rows.has_twins and not troubled and propagation.devices > _BUSY * frame[0].size:
            loosen(propagation)
        converged = not troubled and settle(_MAX_ITERATIONS // (1 + self._rows.has_twins))
        if self._rows.has_twins and not converged and not propagation.swamped:
            posteriors, converged = anneal(propagation, settle, denoiser)
        likely = np.flatnonzero(posteriors > 0.05)
        likely = likely[np.argsort(-posteriors[likely], kind="stable")[: most_ids(frame)]]
        return Detection(
            ids=self._rows.ids.ravel()[likely].astype(np.uint64),
            probabilities=posteriors[likely].astype(float).clip(0, 1),
            devices=propagation.devices,
            noise_var=propagation.noise_var,
            converged=converged and not (propagation.swamped or is_saturated(propagation.beliefs)),
            state=state,
            tracked=tracker.fit if tracker else None,
            slope_variance=tracker.variance if tracker else 0.0,
            effort=propagation.effort if propagation.is_unexplained else 0,
        )

    def _prepare(self, frame: np.ndarray, hints: Hints) -> tuple[Propagation, BurstDenoiser, Tracker | None]:
        """Go on from the last detection, unless that took turning devices for steady ones: it is full of false IDs."""
        propagation, denoiser, tracker = hints.start.state if hints.start else (None, None, None)
        if propagation and denoiser and (tracker or not hints.slope_variance):
            propagation.resume(to_lanes(tracker.untracked_frame(frame) if tracker else frame), hints)
        else:
            denoiser = BurstDenoiser(self._rows, frame.shape[2], len(frame))
            propagation = Propagation(self._entries, denoiser, to_lanes(frame), hints)
            if hints.slope_variance:
                tracker = Tracker(self.scheme, propagation, denoiser, hints.slope_variance)
        return propagation, denoiser, tracker

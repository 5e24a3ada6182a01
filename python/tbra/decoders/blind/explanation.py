"""All that is known of one frame beyond its IDs: their gains and offsets, the link, and interference."""

import math
from copy import copy

import numpy as np

from tbra.decoders.base import NOISE_FLOOR
from tbra.decoders.blind.detection import Detection, prior_odds
from tbra.decoders.blind.interference import power
from tbra.decoders.blind.joint_fit import JointFit
from tbra.decoders.blind.link import LinkEstimate
from tbra.decoders.blind.offsets import Offsets
from tbra.decoders.blind.redundancy import needed

_CROSSTALK = 5e-5  # of the loudest occasion's power: noise that covers the pulses' own crosstalk
_TRACES = 6.0  # times the interference's mean power,
_MOST_TRACES = 0.02  # but at most this share of the strongest device's, which costs about 1% of the IDs
_LEAST_FREEDOM = 0.1


class Explanation:
    """Of an (A, N, T) frame whose antennas each have mean power 1. `learning.py` improves it.

    Attributes:
        heard: that frame.
        fit: the IDs, with their gains and slopes.
        links: one for each antenna, and `undone`, (A, N, T), the frame as ideal links would have made it.
        residual: (A, N, T), and `noise`, (A,), its variance or the pulses' `crosstalk`, whichever is larger.
    """

    def __init__(self, frame: np.ndarray, fit: JointFit) -> None:
        self.scheme, self.fit, self.offsets = fit.scheme, fit, Offsets()
        self.links = [LinkEstimate(heard.ravel()) for heard in frame]
        self.crosstalk = _CROSSTALK * np.mean(frame.real**2 + frame.imag**2, axis=2).max(axis=1)
        self.heard = self.undone = self.residual = frame
        self.noise = np.ones(len(frame))

    def copy(self) -> "Explanation":
        """One that can be changed without changing this."""
        other = copy(self)
        other.links, other.fit, other.offsets = list(map(copy, self.links)), copy(self.fit), copy(self.offsets)
        return other

    def adopt(self, found: Detection) -> None:
        """Fit these IDs in place of the earlier ones, leaving out any that are redundant."""
        self.set_ids(found.ids, found.noise_var, found.tracked)
        cost = -math.log(prior_odds(found.devices, self.scheme.id_bits))
        if found.converged and not (keep := needed(self.fit, self.residual, found.noise_var, cost)).all():
            self.fit = self.fit.part(keep)
            self.refit(found.noise_var)

    def set_ids(self, ids: np.ndarray, noise_var: float | None = None, start: JointFit | None = None) -> None:
        """Fit these (K,) IDs, beginning with the gains and slopes that are known, or that `start` has."""
        earlier, self.fit = self.fit, JointFit(self.scheme, ids, len(self.links))
        self.fit.take_over(earlier)
        if start:
            self.fit.take_over(start)
        self.refit(noise_var)

    def leave_out(self, chosen: np.ndarray) -> None:
        """Put the IDs of a (K,) mask back into the residual. The others keep their gains."""
        if chosen.any():
            self.residual = self.residual + self.fit.part(chosen).model()
            self.fit = self.fit.part(~chosen)
            self.noise = np.maximum(self.measured_noise(), self.crosstalk)

    def refit(self, noise_var: float | None = None) -> None:
        """Fit the gains again, for this noise or the last that was measured."""
        self.residual = self.fit.fit(self.undone, noise_var or float(self.noise.mean()))
        self.noise = np.maximum(self.measured_noise(), self.crosstalk)

    def undo_links(self) -> None:
        """Follow a change in `links`."""
        self.undone = np.reshape([link.undone() for link in self.links], self.undone.shape)
        self.refit()

    def steadied(self) -> np.ndarray:
        """(A, N, T): `undone`, as devices without offsets of their own would have made it."""
        return self.undone if self.fit.is_steady else self.residual + self.fit.steady_model()

    def is_ideal(self) -> bool:
        """Whether no fault has been found so far."""
        return not self.offsets.variance and all(link.is_ideal() for link in self.links)

    def freedom(self) -> float:
        """The share of the frame's dimensions that the gains and slopes leave."""
        each = 1 + bool(self.offsets.variance) / (2 * len(self.links))  # a slope is real, and serves all antennas
        return max(1 - each * len(self.fit.ids) / self.scheme.frame_length, _LEAST_FREEDOM)

    def measured_noise(self) -> np.ndarray:
        """(A,): the residual's variance."""
        return np.maximum([power(each) / self.freedom() for each in self.residual], NOISE_FLOOR)

    def least_noise(self) -> float:
        """The least noise that a detector may conclude, or it would take crosstalk and cleaning's traces for IDs."""
        removed = max(power(link.interference) for link in self.links)
        strongest = np.abs(self.fit.gains).max(initial=0) ** 2
        return max(float(min(_TRACES * removed, _MOST_TRACES * strongest)), float(self.crosstalk.min()))

    def snrs(self) -> np.ndarray:
        """(K,): each ID's energy over the noise, summed over the antennas."""
        return np.abs(self.fit.gains) ** 2 @ (self.scheme.energy / self.noise)

    def distortion(self) -> dict[str, float]:
        """Each fault's power over the devices', all antennas together."""
        totals: dict[str, float] = {}
        if self.is_ideal():
            return totals
        model = self.fit.model()
        for link, heard in zip(self.links, model, strict=True):
            for cause, level in link.distortion(heard.ravel()).items():
                totals[cause] = totals.get(cause, 0.0) + level / len(model) / power(model)
        return totals

    def cfos(self) -> np.ndarray:
        """(K,): each ID's carrier offset from the frame's, in cycles a symbol."""
        if self.is_ideal():
            return np.zeros(len(self.fit.ids))
        trends = [link.slope(heard.ravel()) for link, heard in zip(self.links, self.fit.model(), strict=True)]
        return (self.fit.slopes + np.average(trends, weights=1 / self.noise)) / (2 * np.pi)

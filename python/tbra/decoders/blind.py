"""What `cpd` and `dictionary` share: turning a list of likely IDs into an honest result."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from tbra import limits
from tbra.decoders.base import NOISE_FLOOR, Decoder, Result
from tbra.decoders.interference import find_interference
from tbra.decoders.residual import is_white
from tbra.decoders.selection import normal_equations, select
from tbra.errors import check_real
from tbra.scheme.scheme import Scheme

# The least mean SNR over all of a device's symbols. Weaker devices would only be another name for noise.
LEAST_DEVICE_SNR = 30.0

_REDUNDANT = 0.05  # an ID with less of its energy outside the span of the others
_MAX_CLEANINGS = 3
_HARMLESS_INTERFERENCE = 0.03  # of the residual's energy: about what a noise estimate is off by anyway

_RANGE = 10 ** (-48 / 20)  # below this, next to the strongest device, lies the pulses' own crosstalk
_NEGLIGIBLE = 1e-4  # of the frame's energy: a residual this small is no cause for doubt
_LEAST_SNR = 3.0  # over all of an ID's symbols, against the hinted noise. Detection takes about 12.

# When a frame does not fit the model, probabilities run high and strong devices' errors look like weak
# devices. Only IDs this sure, and at least this strong next to the strongest, are then reported.
_DOUBTFUL_CONFIDENCE = 0.99
_DOUBTFUL_RANGE = 10 ** (-30 / 20)


@dataclass(frozen=True)
class BlindSettings:
    """The one setting of `cpd` and `dictionary`.

    Attributes:
        confidence: an ID is reported if its probability is above this. Higher values give fewer false IDs
            and more missed ones.
    """

    confidence: float = 0.5

    def __post_init__(self) -> None:
        check_real("confidence", self.confidence, *limits.CONFIDENCE)


class Detection(NamedTuple):
    """A detector's verdict on a frame of mean power 1.

    Attributes:
        ids: (K,) uint64: every ID with a probability of 0.05 or more.
        probabilities: (K,).
        devices: the estimated number of devices.
        noise_var: the estimated noise variance.
        converged: False if more work would have changed the verdict.
    """

    ids: np.ndarray
    probabilities: np.ndarray
    devices: float
    noise_var: float
    converged: bool


def prior_odds(devices: float, id_bits: int) -> float:
    """The odds that any one ID is active, among about this many devices."""
    # Half a device less, so that a lone peak of the noise cannot vouch for itself.
    share = min(max(devices - 0.5, 0.2) / 2**id_bits, 0.5)
    return share / (1 - share)


def most_ids(frame: np.ndarray) -> int:
    """A bound on the IDs fitted to a frame, and so on the work. No decoder gets near it short of overload."""
    return min(frame.size // 2, 2048)


class BlindDecoder(Decoder):
    """Detects, removes tones and pulses if there are any, and detects again."""

    Settings = BlindSettings

    def __init__(self, scheme: Scheme, settings: BlindSettings | None = None) -> None:
        super().__init__(scheme)
        self.settings = settings or BlindSettings()

    def warm_up(self) -> None:
        scheme = Scheme((4, 4), (2, 2), 8)
        type(self)(scheme).decode(scheme.encode(1))
        select(np.ones((1, 1)), np.ones(1, complex), 1, 1.0, 1.0)

    @abstractmethod
    def _detect(self, frame: np.ndarray, noise_var: float | None, devices: int | None) -> Detection:
        """Find the likely IDs in an (N, T) frame of mean power about 1. The hints are starting values."""

    def _decode(self, frame: np.ndarray, noise_var: float | None, devices: int | None) -> Result:
        removed = np.zeros_like(frame)
        for cleanings in range(_MAX_CLEANINGS + 1):
            found = self._detect(frame - removed, noise_var, devices)
            gains, residual = self._fit(frame - removed, found)
            energy = np.vdot(residual, residual).real
            if energy < _RANGE**2 * frame.size or cleanings == _MAX_CLEANINGS:
                break
            interference = find_interference(residual + removed)
            if np.sum(np.abs(interference - removed) ** 2) < _HARMLESS_INTERFERENCE * energy:
                break
            removed = interference

        negligible = energy < max(_NEGLIGIBLE, (noise_var or 0) / 4) * frame.size
        likely = np.count_nonzero(found.probabilities > 0.5)
        # Devices that are there but cannot be named leave a residual that only looks like noise.
        is_noise = bool(negligible or (is_white(residual) and found.devices < 2 * likely + len(frame) / 4))
        converged = bool(negligible or found.converged)
        keep = (found.probabilities > self.settings.confidence) & (gains != 0)
        keep &= np.abs(gains) > _RANGE * np.abs(gains).max(initial=0)
        # A decoder cannot tell how small a frame is. The hint keeps an empty one from being magnified.
        keep &= np.abs(gains) ** 2 * self.scheme.replicas * frame.shape[1] > _LEAST_SNR * (noise_var or 0)
        if not (is_noise and converged):
            keep &= found.probabilities > _DOUBTFUL_CONFIDENCE
            keep &= np.abs(gains) > _DOUBTFUL_RANGE * np.abs(gains).max(initial=0)
        ids = found.ids[keep].tolist()
        noise_var = max(energy / max(frame.size - len(gains), 1), NOISE_FLOOR)
        return Result(ids, gains[keep], noise_var, round(found.devices), converged, is_noise)

    def _fit(self, frame: np.ndarray, found: Detection) -> tuple[np.ndarray, np.ndarray]:
        """The (K,) joint gains of the detected IDs, zero for any that is redundant, and the (N, T) residual."""
        if not len(found.ids):
            return np.zeros(0, complex), frame
        patterns, symbols = self.scheme.patterns(found.ids), self.scheme.symbols(found.ids)
        gram, matches = normal_equations(patterns, symbols, frame.view(float))
        power = len(frame) / self.scheme.replicas / len(gram)
        ridged = gram + np.eye(len(gram)) * (found.noise_var / power)
        factor = cho_factor(ridged.T, lower=True, overwrite_a=True, check_finite=False)
        if factor[0].diagonal().min() ** 2 > _REDUNDANT * gram[0, 0]:
            real, imag = cho_solve(
                factor, np.column_stack([matches.real, matches.imag]), check_finite=False
            ).T
            gains = real + 1j * imag
        else:
            # Some sets of IDs sum to zero. A detector can be sure of them all, as each undoes the rest.
            cost = -math.log(prior_odds(found.devices, self.scheme.id_bits)) / 2
            chosen, gains, _ = select(
                gram / found.noise_var, matches / found.noise_var, len(gram), power, cost
            )
            gains[~chosen] = 0
        return gains, frame - (patterns.T @ (symbols * gains[:, None]).view(float)).view(complex)

"""What the detectors inside `cpd` and `dictionary` are given, assume and return."""

from typing import Any, NamedTuple

import numpy as np

from tbra import limits
from tbra.decoders.base import NOISE_FLOOR
from tbra.decoders.blind.joint_fit import JointFit

# The least mean SNR over all of a device's symbols. Weaker devices would only be another name for noise.
LEAST_DEVICE_SNR = 30.0


class Detection(NamedTuple):
    """A detector's verdict on a frame of mean power 1.

    Attributes:
        ids: (K,) uint64: every ID that may be worth reporting.
        probabilities: (K,).
        devices: the estimated number of devices.
        noise_var: the estimated noise variance.
        converged: False if more work would have changed the verdict.
        state: whatever the detector wants back in `Hints.start`.
        tracked: the devices whose own carrier offsets the detector knows, if it tracks any.
        slope_variance: of those offsets, as it has learnt it.
        effort: its iterations, each counted by its cost, if they have left much of the frame unexplained; or else 0.
    """

    ids: np.ndarray
    probabilities: np.ndarray
    devices: float
    noise_var: float
    converged: bool
    state: Any = None
    tracked: JointFit | None = None
    slope_variance: float = 0.0
    effort: int = 0

    def probabilities_of(self, ids: np.ndarray) -> np.ndarray:
        """Those of some of its IDs."""
        order = np.argsort(self.ids)
        return self.probabilities[order[np.searchsorted(self.ids, ids, sorter=order)]]


class Hints(NamedTuple):
    """What a detector may start from.

    Attributes:
        noise_var, devices: the caller's guesses.
        least_noise: the least noise variance that it may conclude.
        start: its own last detection, before the frame was corrected. Only `ids` and `state` still hold.
        slope_variance: of the devices' own carrier offsets in radians a symbol, for a detector that tracks them.
    """

    noise_var: float | None
    devices: int | None
    least_noise: float = NOISE_FLOOR
    start: Detection | None = None
    slope_variance: float = 0.0


def prior_odds(devices: float, id_bits: int) -> float:
    """The odds that any one ID is active, among about this many devices."""
    # Half a device less, so that a lone peak of the noise cannot vouch for itself.
    share = min(max(devices - 0.5, 0.2) / 2**id_bits, 0.5)
    return share / (1 - share)


def most_ids(frame: np.ndarray) -> int:
    """A bound on the IDs fitted to a frame, and so on the work."""
    return min(frame.size // 2, limits.MAX_DECODED_IDS)

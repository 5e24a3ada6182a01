"""Whether a detection is overfitted: full of IDs that together imitate devices which do not fit the model.

A detector has so many IDs to choose from that it can explain nearly anything, and leave a white residual. What gives
it away is a host of faint IDs whose replicas disagree, or strong IDs that are off the common clock.
"""

import math

import numpy as np

from tbra.decoders.blind.detection import Detection
from tbra.decoders.blind.interference import power
from tbra.decoders.blind.joint_fit import JointFit
from tbra.decoders.blind.verdict import SURE

_UNSURE = 1.33  # candidates for each sure one. A frame at 5 dB has fewer up to overload; a weaker frame has more.
_DISAGREEING, _MISTIMED = 3.3, 5.0  # standard deviations. The second sum has few terms that count, so a long tail.
_TURNING = 8.0  # the same. Steady devices give up to 3, and a crowd that turns too fast to be found 9 or more.
_GUESSWORK, _LEAST_GUESSES = 0.16, 3.0  # the share and the number of false IDs that no list may expect of itself


def is_overfitted(fit: JointFit, residual: np.ndarray, probabilities: np.ndarray) -> bool:
    """For a fit, its (A, N, T) residual, and the probabilities of the detector's candidates."""
    if _are_sure(probabilities) or not len(fit.ids):
        return False
    likely = probabilities[probabilities > 0.5]
    if np.sum(1 - likely) > max(_GUESSWORK * len(likely), _LEAST_GUESSES):
        return True
    return _disagreement(fit, residual) > _DISAGREEING or are_mistimed(fit, residual)


def hides_turning(fit: JointFit, residual: np.ndarray, found: Detection) -> bool:
    """Whether the sure IDs' replicas disagree once the unsure IDs, which can make up for all of that, are left out."""
    if _are_sure(found.probabilities):
        return False
    sure = found.probabilities_of(fit.ids) > SURE
    if sure.all() or not sure.any():
        return False
    return _disagreement(fit.part(sure), residual + fit.part(~sure).model()) > _TURNING


def are_mistimed(fit: JointFit, residual: np.ndarray) -> bool:
    """Whether the devices are early or late, which adds a real multiple of each one's derivative."""
    padded = np.pad(fit.symbols, ((0, 0), (1, 1)))
    derivatives = padded[:, 2:] - padded[:, :-2]
    matches = np.einsum("akrt,kr,kt->ka", residual[:, fit.occasions], fit.turns.conj(), derivatives)
    weights = np.abs(fit.gains) ** 2 * np.sum(derivatives**2, axis=1, keepdims=True) * fit.scheme.replicas
    variances = weights @ [power(each) for each in residual]
    # Noise is as large in quadrature as in phase.
    excess = np.sum(np.sum(matches * fit.gains.conj(), axis=1) ** 2).real
    return bool(excess > _MISTIMED * math.sqrt(variances @ variances))


def _are_sure(probabilities: np.ndarray) -> bool:
    return bool(len(probabilities) <= _UNSURE * np.count_nonzero(probabilities > SURE))


def _disagreement(fit: JointFit, residual: np.ndarray) -> float:
    """By how many standard deviations the IDs' gains differ more from replica to replica than noise explains."""
    replicas = fit.despread(residual) * fit.turns.conj()[..., None]
    freedom = replicas.size - fit.gains.size
    squares = np.sum(np.abs(replicas - replicas.mean(axis=1, keepdims=True)) ** 2, axis=(0, 1))
    total = squares @ [1 / (power(each) + 1e-30) for each in residual] / fit.symbols.shape[1]
    return float(total - freedom) / math.sqrt(max(freedom, 1))

"""What the model leaves in each occasion, counted as noise so that it does not become IDs."""

import numpy as np

from tbra.decoders.base import NOISE_FLOOR
from tbra.decoders.blind.replicas import BY_CHANCE, error_variances, replica_evidence
from tbra.decoders.dictionary.backscatter.candidates import mean_replies
from tbra.decoders.dictionary.backscatter.model import TagModel
from tbra.decoders.dictionary.backscatter.replicas import correlate, energies
from tbra.decoders.dictionary.backscatter.replies import SHAPE

# Shares of a reply's power, beyond which its waveform is not known: an outlier's, and any other's.
OUTLIER_ERROR, _LEAST_ERROR = 1e-2, 5e-5
_ERASED = 100.0  # the noise of an occasion that was lost, in a frame whose power is 1


def known_errors(model: TagModel) -> np.ndarray:
    """(N,): the variance of the errors that are expected in each occasion before its residual is seen."""
    unit, count = model.coordinates.energy / model.dimensions, model.scheme.occasions
    powers = np.einsum("kc,kc->k", model.tags.gains, model.tags.gains).repeat(model.scheme.replicas)
    errors = _LEAST_ERROR * unit * np.bincount(model.occasions.ravel(), powers, count)
    for outlier in model.outliers:
        errors[outlier.occasions] += OUTLIER_ERROR * unit * np.sum(outlier.tag.gains**2)
    return errors + _ERASED * model.coordinates.erased


def residual_noise(model: TagModel) -> np.ndarray:
    """(N,): the variance of the model's residual, where it holds nothing unusual."""
    believed = np.full(model.scheme.occasions, model.noise_var)
    return _usual(energies(model.residual) / model.dimensions, believed) + known_errors(model)


def is_quiet(model: TagModel, noise: np.ndarray) -> bool:
    """Whether no occasion's residual stands out from the (N,) `residual_noise`."""
    return not error_variances(energies(model.residual), noise, model.dimensions).any()


def not_in_all_replicas(model: TagModel, noise: np.ndarray) -> np.ndarray:
    """(K,): the tags against which some of their occasions speak more clearly than the others speak for them."""
    tags, occasions, weights = model.tags, model.occasions, model.coordinates.weights
    matches = correlate(model.residual * weights, occasions, tags.shapes[:, [SHAPE]])[:, :, 0]
    gained = 2 * np.einsum("krc,kc->kr", matches, tags.gains) + energies(mean_replies(tags, weights))[:, None]
    gained[model.coordinates.erased[occasions]] = 0
    left = energies(model.residual)[occasions]
    return replica_evidence(gained, left, noise[occasions], model.dimensions) < -(BY_CHANCE**2) / 2


def occasion_cavities(model: TagModel) -> np.ndarray:
    """(N, C, W): what each occasion holds that neither the beliefs nor the other occasions explain."""
    beliefs = model.propagation.beliefs
    model.propagation.whiten()
    spreads = ~model.coordinates.erased / beliefs.inverse.diagonal()
    return (beliefs.whitened * spreads[:, None, None].astype(np.float32)).reshape(model.residual.shape)


def count_errors(model: TagModel, left: np.ndarray, freedom: np.ndarray) -> None:
    """Tell the propagation how much noisier each occasion is than it believes.

    `left` is what the replies' jitters leave of the `occasion_cavities`, using up the (N,) shares `freedom` of them.
    """
    propagation, unfitted = model.propagation, freedom / (1 - freedom)
    believed = np.maximum(1 / propagation.beliefs.inverse.diagonal() - propagation.occasion_noise, NOISE_FLOOR)
    measured = energies(left) / (1 - freedom) / model.dimensions
    errors = error_variances(measured * model.dimensions, _usual(measured, believed), model.dimensions)
    # The jitters have fitted noise and unknown tags too. Moment matching gives that back: it is the Onsager term of
    # AMP (Donoho, Maleki and Montanari, 2009).
    propagation.occasion_noise[:] = errors + known_errors(model) + unfitted * measured
    propagation.frame += (unfitted.astype(np.float32)[:, None, None] * left).reshape(propagation.frame.shape)


def _usual(measured: np.ndarray, believed: np.ndarray) -> np.ndarray:
    """(N,): the believed variances, raised by as much as even the quieter occasions exceed them."""
    ratios = np.sort((measured / believed)[measured > 0])
    return believed * max(ratios[len(ratios) // 4], 1.0) if len(ratios) else believed

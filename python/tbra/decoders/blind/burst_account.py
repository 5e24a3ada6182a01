"""How sure a burst's IDs are, whether the list can be trusted, and if not, why."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from tbra.decoders.blind.detection import Detection, prior_odds
from tbra.decoders.blind.explanation import Explanation
from tbra.decoders.blind.interference import power
from tbra.decoders.blind.mismatch import LOUDEST, burst_mapping, loud_patterns
from tbra.decoders.blind.offsets import MAX_TURN
from tbra.decoders.blind.overfitting import are_mistimed, is_overfitted
from tbra.decoders.blind.own_errors import signal_to_error
from tbra.decoders.blind.redundancy import cancelling
from tbra.decoders.blind.replicas import BY_CHANCE, replica_evidence
from tbra.decoders.blind.residual import description_length, leftover
from tbra.decoders.blind.verdict import SURE, UNCLEAR, Account
from tbra.decoders.result import Result

_NEGLIGIBLE = 1e-4  # of the frame's power: a residual this small is no cause for doubt
_HARMLESS_LEFTOVER = 0.002  # of the strongest device's energy: a residual may hold this much of a link's faults
_MOST_GUESSES = 0.02  # false IDs that a detector itself expects, a symbol of the frame
_LEAST_WORTH = 1.15  # times their cost, that IDs must explain. A full frame's explain 1.4, and interference's 1.
_MOST_CLEANED = 0.7  # of the frame's power
_DOUBTFUL_RANGE = 1e-3  # of the strongest device's energy, that its errors may have in an unreliable frame
_ERRORS_COUNT = 1.5  # times the noise, from which strong devices' errors weigh against an ID
_BENEFIT = 6.0  # nats by which a detector may be surer of an ID than its fitted gain warrants
_CROWDED = 2.0  # devices an occasion: from here on, overload is the likeliest cause of a failure
# Deviations of the slopes, in radians a frame: from which they may be why a frame fails, and from which some devices
# must lie outside the search.
_FAST, _TOO_FAST = 2.0, 0.65 * MAX_TURN


def account(known: Explanation, found: Detection, noise_hint: float) -> Account:
    """For a frame whose antennas each have mean power 1. `noise_hint` is 0 if there is none."""
    fit, snrs, detected = known.fit, known.snrs(), found.probabilities_of(known.fit.ids)
    against_errors = signal_to_error(fit, known.residual, known.noise) if len(fit.ids) else None
    probabilities = _probabilities(known, found, detected, against_errors)
    if any(link.interference.any() for link in known.links):
        probabilities = np.where(cancelling(fit), 0.0, probabilities)

    negligible = power(known.residual) < max(_NEGLIGIBLE, noise_hint / 4)
    left = float(np.array([leftover(each, known.freedom()) for each in known.residual]) @ (1 / known.noise))
    is_noise = negligible or (left <= _HARMLESS_LEFTOVER * snrs.max(initial=0) and _are_named(known, found, detected))
    # Cleaning can take nearly all of a frame away, as one of another scheme. What is left then proves nothing.
    is_noise = is_noise and np.mean([power(link.interference) for link in known.links]) < _MOST_CLEANED
    mapping = other_mapping(known, bool(is_noise)) if not is_noise or _in_pieces(known) else ""
    is_junk = not negligible and worth(known) < _LEAST_WORTH
    if mapping or is_junk:
        is_noise, probabilities = False, np.zeros(len(snrs))
    listed = Result(
        ids=fit.ids.tolist(),
        gains=fit.gains,
        devices=0 if negligible else round(found.devices - found.probabilities.sum() * probabilities.any()),
        converged=bool(negligible or found.converged),
        residual_is_noise=bool(is_noise),
        probabilities=probabilities,
        cfos=known.cfos(),
        distortion=known.distortion(),
        antenna_noise=known.measured_noise(),
    )
    if listed.reliable:
        return Account(listed, snrs, _evidence(known, 0.0), 2 * left)
    # An ID that is sure only because unsure ones have taken the noise away is not sure.
    unsure = power(fit.part(probabilities <= SURE).model()) / known.noise.min()
    warning = _cause(known, found, mapping, against_errors is not None, is_junk)
    return Account(
        replace(listed, warning=warning), snrs, _evidence(known, unsure), _DOUBTFUL_RANGE * snrs.max(initial=0)
    )


def _evidence(known: Explanation, more_noise: float) -> np.ndarray:
    """(K,): the `replica_evidence`, with the noise raised by this share."""
    fit, symbols = known.fit, known.scheme.frame_shape[1]
    replicas = fit.gains[:, None] * fit.turns[..., None]
    gained = (2 * (replicas.conj() * fit.despread(known.residual)).real + symbols * np.abs(replicas) ** 2) @ (
        1 / known.noise
    )
    left = 1 / known.noise @ np.sum(np.abs(known.residual) ** 2, axis=2)
    return replica_evidence(gained, left[fit.occasions], 1 + more_noise, len(known.noise) * symbols)


def worth(known: Explanation) -> float:
    """By how many times what naming them takes the IDs shorten the frame's description; infinite if by far.

    There are so many IDs to choose from that some will fit any signal which is not white noise.
    """
    snrs, antennas = known.snrs(), len(known.noise)
    cost = np.sum(antennas * np.log1p(snrs / antennas) - math.log(prior_odds(len(snrs), known.scheme.id_bits)))
    if not cost or (known.scheme.frame_length * np.sum(np.log(1 / known.noise)) > 3 * cost and known.is_ideal()):
        return math.inf
    gained = description_length(known.undone) - description_length(known.residual)
    # Each description has powers of its own for I and Q in all occasions, which fit the noise.
    return (gained + BY_CHANCE * math.sqrt(cost + 2 * antennas * known.scheme.occasions)) / cost


def _are_named(known: Explanation, found: Detection, detected: np.ndarray) -> bool:
    """False if devices are there but cannot be named, which leaves a residual that only looks like noise."""
    likely = found.probabilities[found.probabilities > 0.5]
    return bool(
        found.devices < 2 * len(likely) + known.scheme.occasions / 4
        and np.sum(1 - likely) < _MOST_GUESSES * known.residual.size
        and known.offsets.turn(known.fit) < _TOO_FAST
        and not is_overfitted(known.fit, known.residual, detected)
    )


def _in_pieces(known: Explanation) -> bool:
    """Whether the IDs may be pieces of other devices: they are few, or crowd into fewer patterns than chance would."""
    count, patterns = len(known.fit.ids), math.prod(known.scheme.codebook_sizes)
    return count < known.scheme.occasions or known.fit.groups.max() < -0.85 * patterns * math.expm1(-count / patterns)


def other_mapping(known: Explanation, is_explained: bool = False) -> str:
    """In the frame as it was heard: cleaning takes the devices of another mapping for interference."""
    best = int(known.noise.argmin())
    strongest = known.fit.occasions[np.argsort(-np.abs(known.fit.gains[:, best]))[:LOUDEST]]
    if not is_explained:  # the detector may have found none of the devices' patterns
        strongest = np.concatenate([strongest, loud_patterns(known.scheme, known.heard[best])])
    # In a frame of power 1, noise and crosstalk give the best of all IDs an energy of about their number's log.
    return burst_mapping(known.scheme, known.heard[best], strongest, 3 * known.scheme.id_bits)


def _probabilities(
    known: Explanation, found: Detection, detected: np.ndarray, against_errors: np.ndarray | None
) -> np.ndarray:
    """(K,): the detector's probabilities, less what they owe to fitted slopes and to strong devices' errors."""
    snrs, antennas = known.snrs(), len(known.noise)
    if not len(detected) or (against_errors is None and not known.offsets.variance):
        return detected
    scores = snrs if against_errors is None else np.minimum(against_errors, snrs)
    mean_snr = scores / snrs.clip(1e-30) * snrs.mean() / antennas
    bound = scores - antennas * np.log1p(mean_snr) + math.log(prior_odds(found.devices, known.scheme.id_bits))
    # Where the errors do not count, the detector has weighed the ID against all others, and knows better.
    log_odds = np.minimum(logit(detected), np.where(scores < snrs / _ERRORS_COUNT, bound, bound + _BENEFIT))
    # A slope weakens the evidence that a device is there. Doubt about which ID a strong device has is another matter.
    return expit(np.minimum(log_odds, np.maximum(log_odds, bound) - known.offsets.penalties(known.fit, known.noise)))


def _cause(known: Explanation, found: Detection, mapping: str, has_own_errors: bool, is_junk: bool) -> str:
    """The likeliest reason why a frame does not fit."""
    if mapping:
        return f"the devices seem to use the {mapping} mapping"
    if is_junk:
        return "no list of IDs explains the frame: there is interference, or the reader is overloaded"
    if known.offsets.turn(known.fit) > _FAST:
        return "the devices' own carrier offsets are too large to track"
    if are_mistimed(known.fit, known.residual):
        return "the devices do not share one symbol clock"
    if found.devices > _CROWDED * known.scheme.occasions:
        return "the reader is overloaded, or the scheme or mapping is not the transmitter's"
    if any(link.interference.any() for link in known.links) and not has_own_errors:
        return "there is interference or clipping that could not be removed"
    if has_own_errors:
        return "the devices' signals are distorted, as by timing offsets of their own, or by clipping"
    return UNCLEAR

"""A frame's tags, whether the list can be trusted, and if not, why."""

import math

import numpy as np

from tbra.decoders.blind.replicas import BY_CHANCE
from tbra.decoders.blind.verdict import UNCLEAR, Account
from tbra.decoders.dictionary.backscatter.band import MAX_DELAY
from tbra.decoders.dictionary.backscatter.candidates import FAINT, joined, take
from tbra.decoders.dictionary.backscatter.model import NOISE_DOUBT, TagModel
from tbra.decoders.dictionary.beliefs import measure_patterns
from tbra.decoders.result import Result
from tbra.scheme.line_code import MAX_CLOCK_ERROR
from tbra.scheme.reply import occasion_chips
from tbra.scheme.scheme import Scheme

_UNEXPLAINED = 3e-3  # the share of the tags' power from which the frame is unreliable, if that also outweighs the noise
_OWN_ERROR = 1e-4  # of a tag's energy: what folds back from beyond the band, and lies in all its replicas alike
_DEAFENED = 2.0  # times weaker that tones may make the tags


def account(model: TagModel, converged: bool, other: Scheme | None) -> Account:
    """For a model whose rounds have ended. `other` is the tags' scheme, if it is not the reader's."""
    scheme, coordinates, tags = model.scheme, model.coordinates, model.denoiser.tags
    for outlier in model.outliers:
        if 2 * np.isin(model.entries.occasions[outlier.tag.patterns], outlier.occasions).sum() > scheme.replicas:
            tags = joined(tags, outlier.tag)
    misplaced, ordinary = _kinds_of_outliers(model)
    notes = _timing_notes(model)
    if misplaced > ordinary / 16:  # as many as two Gen2 tags' like replies may seem to be
        notes.append("a tag's replies are missing or misplaced, as when it misses a trigger or loses power")
    if ordinary > misplaced:  # a few single replies are what is left of misplaced ones
        notes.append("ordinary Gen2 tags are answering the page, once each")

    # Gen2 tags that were not fitted are noise to their own occasions alone.
    fits = converged and (_is_noise(model) or (ordinary > misplaced and not model.is_crowded))
    if other:
        cause = _differences(scheme, other)
    elif coordinates.tone_loss > _DEAFENED:
        cause = "there is a tone or other interference among the replies: try another frequency"
    elif not fits and model.is_crowded:
        cause = "; ".join(["the reader is overloaded", *(notes if misplaced > 1 else [])])
    elif not fits:
        cause = UNCLEAR
    elif sum(each.tag.scores[0] > 4 * FAINT for each in model.outliers) > 1.5 * ordinary + misplaced:
        # Some that are too strong to be chance have no story. Gen2 tags that collide may seem to be such a one.
        cause = "; ".join(notes) or UNCLEAR
    else:
        cause = ""

    # Two tags may have one ID, of which the stronger comes first.
    tags = take(tags, np.argsort(-tags.presences * tags.scores)[: 0 if other else None])
    gains = model.deviations.first_gains(tags, model.entries.occasions[tags.patterns]) * model.response.at_carrier
    gains /= coordinates.scales * model.propagation.levels
    listed = Result(
        ids=model.entries.ids[tags.entries].tolist(),
        gains=gains,
        devices=round(model.propagation.devices - tags.probabilities.sum()) + len(model.outliers) - ordinary,
        converged=converged or other is not None,
        residual_is_noise=not cause,
        probabilities=tags.probabilities,
        cfos=tags.slopes / (2 * math.pi * scheme.occasions * occasion_chips(scheme.id_bits, scheme.line_code)),
        clock_errors=tags.clocks,
        delays=tags.delays,
        distortion={"echo or filter": model.response.distortion} if model.response.distortion else {},
        antenna_noise=coordinates.antenna_noise,
        warning=cause or "; ".join(notes),
    )
    snrs, strongest = (
        np.abs(gains) ** 2 @ (scheme.energy / coordinates.antenna_noise),
        np.zeros(len(model.entries.starts)),
    )
    np.maximum.at(strongest, tags.patterns, snrs)
    return Account(listed, snrs, tags.scores * (snrs > _OWN_ERROR * strongest[tags.patterns]))


def _kinds_of_outliers(model: TagModel) -> tuple[int, int]:
    """How many are our tags with replies missing or late, and how many answer once with an ID of no other use."""
    entries = [*model.tags.entries, *(outlier.tag.entries[0] for outlier in model.outliers)]
    misplaced = single = first = 0
    energy, noise = model.coordinates.energy, model.dimensions * max(model.noise_var, model.propagation.noise_var)
    for tag, occasions, _ in model.outliers:
        if np.sum(model.residual[occasions] ** 2) / len(occasions) > energy * np.sum(tag.gains**2) / 2 + noise:
            continue  # it is a poor fit to something else
        own = model.entries.occasions[tag.patterns[0]]
        if len(occasions) == 1 and entries.count(tag.entries[0]) == 1:
            single, first = single + 1, first + int(occasions[0] == own[0])
        else:  # each missed trigger makes a tag one occasion later
            misplaced += int(np.isin(occasions, own[:, None] + np.arange(3)).all())
    # A tag that loses power early has only its first reply. Among Gen2 tags, that is chance.
    return (misplaced + first, single - first) if 2 * first > single else (misplaced, single)


def _differences(scheme: Scheme, other: Scheme) -> str:
    changed = [
        f"the {getattr(other, name)} {name.replace('_', ' ')}"
        for name in ("line_code", "mapping")
        if getattr(other, name) != getattr(scheme, name)
    ]
    return f"the tags seem to use {' and '.join(changed)}"


def _timing_notes(model: TagModel) -> list[str]:
    """What a user is told of tags whose timing lies clearly outside the format."""
    tags, notes = model.tags, []
    # Several deviations of a measured clock error, and a little for its drift. A delay is extrapolated along it.
    doubt = 0.003 + 0.15 / np.sqrt(tags.scores + 1)
    if np.any(np.abs(tags.clocks) > MAX_CLOCK_ERROR + doubt):
        notes.append("some tags' clocks are more than 10% off")
    if len(late := tags.delays[np.abs(tags.delays) > MAX_DELAY + model.coordinates.replies.middle * doubt]):
        worst = late[np.abs(late).argmax()]
        notes.append(f"a reply is about {abs(worst):.1f} chips {'late' if worst > 0 else 'early'}")
    return notes


def _is_noise(model: TagModel) -> bool:
    """Whether the residual is small beside the noise, or beside the tags."""
    beliefs, residual, noise = model.propagation.beliefs, model.residual, (1 + NOISE_DOUBT) * model.noise_var
    # One tag is too little to show in the whole frame's power, but shows in its pattern's.
    energies = np.zeros(len(beliefs.precisions), np.float32)
    measure_patterns(beliefs._replace(whitened=residual.reshape(beliefs.whitened.shape)), energies)
    usual = (model.dimensions + BY_CHANCE * math.sqrt(model.dimensions)) * noise
    in_one_pattern = np.max(energies * beliefs.precisions) / model.scheme.replicas - usual
    left = max(np.vdot(residual, residual) - noise * model.size, in_one_pattern)
    signal = np.vdot(model.propagation.frame, model.propagation.frame) - model.noise_var * model.size
    return bool(left < max(_UNEXPLAINED * signal, model.noise_var * model.size))

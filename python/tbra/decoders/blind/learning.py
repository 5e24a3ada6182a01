"""Learning a frame's faults from its IDs: the link's, the devices' own carrier offsets, and interference.

A detector explains a strong device's distortion by faint false IDs, which then hide it. So the faults are fitted with
the faint IDs left out. Each fault can also imitate the others, which sets the order of the steps.
"""

import numpy as np

from tbra.decoders.blind.explanation import Explanation
from tbra.decoders.blind.interference import flagrant_pulses, power, tones_and_pulses
from tbra.decoders.blind.redundancy import cancelling
from tbra.decoders.blind.screening import shows_faults

_MAX_PASSES = 5
_PROGRESS = 20.0  # nats: a pass that gains less is the last

# Faint IDs. Leaving out more uncovers more of a fault, and adds more real devices to the noise.
_FAINT = 0.005  # of the devices' typical power: under Rayleigh fading, one real device in a hundred
_FAINT_IN_PATTERN = 0.01  # of the power of its pattern's strongest ID
_WEAKEST = 0.15  # of the residual's energy: what the weakest IDs may add to it

_SPURIOUS_POWER = 0.05  # of the devices' typical power: stronger IDs have not been seen to be spurious
_INFLATED = 5.0  # times its own evidence. A real device in a crowd reaches about 2.

_LINK_ERROR = 0.01  # of the devices' power at that moment: an error this small may be the link's, and not a pulse
_HARMLESS = 0.03  # of the residual's power: about what a noise estimate is off by anyway
_TRUSTED = 160.0  # an ID whose energy is this many times the residual's power is no trace of interference
_PULSE_LIKE = 1.2  # times the noise: the replicas of a stronger device would themselves pass for pulses
_SHALLOW = 0.3  # of the detector's least noise. Cutting deeper would take away devices that it has yet to find.
_CLEANING_PASSES = 6


def learn_faults(known: Explanation) -> Explanation | None:
    """A better explanation, without the IDs that may be only traces of its faults; None if the frame has no fault."""
    if (known.measured_noise() < known.crosstalk / 4).all() or (known.is_ideal() and not _shows_faults(known)):
        return None
    trial = known.copy()
    # Offsets come first: what they leave of a device looks like tones and pulses.
    trial.leave_out(_faint(trial) | _weakest(trial))
    if not trial.offsets.variance and _offsets_are_evident(trial):
        trial = _offsets_or_link(trial)
    trial.set_ids(known.fit.ids)
    interfered = _clean(trial, _LINK_ERROR)
    trial.leave_out(_faint(trial) | _weakest(trial))
    if not (_alternate(trial, link=True) or interfered):
        return None
    # A real device that is left out would pass for pulses.
    trial.set_ids(known.fit.ids)
    trial.leave_out(_faint(trial, 0.0) | _weakest(trial))
    _clean(trial, 0.0)
    return trial if power(trial.residual) < power(known.heard) else None  # faults fitted to false IDs can add power


def without_interference(known: Explanation) -> Explanation | None:
    """For IDs that are junk: the explanation less tones and pulses, if those are most of what is left of the frame."""
    trial = known.copy()
    _clean(trial, 0.0)
    return trial if power(trial.undone) < power(known.undone) / 2 else None


def suspect_offsets(known: Explanation) -> None:
    """Take the devices to have offsets of their own, and what seemed interference for the traces of those."""
    known.offsets.suspect(known.scheme.frame_length)
    _forget_interference(known)


def without_spurious(known: Explanation) -> Explanation:
    """The explanation less faint IDs that only make up for a wrong slope or link, or for each other.

    Once they are gone and the faults are fitted again, the residual no longer shows them.
    """
    spurious, trial = _faint(known, _SPURIOUS_POWER) | _weakest(known), known.copy()
    if not spurious.any():
        return known
    trial.leave_out(spurious)
    _alternate(trial, link=True)
    evidence = np.abs(known.fit.matches(trial.residual)) ** 2 @ (1 / known.noise) / known.scheme.energy
    spurious &= known.snrs() > _INFLATED * (evidence + len(known.links))
    if not spurious.any():
        return known
    trial.set_ids(known.fit.ids[~spurious])
    _alternate(trial, link=True)
    return trial


def _faint(known: Explanation, share: float = _FAINT) -> np.ndarray:
    """(K,): the IDs below this share of the typical power, and those far below another in their pattern."""
    snrs = known.snrs()
    typical = snrs @ snrs / (snrs.sum() + 1e-30)  # a mean that faint IDs do not lower
    return snrs < np.maximum(share * typical, _FAINT_IN_PATTERN * known.fit.strongest_in_pattern(snrs))


def _weakest(known: Explanation) -> np.ndarray:
    """(K,): the IDs that together are small beside the noise."""
    snrs = known.snrs()
    order, weakest = np.argsort(snrs), np.zeros(len(snrs), bool)
    weakest[order] = np.cumsum(snrs[order]) < _WEAKEST * known.residual.size
    return weakest


def _shows_faults(known: Explanation) -> bool:
    if len(known.fit.ids) < known.scheme.occasions:  # in a crowd, a few IDs cannot hide much
        known = known.copy()
        known.leave_out(_faint(known))
    flat = (len(known.links), -1)
    antennas = zip(
        (known.undone - known.residual).reshape(flat), known.residual.reshape(flat), known.noise, strict=True
    )
    return any(shows_faults(*antenna, known.freedom()) for antenna in antennas) or _offsets_are_evident(known)


def _offsets_are_evident(known: Explanation) -> bool:
    return known.offsets.are_evident(known.fit, known.residual, known.noise)


def _learn_offsets(known: Explanation) -> None:
    known.offsets.learn(known.fit, known.residual, known.noise)
    known.refit()


def _offsets_or_link(known: Explanation) -> Explanation:
    """Phases move: is it the devices' own doing, or the link's? Either can take over much of the other."""
    by_offsets, by_link = known.copy(), known.copy()
    _learn_offsets(by_offsets)
    _alternate(by_offsets, link=False)
    _alternate(by_link, link=True)
    if _gained(by_offsets, by_link.noise) > _PROGRESS:
        return by_offsets
    if _offsets_are_evident(by_link):
        _learn_offsets(by_link)
    return by_link


def _alternate(known: Explanation, link: bool) -> bool:
    """Fit the offsets if there are any, the link if asked to, and the gains. Returns whether anything changed."""
    for passes in range(_MAX_PASSES):
        noise, faulty = known.noise, False
        if known.offsets.variance:
            _learn_offsets(known)
        if link:
            models = known.fit.model().reshape(len(known.links), -1)
            for each, model, noise_var in zip(known.links, models, known.noise, strict=True):
                faulty |= each.learn(model, noise_var, known.freedom())
        if faulty:
            known.undo_links()
        elif not known.offsets.variance:
            return passes > 0
        if _gained(known, noise) < _PROGRESS:
            break
    return True


def _clean(known: Explanation, link_error: float) -> bool:
    """Find the tones and pulses, sparing errors of up to this share of the devices' power. Returns whether any are."""
    antennas = [
        antenna
        for antenna, (link, left) in enumerate(zip(known.links, known.residual, strict=True))
        if link.interference.any() or power(tones_and_pulses(left.ravel(), power(left))) >= _HARMLESS * power(left)
    ]
    is_new, first_noise = not any(link.interference.any() for link in known.links), known.noise
    if not antennas:
        return False
    # False IDs soak up interference and hide it, so only strong ones that do not cancel are subtracted. Each pass
    # takes the loudest part away, which lowers the bar for the next. On a clean link, and among the strongest, IDs
    # that cancel are pieces of real devices.
    imitating = cancelling(known.fit) & (not is_new) & (known.snrs() < known.snrs().max(initial=0) / 2)
    for _ in range(_CLEANING_PASSES):
        trusted = np.abs(known.fit.gains) ** 2 > min(_TRUSTED / known.scheme.energy, _PULSE_LIKE) * known.noise
        trusted[imitating] = False
        models = known.fit.model(known.fit.gains * trusted).reshape(len(known.links), -1)
        for antenna in antennas:
            link, model = known.links[antenna], models[antenna]
            rest = link.unexplained(model)
            spared = (
                max(power(rest - link.interference), _SHALLOW * known.least_noise()) + link_error * np.abs(model) ** 2
            )
            link.interference = tones_and_pulses(rest, spared)
        noise = known.noise
        known.undo_links()
        if abs(_gained(known, noise)) < _PROGRESS:
            break
    if is_new and _gained(known, first_noise) < _PROGRESS:
        _forget_interference(known)  # it was the weak devices of a crowd, whose sum has peaks in its spectrum
        return False
    return True


def _forget_interference(known: Explanation) -> None:
    """But for the pulses that show without any model."""
    for link, heard in zip(known.links, known.heard, strict=True):
        link.interference = flagrant_pulses(heard)
    known.undo_links()


def _gained(known: Explanation, earlier_noise: np.ndarray) -> float:
    """About the nats by which the likelihood has risen since the (A,) noise was that."""
    return float(np.sum(1 - known.noise / earlier_noise)) * known.scheme.frame_length

"""Looking for the scheme that reads a sighting's frames."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from tbra.air.base import Reception
from tbra.decoders.registry import decoder_class
from tbra.dsp.phasors import power
from tbra.errors import SettingError
from tbra.inspection.sighting import Sighting
from tbra.inspection.structure import likely_schemes
from tbra.inspection.trials import Trial, point_noise, try_frame
from tbra.scheme.mapping import MAPPINGS, mapping_function
from tbra.scheme.scheme import Scheme

_FRAMES = 6  # from which the sizes are judged
_STRUCTURES = 24  # sizes and weights that are tried, at most
_UNBEATEN = 8  # schemes that are tried after one that works, but leaves much unexplained
_SECONDS = 12.0  # of processor time, after which no further scheme is tried
_LEAD = 1500  # symbols or chips before a frame, which hold its marker or page and some quiet
_MOST_VALUES = 2**19  # in the frames that are judged


def best_trial(
    sighting: Sighting, samples: np.ndarray, stated: Scheme | None, progress: Callable[[str], None]
) -> tuple[Trial | None, int]:
    """The best reading of a frame in (A, n) samples, or None if none is whole; and how many schemes were tried."""
    found = [
        (outline, frames) for outline in sighting.outlines if (frames := sighting.receive(samples, outline, _FRAMES)[0])
    ]
    if not found:
        return None, 0
    outline, frames = found[0]
    if rounds := [each for each in frames if each.round and each.scheme]:
        progress("decoding a frame as its Round says")
        chosen = max(
            rounds, key=lambda each: (bool(each.round and each.round.payload_bytes), _excess(outline, each) > 0.1)
        )
        return try_frame(chosen.scheme or outline, chosen), 1

    place = _typical(outline, frames).sample
    first = max(round(place - _LEAD * sighting.rates.sample_rate / sighting.rates.symbol_rate), 0)
    trials: list[Trial] = []
    deadline = np.inf
    for group in _candidates(found, stated, len(samples)):
        for scheme in group:
            if time.process_time() > deadline:
                break
            progress(f"trying {scheme}")
            again = sighting.receive(samples[:, first:], scheme, 3)[0]
            if again:
                near = min(again, key=lambda each: abs(first + each.sample - place))
                trials.append(try_frame(scheme, replace(near, sample=first + near.sample)))
            deadline = min(deadline, time.process_time() + _SECONDS)  # the first may have had kernels to compile
        if best := max(trials, key=_merit, default=None):
            unbeaten = len(trials) - trials.index(best)
            if best.is_conclusive or (best.works and unbeaten > _UNBEATEN) or time.process_time() > deadline:
                break
    return max(trials, key=_merit, default=None), len(trials)


def _merit(trial: Trial) -> float:
    return trial.saving


def _excess(outline: Scheme, frame: Reception) -> float:
    """The frame's power above the noise, over the noise."""
    return float(power(frame.frame).mean()) / (point_noise(outline, frame) or 1e-30) - 1


def _typical(outline: Scheme, frames: Sequence[Reception]) -> Reception:
    """The first frame that is not far emptier than the others."""
    excesses = [_excess(outline, each) for each in frames]
    return next(
        frame for frame, excess in zip(frames, excesses, strict=True) if excess >= min(max(excesses) / 3, max(excesses))
    )


def _candidates(
    found: list[tuple[Scheme, list[Reception]]], stated: Scheme | None, antennas: int
) -> Iterator[list[Scheme]]:
    """Groups of schemes that differ in their mapping alone. A wrong one of these can mimic the right one."""
    mappings = list(MAPPINGS)
    groups: list[Scheme] = []
    if stated and _can_read(stated, antennas):
        mappings = list(dict.fromkeys([stated.mapping, *mappings]))
        groups = [stated for outline, _ in found if _outline(stated) == _outline(outline)]

    def ranked() -> Iterator[Scheme]:
        yield from groups
        stacks = [(outline, _stacked(outline, frames)) for outline, frames in found]
        yield from (each for each in islice(likely_schemes(stacks), _STRUCTURES) if each not in groups)

    for structure in ranked():
        yield [scheme for name in mappings if _can_read(scheme := replace(structure, mapping=name), antennas)]


def _stacked(outline: Scheme, frames: list[Reception]) -> np.ndarray:
    """(frames, A, N, T), each at the same power."""
    some = frames[: max(_MOST_VALUES // frames[0].frame.size, 1)]
    stack = np.array([each.frame.reshape(-1, *outline.frame_shape) for each in some], complex)
    return stack / np.sqrt(power(stack).mean(axis=(1, 2, 3), keepdims=True) + 1e-300)


def _outline(scheme: Scheme) -> tuple[object, ...]:
    return scheme.air, scheme.occasions, scheme.id_bits, scheme.line_code


def _can_read(scheme: Scheme, antennas: int) -> bool:
    with suppress(SettingError):
        mapping_function(scheme.mapping)
        decoder_class("auto", scheme).check(scheme, antennas)
        return True
    return False

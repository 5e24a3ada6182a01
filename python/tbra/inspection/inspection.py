"""The steps of an inspection: read a stretch, find the signal, find its scheme."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tbra import limits
from tbra.air.base import SYMBOL_RATE, Reception
from tbra.errors import InputError, SettingError, check_real
from tbra.inspection.bursts import sight_bursts
from tbra.inspection.capture import Capture, as_files
from tbra.inspection.levels import Levels, measure_levels
from tbra.inspection.search import best_trial
from tbra.inspection.sighting import Sighting
from tbra.inspection.tags import commands_rate, is_gen2, sight_commands
from tbra.inspection.trials import Trial
from tbra.recordings.antennas import shared_signal
from tbra.recordings.sample_files import Name, listed
from tbra.recordings.signal import settings
from tbra.recordings.skew import aligned, measure_skews
from tbra.scheme.scheme import Scheme

_SECONDS = 10.0  # of processor time, after which no further stretch is read
_LISTED = 12  # frames that are marked in the picture
_LEVELS = 2**20  # samples from which the levels are measured

Progress = Callable[[str], None]


@dataclass
class Inspection:
    """What was found in a capture, as far as it went.

    Attributes:
        names: as the user gave them.
        stated: the signal's settings as the files alone give them, with `sample_rate` if they give that.
        sample_rate, rate_origin: in Hz, and what gave it; None and empty if nothing did.
        first, samples: the last stretch that was read: its first sample, and its (A, n) samples, aligned.
        levels: each antenna's, in that stretch.
        frames: the first in that stretch; their samples count from its start.
        tried: how many schemes were.
        warnings: the synchroniser's.
    """

    names: list[str]
    capture: Capture
    stated: dict[str, Any]
    sample_rate: float | None
    rate_origin: str
    first: int = 0
    samples: np.ndarray = field(default_factory=lambda: np.zeros((1, 0), np.complex64))
    levels: list[Levels] = field(default_factory=list)
    sighting: Sighting | None = None
    skews: list[int] = field(default_factory=list)
    frames: list[Reception] = field(default_factory=list)
    trial: Trial | None = None
    tried: int = 0
    warnings: list[str] = field(default_factory=list)


def inspect(
    name: Name | Sequence[Name],
    sample_format: str | None = None,
    sample_rate: float | None = None,
    channel: int | Iterable[int] | None = None,
    *,
    interleaved: int | None = None,
    progress: Progress = lambda text: None,
    **signal: Any,
) -> Inspection:
    """Find out what a capture holds. The arguments are a `Recording`'s; they and the file's keys are tried first.

    Args:
        progress: is told of each step, in a few words.
    """
    with as_files(name) as names:
        capture = Capture(names, sample_format, channel, interleaved)
        stated, origin = settings(shared_signal(capture.files.tracks, signal), {}), ""
        with suppress(InputError):
            stated["sample_rate"], origin = capture.files.rate()
        if sample_rate is not None:
            sample_rate, origin = check_real("the sample rate", sample_rate, 1, limits.MAX_SAMPLE_RATE), "--rate"
        else:
            sample_rate = _number(stated.get("sample_rate"), 1)
        blank = Inspection(listed(name), capture, stated, sample_rate, origin if sample_rate else "")
        hints = _hints(stated, signal)
        found = _look(replace(blank), hints, progress)
        if not found.sighting and capture.is_split_by_guess:
            capture.split(None)
            found = _look(replace(blank), hints, progress)
    found.levels = [measure_levels(each[:_LEVELS]) for each in found.samples]
    return found


@dataclass(frozen=True)
class _Hints:
    scheme: Scheme | None
    symbol_rate: float | None
    offset_hz: float


def _hints(stated: dict[str, Any], given: dict[str, Any]) -> _Hints:
    """Keys that make no sense are only hints that do not help. Options that make none are refused."""
    signal = settings({key: value for key, value in stated.items() if key != "sample_rate"}, given)
    symbol_rate, offset_hz = _number(signal.pop("symbol_rate", None), 1), signal.pop("offset_hz", None)
    try:
        scheme = Scheme(**signal) if signal else None
    except SettingError:
        if given.keys() & signal.keys():
            raise
        scheme = None
    return _Hints(scheme, symbol_rate, _number(offset_hz, -limits.MAX_SAMPLE_RATE) or 0.0)


def _number(value: object, low: float) -> float | None:
    with suppress(SettingError):
        return check_real("", value, low, limits.MAX_SAMPLE_RATE)
    return None


def _look(found: Inspection, hints: _Hints, progress: Progress) -> Inspection:
    """Read on until a frame is found. What got furthest stands."""
    deadline = np.inf
    for first, samples in found.capture.stretches():
        progress(f"looking for a signal in samples {first:,} to {first + samples.shape[1]:,}")
        sighting = _sight(samples, found.sample_rate, hints)
        if sighting or not found.sighting:
            found.first, found.samples, found.sighting = first, samples, sighting
        if sighting and sighting.outlines:
            _read_frames(found, sighting, hints, progress)
        deadline = min(deadline, time.process_time() + _SECONDS)  # the first may have had kernels to compile
        if found.trial or (sighting and is_gen2(sighting.commands)) or time.process_time() > deadline:
            break
    if found.sighting:
        found.sample_rate = found.sighting.rates.sample_rate
        found.rate_origin = found.sighting.rate_origin or found.rate_origin
    return found


def _sight(samples: np.ndarray, sample_rate: float | None, hints: _Hints) -> Sighting | None:
    """At the first antenna that shows anything. A stated rate is doubted only if nothing is found at it."""
    offset_hz = hints.offset_hz if sample_rate and abs(hints.offset_hz) <= sample_rate / 2 else 0.0
    for each in samples:
        if sample_rate and (sighting := sight_commands(each, sample_rate, offset_hz)):
            return sighting
        if (measured := commands_rate(each)) and (sighting := sight_commands(each, measured[0], 0.0)):
            return replace(sighting, rate_origin=measured[1])
        if sighting := sight_bursts(each, sample_rate, hints.symbol_rate or SYMBOL_RATE, offset_hz):
            return sighting
    return None


def _read_frames(found: Inspection, sighting: Sighting, hints: _Hints, progress: Progress) -> None:
    try:
        if len(found.samples) > 1:
            pieces = np.array_split(found.samples, found.samples.shape[1] // 2**16 + 1, axis=1)
            found.skews = measure_skews(pieces, len(found.samples), sighting.outlines[0], *sighting.rates)
            found.samples = np.hstack(list(aligned(pieces, found.skews)))
        found.trial, found.tried = best_trial(sighting, found.samples, hints.scheme, progress)
        is_told = not found.trial or found.trial.reception.round
        scheme = found.trial.scheme if found.trial and not is_told else sighting.outlines[0]
        found.frames, sync = sighting.receive(found.samples, scheme, _LISTED)
        found.warnings = sync.warnings(ended=not found.frames)
    except SettingError as error:  # the reader cannot work at these rates
        found.sighting = replace(sighting, outlines=[], obstacle=str(error))

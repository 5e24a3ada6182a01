"""Finding a reader's commands at an unknown rate, and what they tell of its frames."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from tbra import limits
from tbra.air.base import SYMBOL_RATE
from tbra.air.commands import CommandListener, Heard, Query
from tbra.errors import SettingError
from tbra.inspection.sighting import Rates, Sighting, rounded
from tbra.inspection.spectrum import strongest_line
from tbra.scheme.line_code import LINE_CODES
from tbra.scheme.scheme import Scheme

OURS = ("Round", "Ack")

_DELIMITER = 12.5e-6  # seconds, for every reader: the one thing in a capture that gives its time scale
_DELIMITER_ERROR = 0.06  # Gen2 allows 5%
# Commands are heard with the rate a fifth off.
_RATES = sorted(1e6 * 1.35 ** np.arange(-6.0, 15), key=lambda rate: abs(math.log(rate / 2e6)))
_USUAL_RATES = (1e6, 1.024e6, 1.92e6, 2e6, 2.048e6, 2.4e6, 2.5e6, 2.56e6, 3.84e6, 4e6, 5e6, 8e6, 10e6, 20e6)
_LEAST_TRIGGERS = 6
_STEADY = 0.9  # the lower quartile of a carrier's size over the upper one. Noise gives 0.46
_USUAL_BITS = (16, 12, 20, 8)
_SLACK = 1.2  # chips by which a measured listening time may be off
_BLOCK, _FLAT = 32, 0.7  # in so many samples, only a carrier's least size is this share of its largest
_PROBE, _PROBE_SECONDS = 2**21, 0.25  # the most samples that are tried at each rate


def sight_commands(samples: np.ndarray, sample_rate: float, offset_hz: float) -> Sighting | None:
    """A reader in (n,) samples whose rate is known."""
    for offset in (offset_hz, rounded(strongest_line(samples) * sample_rate, 0.01)):
        if _is_a_reader(heard := _listen(samples, sample_rate, offset), samples):
            chip_rate = rounded(sample_rate / _chip(heard), 0.004) if _chip(heard) else SYMBOL_RATE
            return Sighting("backscatter", Rates(sample_rate, chip_rate, offset), "", *_outlines(heard), heard)
    return None


def commands_rate(samples: np.ndarray) -> tuple[float, str] | None:
    """The sample rate at which (n,) samples hold a reader's commands, and what gave it."""
    if (first := _first_notch(samples)) is None:
        return None
    samples = samples[first : first + _PROBE]

    def listen(rate: float, frequency: float) -> list[Heard]:
        return _listen(samples[: round(_PROBE_SECONDS * rate)], rate, frequency * rate)

    tries = product((0, strongest_line(samples)), _RATES)
    if not (hit := next(((rate, each) for each, rate in tries if _is_a_reader(listen(rate, each), samples)), None)):
        return None
    # At half the true rate a few commands may still be heard, with their edges out of place.
    heard = max((listen(hit[0] * factor, hit[1]) for factor in (1, 0.55, 1.8)), key=len)
    rate = _delimiter(samples, heard) / _DELIMITER
    if math.isclose(rate, _chip(heard) * SYMBOL_RATE, rel_tol=_DELIMITER_ERROR):
        origin = f"the commands, if they ask for {SYMBOL_RATE:.10g} chips a second"
        return rounded(_chip(heard) * SYMBOL_RATE, 0.004), origin
    return _usual(rate), "the commands' delimiter, within a few percent"


def _first_notch(samples: np.ndarray) -> int | None:
    """A sample shortly before a steady carrier is first broken several times; None if it never is."""
    sizes = np.abs(samples[: len(samples) // _BLOCK * _BLOCK]).reshape(-1, _BLOCK)
    is_steady = sizes.min(axis=1) > _FLAT * sizes.max(axis=1)
    breaks = _BLOCK * np.flatnonzero(is_steady[:-2] & is_steady[1:-1] & ~is_steady[2:])
    if not len(breaks):
        return None
    following = np.searchsorted(breaks, breaks + _PROBE // 8) - np.arange(len(breaks))
    return int(breaks[np.argmax(following >= following.max() / 2)])


def _usual(rate: float) -> float:
    """The nearest rate that radios are often set to, if one is near."""
    nearest = min(_USUAL_RATES, key=lambda each: abs(each - rate))
    return nearest if math.isclose(nearest, rate, rel_tol=0.015) else rounded(rate, 0.01)


def frames_of(heard: list[Heard]) -> Iterator[list[Heard]]:
    """Each Query, with the triggers that follow it."""
    frame: list[Heard] = []
    for each in heard:
        if each.name == "QueryRep" and frame:
            frame.append(each)
        elif each.name != "QueryRep":
            yield from [frame] * bool(frame)
            frame = [each] if each.name == "Query" else []
    yield from [frame] * bool(frame)


def is_gen2(heard: list[Heard]) -> bool:
    """Whether there are commands that a TBRA reader never sends."""
    return any(
        not (each.command.is_page and each.command.q)
        if isinstance(each.command, Query)
        else not each.name.endswith((*OURS, "QueryRep"))
        for each in heard
    )


def _listen(samples: np.ndarray, sample_rate: float, offset_hz: float) -> list[Heard]:
    try:
        return CommandListener(sample_rate, offset_hz).push(samples)
    except SettingError:
        return []  # no reader can be heard at such a rate


def _is_a_reader(heard: list[Heard], samples: np.ndarray) -> bool:
    """Noise and pulses spell a trigger now and then, but no command with a CRC, and no steady carrier follows."""
    if any(each.name in (*OURS, "Query") for each in heard):
        return True
    waits = [samples[round(each.end + each.tari) : round(each.end + each.rtcal)] for each in heard]
    if len(waits) < _LEAST_TRIGGERS:
        return False
    low, high = np.quantile(np.abs(np.concatenate(waits)), [0.25, 0.75])
    return bool(low > _STEADY * high)


def _chip(heard: list[Heard]) -> float:
    """In samples; 0 without a Query."""
    return float(np.median([each.chip for each in heard if each.name == "Query"] or [0]))


def _delimiter(samples: np.ndarray, heard: list[Heard]) -> float:
    """In samples: from the commands' first fall until their mean envelope is half way up again."""
    times = np.arange(0, 4 * heard[0].tari, 0.25)
    envelope = np.interp(np.add.outer([each.start for each in heard], times), np.arange(len(samples)), np.abs(samples))
    mean = envelope.mean(axis=0)
    # Each command starts half way down, however a filter has shaped its edges.
    deepest = int(np.argmax(mean < (mean[0] + mean.min()) / 2))
    risen = deepest + int(np.argmax(mean[deepest:] > mean[0]))
    return (
        float(np.interp(mean[0], mean[risen - 1 : risen + 1], times[risen - 1 : risen + 1])) if risen else heard[0].tari
    )


def _outlines(heard: list[Heard]) -> tuple[list[Scheme], str]:
    """The frames that a page and its triggers may stand for; or none, and why."""
    if any(each.name == "Round" for each in heard):
        return [Scheme(mapping="crc", air="backscatter")], ""  # each Round gives its own
    frames = [frame for frame in frames_of(heard) if _is_whole(frame)]
    if not frames:
        gen2 = "it is an ordinary Gen2 reader's traffic, with no TBRA frame"
        return [], gen2 if is_gen2(heard) else "a reader's commands were heard, but no page with all of its triggers"
    counts = Counter(map(len, frames))
    # A frame that lost a trigger, or its end, is shorter; so few are that the most usual length stands.
    occasions = max(counts, key=lambda count: (counts[count], count))
    waits = [(b.start - a.end) / frame[0].chip for frame in frames for a, b in pairwise(frame)]
    listening = float(np.quantile(waits, 0.1))
    schemes = [
        Scheme((occasions,), (1,), bits, air="backscatter", line_code=code)
        for bits in dict.fromkeys([*_USUAL_BITS, *range(limits.MIN_ID_BITS, limits.MAX_DICTIONARY_ID_BITS + 1)])
        for code in LINE_CODES
    ]
    # Our own reader listens no longer than it must. For one that does, only the usual lengths are tried.
    exact = [each for each in schemes if abs(each.listen_chips - listening) < _SLACK]
    exact.sort(key=lambda each: abs(each.listen_chips - listening))
    shorter = [each for each in schemes if each.id_bits in _USUAL_BITS and each.listen_chips <= listening - _SLACK]
    return exact + shorter, f"the reader listens for {listening:.0f} chips, too few for any ID" * (not exact + shorter)


def _is_whole(frame: list[Heard]) -> bool:
    """Whether the page's Q is the least that holds these occasions."""
    query = frame[0].command
    return isinstance(query, Query) and query.is_page and 0 < query.q == (len(frame) - 1).bit_length() <= 12

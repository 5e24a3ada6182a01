"""Finding bursts at an unknown rate and offset, and the length of their frames."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import fft

from tbra import limits
from tbra.air.base import SYMBOL_RATE
from tbra.air.markers import MARKER_LENGTH, Marker, MarkerSearch, head_marker, max_cfo
from tbra.dsp.phasors import power, spin
from tbra.dsp.pulse import SPAN, matched_filter
from tbra.dsp.resample import Resampler, split
from tbra.inspection.sighting import Rates, Sighting, rounded
from tbra.inspection.spectrum import Band, bands
from tbra.scheme.scheme import Scheme

_MIDDLE = (MARKER_LENGTH - 1) / 2
_BLOCK = 2048  # symbols, about: what the search takes at a time
# A marker is found with the rate 0.2% off, and a band's width gives the rate within 15% or so.
_SCAN = np.exp(sorted(0.004 * np.arange(-45, 46), key=abs))
_PLACES = 6  # at which each of those rates is tried
_PAIRS = 4  # of head and tail, from which the length is measured
_ROUGH = 0.04  # by which the rate may be off when a marker is found
_RATE_ERROR = 1.5e-3  # of a rate that one marker gives, at most
_CLOCKS = 1.1e-4  # by which the two ends' clocks may differ
_CARRIERS = 1024  # offsets that are tried for a marker, over the symbol rate
_FINE = 8  # points a symbol, between which a straight line serves
_NEAR_CENTRE = 0.75  # of the range of carrier offsets that needs no setting
_FACTORS = (2, 3, 5, 7, 11, 13)  # of the numbers of occasions that are tried


def sight_bursts(
    samples: np.ndarray, sample_rate: float | None, symbol_rate: float | None, offset_hz: float
) -> Sighting | None:
    """The bursts in (n,) samples, if there are any. What is stated of the rates is tried first.

    Only the samples a symbol can be measured. With no sample rate, the symbol rate is taken to be the usual one.
    """
    symbol_rate = symbol_rate or SYMBOL_RATE
    stated = (sample_rate / symbol_rate, offset_hz / sample_rate) if sample_rate else None
    signal = split(samples - samples.mean())
    if not (found := next(_sightings(samples, signal, stated), None)):
        return None
    marker, ratio = found
    # A strong marker is found even if only a part of it fits, and then its place and carrier are rough.
    frequency, ratio = marker.cfo / ratio, _marker_ratio(signal, marker, ratio, _ROUGH)
    for again in _markers(signal, ratio, frequency, [marker.sample])[:1]:
        frequency, ratio = again.cfo / ratio, _marker_ratio(signal, again, ratio, _ROUGH / 10)
    markers = _markers(signal, ratio, frequency, None)
    pairs = [(head, tail) for head, tail in pairwise(markers) if head.is_head and not tail.is_head]
    length, ratio = _frame_length(signal, pairs, ratio) if pairs else (0, ratio)

    tolerance, origin = _CLOCKS if length else _RATE_ERROR, ""
    if sample_rate is None:
        sample_rate = rounded(ratio * symbol_rate, tolerance)
        origin = f"the bursts, if they have {symbol_rate:.10g} symbols a second"
    elif abs(sample_rate / ratio / symbol_rate - 1) > tolerance:
        symbol_rate = rounded(sample_rate / ratio, tolerance)
    if abs(frequency * sample_rate - offset_hz) > _NEAR_CENTRE * max_cfo(ratio) * symbol_rate + 1e-3 * symbol_rate:
        offset_hz = rounded(frequency * sample_rate, 0.02 / max(abs(frequency) * ratio, 1))
    obstacle = "" if length else "markers were found, but no whole burst whose length fits a scheme"
    return Sighting("burst", Rates(sample_rate, symbol_rate, offset_hz), origin, _outlines(length), obstacle)


def _sightings(
    samples: np.ndarray, signal: np.ndarray, stated: tuple[float, float] | None
) -> Iterator[tuple[Marker, float]]:
    """Markers, each with the samples a symbol at which it was found."""
    if stated and _is_possible(stated[0]):
        yield from ((marker, stated[0]) for marker in _markers(signal, *stated, None))
    for band in bands(samples):
        places = _steps_in_power(samples, band)
        for ratio in filter(_is_possible, _SCAN / band.width):
            yield from ((marker, ratio) for marker in _markers(signal, ratio, band.centre, places))


def _is_possible(ratio: float) -> bool:
    return limits.MIN_SAMPLES_PER_SYMBOL * (1 - _RATE_ERROR) <= ratio <= limits.MAX_SAMPLES_PER_SYMBOL


def _steps_in_power(samples: np.ndarray, band: Band) -> list[float]:
    """The samples at which a band's power changes most, as it does where bursts begin and end."""
    symbol = round(1 / band.width)
    step = symbol * (MARKER_LENGTH // 2)
    count = len(samples) // step
    mixed = (samples[: count * step] - samples.mean()) * spin(-band.centre, count * step)
    powers = power(mixed.reshape(count, step // symbol, symbol).mean(axis=2)).mean(axis=1)
    changes = np.abs(np.diff(np.log(powers + 1e-6 * powers.max(initial=0) + 1e-300)))
    places: list[float] = []
    for place in (np.argsort(-changes) + 1.0) * step:
        if len(places) < _PLACES and all(abs(place - other) > _BLOCK * symbol / 4 for other in places):
            places.append(place)
    return places


def _markers(signal: np.ndarray, ratio: float, frequency: float, places: list[float] | None) -> list[Marker]:
    """Those in a block about each place; or for None, those of the first few bursts."""
    search = MarkerSearch(ratio, frequency * ratio, _BLOCK)
    starts = np.arange(0, signal.shape[1], search.block) if places is None else np.array(places) - search.block / 2
    found: list[Marker] = []
    for start in starts.tolist():
        for marker in search.search(start, _cut(signal, *search.extent(start))[None], tails=True):
            if not found or abs(marker.sample - found[-1].sample) > MARKER_LENGTH * ratio / 2:
                found.append(marker)
        if len(found) > (2 * _PAIRS if places is None else 0):
            break
    return found


def _cut(signal: np.ndarray, first: int, end: int) -> np.ndarray:
    """A copy of these samples of a (2, n) signal, with zeros beyond its ends."""
    part = np.zeros((2, end - first), np.float32)
    inside = signal[:, max(first, 0) : max(end, 0)]
    part[:, max(-first, 0) :][:, : inside.shape[1]] = inside
    return part


class _Baseband:
    """The matched filter's output over `symbols` from a marker's start on, at any times, given in samples."""

    def __init__(self, signal: np.ndarray, marker: Marker, ratio: float, symbols: float) -> None:
        margin = 2 * SPAN + 0.02 * symbols
        first, end = round(marker.sample - margin * ratio), round(marker.sample + (symbols + margin) * ratio)
        real, imag = _cut(signal, first, end)
        mixed = split((real + 1j * imag) * spin(-marker.cfo / ratio, end - first))
        self._times = np.arange(first, end, ratio / _FINE)
        read = Resampler(lambda time: matched_filter(time / ratio), SPAN * ratio, phases=64)
        self._points = read(mixed, 0, ratio / _FINE, len(self._times))

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self._times, self._points)

    def match(self, is_head: bool, middles: np.ndarray | float, ratios: np.ndarray | float) -> np.ndarray:
        """A marker's energy, for middles and samples a symbol that broadcast, at the best carrier."""
        times = np.asarray(middles)[..., None] + np.asarray(ratios)[..., None] * (np.arange(MARKER_LENGTH) - _MIDDLE)
        plain = (self.at(times) * head_marker()[:: 1 if is_head else -1]).astype(np.complex64)
        return power(fft.fft(plain, _CARRIERS)).max(axis=-1) / MARKER_LENGTH


def _middles(marker: Marker, ratio: float, symbols: float = 1.0) -> np.ndarray:
    return marker.sample + ratio * (_MIDDLE + np.linspace(-symbols, symbols, 51))


def _marker_ratio(signal: np.ndarray, marker: Marker, ratio: float, error: float) -> float:
    """The samples a symbol that fit one marker best. It was found at `ratio`, which may be off by this share."""
    ratios = ratio * (1 + np.linspace(-error, error, 61))
    middles = _middles(marker, ratio, 1 + error * _MIDDLE)[:, None]
    matches = _Baseband(signal, marker, ratio, MARKER_LENGTH).match(marker.is_head, middles, ratios)
    return float(ratios[matches.max(axis=0).argmax()])


def _frame_length(signal: np.ndarray, pairs: list[tuple[Marker, Marker]], ratio: float) -> tuple[int, float]:
    """The symbols between head and tail, or 0 if no scheme has so many, and the samples a symbol that this implies.

    Lengths that differ by a few symbols all put the markers in place. The right one also has its instants on the
    peaks of the symbols all the way between, and so gathers the most energy.
    """
    # A pair that spans a missed tail and head is longer.
    least = min(tail.sample - head.sample for head, tail in pairs)
    pairs = [(head, tail) for head, tail in pairs if tail.sample - head.sample < least + 4 * ratio][:_PAIRS]
    apart = least / ratio
    reach = round(_RATE_ERROR * apart) + 2
    lengths = [each for each in round(apart) - MARKER_LENGTH + np.arange(-reach, reach + 1) if _outlines(int(each))]
    energies, distances = np.zeros(len(lengths)), []
    for head, tail in pairs:
        band = _Baseband(signal, head, ratio, apart + MARKER_LENGTH)
        first, last = (
            (middles := _middles(each, ratio))[band.match(each.is_head, middles, ratio).argmax()]
            for each in (head, tail)
        )
        distances.append(last - first)
        for index, length in enumerate(lengths):
            step = (last - first) / (length + MARKER_LENGTH)
            frame = power(band.at(first + step * (_MIDDLE + 1 + np.arange(length)))).mean() * (apart - MARKER_LENGTH)
            energies[index] += frame + band.match(True, first, step) + band.match(False, last, step)
    if not lengths:
        return 0, ratio
    length = int(lengths[energies.argmax()])
    return length, max(float(np.mean(distances)) / (length + MARKER_LENGTH), limits.MIN_SAMPLES_PER_SYMBOL)


def _outlines(length: int) -> list[Scheme]:
    """The ways to cut a frame of so many symbols into occasions of an ID and its pilot."""
    splits = ((length // (bits + 1), bits) for bits in range(limits.MIN_ID_BITS, limits.MAX_ID_BITS + 1))
    return [
        Scheme((occasions,), (1,), bits)
        for occasions, bits in splits
        if occasions * (bits + 1) == length and 1 < occasions <= limits.MAX_OCCASIONS and _is_smooth(occasions)
    ]


def _is_smooth(number: int) -> bool:
    for factor in _FACTORS:
        while number % factor == 0:
            number //= factor
    return number == 1

"""From the samples of a frame's occasions to its rows, without the leak."""

import math
from functools import lru_cache

import numpy as np

from tbra.air.backscatter import carrier, format
from tbra.air.backscatter.kernels import bring_to_rest, unwind
from tbra.air.backscatter.lowpass import lowpass
from tbra.air.backscatter.notches import BAND_HZ
from tbra.air.backscatter.occasions import QUIET_CHIPS, Occasions
from tbra.air.backscatter.tones import find_tone, quiet_spectrum
from tbra.air.base import Reception
from tbra.dsp.resample import Resampler
from tbra.scheme.line_code import GUARD_CHIPS, POINTS_PER_CHIP
from tbra.scheme.reply import POINTS_PER_BIT
from tbra.scheme.scheme import Scheme

_NOISE_BAND = (0.25, 1.0)  # cycles a chip: above most phase noise, and within every sample rate's band
_MIN_OCCASIONS = 16  # to tell what occasions share from their noise
_MAX_TONES = 6  # a strong one may take two turns
_EVEN_CHIPS = 0.25  # the most by which the periods of evenly spaced occasions differ
_MAX_CLOCK_PPM = 500


class Acquirer:
    """Reads each occasion at the frame's points, and takes the carrier out."""

    def __init__(self, scheme: Scheme, sample_rate: float, symbol_rate: float, offset_hz: float) -> None:
        self._sample_rate, self._offset_hz = sample_rate, offset_hz
        self._times = scheme.point_times
        self._quiet = slice(*np.searchsorted(self._times, QUIET_CHIPS))
        trigger = format.notches(format.TRIGGER_BITS, format.default_tari(symbol_rate))[-1, 1]
        self._period = (scheme.listen_chips / symbol_rate + trigger) * sample_rate
        # Compile before samples flow.
        bring_to_rest(np.zeros((1, 2, 2), np.float32), 0j, 0j, 0.0, 0, 1, np.zeros(1, complex))
        unwind(np.zeros((1, 2), np.complex64), *np.zeros((3, 1), complex))

    def acquire(self, occasions: Occasions) -> Reception:
        """The frame of a full set of occasions. It is (A, N, T) even for one antenna."""
        starts, chip = occasions.starts(), occasions.chip
        points, leaks, turn = self._points(occasions, starts + occasions.lag)
        turn += self._steady(points, leaks, starts, chip)
        for _ in range(_MAX_TONES if len(starts) >= _MIN_OCCASIONS else 0):
            tones = [find_tone(rows, (starts - starts[0]) / chip, self._quiet) for rows in points]
            if all(tone is None for tone in tones):
                break
            for rows, tone in zip(points, tones, strict=True):
                rows -= 0 if tone is None else tone
            # The tone had its part in the carrier's phases.
            turn += self._steady(points, leaks, starts, chip)

        points *= np.float32(1 / format.SAMPLE_SCALE)
        if len(starts) >= _MIN_OCCASIONS:
            # What all occasions share before their replies is the radios' ringing after a command.
            points[..., : self._quiet.stop] -= points[..., : self._quiet.stop].mean(axis=1, keepdims=True)
        return Reception(
            frame=points,
            sample=float(starts[0]),
            cfo_hz=turn * self._sample_rate - self._offset_hz,
            clock_ppm=self._clock_ppm(starts, chip),
            noise_var=_noise_var(points[..., self._quiet]),
            scheme=occasions.scheme,
            round=occasions.round,
        )

    def _points(self, occasions: Occasions, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Bring the carrier to rest, and read the occasions that begin at these (N,) samples.

        Returns:
            (A, N, T) points, the (A, N) leaks that they lack, and the carrier's frequency in cycles a sample.
        """
        chip, firsts = occasions.chip, np.array(occasions.firsts)
        samples = np.stack(occasions.samples, axis=1)
        early, late = (int(starts[0] + chips * chip) - occasions.firsts[0] for chips in QUIET_CHIPS)
        quiet = samples[:, :, 0, early:late] + 1j * samples[:, :, 1, early:late]
        turn, dcs, images = carrier.tune(
            quiet, occasions.page.offset_hz / self._sample_rate, BAND_HZ / self._sample_rate
        )
        # The leak goes round the filter, whose ends and rounding would leave some of it among the replies.
        leaks = np.empty(samples.shape[:2], complex)
        for antenna, dc, image, leak in zip(samples, dcs, images, leaks, strict=True):
            bring_to_rest(antenna, dc, image, turn, early, late, leak)

        read, step = _point_filter(round(chip, 1)), chip / POINTS_PER_CHIP
        places = (starts - firsts + self._times[0] * chip).tolist()
        points = np.array(
            [[read(row, at, step, len(self._times)) for row, at in zip(each, places, strict=True)] for each in samples]
        )
        phases = np.exp(-2j * np.pi * turn * (firsts - firsts[0]))
        points *= phases.astype(np.complex64)[:, None]
        return points, leaks * phases, turn

    def _steady(self, points: np.ndarray, leaks: np.ndarray, starts: np.ndarray, chip: float) -> float:
        """Take the carrier's wander out of (A, N, T) points and the (A, N) leaks that they lack, in place.

        Each antenna is turned so that its leak's phase is 0. Returns the frequency that was left, in cycles a sample.
        """
        measured = leaks + points[..., self._quiet].mean(axis=2)
        gains, slopes = carrier.track(measured, starts - starts[0])
        lead = (self._times[self._quiet].mean() - self._times[0]) * chip
        firsts, steps = np.exp(slopes * lead) / gains, np.exp(-slopes * chip / POINTS_PER_CHIP)
        for rows, leak, phase in zip(points, leaks, np.angle(np.mean(measured / gains, axis=1)), strict=True):
            unwind(rows, leak, firsts * np.exp(-1j * phase), steps)
        leaks[:] = points[..., self._quiet].mean(axis=2)
        points -= leaks.astype(np.complex64)[..., None]
        return float(slopes.imag.mean()) / (2 * np.pi)

    def _clock_ppm(self, starts: np.ndarray, chip: float) -> float:
        """NaN, unless the triggers keep the period of our own shaper: nothing else in a frame shows the clock."""
        periods = np.diff(starts[1:])
        if not len(periods) or np.ptp(periods) > _EVEN_CHIPS * chip:
            return math.nan
        ppm = (np.polyfit(np.arange(len(periods) + 1), starts[1:] - starts[0], 1)[0] / self._period - 1) * 1e6
        return float(ppm) if abs(ppm) < _MAX_CLOCK_PPM else math.nan


@lru_cache(maxsize=4)
def _point_filter(chip: float) -> Resampler:
    """Passes the band that the points can hold, for chips of so many samples."""
    return lowpass(POINTS_PER_CHIP / 2 / chip, GUARD_CHIPS * chip, phases=math.ceil(2048 / chip))


def _noise_var(quiet: np.ndarray) -> float:
    """The noise variance of one bit, from (A, N, Q) quiet points."""
    frequencies, powers = quiet_spectrum(quiet)
    return float(powers[:, (frequencies >= _NOISE_BAND[0]) & (frequencies <= _NOISE_BAND[1])].mean()) / POINTS_PER_BIT

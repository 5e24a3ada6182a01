"""From the samples of a frame's occasions to its rows, without the leak."""

import math
from functools import lru_cache

import numpy as np

from tbra.air.backscatter import antennas, carrier, converter, format, level
from tbra.air.backscatter.cleaning import AGC, clean
from tbra.air.backscatter.kernels import bring_to_rest, unwind
from tbra.air.backscatter.lowpass import lowpass
from tbra.air.backscatter.notches import BAND_HZ
from tbra.air.backscatter.occasions import QUIET_CHIPS, Occasions
from tbra.air.backscatter.tones import quiet_spectrum
from tbra.air.base import QUANTISATION, Reception
from tbra.dsp.phasors import power
from tbra.dsp.resample import Resampler
from tbra.scheme.line_code import GUARD_CHIPS, POINTS_PER_CHIP
from tbra.scheme.reply import POINTS_PER_BIT
from tbra.scheme.scheme import Scheme

_NOISE_BAND = (0.25, 1.0)  # cycles a chip: above most phase noise, and within every sample rate's band
_EXAMINED = 16  # occasions that are enough to show clipping and the replies' power
_NOTABLE = 0.01  # of that power: less distortion is not reported
_SILENT_CHIPS = 2  # so many of zeros in a row's samples are a dropout
_DITHERED = 10  # steps of the converter: a carrier that sweeps over so many in the quiet time makes rounding a noise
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
        unwind(np.zeros((1, 2), np.complex64), *np.zeros((3, 1), complex), 0j)

    def acquire(self, occasions: Occasions) -> Reception:
        """The frame of a full set of occasions. It is (A, N, T) even for one antenna.

        An occasion in which the carrier dropped out is all zeros, and so is an antenna at which most of them did.
        """
        starts, chip = occasions.starts(), occasions.chip
        skews, kept = antennas.skews(occasions, self._sample_rate), np.ones(len(starts), bool)
        points, leaks, turn = self._points(occasions, starts, skews, kept)
        clear = np.array([level.has_clear_leak(*antenna) for antenna in zip(points, leaks, strict=True)])
        dropped, astray = _lost(occasions, points, leaks, clear)
        if dropped.any() and not dropped.all():
            kept = ~dropped  # they spoiled the measure of the carrier
            points, leaks, turn = self._points(occasions, starts, skews, kept)
        points[astray], leaks[astray] = 0, 0
        times = (starts[kept] - starts[kept][0]) / chip
        powers, turn_left = clean(points, leaks, times, self._quiet, clear & ~astray)

        some = slice(None, None, max(len(starts) // _EXAMINED, 1))
        noises = _noise_vars(points[..., self._quiet]) / format.SAMPLE_SCALE**2
        samples = np.concatenate(occasions.samples[some], axis=2)
        # A complex sample has the noise of a bit, times the samples in a chip.
        conversion = converter.examine(samples, occasions.page_samples, noises * chip / 2)
        noise_vars = np.maximum(noises[:, 0], conversion.rounding / chip)
        turn += turn_left / chip
        swept = conversion.coarse_steps * 2 * np.pi * abs(turn) * chip * (QUIET_CHIPS[1] - QUIET_CHIPS[0])
        if conversion.coarse_steps and swept < _DITHERED:
            in_points = conversion.rounding * POINTS_PER_CHIP / chip * ~astray
            noise_vars += converter.mask_rounding(points, in_points, int(starts[0])) / POINTS_PER_CHIP
            powers[QUANTISATION] = float(in_points.mean())
        signal = float(np.mean(power(points[:, some].astype(complex))))
        distortion = {cause: each / signal for cause, each in powers.items() if each > _NOTABLE * signal > 0}

        frame = np.zeros((len(points), len(kept), points.shape[2]), np.complex64)
        frame[:, kept] = points * np.float32(1 / format.SAMPLE_SCALE)
        return Reception(
            frame=frame,
            sample=float(starts[0]),
            cfo_hz=turn * self._sample_rate - self._offset_hz,
            clock_ppm=self._clock_ppm(starts, chip),
            noise_var=float(noise_vars.mean()),
            distortion=distortion,
            scheme=occasions.scheme,
            round=occasions.round,
            fault=_fault(conversion, dropped, astray, distortion),
        )

    def _points(
        self, occasions: Occasions, starts: np.ndarray, skews: np.ndarray, kept: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Bring the carrier to rest, and read the occasions that are `kept`.

        Args:
            starts, skews: the (N,) samples at which the commands end, and (A,) how much later at each antenna.

        Returns:
            (A, N, T) points, the (A, N) leaks that they lack, and the carrier's frequency in cycles a sample.
        """
        chip, firsts, starts = occasions.chip, np.array(occasions.firsts)[kept], starts[kept] + occasions.lag
        samples = np.stack([each for each, is_kept in zip(occasions.samples, kept, strict=True) if is_kept], axis=1)
        early, late = (int(starts[0] + chips * chip) - firsts[0] for chips in QUIET_CHIPS)
        quiet = samples[:, :, 0, early:late] + 1j * samples[:, :, 1, early:late]
        turn, dcs, images = carrier.tune(
            quiet, occasions.page.offset_hz / self._sample_rate, BAND_HZ / self._sample_rate
        )
        # The leak goes round the filter, whose ends and rounding would leave some of it among the replies.
        leaks = np.empty(samples.shape[:2], complex)
        for antenna, dc, image, leak in zip(samples, dcs, images, leaks, strict=True):
            bring_to_rest(antenna, dc, image, turn, early, late, leak)

        read, step = _point_filter(round(chip, 1)), chip / POINTS_PER_CHIP
        places = starts - firsts + self._times[0] * chip + skews[:, None]
        points = np.empty((*places.shape, len(self._times)), np.complex64)
        for row in np.ndindex(places.shape):
            points[row] = read(samples[row], places[row], step, len(self._times))
        phases = np.exp(-2j * np.pi * turn * (firsts - firsts[0]))
        points *= phases.astype(np.complex64)[:, None]
        return points, leaks * phases, turn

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


def _noise_vars(quiet: np.ndarray) -> np.ndarray:
    """(A, 2): the noise variance of one bit, by what I and what Q of (A, N, Q) quiet points show."""
    frequencies, powers = quiet_spectrum(np.concatenate([quiet.real, quiet.imag]))
    band = (frequencies >= _NOISE_BAND[0]) & (frequencies <= _NOISE_BAND[1])
    return powers[:, band].mean(axis=1).reshape(2, -1).T / POINTS_PER_BIT


def _lost(
    occasions: Occasions, points: np.ndarray, leaks: np.ndarray, clear: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(N,) the occasions in which the carrier dropped out, and (A,) the antennas at which it did so in most, alone."""
    lost = np.zeros(leaks.shape, bool)
    # Samples of zero do not reach the points, as they stand for the leak.
    is_zero = np.stack(occasions.samples, axis=1) == 0
    zeros = np.count_nonzero(is_zero[:, :, 0] & is_zero[:, :, 1], axis=2)
    for antenna in np.flatnonzero(clear):
        lost[antenna] = level.dropouts(points[antenna], leaks[antenna])
        lost[antenna] |= zeros[antenna] > _SILENT_CHIPS * occasions.chip
    mostly = lost.mean(axis=1) > 0.5
    astray = mostly & (clear & ~mostly).any()
    return lost[~astray].any(axis=0), astray


def _fault(
    conversion: converter.Conversion, dropped: np.ndarray, astray: np.ndarray, distortion: dict[str, float]
) -> str:
    """The gravest of a frame's faults, given the (N,) occasions and the (A,) antennas that were lost."""
    if conversion.is_clipped:
        return converter.CLIPPING
    if conversion.coarse_steps:
        return converter.too_few_bits(conversion.coarse_steps)
    if dropped.any():
        return (
            f"the carrier dropped out while the reader listened: {dropped.sum()} of {len(dropped)} occasions were "
            "lost. A transmitter that runs out of samples does that, so lower the sample rate"
        )
    if astray.any():
        return f"antenna {astray.argmax()} hears the commands at other times than the rest, and was left out"
    if AGC in distortion:
        return "the gain moved after each command: turn the receiver's automatic gain control off"
    return ""

"""From a frame of tags' replies to the samples that a reader would hear: carrier, commands and reflections."""

import math

import numpy as np

from tbra.air.backscatter import format
from tbra.air.backscatter.command_shaper import CommandShaper
from tbra.air.backscatter.lowpass import lowpass
from tbra.air.base import SYMBOL_RATE, check_offset
from tbra.dsp.phasors import spin
from tbra.dsp.resample import split
from tbra.errors import check_real
from tbra.scheme.line_code import GUARD_CHIPS, POINTS_PER_CHIP
from tbra.scheme.reply import POINTS_PER_BIT
from tbra.scheme.scheme import Scheme

LEAK_DB = 45.0

_REACH = 16  # points on each side of the interpolator


class ReplyShaper:
    """Turns the rows of a frame into samples, at the scale of their points."""

    def __init__(self, samples_per_chip: float) -> None:
        self._chip = samples_per_chip
        self._interpolate = lowpass(samples_per_chip / POINTS_PER_CHIP / 2, _REACH, phases=1024)
        self._interpolate(split(np.zeros(2)), 0, 1, 1)  # compile before samples flow

    def add(self, samples: np.ndarray, rows: np.ndarray, ends: np.ndarray) -> None:
        """Add (N, T) points to (n,) complex samples, in the occasions whose commands end at these (N,) samples."""
        step = POINTS_PER_CHIP / self._chip
        count = int(rows.shape[1] / step)
        for row, start in zip(rows, ends + GUARD_CHIPS * self._chip, strict=True):
            first = math.ceil(start)
            occasion = samples[first : first + count]
            occasion += self._interpolate(split(row), (first - start) * step, step, len(occasion))


class BackscatterShaper:
    """Sends a page and triggers on a carrier, adds a frame's replies, and shifts the result up by `offset_hz`.

    A scheme with payloads has a Round before each page, which asks every unread tag to answer.
    The carrier runs on from each call to the next, so one shaper serves one stream.

    Args:
        symbol_rate: chips a second.
        leak_db: the carrier's power over that of a swing of unit gain.
        tari: in seconds. None is 12.5 µs at 250,000 chips a second, and in proportion at other rates.

    Attributes:
        length: the samples in a frame, with its guards.
        warnings: what a user should be told about these settings.
    """

    def __init__(
        self,
        scheme: Scheme,
        sample_rate: float,
        symbol_rate: float = SYMBOL_RATE,
        offset_hz: float = 0.0,
        *,
        leak_db: float = LEAK_DB,
        tari: float | None = None,
    ) -> None:
        self._scheme = scheme
        self._replies = ReplyShaper(format.samples_per_chip(scheme, sample_rate, symbol_rate))
        self._leak = 10 ** (check_real("the leak in dB", leak_db, 0, 100) / 20)
        self._turn, self._sent = check_offset(offset_hz, sample_rate) / sample_rate, 0
        self._limit = math.inf
        commands = CommandShaper(sample_rate, symbol_rate, tari=tari)
        schedule = commands.schedule([scheme])
        self._envelope, (self._ends,) = commands.envelope(schedule), schedule.occasions
        self.length, self.warnings = schedule.length, commands.warnings
        spin(0.0, 1)  # compile before samples flow

    def shape(
        self, frame: np.ndarray, markers: bool = True, amplitude: float = 1.0, peak: float = math.inf
    ) -> np.ndarray:
        """(length,) complex64 samples for N·T points. A frame of zeros only pages.

        Args:
            markers: False leaves the carrier and its commands out.
            amplitude: at 1, a bit of unit gain has the energy of one chip of amplitude 1.
            peak: the amplitude is lowered for this frame if a sample would pass this magnitude.
        """
        rows = np.nan_to_num(np.reshape(frame, self._scheme.frame_shape), posinf=0, neginf=0)
        samples = np.full(self.length, self._leak if markers else 0, np.complex64)
        self._replies.add(samples, rows, self._ends)
        samples *= self._envelope
        # A little under, so that rounding cannot take it over.
        self._limit = 0.999999 * peak / (float(np.abs(samples).max()) or 1) if peak < math.inf else math.inf
        return self._send(samples, amplitude)

    def idle(self, count: int, markers: bool = True, amplitude: float = 1.0, peak: float = math.inf) -> np.ndarray:
        """(count,) complex64: the carrier between frames, as the last frame left it. The rest is as for `shape`."""
        self._limit = min(self._limit, 0.999999 * peak / self._leak)
        return self._send(np.full(count, self._leak if markers else 0, np.complex64), amplitude)

    def _send(self, samples: np.ndarray, amplitude: float) -> np.ndarray:
        samples *= np.float32(min(amplitude * format.SAMPLE_SCALE, self._limit))
        if self._turn:
            samples *= spin(self._turn, len(samples), self._sent)
        self._sent += len(samples)
        return samples


def crowd_amplitude(scheme: Scheme, devices: int, noise_var: float) -> float:
    """An amplitude at which the default leak and a fading crowd seldom pass magnitude 1."""
    # A tag adds 0 or twice its gain, and half of those in an occasion reflect at once.
    power = 2 * devices * scheme.replicas / scheme.occasions + POINTS_PER_BIT * noise_var
    return 1 / (format.SAMPLE_SCALE * (10 ** (LEAK_DB / 20) + 4 * math.sqrt(power) + 4))

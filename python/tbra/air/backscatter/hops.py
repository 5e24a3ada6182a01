"""Following a reader's carrier from channel to channel."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from tbra.dsp.phasors import power

# A look at the spectrum is longer than any notch, so it always shows the carrier. Both count the envelope's points.
_LOOK, _BLOCK = 32, 64
_MIN_BINS = 16  # a stream with fewer is too narrow to hop in
_CHANNEL_HZ = 100e3  # on each side of the tuning: the commands of such a carrier are heard as they are

_CLEAR = 100  # a carrier's power over the median bin's. Noise alone never comes near that
# A channel whose power is below this share of the strongest line's has lost its carrier. More would follow a
# strong neighbour; less would be held by a spur.
_EMPTY = 10**-2.5
_DC_WEIGHT = 1 / 20  # so that a receiver's DC, at a tenth of the carrier's amplitude, does not pass for a carrier


class HopFollower:
    """Tunes to where the carrier is expected while one is there, and otherwise to the strongest line.

    The tuning is chosen once for each block of points, so it does not depend on how the stream is cut.

    Args:
        step: the samples from one point of the envelope to the next.
    """

    def __init__(self, sample_rate: float, offset_hz: float, step: float) -> None:
        self._sample_rate, self._step = sample_rate, step
        self._home = self._tuning = offset_hz
        bins = int(_LOOK * step)
        self._frequencies = fft.fftfreq(bins, 1 / sample_rate)
        self._taper = (np.hanning(bins + 1)[:-1] / bins).astype(np.float32)
        self._dc = np.abs(self._frequencies) < 1.5 * sample_rate / bins
        self._at_home = self._channel(offset_hz)

    def dwells(self, read: Callable[[int, int], np.ndarray], first: int, end: int) -> Iterator[tuple[int, float]]:
        """Cut the points from `first` to `end` where the tuning changes; yield each part's end and tuning in Hz."""
        starts = np.arange(-(-max(first, 1) // _BLOCK) * _BLOCK, end, _BLOCK)
        if len(starts) and len(self._taper) >= _MIN_BINS:
            for block, tuning in self._hops(self._spectra(read, starts)):
                if starts[block] > first:
                    yield int(starts[block]), self._tuning
                self._tuning = tuning
        if end > first:
            yield end, self._tuning

    def _spectra(self, read: Callable[[int, int], np.ndarray], starts: np.ndarray) -> np.ndarray:
        """(blocks, bins): the power about each of these points, summed over the antennas."""
        bins = len(self._taper)
        firsts = (starts * self._step).astype(np.intp) - bins // 2
        windows = np.lib.stride_tricks.sliding_window_view(read(firsts[0], firsts[-1] + bins), bins, axis=2)
        looks = windows[:, :, firsts - firsts[0]] * self._taper
        lines = np.empty(looks[:, 0].shape, np.complex64)
        lines.real, lines.imag = looks[:, 0], looks[:, 1]
        lines = fft.fft(lines, overwrite_x=True)
        spectra = power(lines.astype(complex)).sum(axis=0)
        spectra[:, self._dc] *= _DC_WEIGHT
        return spectra

    def _hops(self, spectra: np.ndarray) -> Iterator[tuple[int, float]]:
        """Each block at which the tuning must change, and to what. The caller sets it before it asks for the next."""
        # Where an offset keeps the carrier away from DC, it is found beside a DC of any size.
        lines = spectra if self._at_home[0] else spectra * ~self._dc
        is_home = self._at_home[lines.argmax(axis=1)]
        if self._tuning == self._home and is_home.all():
            return
        floors, peaks = _CLEAR * np.median(spectra, axis=1), spectra.max(axis=1)
        is_home &= lines.max(axis=1) > floors
        block = 0
        while True:
            is_empty = spectra[block:, self._channel(self._tuning)].max(axis=1) < _EMPTY * peaks[block:]
            due = np.where(is_home[block:], self._tuning != self._home, is_empty & (peaks > floors)[block:])
            if not due.any():
                return
            block += int(due.argmax())
            yield block, self._home if is_home[block] else float(self._frequencies[spectra[block].argmax()])
            block += 1

    def _channel(self, tuning: float) -> np.ndarray:
        """(bins,): which of them lie in the channel about this frequency."""
        away = (self._frequencies - tuning + self._sample_rate / 2) % self._sample_rate - self._sample_rate / 2
        return np.abs(away) <= _CHANNEL_HZ

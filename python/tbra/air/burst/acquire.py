"""From the samples of one burst to its corrected frame."""

import math
from dataclasses import replace

import numpy as np

from tbra.air.base import Reception
from tbra.air.burst import equaliser
from tbra.air.burst.baseband import REACH, FrontEnd
from tbra.air.burst.carrier import carrier_offset
from tbra.air.burst.format import MARKER_LENGTH, MAX_CLOCK_PPM, head_marker
from tbra.air.burst.frames import SILENCE, Burst, read_frames
from tbra.air.burst.image import find_image, remove_image
from tbra.air.burst.markers import find_tail, measure
from tbra.air.burst.residual import LAGS, ResidualSplitter
from tbra.air.burst.search import Marker
from tbra.air.burst.tone_fit import remove_tones
from tbra.air.burst.tones import STRONG, hints_at_tones, strong_tones
from tbra.dsp.phasors import spin
from tbra.dsp.pulse import SPAN
from tbra.scheme.scheme import Scheme

_IN_BAND = 0.75  # symbol rates from the carrier within which DC passes the matched filter

ECHO, IMAGE, TONES = "echo or filter", "I/Q imbalance", "tones or pulses"  # the causes of distortion


class Acquirer:
    """Measures time, clock and carrier on a burst's markers, and reads the frame between them.

    Tones, an I/Q image and an echo are each undone only if the markers show them, so an ideal link pays for the
    tests alone. The tail's last symbols are not used, so a stream may end on a burst's last symbol.
    """

    def __init__(self, scheme: Scheme, ratio: float, symbol_rate: float) -> None:
        self._scheme, self._ratio, self._symbol_rate = scheme, ratio, symbol_rate
        self._distance = scheme.frame_length + MARKER_LENGTH
        self._slack = math.ceil(1.5e-6 * MAX_CLOCK_PPM * self._distance + 0.5)
        self._tail = head_marker()[::-1][: MARKER_LENGTH - SPAN - REACH - LAGS - 2 * self._slack - 3]
        self._front = FrontEnd(ratio, self._distance + self._slack + len(self._tail) + REACH + LAGS)
        self._splitter = ResidualSplitter(head_marker(), self._tail)
        first, end = self._front.extent(0)
        self._locate(np.zeros((1, 2, end - first), np.float32), -first, 0, np.zeros(1))  # compile before samples flow

    def extent(self, head: Marker) -> tuple[int, int]:
        """The first sample that this burst needs, and one past its last."""
        return self._front.extent(head.sample)

    def acquire(self, head: Marker, signals: np.ndarray) -> Reception | None:
        """The burst in the (A, 2, n) samples of `extent(head)`, as an (A, N, T) frame; None if it has no tail."""
        start = head.sample - self.extent(head)[0]
        silence = signals[..., round(start - SILENCE * self._ratio) : round(start - SPAN * self._ratio)]
        squelched = np.array([2 * np.count_nonzero(each) < each.size for each in silence])
        means = signals[..., round(start) :].sum(axis=2, keepdims=True) / np.float32(signals.shape[2] - round(start))
        signals = signals - means
        scales = np.maximum(np.maximum(signals.max(axis=(1, 2)), -signals.min(axis=(1, 2))), 1e-35)
        signals *= 1 / scales[:, None, None]
        dc_powers = np.sum((means[..., 0] / scales[:, None].astype(float)) ** 2, axis=1)

        if (burst := self._locate(signals, start, head.cfo, dc_powers)) is None:
            return None
        # An image beyond the band's edge comes back in at the other.
        apart = (2 * head.cfo + self._ratio / 2) % self._ratio - self._ratio / 2
        betas, shares = find_image(self._splitter, burst.fits, burst.residual, apart, -start / self._ratio)
        if betas.any() and (balanced := self._locate(remove_image(signals, betas), start, head.cfo, dc_powers)):
            burst = replace(balanced, taken_out=balanced.taken_out | {IMAGE: shares})
        if burst.residual.isi_shares.any():
            burst = self._equalise(burst)
        return self._reception(head, burst, scales.astype(float), squelched)

    def _locate(self, signals: np.ndarray, start: float, cfo: float, dc_powers: np.ndarray) -> Burst | None:
        """Filter the samples, take strong tones out, and measure both markers. The head is near sample `start`."""
        band = self._front(signals, start, cfo)
        tones, removed, taken_out = [-cfo] if abs(cfo) < _IN_BAND else [], None, {}
        head = measure(band, 0, head_marker(), tones)
        if hinted := hints_at_tones(head):
            # Strong DC may be a carrier, and no steadier than one.
            strong = strong_tones(band, -cfo)
            if strong or (tones and np.any(dc_powers > STRONG * band.marker_powers)):
                tones = strong + tones
                band, removed, taken_out[TONES] = remove_tones(band, tones)
                head = measure(band, 0, head_marker(), tones)
        tail_start = find_tail(band, head, self._tail, head.start + self._distance, self._slack)
        if tail_start is None:
            return None
        fits = head, measure(band, tail_start, self._tail, tones)
        return Burst(band, tones, removed, hinted, fits, self._splitter(fits), taken_out)

    def _equalise(self, burst: Burst) -> Burst:
        taps = equaliser.train(burst.band, self._splitter, burst.fits, burst.residual, burst.tones)
        band, removed = equaliser.equalise(burst.band, taps), burst.removed
        if removed:
            removed = replace(removed, factors=removed.factors * equaliser.response(taps, burst.tones)[:, None])
        head, tail = (measure(band, fit.start, fit.symbols, burst.tones) for fit in burst.fits)
        taken_out = burst.taken_out | {ECHO: burst.residual.isi_shares}
        return Burst(band, burst.tones, removed, True, (head, tail), self._splitter((head, tail)), taken_out)

    def _reception(self, marker: Marker, burst: Burst, scales: np.ndarray, squelched: np.ndarray) -> Reception:
        (head, tail), residual, scheme = burst.fits, burst.residual, self._scheme
        apart = self._distance + (len(self._tail) - MARKER_LENGTH) / 2
        step = (tail.time - head.time) / apart
        start = head.time - (MARKER_LENGTH - 1) / 2 * step
        frames, noise_vars = read_frames(burst, scheme, start, step, squelched)

        cfo = carrier_offset(burst.fits, apart, residual.phase_var, frames, residual.noise_vars, scheme.replicas)
        # One phase for all antennas, so that their differences stay.
        phase = np.exp(-1j * np.angle(head.gains[residual.snrs.argmax()]))
        turning = spin(-cfo, scheme.frame_length, (MARKER_LENGTH + 1) / 2).reshape(scheme.frame_shape)
        shares = {cause: np.average(each, weights=residual.snrs) for cause, each in burst.taken_out.items()}
        return Reception(
            frame=(frames * turning * (phase * scales[:, None, None])).astype(np.complex64),
            sample=marker.sample + start * self._ratio,
            cfo_hz=(marker.cfo + cfo / step) * self._symbol_rate,
            clock_ppm=(step - 1) * 1e6,
            noise_var=float(np.mean(noise_vars * scales**2)),
            distortion={cause: float(share) for cause, share in shares.items() if share},
            scheme=scheme,
        )

"""Keeping an eye on a live receiver."""

import time
from typing import Any

from tbra import InputError
from tbra_cli import console

SILENCE = 5.0  # seconds without a sample after which the radio has failed
OVERFLOW = "the radio overflowed, and lost samples: lower --rate, or free the processor"
_CLIPPING = 1e-4  # of the samples at full scale. A burst is about a tenth of the time.


class Silence:
    """Notices that a radio has stopped giving samples."""

    def __init__(self) -> None:
        self._last_sample, self._samples, self._is_silent = time.monotonic(), 0, False

    def look(self, samples: int) -> bool:
        """Take the count of samples so far. Returns whether the radio has fallen silent."""
        if samples > self._samples:
            self._last_sample, self._samples = time.monotonic(), samples
        self._is_silent = time.monotonic() - self._last_sample > SILENCE
        return self._is_silent

    def raise_failure(self) -> None:
        """Say so, if it has."""
        if self._is_silent:
            raise InputError(f"the radio gave no samples for {SILENCE:g} s: check its cable")


class Watch:
    """Warns once of each kind of trouble in a Reader, and counts the `seconds` since it was made."""

    def __init__(self, reader: Any) -> None:
        self._reader, self._start = reader, time.monotonic()
        self._samples = self._full_scale = 0
        self._warned: set[str] = set()
        self.seconds, self.silence = 0.0, Silence()

    def look(self) -> bool:
        """Returns whether the radio has fallen silent."""
        counts = self._reader.sync.counts
        samples, full_scale = counts.samples, counts.full_scale_samples
        clipping = full_scale - self._full_scale > _CLIPPING * (samples - self._samples)
        for trouble, text in (
            (clipping, "the radio is clipping: add attenuation, or lower its gain, which does not protect its port"),
            (counts.gaps, OVERFLOW),
            (self._reader.decoder.dropped, "decoding is falling behind, so frames are dropped: send fewer a second"),
        ):
            if trouble and text not in self._warned:
                self._warned.add(text)
                console.warn(text)
        self._samples, self._full_scale, self.seconds = samples, full_scale, time.monotonic() - self._start
        return self.silence.look(samples)

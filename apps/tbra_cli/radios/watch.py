"""Keeping an eye on a live Reader."""

import time
from typing import Any

from tbra_cli import console

SILENCE = 5.0  # seconds without a sample after which the radio has failed
_CLIPPING = 1e-4  # of the samples at full scale. A burst is about a tenth of the time.


class Watch:
    """Warns once of each kind of trouble, and counts the `seconds` since it was made."""

    def __init__(self, reader: Any) -> None:
        self._reader = reader
        self._start = self._last_sample = time.monotonic()
        self._samples = self._full_scale = 0
        self._warned: set[str] = set()
        self.seconds, self.silent = 0.0, False

    def look(self) -> bool:
        """Returns whether the radio has fallen silent."""
        now, counts = time.monotonic(), self._reader.sync.counts
        samples, full_scale = counts.samples, counts.full_scale_samples
        clipping = full_scale - self._full_scale > _CLIPPING * (samples - self._samples)
        for trouble, text in (
            (clipping, "the radio is clipping: add attenuation, or lower its gain, which does not protect its port"),
            (counts.gaps, "the radio overflowed, and lost samples: lower --rate, or free the processor"),
            (self._reader.decoder.dropped, "decoding is falling behind, so frames are dropped: send fewer a second"),
        ):
            if trouble and text not in self._warned:
                self._warned.add(text)
                console.warn(text)
        if samples > self._samples:
            self._last_sample = now
        self._samples, self._full_scale = samples, full_scale
        self.seconds, self.silent = now - self._start, now - self._last_sample > SILENCE
        return self.silent

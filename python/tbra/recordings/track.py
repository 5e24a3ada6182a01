"""The samples of one file. A recording has one such track, or one for each antenna."""

import hashlib
import logging
import os
from collections.abc import Iterator

import numpy as np

from tbra import limits
from tbra.errors import InputError
from tbra.recordings.foreign import HEAD, refuse_foreign
from tbra.recordings.layout import Layout
from tbra.recordings.plausibility import check_format
from tbra.recordings.raw import INSPECT, rate_in_name
from tbra.recordings.samples import FORMATS, FormatError, SampleFormat

log = logging.getLogger("tbra")

_EMPTY = "it is empty: there is not one whole sample"


class Track:
    """A layout whose format is settled.

    Attributes:
        name: for messages.
        channels: those that are read, counted from the file's first.
    """

    def __init__(self, name: str, layout: Layout, given: SampleFormat | None) -> None:
        if not (found := given or layout.format):
            raise FormatError(f"its sample format is unknown: give --format, one of {FORMATS}. {INSPECT}")
        if not 1 <= layout.channels <= limits.MAX_CHANNELS:
            raise InputError(f"it has {layout.channels} channels; the reader takes 1 to {limits.MAX_CHANNELS}")
        self.name, self.layout, self.format = name, layout, found
        self.channels: list[int] = []

    def rate(self) -> tuple[float, str]:
        """The sample rate in Hz, and where it was taken from."""
        if self.layout.sample_rate:
            return self.layout.sample_rate, self.layout.origin
        return rate_in_name(os.path.basename(self.name)), "the file's name"

    def measure(self) -> int | None:
        """The length in samples; None for a pipe."""
        size, spans = self.layout.source.size, self.layout.spans
        if size is None:
            return None
        held = sum(max(min(size - start, size if length is None else length), 0) for start, length in spans)
        if held < self._stride:
            raise InputError(_EMPTY)
        if any(length and start + length > size for start, length in spans):
            log.warning("%s is shorter than its header says: it was cut", self.name)
        return held // self._stride

    def verify(self) -> None:
        """Check the checksum, if there is one."""
        if not self.layout.checksum:
            return
        (expected, span), digest = self.layout.checksum, hashlib.sha512()
        for data in self.layout.source.read([span]):
            digest.update(data)
        if digest.hexdigest() != expected:
            raise InputError(
                "the samples fail the core:sha512 checksum: they were cut or changed; --no-checksum decodes them anyway"
            )

    def pieces(self, warn: bool = True) -> Iterator[np.ndarray]:
        """(channels, n) complex64 samples. A silent pipe gives empty pieces."""
        rest, has_begun, format_is_checked = b"", False, False
        for data in self.layout.source.read(self.layout.spans):
            if not has_begun and self.layout.source.size is None:
                refuse_foreign(data[:HEAD])
            data = rest + data
            count = len(data) // self._stride
            rest, has_begun = data[count * self._stride :], has_begun or count > 0
            rows = self._rows(data, count)
            format_is_checked = format_is_checked or check_format(self.format, rows)
            yield self.format.to_complex(rows).reshape(len(self.channels), count)
        if not has_begun:
            raise InputError(_EMPTY)
        if rest and warn:
            log.warning("%s is cut in mid-sample: its last %d byte(s) were left out", self.name, len(rest))

    @property
    def _stride(self) -> int:
        return 2 * self.format.width * self.layout.channels

    def _rows(self, data: bytes, count: int) -> np.ndarray:
        """(channels·count, bytes a sample): the first `count` samples of each chosen channel in turn."""
        width = 2 * self.format.width
        samples = np.frombuffer(data, f"V{width}", count * self.layout.channels)
        chosen = samples.reshape(count, self.layout.channels).T[self.channels]
        return np.ascontiguousarray(chosen).view(np.uint8).reshape(-1, width)

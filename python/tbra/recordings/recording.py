"""A recording that is open for reading."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from tbra.air.base import SYMBOL_RATE, check_offset
from tbra.errors import InputError, SettingError, check_real
from tbra.recordings.antennas import shared_captures, shared_signal
from tbra.recordings.sample_files import Name, SampleFiles
from tbra.recordings.signal import check_rates, settings
from tbra.recordings.skew import aligned, measure_skews
from tbra.recordings.sources import naming_errors
from tbra.scheme.scheme import Scheme

OPENING = 2**23  # samples in which a first frame is looked for


class Recording:
    """A file of samples, read a piece at a time. Arguments override what the file says.

    It may be SigMF, raw samples, IQ WAV, `.npy`, SDRangel's `.sdriq`, or from GNU Radio's File Meta Sink.

    Args:
        name: a path, or "-" for standard input; or several paths, one for each antenna.
        sample_format: such as "cf32", "cs16", "cs8", "cu8", or a SigMF datatype.
        sample_rate: in Hz.
        channel: one or several, counted from 0, to be used as antennas; all by default.
        verify: check the metadata's checksum before reading.
        interleaved: the channels in a file that does not say how many it has.
        signal: any of symbol_rate, offset_hz and the fields of `Scheme`.

    Attributes:
        sample_rate, symbol_rate, offset_hz: in Hz.
        sample_format: its name.
        format_origin, rate_origin: where each was taken from, such as "the file's name".
        scheme: of the frames, unless a Round gives another.
        names_scheme: False if that is only the default, as neither the file nor the caller names any part of it.
        antennas: A, the channels that are read.
        captures: a (first sample, time) for each run with no samples lost. A time is (seconds, fraction), or None.
        length: in samples; None for a pipe.
        skews: (A,) the samples by which `align` has moved each antenna earlier.
        position: the samples read so far.

    Example:
        >>> import numpy as np, tbra, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.ones(1000, np.complex64).tofile(f"{folder}/take_2Msps.cf32")
        ...     recording = tbra.Recording(f"{folder}/take_2Msps.cf32")
        ...     samples = np.concatenate(list(recording.pieces()), axis=-1)
        >>> samples.shape, recording.sample_rate, recording.rate_origin
        ((1000,), 2000000.0, "the file's name")
    """

    def __init__(
        self,
        name: Name | Sequence[Name],
        sample_format: str | None = None,
        sample_rate: float | None = None,
        channel: int | Iterable[int] | None = None,
        verify: bool = True,
        *,
        interleaved: int | None = None,
        **signal: Any,
    ) -> None:
        self._files = files = SampleFiles(name, sample_format, channel, interleaved)
        self.name, self.antennas, self.length = files.name, files.antennas, files.length
        self.sample_format, self.format_origin = files.sample_format, files.format_origin
        self.position, self.skews, self._verify = 0, [0] * self.antennas, verify
        with naming_errors(self.name):
            rate, self.rate_origin = files.rate() if sample_rate is None else (sample_rate, "--rate")
            self.sample_rate = check_real("the sample rate", rate, 0)
            self._describe_signal(signal, from_file=not signal and sample_rate is None)
            self.captures = shared_captures(files.tracks, self.sample_rate, self.length)

    def __str__(self) -> str:
        rate = f"{self.sample_rate:.10g} Hz (from {self.rate_origin})"
        return f"{self.name}: {self.sample_format} (from {self.format_origin}) at {rate}"

    def pieces(self) -> Iterator[np.ndarray]:
        """The samples, as complex64 pieces: (n,), or (A, n) from several antennas. A silent pipe gives empty ones."""
        if self._verify:
            self._files.verify()
        pieces = self._files.pieces()
        for piece in aligned(pieces, self.skews) if any(self.skews) else pieces:
            self.position += piece.shape[1]
            yield piece if self.antennas > 1 else piece[0]

    def align(self) -> None:
        """Find how far apart the antennas hear the first frames, so that `pieces` moves them together.

        A pipe cannot be read twice, and is left as it is.
        """
        if self.antennas > 1 and self.length is not None:
            rates = self.sample_rate, self.symbol_rate, self.offset_hz
            self.skews = measure_skews(self._files.pieces(OPENING), self.antennas, self.scheme, *rates)

    def _describe_signal(self, given: dict[str, Any], from_file: bool) -> None:
        signal = settings(shared_signal(self._files.tracks, given), given)
        try:
            self.symbol_rate, offset_hz = signal.pop("symbol_rate", SYMBOL_RATE), signal.pop("offset_hz", 0.0)
            self.scheme, self.names_scheme = Scheme(**signal), bool(signal)
            self._check_rate()
            self.offset_hz = check_offset(offset_hz, self.sample_rate)
        except SettingError as error:
            raise InputError(str(error)) if from_file else error from None

    def _check_rate(self) -> None:
        try:
            check_rates(self.scheme, self.sample_rate, self.symbol_rate)
        except SettingError as error:
            tags = "" if self.scheme.is_backscatter else "; for a reader's carrier and tags, give --air backscatter"
            raise SettingError(f"{error} (the sample rate is from {self.rate_origin}{tags})") from None

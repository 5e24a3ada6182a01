"""Opening a capture of which little may be known, and reading as much of it as is asked for."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tbra.errors import InputError
from tbra.inspection.interleaving import likely_channels
from tbra.inspection.storage import likeliest_format
from tbra.recordings.locate import locate
from tbra.recordings.sample_files import Name, SampleFiles, listed
from tbra.recordings.samples import FormatError, SampleFormat
from tbra.recordings.sources import File, Source, Span, naming_errors

_FIRST, _LONGEST = 2**19, 2**23  # samples in a stretch, over all antennas for the latter
_LOOK = 2**22  # bytes from which the format is told
_PIPE_BYTES = 2**25  # taken from a pipe, which need not end
_LARGEST = 1e15  # of a sample: sums of squares must fit in single precision


class Capture:
    """Files whose sample format and interleaving are found from the samples, where nothing else gives them.

    Attributes:
        files: as they are read.
        sample_format, interleaved: what has to be said to read them so; None if they say it themselves.
        format_origin: as for a `Recording`.
        is_split_by_guess: whether only the look of the samples speaks for `interleaved`.
    """

    def __init__(
        self,
        names: Sequence[str],
        sample_format: str | None,
        channel: int | Iterable[int] | None,
        interleaved: int | None,
    ) -> None:
        self._names, self._channel = names, channel
        self.sample_format, self.interleaved = sample_format, interleaved
        try:
            first = self._open()
            self.format_origin = self.files.format_origin
        except FormatError:
            self.sample_format, self.format_origin = str(_guess_format(names[0])), "the look of the samples"
            first = self._open()
        self.is_split_by_guess = interleaved is None and self.files.channels == 1 and likely_channels(first[0]) > 1
        if self.is_split_by_guess:
            self.split(likely_channels(first[0]))

    def split(self, interleaved: int | None) -> None:
        """Read the file as so many interleaved channels from now on."""
        self.interleaved = interleaved
        self._open()

    def stretches(self) -> Iterator[tuple[int, np.ndarray]]:
        """Ever longer (A, n) stretches from the start, then ones that overlap by half; each after its first sample."""
        first, length, longest = 0, _FIRST, _LONGEST // self.files.antennas
        held: list[np.ndarray] = []
        count = is_new = 0
        for piece in self.files.pieces():
            held.append(np.where(np.abs(piece) < _LARGEST, piece, 0))
            count, is_new = count + piece.shape[1], True
            if count >= length:
                yield first, (samples := np.hstack(held))
                dropped = count // 2 if length == longest else 0
                held, first, count = [samples[:, dropped:]], first + dropped, count - dropped
                length, is_new = min(4 * length, longest), False
        if is_new:
            yield first, np.hstack(held)

    def _open(self) -> np.ndarray:
        """Returns the first (A, n) samples, whose reading also checks their format."""
        self.files = SampleFiles(self._names, self.sample_format, self._channel, self.interleaved)
        return np.hstack(list(self.files.pieces(_FIRST)))


@contextmanager
def as_files(name: Name | Sequence[Name]) -> Iterator[list[str]]:
    """The names, with each pipe replaced by a file that holds its start: the samples are read more than once."""
    with tempfile.TemporaryDirectory() as folder:
        names = listed(name)
        for index, each in enumerate(names):
            path = None if each == "-" else Path(each)
            if path is None or path.is_fifo() or path.is_char_device():
                copy = Path(folder, str(index), path.name if path else "standard input")
                copy.parent.mkdir()
                with naming_errors(copy.name):
                    copy.write_bytes(_start_of(File(path), [(0, None)], _PIPE_BYTES))
                names[index] = str(copy)
        try:
            yield names
        except InputError as error:
            text = str(error)
            for index in range(len(names)):
                text = text.replace(f"{folder}/{index}/", "")
            raise InputError(text) from None


def _guess_format(name: str) -> SampleFormat:
    with naming_errors(name):
        layout = locate(name, SampleFormat("i", 1))[0]  # any format gives the place of the bytes
        return likeliest_format(_start_of(layout.source, layout.spans, _LOOK))


def _start_of(source: Source, spans: list[Span], most: int) -> bytes:
    data = bytearray()
    for piece in source.read(spans):
        data += piece
        if len(data) >= most:
            break
    return bytes(data[:most])

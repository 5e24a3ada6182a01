"""Recording Source."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio.tbra._stream import StreamBlock, Tags

from tbra.errors import InputError
from tbra.recordings.recording import Recording
from tbra.recordings.sample_files import Name


class recording_source(StreamBlock):
    """Plays a recording once, with an output for each channel that is read.

    It tags as a radio does: `rx_rate`, and `rx_time` if the file has it, at the start and after each gap. Antennas
    that are out of step are aligned.

    Args:
        name: a path, or one for each antenna.
        antennas: the outputs that the flowgraph expects; None for as many as there are.
        options: as for `tbra.Recording`.

    Attributes:
        recording: with the scheme and the rates that the file gives.

    Example:
        >>> import numpy as np, tempfile
        >>> from gnuradio import tbra
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/take.npy", np.ones((1000, 2), complex))
        ...     source = tbra.recording_source(f"{folder}/take.npy", sample_rate=1e6)
        >>> source.recording.antennas
        2
    """

    def __init__(self, name: Name | Sequence[Name], *, antennas: int | None = None, **options: Any) -> None:
        recording = Recording(name, **options)
        if antennas not in (None, recording.antennas):
            raise InputError(
                f"{recording.name} gives {recording.antennas} channel(s), and the block has {antennas} output(s): "
                f"choose its channels, or set antennas to {recording.antennas}"
            )
        super().__init__("Recording Source", reads=0, writes=recording.antennas)
        recording.align()
        self.recording = recording
        self._pieces = recording.pieces()
        self._captures = deque(recording.captures)

    def _produce(self) -> bool:
        first = self.recording.position
        samples = next(self._pieces, None)
        if samples is None:
            return False
        tags: Tags = {}
        while self._captures and self._captures[0].sample < self.recording.position:
            start, time = self._captures.popleft()
            before, samples = np.split(samples, [start - first], axis=-1)
            self._emit(before, tags)
            first, tags = start, {"rx_rate": self.recording.sample_rate} | ({"rx_time": time} if time else {})
        self._emit(samples, tags)
        return True

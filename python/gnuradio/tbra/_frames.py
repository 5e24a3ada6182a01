"""The base of blocks that read a stream of frames."""

from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio.tbra._stream import StreamBlock, Tags

from tbra.errors import InputError
from tbra.scheme.scheme import Scheme, checked_scheme


class FrameBlock(StreamBlock):
    """Gathers N·T symbols from each `frame` tag on. A stream without that tag is frames back to back."""

    def __init__(
        self, name: str, scheme: Scheme | None, *, reads: int, writes: int, outputs: Sequence[str] = ()
    ) -> None:
        super().__init__(name, reads=reads, writes=writes, outputs=outputs)
        self.scheme = checked_scheme(scheme)
        self._ports = (reads,) if reads > 1 else ()
        self._symbols = np.zeros((*self._ports, self.scheme.frame_length), np.complex64)
        self._tags: Tags | None = {}  # of the frame that is being gathered; None between frames
        self._tagged = False
        self._filled = self._frames = 0

    def _on_frame(self, symbols: np.ndarray, frame: int, tags: Tags) -> None:
        """Handle the (N·T,) symbols of frame number `frame`, or (A, N·T). Its tags hold `frame` too."""
        raise NotImplementedError

    def _length_of(self, tags: Tags) -> int:
        """The symbols in a frame that begins with these tags. An `InputError` skips the frame."""
        return self.scheme.frame_length

    def _restart(self, unlocked: bool) -> None:
        super()._restart(unlocked)
        self._tags, self._filled = None if self._tagged else {}, 0  # the rest of this frame was lost

    def _take(self, items: np.ndarray, tags: Tags) -> None:
        if "frame" in tags:
            self._guard(lambda: self._open(tags), skips=True)
        while items.size and self._tags is not None:
            length = self._symbols.shape[-1]
            count = min(items.shape[-1], length - self._filled)
            self._symbols[..., self._filled : self._filled + count] = items[..., :count]
            items, self._filled = items[..., count:], self._filled + count
            if self._filled == length:
                number = pmt.to_python(self._tags.get("frame", pmt.PMT_NIL))
                frame = number if type(number) is int and number >= 0 else self._frames
                self._on_frame(self._symbols.copy(), frame, self._tags | {"frame": frame})
                self._tags, self._filled, self._frames = None if self._tagged else {}, 0, self._frames + 1

    def _open(self, tags: Tags) -> None:
        """Begin a frame at its `frame` tag."""
        if self._tagged and self._filled:
            self._skip(InputError(f"a frame ended after {self._filled} of {self._symbols.shape[-1]} symbols"))
        self._tags, self._tagged, self._filled = None, True, 0
        self._symbols = np.zeros((*self._ports, self._length_of(tags)), np.complex64)
        self._tags = tags

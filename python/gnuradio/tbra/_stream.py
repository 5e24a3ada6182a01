"""Bases for blocks with stream ports, whose results do not depend on how the scheduler cuts the stream."""

from collections import deque
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pmt
from gnuradio import gr  # type: ignore[attr-defined]
from gnuradio.tbra import _runtime
from gnuradio.tbra._block import Block
from gnuradio.tbra._messages import to_pmt

from tbra.errors import InputError
from tbra.scheme.scheme import Scheme, checked_scheme

_DONE = -1
_BUFFER = 1 << 16  # items. GNU Radio's default is less than a burst, and every call takes the GIL.

Tags = dict[str, Any]


class StreamBlock(Block):
    """Takes all the input it is offered, and hands queued output on as room allows."""

    def __init__(
        self, name: str, *, reads: bool, writes: bool, outputs: Sequence[str] = (), buffer: int = _BUFFER
    ) -> None:
        super().__init__(name, [np.complex64] * reads, [np.complex64] * writes, outputs)
        self._queue: deque[tuple[np.ndarray, Tags]] = deque()
        self._writes = writes
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if writes:
            self.set_min_output_buffer(0, buffer)

    def stop(self) -> bool:
        if self._writes:
            self.set_max_output_buffer(0, -1)  # or a second run takes the first one's default as a limit
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing keeps the block running after its input has ended, until the queue is empty.
        return [0 if self._queue else 1] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            if self.aborted:
                return _DONE
            if not self._queue:
                if input_items:
                    self._read(input_items[0])
                elif not self._produce():
                    return _DONE
            return self._write(output_items[0]) if output_items else 0
        except BaseException as error:
            _runtime.fail(self, error)
            return _DONE

    def _take(self, items: np.ndarray, tags: Tags) -> None:
        """Handle input. The tags, as PMT values, are on its first item; the array is only on loan."""

    def _produce(self) -> bool:
        """Queue a source's next output. Returns False at the end."""
        return True

    def _emit(self, items: np.ndarray, tags: Tags | None = None) -> None:
        """Queue output, with tags on its first item."""
        if len(items):
            self._queue.append((items, tags or {}))

    def _read(self, items: np.ndarray) -> None:
        first = self.nitems_read(0)
        found = sorted(self.get_tags_in_range(0, first, first + len(items)), key=lambda tag: tag.offset)
        marks: dict[int, Tags] = {0: {}}
        marks |= {
            offset - first: {str(tag.key): tag.value for tag in tags}
            for offset, tags in groupby(found, lambda tag: tag.offset)
        }
        for (start, tags), end in zip(marks.items(), [*list(marks)[1:], len(items)], strict=True):
            self._take(items[start:end], tags)
        self.consume(0, len(items))

    def _write(self, out: np.ndarray) -> int:
        written = 0
        while self._queue and written < len(out):
            items, tags = self._queue.popleft()
            for key, value in tags.items():
                self.add_item_tag(0, self.nitems_written(0) + written, pmt.intern(key), to_pmt(value))
            count = min(len(items), len(out) - written)
            out[written : written + count] = items[:count]
            written += count
            if count < len(items):
                self._queue.appendleft((items[count:], {}))
        return written


class FrameBlock(StreamBlock):
    """Gathers N·T symbols from each `frame` tag on. A stream without that tag is frames back to back."""

    def __init__(self, name: str, scheme: Scheme | None, *, writes: bool, outputs: Sequence[str] = ()) -> None:
        super().__init__(name, reads=True, writes=writes, outputs=outputs)
        self.scheme = checked_scheme(scheme)
        self._symbols = np.zeros(self.scheme.frame_length, np.complex64)
        self._tags: Tags | None = {}
        self._tagged = False
        self._filled = self._frames = 0

    def _on_frame(self, symbols: np.ndarray, frame: int, tags: Tags) -> None:
        """Handle the (N·T,) symbols of frame number `frame`. Its tags hold `frame` too."""
        raise NotImplementedError

    def _take(self, items: np.ndarray, tags: Tags) -> None:
        if "frame" in tags:
            if self._tagged and self._filled:
                self._skip(InputError(f"a frame ended after {self._filled} of {len(self._symbols)} symbols"))
            self._tags, self._tagged, self._filled = tags, True, 0
        while len(items) and self._tags is not None:
            count = min(len(items), len(self._symbols) - self._filled)
            self._symbols[self._filled : self._filled + count] = items[:count]
            items, self._filled = items[count:], self._filled + count
            if self._filled == len(self._symbols):
                number = pmt.to_python(self._tags.get("frame", pmt.PMT_NIL))
                frame = number if type(number) is int and number >= 0 else self._frames
                self._on_frame(self._symbols.copy(), frame, self._tags | {"frame": frame})
                self._tags, self._filled, self._frames = None if self._tagged else {}, 0, self._frames + 1

"""Tags between the simulated radio's transmitter and its receiver. They hear what it really sent."""

import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

_PLAIN = 4e-3  # seconds of plain carrier after which no command or frame is still open
_LEVEL = 0.9  # the leak at the receiver, over the carrier at the transmitter
_POLL = 5e-3  # seconds


@contextmanager
def room(tags, folder, sample_rate, antennas=1):
    """While it lasts, `tags(samples)` answers what appears in the file `air`. Gives the radio's settings for that."""
    sent, heard = Path(folder, "air"), {f"air{antenna}": Path(folder, f"air{antenna}") for antenna in range(antennas)}
    ended, failures = threading.Event(), []

    def answer(source, sinks):
        held, plain = [], _Plain(round(_PLAIN * sample_rate))
        while not ended.is_set():
            whole = (sent.stat().st_size - source.tell()) // 8 * 8
            if not whole:
                time.sleep(_POLL)
                continue
            samples = np.frombuffer(source.read(whole), np.complex64)
            if cut := plain.last_cut(samples):
                rows = np.atleast_2d(tags(np.concatenate([*held, samples[:cut]])))
                for sink, row in zip(sinks, rows, strict=True):
                    sink.write((row * _LEVEL).astype(np.complex64).tobytes())
                    sink.flush()
                held = []
            held.append(samples[cut:])

    def guarded(*files):
        try:
            answer(*files)
        except Exception as error:
            failures.append(error)

    sent.touch()
    with ExitStack() as stack:
        files = stack.enter_context(sent.open("rb")), [stack.enter_context(path.open("wb")) for path in heard.values()]
        thread = threading.Thread(target=guarded, args=files)
        thread.start()
        try:
            yield {"follow": 2, **heard}
        finally:
            ended.set()
            thread.join()
            if failures:
                raise failures[0]


class _Plain:
    """Finds where a stream may be cut: after so many samples without a notch."""

    def __init__(self, length):
        self._length, self._last_notch = length, -length

    def last_cut(self, samples):
        """The last such place in the next samples, or 0. It keeps clear of their end, where a notch may begin."""
        margin = self._length // 64
        notches = np.concatenate([[self._last_notch], np.flatnonzero(np.abs(samples) < 0.6), [len(samples)]])
        self._last_notch = notches[-2] - len(samples)
        ends = notches[1:][np.diff(notches) > self._length + margin]
        return max(int(ends[-1]) - margin, 0) if len(ends) else 0

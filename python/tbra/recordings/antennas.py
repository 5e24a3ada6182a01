"""Taking several files as the antennas of one reader."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from tbra.errors import InputError
from tbra.recordings.captures import Capture, captures_of, seconds_between
from tbra.recordings.track import Track

_SAME_FREQUENCY = 1.0  # Hz: a radio reports what it was tuned to, within rounding


def shared_signal(tracks: Sequence[Track], given: Iterable[str]) -> dict[str, Any]:
    """The `tbra:` keys of all tracks, if they can be antennas of one reader. The caller has `given` some keys."""
    tunings = sorted(each.layout.frequency for each in tracks if each.layout.frequency is not None)
    if tunings and tunings[-1] - tunings[0] > _SAME_FREQUENCY:
        raise differing("frequency", f"{tunings[0]:.10g} and {tunings[-1]:.10g} Hz")
    signal: dict[str, Any] = {}
    for key, value in (item for track in tracks for item in track.layout.signal.items()):
        if signal.setdefault(key, value) != value and len(tracks) > 1 and key not in given:
            raise differing(f"tbra:{key}", f"{signal[key]!r:.40} and {value!r:.40}")
    return signal


def shared_captures(tracks: Sequence[Track], sample_rate: float, length: int | None) -> list[Capture]:
    """The runs in which no track lost samples. Their times are the first track's, where it has them."""
    runs = [captures_of(track.layout.stamps, sample_rate) for track in tracks]
    starts = sorted(each[0].time for each in runs if each[0].time)
    # A computer's clock, or one rounded to the second, may be a little off.
    if starts and length and (apart := seconds_between(starts[0], starts[-1])) > length / sample_rate + 1:
        raise differing("their start", f"{apart:.6g} s apart")
    return sorted({capture.sample: capture for each in runs[::-1] for capture in each}.values())


def differing(what: str, values: str) -> InputError:
    """The refusal of recordings that cannot be antennas of one reader."""
    return InputError(
        f"the recordings differ in {what} ({values}), so they are not antennas of one reader: "
        "decode one by its name, or choose with --channel"
    )


def side_by_side(streams: Sequence[Iterator[np.ndarray]]) -> Iterator[np.ndarray]:
    """Stack streams of (channels, n) pieces, until the shortest ends."""
    held = [np.zeros((0, 0))] * len(streams)
    while True:
        for index, stream in enumerate(streams):
            if not held[index].shape[1]:
                if (piece := next(stream, None)) is None:
                    return
                held[index] = piece
        count = min(each.shape[1] for each in held)
        yield np.concatenate([each[:, :count] for each in held]) if len(held) > 1 else held[0]
        held = [each[:, count:] for each in held]

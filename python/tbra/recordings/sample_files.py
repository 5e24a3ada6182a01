"""The samples in the files that a user names, before anything is known of their signal."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tbra import limits
from tbra.errors import InputError, SettingError, check_int
from tbra.recordings.antennas import differing, side_by_side
from tbra.recordings.locate import locate
from tbra.recordings.samples import FORMATS, SampleFormat, parse_format
from tbra.recordings.sources import naming_errors
from tbra.recordings.track import Track

log = logging.getLogger("tbra")

Name = str | os.PathLike[str]


class SampleFiles:
    """One or several files, read side by side. The arguments and attributes are those of `Recording`.

    Attributes:
        channels: how many all files hold.
        tracks: of the files that have a chosen channel.
    """

    def __init__(
        self,
        name: Name | Sequence[Name],
        sample_format: str | None = None,
        channel: int | Iterable[int] | None = None,
        interleaved: int | None = None,
    ) -> None:
        if not (names := listed(name)):
            raise SettingError("name a recording, or one for each antenna; got none")
        self.name = ", ".join(map(_shown, names))
        tracks = _tracks(names, _given_format(sample_format))
        with naming_errors(self.name):
            if interleaved is not None:
                _interleave(tracks, check_int("the number of antennas", interleaved, 1, limits.MAX_CHANNELS))
            self._choose_channels(tracks, channel)
            self.length = self._measure()
        self.sample_format = str(self.tracks[0].format)
        self.format_origin = "--format" if sample_format else self.tracks[0].layout.origin

    def rate(self) -> tuple[float, str]:
        """The sample rate in Hz that the files give, and where from. Raises `InputError` if they give none."""
        (rate, origin), *others = (track.rate() for track in self.tracks)
        if other := next((each for each, _ in others if each != rate), None):
            raise differing("sample rate", f"{rate:.10g} and {other:.10g} Hz")
        return rate, origin

    def verify(self) -> None:
        """Check the checksums, where there are any."""
        for track in self.tracks:
            with naming_errors(track.name):
                track.verify()

    def pieces(self, most: int | None = None) -> Iterator[np.ndarray]:
        """(A, n) complex64 pieces from the start on: all, or a look at the first `most` samples."""

        def named(track: Track) -> Iterator[np.ndarray]:
            with naming_errors(track.name):
                yield from track.pieces(warn=most is None)

        count, is_in_order = 0, self._order == sorted(self._order)
        for piece in side_by_side(list(map(named, self.tracks))):
            yield (piece if is_in_order else piece[self._order])[:, : most and most - count]
            count += piece.shape[1]
            if most and count >= most:
                return

    def _choose_channels(self, tracks: list[Track], channel: int | Iterable[int] | None) -> None:
        """Channels are counted through all files in turn. A file with none that is chosen plays no further part."""
        places = [(track, own) for track in tracks for own in range(track.layout.channels)]
        if channel is None and len(places) > limits.MAX_ANTENNAS:
            raise InputError(
                f"it has {len(places)} channels: choose up to {limits.MAX_ANTENNAS}, as with --channel 0,1"
            )
        asked = range(len(places)) if channel is None else channel if isinstance(channel, Iterable) else [channel]
        chosen = [check_int("the channel", each, 0, len(places) - 1) for each in asked]
        self.antennas = check_int("the number of channels", len(chosen), 1, limits.MAX_ANTENNAS)
        if len(set(chosen)) < self.antennas:
            raise SettingError(f"each channel can be one antenna only; got {chosen}")
        for track, own in (places[each] for each in sorted(chosen)):
            track.channels.append(own)
        self.tracks = [track for track in tracks if track.channels]
        self.channels = len(places)
        self._order = [sorted(chosen).index(each) for each in chosen]

    def _measure(self) -> int | None:
        lengths = [length for track in self.tracks if (length := track.measure()) is not None]
        if len(set(lengths)) > 1:
            log.warning("%s differ in length: all are read to sample %d, where one ends", self.name, min(lengths))
        return min(lengths) if len(lengths) == len(self.tracks) else None


def listed(name: Name | Sequence[Name]) -> list[str]:
    """One name or several, as a list."""
    return [os.fspath(name)] if isinstance(name, str | os.PathLike) else [os.fspath(each) for each in name]


def _tracks(names: list[str], given: SampleFormat | None) -> list[Track]:
    """A file that is named twice counts once, as `take.*` names both files of a SigMF recording."""
    tracks: list[Track] = []
    for name in names:
        with naming_errors(shown := _shown(name)):
            known = [(track.layout.source, track.layout.spans) for track in tracks]
            layouts = [each for each in locate(name, given) if (each.source, each.spans) not in known]
            tracks += [Track(f"{shown}: {each.name}" if each.name else shown, each, given) for each in layouts]
    return tracks


def _interleave(tracks: list[Track], count: int) -> None:
    stated = sum(track.layout.channels for track in tracks)
    if stated == 1:
        tracks[0].layout.channels = count
    elif stated != count:
        raise SettingError(f"the recording has {stated} channels, not {count}: choose among them with --channel")


def _shown(name: str) -> str:
    return "standard input" if name == "-" else name


def _given_format(name: str | None) -> SampleFormat | None:
    if not name:
        return None
    found, is_real = parse_format(name.strip().removeprefix("."))
    if found and is_real:
        raise SettingError(f"the format {name} is real-valued; for I and Q of that type, it is {found}")
    if not found:
        raise SettingError(f"the format must be {FORMATS}; got {name!r:.40}. A file with a header needs none")
    return found

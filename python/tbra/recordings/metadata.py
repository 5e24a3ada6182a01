"""Reading SigMF metadata.

The `sigmf` package maps whole files, stops at byte-order marks and overlooks the header bytes of later
captures, so it serves only for writing.
"""

import json
from contextlib import suppress
from typing import Any

from tbra import limits
from tbra._text import decode_text
from tbra.errors import InputError
from tbra.recordings.captures import Stamp, parse_datetime
from tbra.recordings.layout import Layout
from tbra.recordings.samples import SampleFormat, parse_format, real_valued
from tbra.recordings.signal import FORMAT_VERSION, stored_signal
from tbra.recordings.sources import Source, Span


class Metadata:
    """The contents of a `.sigmf-meta` file.

    Attributes:
        dataset: the name of the data file, if it is not the usual one.
        signal: the `tbra:` keys that describe the signal, without their prefix.
        is_real: whether the datatype is real-valued.
    """

    def __init__(self, text: bytes) -> None:
        document = parse_json(text)
        if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
            raise InputError('the metadata has no "global" object')
        self._global = {key: value for key, value in document["global"].items() if value is not None}
        self._captures = document.get("captures") or []
        if not isinstance(self._captures, list) or not all(isinstance(each, dict) for each in self._captures):
            raise InputError('the metadata\'s "captures" is not a list of objects')
        if (version := _whole(self._global, "tbra:format_version", 1)) > FORMAT_VERSION:
            raise InputError(
                f"it has tbra:format_version {version}, newer than this release's {FORMAT_VERSION}: upgrade gr-tbra"
            )
        major = str(self._global.get("core:version", "1")).lstrip("v").partition(".")[0]
        if major.isdecimal() and major not in ("0", "1"):
            raise InputError(f"it has SigMF core:version {major:.9}, newer than the 1 that this release reads")
        self.dataset = self._global.get("core:dataset")
        if self.dataset is not None and not is_file_name(self.dataset):
            raise InputError(f"core:dataset must name a file beside the metadata; got {self.dataset!r:.60}")
        self.signal = stored_signal(self._global)
        self._datatype = self._global.get("core:datatype")
        self._format, self.is_real = parse_format(str(self._datatype).strip())

    def layout(self, source: Source, start: int, size: int, given: SampleFormat | None) -> Layout:
        """The layout of a dataset that fills `size` bytes of `source` from `start` on."""
        channels, origin = _whole(self._global, "core:num_channels", 1), "the SigMF metadata"
        if not (sample_format := given or self._format):
            raise InputError(f"core:datatype is {self._datatype!r:.40}, which is no SigMF datatype: give --format")
        if self.is_real and channels % 2 == 0:  # a stereo WAV that sigmf-python has converted
            channels, origin = channels // 2, f"{origin}, whose real channels are taken as I and Q"
        elif self.is_real and not given:
            raise InputError(real_valued(str(self._datatype), sample_format))
        rate = _number(self._global, "core:sample_rate") if "core:sample_rate" in self._global else None
        captures = self._numbered_captures()
        end = start + size - _whole(self._global, "core:trailing_bytes", 0)
        spans = _spans(captures, start, end, 2 * sample_format.width * channels)
        stamps = [_stamp(sample, capture) for sample, capture in captures]
        checksum = self._global.get("core:sha512")
        covered = (str(checksum).strip().lower(), (start, size)) if checksum else None
        frequency = None
        with suppress(InputError, LookupError):  # the samples can be read without it
            frequency = _number(captures[0][1], "core:frequency")
        return Layout(source, origin, spans, sample_format, rate, channels, self.signal, stamps, covered, frequency)

    def _numbered_captures(self) -> list[tuple[int, dict[str, Any]]]:
        """The captures in order, each with its first sample, counted from the dataset's first."""
        starts = [_whole(each, "core:sample_start", 0) for each in self._captures]
        offset = _whole(self._global, "core:offset", 0)
        # Sample numbers should count from core:offset, but many writers count from 0 all the same.
        first = offset if all(start >= offset for start in starts) else 0
        numbered = [(start - first, each) for start, each in zip(starts, self._captures, strict=True)]
        return sorted(numbered, key=lambda pair: pair[0])


def _spans(captures: list[tuple[int, dict[str, Any]]], start: int, end: int, stride: int) -> list[Span]:
    spans: list[Span] = []
    sample = 0
    for first, capture in captures:
        if header := _whole(capture, "core:header_bytes", 0):
            length = (first - sample) * stride
            spans.append((start, max(min(length, end - start), 0)))
            start, sample = start + length + header, first
    return [*spans, (start, max(end - start, 0))]


def _stamp(sample: int, capture: dict[str, Any]) -> Stamp:
    lost = None
    with suppress(InputError):  # the samples can be read without it
        if capture.get("core:global_index") is not None:
            lost = _whole(capture, "core:global_index", 0) - _whole(capture, "core:sample_start", 0)
    return Stamp(sample, *parse_datetime(capture.get("core:datetime")), lost, capture.get("tbra:gap") is True)


def check_size(size: int) -> None:
    """Refuse metadata of this many bytes if it is past the limit."""
    if size > limits.MAX_METADATA_BYTES:
        raise InputError(f"the metadata has {size} bytes; the limit is {limits.MAX_METADATA_BYTES}")


def parse_json(text: bytes) -> Any:
    """The values in a file of metadata."""
    try:
        return json.loads(decode_text(text).rstrip("\0\x1a"), object_pairs_hook=_without_conflicts, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"the metadata is not JSON: {error.msg} at line {error.lineno}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the metadata is nested too deeply, or holds an endless number") from None


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        for key, value in pairs:
            if result[key] != value:
                raise InputError(f"the metadata gives {key!r:.40} twice, with different values")
    return result


def is_file_name(name: object) -> bool:
    """Whether a name from a file stays within that file's folder."""
    return isinstance(name, str) and name not in ("", ".", "..") and not set(name) & set("/\\\0")


def _number(entries: dict[str, Any], key: str) -> float:
    value = entries[key]
    try:
        if not isinstance(value, bool) and 0 <= float(value) < 1e19:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{key} must be a number, 0 or more; got {value!r:.40}")


def _whole(entries: dict[str, Any], key: str, default: int) -> int:
    if entries.get(key) is None:
        return default
    if not (number := _number(entries, key)).is_integer():
        raise InputError(f"{key} must be a whole number; got {number}")
    return entries[key] if isinstance(entries[key], int) else int(number)

"""Where the samples of one file are, and what that file says about them."""

from dataclasses import dataclass, field
from typing import Any

from tbra.recordings.captures import Stamp
from tbra.recordings.samples import SampleFormat
from tbra.recordings.sources import Source, Span


@dataclass
class Layout:
    """What is not known is None.

    Attributes:
        source: holds the samples.
        origin: what gave the format and the rate, such as "the WAV header".
        spans: the source's runs of sample bytes.
        sample_rate: None leaves it to the file's name.
        channels: how many are interleaved, sample by sample.
        signal: the `tbra:` keys, without their prefix.
        stamps: what the file says of times and lost samples.
        checksum: the SHA-512 in hex, and the span that it covers.
        frequency: of the centre, in Hz.
        name: tells it from the other recordings of a collection.
    """

    source: Source
    origin: str = ""
    spans: list[Span] = field(default_factory=lambda: [(0, None)])
    format: SampleFormat | None = None
    sample_rate: float | None = None
    channels: int = 1
    signal: dict[str, Any] = field(default_factory=dict)
    stamps: list[Stamp] = field(default_factory=list)
    checksum: tuple[str, Span] | None = None
    frequency: float | None = None
    name: str = ""

"""What every air format offers: a shaper, from a frame to samples, and a synchroniser, from samples to frames."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from tbra.errors import check_real
from tbra.scheme.rounds import Round
from tbra.scheme.scheme import Scheme

SYMBOL_RATE = 250e3  # the default; for backscatter it counts chips
# The cause of distortion in a frame whose samples have so few bits that only its surest IDs can be trusted.
QUANTISATION = "quantisation"


@dataclass(frozen=True, eq=False)
class Reception:
    """A frame that was found in a stream.

    Attributes:
        frame: (N, T) complex64, or (A, N, T) from several antennas, at the scale of the samples.
        sample: where the head marker's first symbol peaks, or the page ends, counted from the stream's start.
        cfo_hz: the carrier offset.
        clock_ppm: how much faster the reader's clock runs than the transmitter's; NaN if uneven triggers hide that.
        noise_var: the noise variance of one complex symbol; the mean over the antennas.
        distortion: what the synchroniser took out, by cause, each as its power over the signal's.
        scheme: that of this frame. It is the synchroniser's own, unless a Round asked for another.
        round: the Round that came before the page, if one did.
        fault: what is known to have spoiled this frame, such as clipping; the likeliest cause if it does not decode.
    """

    frame: np.ndarray
    sample: float
    cfo_hz: float
    clock_ppm: float
    noise_var: float
    distortion: dict[str, float] = field(default_factory=dict)
    scheme: Scheme | None = None
    round: Round | None = None
    fault: str = ""


@dataclass
class SyncCounts:
    """What a synchroniser has seen so far.

    Attributes:
        samples: taken in.
        spoiled_samples: NaN or infinite, and taken as zero.
        full_scale_samples: with I or Q at ±1 or beyond, where a radio clips.
        bursts: delivered.
        clipped_bursts: those of them whose samples were clipped, at whatever level.
        gaps: places where the source lost samples.
        cut_bursts: lost because a gap fell inside them.
        misfits: head markers with no tail where the scheme puts it, or frames of tags that lost a trigger.
        other_frame_length: the symbols between the last two markers that did not fit the scheme, or 0.
        unfinished: whether a burst has begun and not yet ended.
    """

    samples: int = 0
    spoiled_samples: int = 0
    full_scale_samples: int = 0
    bursts: int = 0
    gaps: int = 0
    cut_bursts: int = 0
    misfits: int = 0
    other_frame_length: int = 0
    unfinished: bool = False
    clipped_bursts: int = 0

    def sample_warnings(self) -> list[str]:
        """What is wrong with the samples themselves, in any air format."""
        texts = []
        if self.spoiled_samples:
            texts.append(f"{self.spoiled_samples} NaN or infinite samples were taken as zero")
        if self.clipped_bursts:
            texts.append(
                f"the receiver was clipping in {self.clipped_bursts} of {self.bursts} frame(s), which hides weak "
                "devices: lower its gain, or add attenuation"
            )
        return texts


class Shaper(Protocol):
    """Turns one frame at a time into `length` samples. `warnings` are about its settings."""

    length: int
    warnings: list[str]

    def shape(
        self, frame: np.ndarray, markers: bool = True, amplitude: float = 1.0, peak: float = math.inf
    ) -> np.ndarray:
        """(length,) complex64 samples for an (N, T) frame."""

    def idle(self, count: int, markers: bool = True, amplitude: float = 1.0, peak: float = math.inf) -> np.ndarray:
        """(count,) complex64 samples to go between frames that are shaped with these settings."""


class Synchroniser(Protocol):
    """Finds the frames of a stream. The results do not depend on how the stream is cut into pieces."""

    counts: SyncCounts

    def push(self, samples: np.ndarray) -> list[Reception]:
        """Take (n,) complex samples, or (A, n) from several antennas, and return the frames that they complete."""

    def mark_gap(self) -> None:
        """Say that samples were lost before the next ones. A frame that spans the place is dropped."""

    def warnings(self, ended: bool) -> list[str]:
        """What a user should be told about the stream so far. `ended` says that it will not go on."""


class AirFormat(NamedTuple):
    """The parts of one format.

    Attributes:
        samples_per_symbol: checks (scheme, sample_rate, symbol_rate), and returns the rates' ratio.
        shaper, synchroniser: take (scheme, sample_rate, symbol_rate, offset_hz).
        crowd_amplitude: from (scheme, devices, noise_var), an amplitude at which samples seldom pass magnitude 1.
    """

    samples_per_symbol: Callable[[Scheme, float, float], float]
    shaper: Callable[..., Shaper]
    synchroniser: Callable[..., Synchroniser]
    crowd_amplitude: Callable[[Scheme, int, float], float]


def check_offset(offset_hz: float, sample_rate: float) -> float:
    """Return `offset_hz`, if a stream at this rate can carry a signal so far from its centre."""
    return check_real("the offset in Hz", offset_hz, -sample_rate / 2, sample_rate / 2)

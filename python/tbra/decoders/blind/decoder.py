"""The one way through `cpd` and `dictionary`, for bursts and for tags.

detect  ->  fit what was found  ->  explain what is left  ->  judge
   ^------------------------------------------'
"""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from tbra import limits
from tbra.compute.threads import team
from tbra.decoders.base import Decoder
from tbra.decoders.blind.antennas import read_live
from tbra.decoders.blind.burst_reading import BurstReading
from tbra.decoders.blind.detection import Detection, Hints
from tbra.decoders.blind.selection import select
from tbra.decoders.blind.verdict import Account, judge
from tbra.decoders.result import Result
from tbra.errors import check_int, check_real
from tbra.scheme.scheme import Scheme


@dataclass(frozen=True)
class BlindSettings:
    """The settings of `cpd` and `dictionary`.

    Attributes:
        confidence: an ID is reported if its probability is above this. Higher values give fewer false IDs
            and more missed ones.
        threads: that share one frame of tags. The result is the same with any number.
    """

    confidence: float = 0.5
    threads: int = 1

    def __post_init__(self) -> None:
        check_real("confidence", self.confidence, *limits.CONFIDENCE)
        check_int("threads", self.threads, 1, limits.MAX_WORKERS)


class Reading(Protocol):
    """The steps for one frame of one air format, which are taken at most `rounds` times."""

    rounds: int

    def detect(self) -> None:
        """Find the likely IDs, in the frame as it has been corrected so far."""

    def fit(self) -> None:
        """Fit their waveforms."""

    def explain(self) -> bool:
        """Learn the link and the model's errors from what is left. Returns whether to detect again."""

    def account(self) -> Account:
        """All that the verdict needs."""


def read(reading: Reading) -> Account:
    """Take the steps until another round would be of no use."""
    for rounds_left in reversed(range(reading.rounds)):
        reading.detect()
        reading.fit()
        if not (rounds_left and reading.explain()):
            break
    return reading.account()


class BlindDecoder(Decoder):
    """A decoder that is told nothing. For bursts, a subclass only detects IDs on an ideal link."""

    Settings = BlindSettings
    max_antennas = limits.MAX_ANTENNAS
    _tracks_offsets = False  # whether `_detect` follows the devices' own carrier offsets, or needs them taken out

    def __init__(self, scheme: Scheme, settings: BlindSettings | None = None) -> None:
        super().__init__(scheme)
        self.settings = settings or BlindSettings()

    def warm_up(self) -> None:
        scheme = Scheme((4, 4), (2, 2), 8, air=self.scheme.air)
        # Devices that turn take the frame through the code for faults too.
        time = np.linspace(0, 1, scheme.frame_length).reshape(scheme.frame_shape)
        devices = [scheme.encode(device) * np.exp(1j * turn * time) for device, turn in ((1, 2), (100, -1), (200, 0))]
        self._rehearse(scheme, np.sum(devices, axis=0))

    def find(self, frame: np.ndarray, noise_var: float | None, devices: int | None) -> Result:
        with team(self.settings.threads):
            return read_live(frame, noise_var, self.scheme.energy, partial(self._read, devices=devices))

    def _rehearse(self, scheme: Scheme, frame: np.ndarray) -> None:
        """Take an (N, T) frame of a small scheme through every kernel."""
        type(self)(scheme).decode(frame)
        select(np.ones((1, 1)), np.ones(1, complex), 1, 1.0, 1.0)

    def _detect(self, frame: np.ndarray, hints: Hints) -> Detection:
        """Find the likely IDs in an (A, N, T) burst of mean power about 1, whose antennas have about equal noise."""
        raise NotImplementedError

    def _read(self, frame: np.ndarray, noise_hints: np.ndarray | None, devices: int | None) -> Result:
        """Decode an (A, N, T) frame whose antennas each have mean power 1. The result has `antenna_noise`."""
        # The hint is a mean, so it speaks most of the loudest antenna.
        hints = Hints(None if noise_hints is None else float(noise_hints.min()), devices)
        return self._judged(BurstReading(self.scheme, frame, hints, self._detect, self._tracks_offsets), noise_hints)

    def _judged(self, reading: Reading, noise_hints: np.ndarray | None) -> Result:
        return judge(read(reading), noise_hints, self.settings.confidence)

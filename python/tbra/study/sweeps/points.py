"""What a sweep measures: one point is one receiver under one set of conditions."""

import math
from dataclasses import dataclass, field

from tbra import limits, plugins
from tbra.channel.crowd import check_devices
from tbra.channel.impairments import Impairments, checked_impairments
from tbra.channel.model import Channel, checked_channel
from tbra.channel.samples import SamplePath, usual_sample_rate
from tbra.errors import SettingError, check_int, check_real
from tbra.scheme.scheme import Scheme, checked_scheme
from tbra.study.receivers.base import COLLISION, SAMPLES, SIGNAL, Task
from tbra.study.receivers.registry import checked_receiver, receiver_called


@dataclass(frozen=True)
class Point:
    """The settings of one row of results.

    Attributes:
        receiver: a name of ours; or your own `Decoder` subclass, decoder, or function of (scheme, frame), itself,
            as "module:name" or by an entry point's name. It reads back as a name.
        collision: use the textbook collision channel in place of `channel`. Only baselines can.
        equal_energy: if not 0, each device spends the energy of this many replicas at the channel's SNR,
            however many it sends.
        confidence: for the decoders that have this setting.
        max_frames: the point stops after this many frames,
        max_missed: or, if this is not 0, with the frame that brings the missed IDs to this count; with payloads,
            the lost payloads.
        impairments: if not None, frames go through samples, a link with these faults, and the synchroniser.
        cfo_hz, clock_ppm: that link's carrier and clock offsets,
        sample_rate: and its rate in Hz; 0 for 4 samples a symbol, and at least 2 MS/s with a neighbour.
            Any of these three also sends the frames through samples.

    Example:
        >>> import tbra
        >>> from tbra import study
        >>> point = study.Point("dictionary", 16, impairments=tbra.Impairments(echo_db=-12))
        >>> point.sample_rate, point.max_frames
        (1000000.0, 100)
    """

    receiver: str = "auto"
    devices: int = 128
    scheme: Scheme = field(default_factory=Scheme)
    channel: Channel = field(default_factory=Channel)
    collision: bool = False
    equal_energy: float = 0.0
    confidence: float = 0.5
    seed: int = 0
    max_frames: int = 100
    max_missed: int = 0
    impairments: Impairments | None = None
    cfo_hz: float = 0.0
    clock_ppm: float = 0.0
    sample_rate: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            receiver=checked_receiver(self.receiver),
            scheme=checked_scheme(self.scheme),
            channel=checked_channel(self.channel),
            devices=check_devices(checked_scheme(self.scheme), self.devices),
            equal_energy=check_real("equal_energy", self.equal_energy, 0, limits.MAX_OCCASIONS),
            confidence=check_real("confidence", self.confidence, *limits.CONFIDENCE),
            seed=check_int("seed", self.seed, 0),
            max_frames=check_int("frames", self.max_frames, 1),
            max_missed=check_int("errors", self.max_missed, 0),
        )
        self.channel.check_scheme(self.scheme)
        if self.impairments is not None or self.cfo_hz or self.clock_ppm or self.sample_rate:
            self._check_link()
        # Of a receiver that only a file has named, nothing is known.
        if not plugins.is_stored(self.receiver):
            receiver_called(self.receiver).check(self.receiver, task_of(self))

    def _check_link(self) -> None:
        if self.collision:
            raise SettingError("the collision channel has no samples, so it takes none of the link's settings")
        impairments = checked_impairments(self.impairments)
        rate = self.sample_rate or usual_sample_rate(self.channel, impairments)
        rate = check_real("the sample rate", rate, 1, limits.MAX_SAMPLE_RATE)
        self._set(
            impairments=impairments,
            sample_rate=rate,
            cfo_hz=check_real("cfo_hz", self.cfo_hz, -math.inf),
            clock_ppm=check_real("clock_ppm", self.clock_ppm, -math.inf),
        )

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def task_of(point: Point) -> Task:
    """What a point asks of its receiver."""
    medium = COLLISION if point.collision else SIGNAL if point.impairments is None else SAMPLES
    return Task(point.scheme, medium, point.devices, point.channel.antennas, point.confidence)


def sample_path(point: Point, channel: Channel) -> SamplePath | None:
    """The link of a point that goes through samples. Raises `SettingError` if it cannot be built."""
    if point.impairments is None:
        return None
    link = {"impairments": point.impairments, "cfo_hz": point.cfo_hz, "clock_ppm": point.clock_ppm}
    return SamplePath(point.scheme, channel, point.sample_rate, **link)

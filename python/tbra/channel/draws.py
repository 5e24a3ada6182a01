"""The random draws of devices. Each kind has a stream of its own, so that a new one leaves the others as they were."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from tbra.channel.model import Channel, antenna_fades
from tbra.errors import check_int

Stream = IntEnum("Stream", "IDS GAINS NOISE ANTENNAS CLOCKS EDGES DRIFTS LATE MISSES DROPOUTS PAYLOADS GEN2", start=0)
Streams = Callable[[Stream], np.random.Generator]
Arrays = dict[str, np.ndarray]  # by field of `Crowd`


def streams(seed: int, frame: int) -> Streams:
    """The generators of one frame of the run with this seed."""
    seed, frame = check_int("seed", seed, 0), check_int("frame", frame, 0)
    made: dict[Stream, np.random.Generator] = {}  # `functools.cache` is slow to set up for each frame

    def generator(stream: Stream) -> np.random.Generator:
        if stream not in made:
            sequence = np.random.SeedSequence(seed, spawn_key=(frame, int(stream)))
            made[stream] = np.random.Generator(np.random.PCG64(sequence))
        return made[stream]

    return generator


def device_traits(channel: Channel, clock_spread: float, count: int, rngs: Streams) -> Arrays:
    """What every device has: its gains, carrier offset, delay and clock error."""
    rng = rngs(Stream.GAINS)
    fades = antenna_fades(channel, rng, rngs(Stream.ANTENNAS) if channel.antennas > 1 else rng, count)
    gains = fades * np.sqrt(channel.mean_powers(rng, count))
    return {
        "gains": gains.T if channel.antennas > 1 else gains[0],
        "cfos": rng.uniform(-1, 1, count) * (channel.device_cfo_hz / channel.symbol_rate),
        "delays": rng.uniform(-1, 1, count) * channel.device_delay,
        "clock_errors": rngs(Stream.CLOCKS).uniform(-1, 1, count) * clock_spread + 0.0,
    }


def tag_traits(channel: Channel, clock_spread: float, count: int, rngs: Streams) -> Arrays:
    """What a tag keeps from frame to frame: a device's traits, a further delay, and its edges."""
    traits = device_traits(channel, clock_spread, count, rngs)
    traits["delays"] += rngs(Stream.CLOCKS).uniform(-1, 1, count) * channel.tag_delay
    if channel.tag_late:
        traits["delays"] += channel.tag_late_chips * (rngs(Stream.LATE).random(count) < channel.tag_late)
    if channel.tag_edge_spread or channel.tag_fall_delay:
        spans = channel.tag_edge_spread, channel.tag_edge_spread, channel.tag_fall_delay
        edges = traits["edges"] = rngs(Stream.EDGES).uniform(-1, 1, (count, 3)) * spans
        edges[:, :2] = np.maximum(edges[:, :2] + channel.tag_edge, 0)
    return traits


def unsteadiness(channel: Channel, replicas: int, count: int, rngs: Streams) -> Arrays:
    """How tags' replies differ within one frame: their jitters and drifts."""
    drawn = {}
    if any(deviations := (channel.tag_clock_jitter, channel.tag_jitter)):
        drawn["jitters"] = rngs(Stream.CLOCKS).standard_normal((count, replicas, 2)) * deviations
    if any(spans := (channel.tag_swing_drift, channel.tag_clock_drift)):
        drawn["drifts"] = rngs(Stream.DRIFTS).uniform(-1, 1, (count, 2)) * spans
    return drawn


def mishaps(channel: Channel, occasions: int, count: int, rngs: Streams) -> Arrays:
    """The commands that tags miss in one frame, and when they lose power."""
    drawn = {}
    if channel.tag_miss:
        drawn["missed_commands"] = rngs(Stream.MISSES).random((count, occasions), np.float32) < channel.tag_miss
    if channel.tag_dropout:
        luck, when = rngs(Stream.DROPOUTS).random((count, 2)).T
        drawn["power_lost_at"] = np.where(luck < channel.tag_dropout, when * occasions, np.inf)
    return drawn

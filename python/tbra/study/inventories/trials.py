"""One inventory of one protocol, and what is recorded of it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import NamedTuple

import numpy as np

import tbra
from tbra import limits
from tbra.air.base import SYMBOL_RATE
from tbra.channel.model import Channel
from tbra.channel.population import draw_population
from tbra.errors import SettingError, check_choice, check_int
from tbra.study.inventories.gen2 import FASTEST_LINK, SAME_LINK, gen2_inventory
from tbra.study.inventories.outcome import Outcome
from tbra.study.inventories.rel19 import Rel19Link, rel19_inventory
from tbra.study.sweeps.own_code import fading_name

OURS = "tbra"
_BASELINES = 3000  # tells their random stream from those of the population
_CLEAR_DB = 100.0  # stands for no noise


class Protocol(NamedTuple):
    """A contender.

    Attributes:
        bandwidth: Hz between the outer first nulls of a reply.
        simulate: for a baseline, a function of (SNRs, payload_bytes=, rng=).
    """

    title: str
    bandwidth: float
    simulate: Callable[..., Outcome] | None = None


PROTOCOLS = {
    OURS: Protocol("TBRA", 2 * SYMBOL_RATE),
    "gen2": Protocol("Gen2, same link", SAME_LINK.bandwidth, partial(gen2_inventory, link=SAME_LINK)),
    "gen2-fastest": Protocol("Gen2, fastest", FASTEST_LINK.bandwidth, partial(gen2_inventory, link=FASTEST_LINK)),
    "rel19": Protocol("3GPP Rel-19", Rel19Link().bandwidth, partial(rel19_inventory, link=Rel19Link())),
}


class Record(NamedTuple):
    """What a trial was, and what came of it. Times are in seconds.

    Attributes:
        channel: how it differs from rough tags in a store.
        awake: the tags that the carrier powers.
        read, false: the payloads that were reported, and that a tag has or has not.
        clash_risk: how many tags were to be expected to take another's key for their own.
        time_99: on the air, until 99% of those awake were read; inf if they never were.
        air_time: until the reader stopped by itself.
        reply_time: for how long a tag replied, in the mean.
        processor_time: that the simulation and the reader took.
    """

    protocol: str
    tags: int
    channel: str
    payload_bytes: int
    seed: int
    awake: int
    read: int
    false: int
    complete: int
    clash_risk: float
    time_99: float
    air_time: float
    reply_time: float
    processor_time: float

    @property
    def key(self) -> tuple[object, ...]:
        """What tells its trial from any other."""
        return self[:5]


@dataclass(frozen=True)
class Trial:
    """One inventory. Trials that differ only in their protocol have the same tags."""

    protocol: str
    tags: int
    channel: Channel
    payload_bytes: int = 12
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("a protocol", self.protocol, PROTOCOLS)
        check_int("the number of tags", self.tags, 0, limits.MAX_INVENTORY_TAGS)
        check_int("payload_bytes", self.payload_bytes, 1, limits.MAX_PAYLOAD_BYTES)
        check_int("seed", self.seed, 0)
        if self.channel.symbol_rate != SYMBOL_RATE:
            raise SettingError(f"the protocols are compared at {SYMBOL_RATE:.0f} chips a second only")

    @property
    def key(self) -> tuple[str, int, str, int, int]:
        """That of its `Record`."""
        usual = Channel.rough_tags()
        values = {field.name: getattr(self.channel, field.name) for field in fields(Channel)}
        values["fading"] = fading_name(self.channel)
        changes = [f"{name}={value}" for name, value in values.items() if value != getattr(usual, name)]
        return self.protocol, self.tags, " ".join(changes) or "store", self.payload_bytes, self.seed


def run_trial(trial: Trial, _numbers: range = range(0)) -> Record:
    """Ours goes through samples and the real reader. A baseline goes event by event, on the same tags' SNRs."""
    start, channel = time.process_time(), trial.channel
    gains = draw_population(channel, trial.tags, trial.seed, trial.payload_bytes).gains
    # A baseline's receiver combines its antennas perfectly.
    powers = np.sum(np.abs(gains.reshape(trial.tags, channel.antennas)) ** 2, axis=1)
    snrs = powers[powers > 0] * 10 ** (min(channel.snr_db, _CLEAR_DB) / 10)
    if simulate := PROTOCOLS[trial.protocol].simulate:
        rng = np.random.default_rng(np.random.SeedSequence(trial.seed, spawn_key=(0, _BASELINES)))
        outcome = simulate(snrs, payload_bytes=trial.payload_bytes, rng=rng)
        awake, false, complete, risk = len(snrs), 0, len(outcome.read_times) == len(snrs), 0.0
    else:
        tags = tbra.SimulatedTags(trial.tags, channel, payload_bytes=trial.payload_bytes, seed=trial.seed)
        found = tbra.run_inventory(tags, payload_bytes=trial.payload_bytes)
        truth = {payload for payload, power in zip(tags.payloads, powers, strict=True) if power}
        times = [read.time for payload, read in found.tags.items() if payload in truth]
        outcome = Outcome(times, found.air_time, tags.reply_time)
        awake, false, complete, risk = len(truth), len(found.tags) - len(times), found.complete, tags.states.clash_risk
    times, most = [0.0, *outcome.read_times], math.ceil(0.99 * awake)
    return Record(
        *trial.key,
        awake=awake,
        read=len(outcome.read_times),
        false=false,
        complete=int(complete),
        clash_risk=risk,
        time_99=times[most] if most < len(times) else math.inf,
        air_time=outcome.air_time,
        reply_time=outcome.reply_time / max(len(snrs), 1),
        processor_time=time.process_time() - start,
    )

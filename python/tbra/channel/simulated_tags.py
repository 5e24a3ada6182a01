"""A room of tags that hear a reader's samples, obey them, and reflect them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from tbra import limits
from tbra.air.commands import CommandListener, Heard, Query, Trigger
from tbra.channel import draws
from tbra.channel.crowd import draw_crowd
from tbra.channel.model import Channel, checked_channel
from tbra.channel.population import draw_population
from tbra.channel.tag_states import TagStates
from tbra.errors import InputError, SettingError, check_int, check_real
from tbra.scheme.line_code import KEY_BITS, reply_chips
from tbra.scheme.rounds import QS, Ack, Round, round_scheme

_ROOM = 2000  # tells this random stream from those of the population
_PLAIN = 0.8  # of its peak: a carrier that stays above this has no notch
_LEVEL_STEP = 16  # samples, between those from which the carrier's level is taken


class SimulatedTags:
    """An `air` for `run_inventory`. Call it with (n,) samples that hold whole commands and whole frames.

    It returns the (n,) or (A, n) samples that the reader hears: its carrier at the level sent, the reflections, and
    noise in proportion. The tags learn of a command only from its notches, and answer only pages that follow a Round.

    Args:
        tags: how many, with EPCs as on a shelf; or the payload of each.
        channel: by default `Channel.rough_tags()`. Its `tag_miss` holds for every command.
        payload_bytes: the length of the EPCs, if `tags` is a number.
        symbol_rate: chips a second, in place of the channel's.
        noise: False leaves the noise out, for a caller who adds it.

    Attributes:
        payloads: each tag's, as bytes.
        population: their gains and timings.
        states: what they remember.
        reply_time: the seconds for which they have replied, all added up.

    Example:
        >>> import tbra
        >>> tags = tbra.SimulatedTags(5)
        >>> set(tbra.run_inventory(tags).tags) == set(tags.payloads)
        True
    """

    def __init__(
        self,
        tags: int | Iterable[bytes],
        channel: Channel | None = None,
        sample_rate: float = 1e6,
        *,
        payload_bytes: int = 12,
        symbol_rate: float | None = None,
        seed: int = 0,
        noise: bool = True,
    ) -> None:
        channel = Channel.rough_tags() if channel is None else checked_channel(channel)
        self.channel = channel if symbol_rate is None else replace(channel, symbol_rate=symbol_rate)
        self._sample_rate = check_real("the sample rate", sample_rate, 1, limits.MAX_SAMPLE_RATE)
        self._seed, self._has_noise = check_int("seed", seed, 0), noise
        given = _checked_payloads(tags) if isinstance(tags, Iterable) else None
        count = check_int("the number of tags", tags if given is None else len(given), 0, limits.MAX_INVENTORY_TAGS)
        payload_bytes = check_int("payload_bytes", payload_bytes, 1, limits.MAX_PAYLOAD_BYTES)
        self.population = draw_population(self.channel, count, seed, payload_bytes)
        if given is not None:
            self.population = replace(self.population, payloads=given)
        self.payloads = [row.tobytes() for row in self.population.payloads]

        self._rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(0, _ROOM)))
        self.states = TagStates(self.population.payloads, self._rng)
        self.reply_time = 0.0
        self._chip = self._sample_rate / self.channel.symbol_rate
        self._samples = self._frames = 0

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        sent = np.asarray(samples, np.complex64)
        if sent.ndim != 1:
            raise InputError(f"the tags hear one stream of samples, (n,); got the shape {sent.shape}")
        swing = 10 ** (-self.channel.leak_db / 20)
        heard, sizes = np.tile(sent, (self.channel.antennas, 1)), np.abs(sent)
        # A live reader sends plain carrier most of the time, and listening to that would keep a core half busy.
        is_plain = not len(sent) or sizes.min() > _PLAIN * sizes.max()
        for command, ends in () if is_plain else _with_triggers(CommandListener(self._sample_rate).push(sent)):
            if isinstance(command, Round | Ack):
                self.states.hear(command, self._rng.random(len(self.payloads)) >= self.channel.tag_miss)
            elif isinstance(command, Query):
                first = int(ends[0])
                reflected = self._answer(command.q, np.array(ends) - first, first, len(sent) - first)
                heard[:, first:] += sent[first:] * (swing * reflected)
            elif isinstance(command, Trigger):
                self.states.trigger()
        if self._has_noise and self.channel.noise_var and len(sent):
            carrier = float(np.median(sizes[::_LEVEL_STEP]))
            deviation = carrier * swing * math.sqrt(self._chip * self.channel.noise_var)
            parts = heard.view(np.float32)
            parts += np.float32(deviation) * self._rng.standard_normal(parts.shape, np.float32)
        self._samples += len(sent)
        return heard if len(heard) > 1 else heard[0]

    def _answer(self, q: int, starts: np.ndarray, first: int, length: int) -> np.ndarray:
        """(A, length): the reflections from sample `first` on, after a page and triggers that end at `starts`."""
        total = np.zeros((self.channel.antennas, length), np.complex64)
        answering = self.states.page(q)
        # Occasions whose trigger never came lie beyond the samples.
        starts = np.append(starts, np.full(2**q, 2.0 * length))[: 2**q]
        # Tags that missed a Round may have been asked for another length.
        for payload_bytes in np.unique(self.states.payload_bytes[answering]).tolist():
            which = answering[self.states.payload_bytes[answering] == payload_bytes]
            scheme, time = round_scheme(q, payload_bytes), (self._samples + first) / self._chip
            crowd = self.population.answer(scheme, which, self.states.ids[which], self._rng, time)
            mishaps: dict[str, Any] = draws.mishaps(self.channel, scheme.occasions, len(which), lambda _: self._rng)
            crowd = replace(crowd, **mishaps)
            total += crowd.reflections(starts, self._chip, length)
            self.states.lose_power(which[np.isfinite(crowd.power_lost_at)])
            chips = reply_chips(scheme.id_bits, scheme.line_code) + (
                2 * (8 * payload_bytes + KEY_BITS) if payload_bytes else 0
            )
            self.reply_time += len(which) * scheme.replicas * chips / self.channel.symbol_rate
        if self.channel.gen2_tags and q in QS:
            quiet = replace(self.channel, snr_db=math.inf)
            total += draw_crowd(round_scheme(q), quiet, 0, self._seed, self._frames).reflections(
                starts, self._chip, length
            )
        self._frames += 1
        return total


def _with_triggers(commands: list[Heard]) -> list[tuple[object, list[float]]]:
    """Each command with where it ends, and for a page also where its triggers do."""
    grouped: list[tuple[object, list[float]]] = []
    for heard in commands:
        if isinstance(heard.command, Trigger) and grouped and isinstance(grouped[-1][0], Query):
            grouped[-1][1].append(heard.end)
        else:
            grouped.append((heard.command, [heard.end]))
    return grouped


def _checked_payloads(payloads: Iterable[bytes]) -> np.ndarray:
    """(K, bytes) uint8. The shorter ones are padded with zeros, as a tag would."""
    rows = list(payloads)
    for row in rows:
        if not isinstance(row, bytes | bytearray) or not 1 <= len(row) <= limits.MAX_PAYLOAD_BYTES:
            raise SettingError(f"each tag's payload must be 1 to {limits.MAX_PAYLOAD_BYTES} bytes; got {row!r:.40}")
    length = max(map(len, rows), default=1)
    return np.frombuffer(b"".join(row.ljust(length, b"\0") for row in rows), np.uint8).reshape(len(rows), length)

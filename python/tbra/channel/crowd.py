"""The devices of one frame, and the frame that they make."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from tbra import limits
from tbra.channel import draws
from tbra.channel.draws import Stream
from tbra.channel.model import Channel, checked_channel, complex_normal
from tbra.channel.shelf import shelf_payloads
from tbra.dsp.pulse import SPAN, raised_cosine
from tbra.errors import SettingError, check_int
from tbra.scheme.line_code import POINTS_PER_CHIP, WAIT_CHIPS, reply_chips
from tbra.scheme.reply import EDGE, POINTS_PER_BIT, chip_middles, occasion_chips, waveforms
from tbra.scheme.scheme import Scheme, checked_scheme, indicator

# For each array that may be left out: its shape after the first axis, and what fills it.
_ABSENT: dict[str, tuple[tuple[int, ...], Any]] = {
    "clock_errors": ((), 0.0),
    "jitters": ((0, 2), 0.0),
    "payloads": ((0,), np.uint8(0)),
    "edges": ((0,), 0.0),
    "drifts": ((0,), 0.0),
    "missed_commands": ((0,), False),
    "power_lost_at": ((), math.inf),
    "slots": ((0,), 0),
}
_PER_DEVICE = ("ids", "gains", "cfos", "delays", *_ABSENT)
_TAGS = 4096  # drawn at a time, which bounds the memory


def _absent() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Crowd:
    """The devices that answer one page. For tags, read "chip" for "symbol".

    An array that does not apply to this crowd has no columns, as (K, 0).

    Attributes:
        ids: (K,) uint64. They are all different, unless there are payloads: then each tag draws its own.
        gains: (K,) complex, or (K, A) for several antennas.
        cfos: (K,) each device's own carrier offset, in cycles a symbol.
        delays: (K,) each device's own timing offset, in symbols.
        noise: (N, T) complex, or (A, N, T).
        clock_errors: (K,) how much longer each device's symbols are than they should be, as a share.
        jitters: (K, replicas, 2): what each reply of a tag adds to its clock error and to its delay.
        edge: the deviation of the tags' Gaussian edges, in chips.
        payloads: (K, bytes) uint8.
        edges: (K, 3), in place of `edge`: the deviations of a tag's rises and falls, and how late its falls come.
        drifts: (K, 2): by what shares a tag's swing and clock grow over the frame. Its middle has the other values.
        missed_commands: (K, N) bool: the commands that a tag does not hear. The first is the page.
        power_lost_at: (K,) when a tag falls silent, in occasions; inf for never.
        slots: (K, 1), for ordinary Gen2 tags: the one occasion that each answers in.
        gen2: ordinary Gen2 tags that answer too, as a crowd of their own.

    Example:
        >>> import tbra
        >>> crowd = tbra.draw_crowd(tbra.Scheme(), tbra.Channel(), 3, seed=0)
        >>> crowd.frame().shape, len(crowd.part(slice(2)).ids)
        ((128, 17), 2)
    """

    scheme: Scheme
    ids: np.ndarray
    gains: np.ndarray
    cfos: np.ndarray
    delays: np.ndarray
    noise: np.ndarray
    clock_errors: np.ndarray = field(default_factory=_absent)
    jitters: np.ndarray = field(default_factory=_absent)
    edge: float = EDGE
    _: KW_ONLY
    payloads: np.ndarray = field(default_factory=_absent)
    edges: np.ndarray = field(default_factory=_absent)
    drifts: np.ndarray = field(default_factory=_absent)
    missed_commands: np.ndarray = field(default_factory=_absent)
    power_lost_at: np.ndarray = field(default_factory=_absent)
    slots: np.ndarray = field(default_factory=_absent)
    gen2: "Crowd | None" = None

    def __post_init__(self) -> None:
        for name, (shape, value) in _ABSENT.items():
            given = getattr(self, name)
            if not given.size and (given.ndim == 1 or len(given) != len(self.ids)):
                object.__setattr__(self, name, np.full((len(self.ids), *shape), value))

    def frame(self, patterns: np.ndarray | None = None) -> np.ndarray:
        """(N, T) complex, or (A, N, T): what the reader receives. (K, N) `patterns` replace the scheme's own."""
        if self.scheme.is_backscatter:
            return self._rows(self._chips(), self._patterns() if patterns is None else patterns) + self.noise
        patterns = self.scheme.patterns(self.ids) if patterns is None else patterns
        symbols = self.scheme.symbols(self.ids)
        if not (self.cfos.any() or self.delays.any() or self.clock_errors.any()):
            signals = np.ascontiguousarray(symbols * self.gains.T[..., None], complex)
            return (patterns.T @ signals.view(float)).view(complex) + self.noise
        total = self.noise.copy()
        for device in range(len(self.ids)):
            total += self.received(device, np.outer(patterns[device], symbols[device]).ravel()).reshape(total.shape)
        return total

    def reflections(
        self, starts: np.ndarray, samples_per_chip: float, length: int, occasions: np.ndarray | None = None
    ) -> np.ndarray:
        """(length,) complex, or (A, length): the tags' Σ gain × 2 × reply in a stream of samples, with no noise.

        Args:
            starts: (N,) the sample at which each occasion's command ends. The gains are those of the first.
            occasions: (K, replicas), in place of the IDs' own: where each reply falls, or -1 if it is not sent.
        """
        if occasions is None:
            tags, places = np.nonzero(self._heard(self._patterns()))
        else:
            tags, places = np.nonzero(occasions >= 0)[0], occasions[occasions >= 0]
        starts, total = np.asarray(starts, float), np.zeros((self._antennas, 1, length), complex)
        origins, since = starts[places], (starts[places] - starts[0]) / samples_per_chip
        self._add_replies(total, self._chips(), tags, places, 0 * places, origins, since, samples_per_chip)
        stream = total.reshape(*self.gains.shape[1:], length)
        return stream + self.gen2.reflections(starts, samples_per_chip, length) if self.gen2 else stream

    def received(self, device: int, symbols: np.ndarray) -> np.ndarray:
        """(N·T,), or (A, N·T): what the reader makes of the (N·T,) frame that device number `device` sends.

        For bursts, that is the output of a matched filter on the common clock. A tag's chips are read from the
        waveform of `Scheme.encode`, and sent again on its own clock.
        """
        if self.scheme.is_backscatter:
            return self._retimed(device, symbols).reshape(*self.noise.shape[:-2], -1)
        late = _late(symbols, self.delays[device], self.clock_errors[device])
        return self.gains[device, ..., None] * late * np.exp(2j * np.pi * self.cfos[device] * np.arange(len(symbols)))

    def part(self, devices: slice) -> "Crowd":
        """Some of the devices, with all of the noise and of the Gen2 tags."""
        return replace(self, **{name: getattr(self, name)[devices] for name in _PER_DEVICE})

    def with_fault(
        self, tag: int, *, missed_command: int | None = None, power_lost_at: float = math.inf, late_chips: float = 0.0
    ) -> "Crowd":
        """The same crowd, in which tag number `tag` misses a command, loses power or answers late.

        Example:
            >>> import tbra
            >>> tags = tbra.draw_crowd(tbra.Scheme(air="backscatter"), tbra.Channel(float("inf")), 1, seed=0)
            >>> bool(tags.frame().any()), bool(tags.with_fault(0, missed_command=0).frame().any())
            (True, False)
        """
        if not self.scheme.is_backscatter:
            raise SettingError("these faults are those of tags: choose backscatter")
        own, missed = np.arange(len(self.ids)) == check_int("tag", tag, 0, len(self.ids) - 1), self.missed_commands
        if missed_command is not None:
            missed = missed.copy() if missed.size else np.zeros((len(own), self.scheme.occasions), bool)
            missed[tag, check_int("missed_command", missed_command, 0, self.scheme.occasions - 1)] = True
        lost_at = np.minimum(self.power_lost_at, np.where(own, power_lost_at, math.inf))
        return replace(self, missed_commands=missed, power_lost_at=lost_at, delays=self.delays + own * late_chips)

    @property
    def _antennas(self) -> int:
        return math.prod(self.gains.shape[1:])

    @property
    def _code(self) -> tuple[int, str, int]:
        return self.scheme.id_bits, self.scheme.line_code, self.scheme.payload_bytes

    def _chips(self) -> np.ndarray:
        if self.slots.size:
            return Scheme(air="backscatter").chips(self.ids)  # Gen2's random number has the format of our default ID
        return self.scheme.chips(self.ids, self.payloads if self.payloads.size else None)

    def _patterns(self) -> np.ndarray:
        return indicator(self.slots, self.scheme.occasions) if self.slots.size else self.scheme.patterns(self.ids)

    def _heard(self, patterns: np.ndarray) -> np.ndarray:
        """(K, N): the patterns as they come out. A tag counts the commands that it hears, from the page on."""
        if not self.missed_commands.size:
            return patterns
        heard = ~self.missed_commands & ~self.missed_commands[:, :1]
        return heard * np.take_along_axis(patterns, np.cumsum(heard, axis=1) - 1, axis=1)

    def _retimed(self, device: int, points: np.ndarray) -> np.ndarray:
        middles = chip_middles(reply_chips(*self._code), self.scheme.point_times)
        levels = np.reshape(points, self.scheme.frame_shape)[:, middles]
        peak = levels.flat[np.abs(levels).argmax()]
        chips = np.abs(levels) > abs(peak) / 2
        tag = self.part(slice(device, device + 1))
        return peak / 2 * tag._rows(chips.any(axis=0)[None], chips.any(axis=1)[None])

    def _rows(self, chips: np.ndarray, patterns: np.ndarray) -> np.ndarray:
        """The noiseless frame of tags with these (K, C) chips and (K, N) patterns."""
        patterns, times = self._heard(patterns), self.scheme.point_times
        starts = occasion_chips(*self._code) * np.arange(self.scheme.occasions)
        total = np.zeros(self.noise.shape, complex)
        # Doppler turns the reply of an ID alone by no more than 0.01 radian.
        turning = self.scheme.payload_bytes and self.cfos.any()
        if turning or self.jitters.size or self.edges.size or self.drifts.size or np.isfinite(self.power_lost_at).any():
            tags, places = np.nonzero(patterns)
            rows, origins = total.reshape(-1, *total.shape[-2:]), np.full(len(tags), -times[0] * POINTS_PER_CHIP)
            self._add_replies(rows, chips, tags, places, places, origins, starts[places], POINTS_PER_CHIP)
        else:  # one waveform serves all replies of a tag
            for first in range(0, len(chips), _TAGS):
                some = slice(first, first + _TAGS)
                replies = waveforms(chips[some], times, self.clock_errors[some], self.delays[some], self.edge)
                weights = patterns[some]
                if self.cfos.any():
                    weights = weights * np.exp(2j * np.pi * np.outer(self.cfos[some], starts))
                weights = weights.T * self.gains[some].T[..., None, :]
                total += weights.real.copy() @ replies + 1j * (weights.imag.copy() @ replies)
        return total + self.gen2.frame() if self.gen2 else total

    def _add_replies(
        self,
        out: np.ndarray,
        chips: np.ndarray,
        tags: np.ndarray,
        occasions: np.ndarray,
        rows: np.ndarray,
        origins: np.ndarray,
        since: np.ndarray,
        per_chip: float,
    ) -> None:
        """Add M replies to `out`, (A, rows, points), which has `per_chip` points a chip.

        Args:
            tags, occasions, rows: (M,) whose each reply is, rising; its occasion; and its row of `out`.
            origins: (M,) the point at which that occasion starts.
            since: (M,) the chips from the first occasion's start to then.
        """
        from tbra.channel.replies import Replies, add_replies  # loads Numba

        clocks, delays, gains = self.clock_errors[tags], self.delays[tags], self.gains[tags].reshape(-1, len(out))
        if self.jitters.size:
            replicas = np.arange(len(tags)) - np.searchsorted(tags, tags)
            slower, later = self.jitters[tags, replicas % self.jitters.shape[1]].T
            clocks, delays = clocks + slower, delays + later
        if self.drifts.size:
            louder, slower = self.drifts[tags].T * np.linspace(-0.5, 0.5, self.scheme.occasions)[occasions]
            clocks, gains = clocks + slower, gains * (1 + louder[:, None])
        powered = (self.power_lost_at[tags] - occasions) * occasion_chips(*self._code) - WAIT_CHIPS
        turns = 2 * np.pi * self.cfos[tags]
        replies = Replies(
            tags,
            rows,
            begins=origins + (WAIT_CHIPS * (1 + clocks) + delays) * per_chip,
            periods=(1 + clocks) * per_chip,
            lengths=np.clip(powered, 0, chips.shape[1]),
            gains=gains * np.exp(1j * turns * (since - origins / per_chip))[:, None],
            turns=turns / per_chip,
        )
        edges = self.edges if self.edges.size else np.tile([self.edge, self.edge, 0], (len(chips), 1))
        add_replies(out, chips, edges * per_chip, replies)


def _late(symbols: np.ndarray, delay: float, clock_error: float) -> np.ndarray:
    """The matched filter's output for (n,) symbols that start `delay` late and are `clock_error` too long."""
    if not (delay or clock_error):
        return symbols
    sent, lags = np.flatnonzero(symbols), np.arange(-SPAN, SPAN + 1)
    drift = clock_error * sent[:, None] if clock_error else np.zeros((1, 1))
    slips = np.rint(drift).astype(np.intp)
    pulses = symbols[sent, None] * raised_cosine(lags - delay - (drift - slips))
    # One more place at each end takes what falls outside the frame.
    places = np.clip(sent[:, None] + slips + lags + 1, 0, len(symbols) + 1).ravel()
    real, imag = (np.bincount(places, part.ravel(), len(symbols) + 2)[1:-1] for part in (pulses.real, pulses.imag))
    return real + 1j * imag


def draw_crowd(scheme: Scheme, channel: Channel, devices: int, seed: int, frame: int = 0) -> Crowd:
    """Draw frame number `frame` of the run with this seed. It does not depend on any other frame.

    If the scheme has payloads, they are EPCs as on a shelf: a few products, with running serial numbers.

    Example:
        >>> import tbra
        >>> tags = tbra.draw_crowd(tbra.Scheme(air="backscatter"), tbra.Channel(antennas=2), 100, seed=0)
        >>> tags.frame().shape, tags.gains.shape, bool(abs(tags.clock_errors).max() <= 0.1)
        ((2, 128, 304), (100, 2), True)
    """
    scheme, channel = checked_scheme(scheme), checked_channel(channel)
    channel.check_scheme(scheme)
    ids, rngs = draw_ids(scheme, devices, seed, frame), draws.streams(seed, frame)
    shape = (channel.antennas, *scheme.frame_shape) if channel.antennas > 1 else scheme.frame_shape
    noise_var = channel.noise_var * (POINTS_PER_BIT if scheme.is_backscatter else 1)
    noise = complex_normal(rngs(Stream.NOISE), shape) * math.sqrt(noise_var) if noise_var else np.zeros(shape, complex)
    drawn: dict[str, Any] = {}
    if scheme.is_backscatter:
        drawn |= draws.tag_traits(channel, channel.clock_spread(scheme), len(ids), rngs)
        drawn |= draws.unsteadiness(channel, scheme.replicas, len(ids), rngs)
        drawn |= draws.mishaps(channel, scheme.occasions, len(ids), rngs)
        drawn["payloads"] = draw_payloads(scheme, len(ids), seed, frame)
        drawn["gen2"] = _gen2_tags(scheme, channel, shape, rngs(Stream.GEN2)) if channel.gen2_tags else None
    else:
        drawn |= draws.device_traits(channel, channel.clock_spread(scheme), len(ids), rngs)
    return Crowd(scheme, ids, noise=noise, edge=channel.tag_edge, **drawn)


def _gen2_tags(scheme: Scheme, channel: Channel, shape: tuple[int, ...], rng: np.random.Generator) -> Crowd:
    """Each sends a random number of 16 bits, once. The page opens 2^Q slots, of which the frame may lack the last."""
    count = channel.gen2_tags
    traits = draws.tag_traits(replace(channel, tag_late=0), channel.clock_spread(scheme), count, lambda _: rng)
    slots = rng.integers(2 ** (scheme.occasions - 1).bit_length(), size=(count, 1))
    drawn: dict[str, Any] = traits | {"ids": rng.integers(2**16, size=count, dtype=np.uint64), "slots": slots}
    drawn = {name: values[slots[:, 0] < scheme.occasions] for name, values in drawn.items()}
    return Crowd(scheme, noise=np.zeros(shape, complex), edge=channel.tag_edge, **drawn)


def draw_ids(scheme: Scheme, devices: int, seed: int, frame: int) -> np.ndarray:
    """(K,) uint64 IDs, as `Crowd.ids`. A smaller crowd's IDs are the first of a larger one's."""
    devices = check_devices(scheme, devices)
    # Raw bits, unlike NumPy's distributions, are the same in every release: two machines must agree on them.
    source, shift = draws.streams(seed, frame)(Stream.IDS).bit_generator, np.uint64(64 - scheme.id_bits)
    if scheme.payload_bytes:
        return source.random_raw(devices) >> shift
    ids: dict[int, None] = {}
    while len(ids) < devices:
        ids.update(dict.fromkeys((source.random_raw(devices) >> shift).tolist()))
    return np.array(list(ids)[:devices], np.uint64)


def draw_payloads(scheme: Scheme, devices: int, seed: int, frame: int) -> np.ndarray:
    """(K, bytes) uint8: the payloads that go with `draw_ids`."""
    if not scheme.payload_bytes:
        return np.zeros((devices, 0), np.uint8)
    return shelf_payloads(draws.streams(seed, frame)(Stream.PAYLOADS).bit_generator, devices, scheme.payload_bytes)


def most_devices(scheme: Scheme) -> int:
    """The largest crowd that can be drawn."""
    return min(limits.MAX_DEVICES, 2**scheme.id_bits)


def check_devices(scheme: Scheme, devices: int) -> int:
    """Return `devices`, if a crowd of that size can be drawn."""
    return check_int("devices", devices, 0, most_devices(scheme))

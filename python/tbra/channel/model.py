"""The channel of each device: fading, mean power, noise and its own offsets."""

import copy
import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from tbra import limits, plugins
from tbra.air.base import SYMBOL_RATE
from tbra.channel.levels import LEVELS, draw_levels, usual_snr_db
from tbra.errors import SettingError, check_choice, check_int, check_real
from tbra.scheme.line_code import MAX_CLOCK_ERROR
from tbra.scheme.reply import EDGE
from tbra.scheme.scheme import Scheme

FADINGS = ("rayleigh", "rician", "none", "two-way")

_RANGES = {
    "snr_db": (-100, math.inf),
    "rician_k_db": (-100, 100),
    "power_spread_db": (0, 100),
    "device_delay": (0, 4),
    "tag_delay": (0, 4),
    "tag_jitter": (0, 1),
    "tag_clock_jitter": (0, 0.05),
    "tag_edge": (0, 1),
    "radius_m": (0, 1000),
    "antenna_correlation": (0, 1),
    "leak_db": (0, 100),
    "tag_edge_spread": (0, 1),
    "tag_fall_delay": (0, 0.5),
    "tag_swing_drift": (0, 1),
    "tag_clock_drift": (0, 0.05),
    "tag_miss": (0, 1),
    "tag_dropout": (0, 1),
    "tag_late": (0, 1),
    "tag_late_chips": (-16, 16),
}
_TAG_FAULTS = (
    *("tag_edge_spread", "tag_fall_delay", "tag_swing_drift", "tag_clock_drift"),
    *("tag_miss", "tag_dropout", "tag_late", "gen2_tags"),
)
ROUGH_TAGS = {
    "fading": "none",  # the levels were measured, so they hold the fading
    "leak_db": 55.0,
    "device_clock": 0.09,
    "tag_delay": 0.4,
    "tag_jitter": 0.015,
    "tag_clock_jitter": 4e-4,
    "tag_edge": 0.14,
    "tag_edge_spread": 0.04,
    "tag_fall_delay": 0.02,
    "tag_swing_drift": 0.1,
    "tag_clock_drift": 1e-3,
}


@dataclass(frozen=True)
class Channel:
    """Flat fading that holds for a frame, and what each device gets wrong by itself.

    Attributes:
        snr_db: one device's mean symbol energy over the noise variance of a complex symbol, at one antenna; inf
            for no noise. For tags, a symbol is the two chips of a bit. With `levels`, it is the median device's.
        fading: "rayleigh", "rician", "none" (a random phase only) or "two-way" (Rayleigh on the way to a tag, times
            Rayleigh on the way back). Or your own: a function of (rng, devices) that returns (K,) complex gains,
            itself, as "module:name" or by an entry point's name. It reads back as a name.
        rician_k_db: the direct path's power over the scattered power, for "rician".
        power_spread_db: the devices' mean powers are uniform in dB over a range this wide.
        device_cfo_hz: each device's own carrier offset, or each tag's Doppler, is uniform within ± this.
        device_delay: each device's own timing offset is uniform within ± this many symbols. For tags it adds
            to `tag_delay`.
        symbol_rate: symbols a second, or chips, which gives `device_cfo_hz` its meaning.
        antennas: at the reader. Each has its own fades and its own noise.
        device_clock: each device's clock error is uniform within ± this share. None is 0 for bursts and 0.1 for tags.
        tag_delay: each tag's further delay is uniform within ± this many chips.
        tag_jitter: the deviation of a tag's delay from reply to reply, in chips.
        tag_clock_jitter: the deviation of a tag's clock from reply to reply, as a share.
        tag_edge: the deviation of a tag's Gaussian edges, in chips.
        levels: the law of the devices' mean powers, before `power_spread_db`. "uniform" makes them alike; "store" is
            normal with a deviation of 6 dB; "wide" is uniform over 40 dB; "factory" follows from their distances.
        radius_m: of the round floor that the tags of "factory" are strewn over.
        antenna_correlation: of the scattered paths at neighbouring antennas; its square two apart, and so on.
        leak_db: the reader's own carrier at its receiver, over a tag's swing at unit gain. Only samples hold it.
        tag_edge_spread: each tag's rising edges, and its falling ones, differ from `tag_edge` by up to ± this.
        tag_fall_delay: each tag's falling edges come late by up to ± this many chips.
        tag_swing_drift, tag_clock_drift: over a frame, each tag's swing and clock change by up to ± these shares.
        tag_miss: the probability that a tag misses a command. Each missed trigger puts it an occasion behind.
        tag_dropout: the probability that a tag loses power, at any time in the frame.
        tag_late, tag_late_chips: the share of tags that answer late, and by how many chips.
        gen2_tags: how many ordinary Gen2 tags answer the page too, each in one occasion.

    Example:
        >>> import tbra
        >>> round(tbra.Channel(snr_db=10, antennas=2).noise_var, 3)
        0.1
    """

    snr_db: float = 5.0
    fading: str = "rayleigh"
    rician_k_db: float = 10.0
    power_spread_db: float = 0.0
    device_cfo_hz: float = 0.0
    device_delay: float = 0.0
    symbol_rate: float = SYMBOL_RATE
    antennas: int = 1
    device_clock: float | None = None
    tag_delay: float = 0.5
    tag_jitter: float = 0.0
    tag_clock_jitter: float = 0.0
    tag_edge: float = EDGE
    _: KW_ONLY
    levels: str = "uniform"
    radius_m: float = 50.0
    antenna_correlation: float = 0.0
    leak_db: float = 45.0
    tag_edge_spread: float = 0.0
    tag_fall_delay: float = 0.0
    tag_swing_drift: float = 0.0
    tag_clock_drift: float = 0.0
    tag_miss: float = 0.0
    tag_dropout: float = 0.0
    tag_late: float = 0.0
    tag_late_chips: float = 2.0
    gen2_tags: int = 0

    def __post_init__(self) -> None:
        rate = check_real("symbol_rate", self.symbol_rate, 1, limits.MAX_SAMPLE_RATE)
        checked: dict[str, Any] = {name: check_real(name, getattr(self, name), *span) for name, span in _RANGES.items()}
        checked |= {
            "fading": _checked_fading(self.fading),
            "levels": check_choice("levels", self.levels, LEVELS),
            "symbol_rate": rate,
            "device_cfo_hz": check_real("device_cfo_hz", self.device_cfo_hz, 0, rate / 2),
            "antennas": check_int("antennas", self.antennas, 1, limits.MAX_ANTENNAS),
            "gen2_tags": check_int("gen2_tags", self.gen2_tags, 0, limits.MAX_DEVICES),
        }
        if self.device_clock is not None:
            checked["device_clock"] = check_real("device_clock", self.device_clock, 0, 0.25)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        stored = plugins.is_stored(self.fading)  # of a fading that only a file has named, nothing is known
        if self.antenna_correlation and (self.fading == "none" or self._has_own_fading) and not stored:
            raise SettingError(
                "antenna_correlation is that of scattered paths: it needs the fading rayleigh, rician or two-way"
            )

    @classmethod
    def rough_tags(cls, levels: str = "store", **changes: Any) -> "Channel":
        """Tags as rough as real ones: jitter, a sagging supply, edges of their own, and a strong leak.

        Args:
            levels: "store", "wide" or "factory", which also sets the median tag's SNR.
            changes: other values for any of the fields.

        Example:
            >>> import tbra
            >>> tbra.Channel.rough_tags().snr_db, tbra.Channel.rough_tags("wide", antennas=2).snr_db
            (20.0, 30.0)
        """
        return cls.at_levels(levels, **ROUGH_TAGS | changes)

    @classmethod
    def at_levels(cls, levels: str, **changes: Any) -> "Channel":
        """A channel with these levels at their usual SNR, which for "factory" is that of its link budget.

        Example:
            >>> import tbra
            >>> [round(tbra.Channel.at_levels("factory", radius_m=radius).snr_db) for radius in (20, 50)]
            [34, 18]
        """
        channel = cls(levels=levels, **changes)
        usual = usual_snr_db(levels, channel.radius_m, channel.symbol_rate)
        return channel if usual is None or "snr_db" in changes else replace(channel, snr_db=usual)

    @property
    def noise_var(self) -> float:
        """The noise variance of one complex symbol."""
        return 10 ** (-self.snr_db / 10)

    def clock_spread(self, scheme: Scheme) -> float:
        """The largest clock error of this scheme's devices, as a share."""
        if self.device_clock is None:
            return MAX_CLOCK_ERROR if scheme.is_backscatter else 0.0
        return self.device_clock

    def check_scheme(self, scheme: Scheme) -> None:
        """Raise `SettingError` if this channel has faults that the scheme's devices cannot have."""
        if not scheme.is_backscatter and (given := [name for name in _TAG_FAULTS if getattr(self, name)]):
            raise SettingError(f"rough and faulty tags need backscatter: bursts have no {given[0]}")

    def mean_powers(self, rng: np.random.Generator, devices: int) -> np.ndarray:
        """(K,) mean powers. Their expectation is 1; with `levels`, their median is. A tag that sleeps has 0."""
        width = self.power_spread_db * math.log(10) / 10
        mean = math.expm1(width) / width if width else 1.0
        spread = np.exp(rng.uniform(0, width, devices)) / mean
        return spread * 10 ** (draw_levels(self.levels, self.radius_m, rng, devices) / 10)

    def fades(self, rng: np.random.Generator, devices: int) -> np.ndarray:
        """(K,) complex gains of mean power 1."""
        if isinstance(self.fading, plugins.Plugin):
            return plugins.code_of("fading", self.fading)(rng, devices)
        direct, strength, scattered = self._paths(rng, devices)
        return direct + strength * scattered

    @property
    def _has_own_fading(self) -> bool:
        return isinstance(self.fading, plugins.Plugin) or type(self).fades is not Channel.fades

    def _paths(self, rng: np.random.Generator, devices: int) -> tuple[np.ndarray, np.ndarray | float, np.ndarray]:
        """A fade is the direct path, plus a strength that all antennas share times CN(0, 1)."""
        scattered = complex_normal(rng, (devices,))
        direct = np.exp(2j * np.pi * rng.random(devices))
        if self.fading == "two-way":
            return 0 * direct, complex_normal(rng, (devices,)), scattered
        k = 10 ** (self.rician_k_db / 10)
        share = {"rayleigh": 0.0, "rician": k / (k + 1), "none": 1.0}[self.fading]
        return math.sqrt(share) * direct, math.sqrt(1 - share), scattered


def at_snr(channel: Channel, snr_db: float) -> Channel:
    """The same channel with other noise. Unlike `replace`, this keeps all that a subclass has added."""
    changed = copy.copy(channel)
    object.__setattr__(changed, "snr_db", check_real("snr_db", snr_db, *_RANGES["snr_db"]))
    return changed


def antenna_fades(
    channel: Channel, first: np.random.Generator, others: np.random.Generator, devices: int
) -> np.ndarray:
    """(A, K) complex. The first antenna has a generator to itself, so that further ones leave it as it was."""
    generators = [first, *[others] * (channel.antennas - 1)]
    if channel._has_own_fading:
        return np.array([_checked_fades(channel.fades(rng, devices), devices) for rng in generators])
    directs, strengths, scattered = map(list, zip(*(channel._paths(rng, devices) for rng in generators), strict=True))
    shared = channel.antenna_correlation
    for antenna in range(1, channel.antennas):
        scattered[antenna] = shared * scattered[antenna - 1] + math.sqrt(1 - shared**2) * scattered[antenna]
    return np.array(directs) + strengths[0] * np.array(scattered)


def _checked_fading(given: object) -> str:
    name = plugins.resolve("fading", given, FADINGS, "tbra.fadings")
    if isinstance(name, plugins.Plugin) and name.code is not None and not plugins.is_function(name.code, 2):
        raise SettingError(f"the fading {name} must be a function of (rng, devices)")
    return name


def _checked_fades(given: object, devices: int) -> np.ndarray:
    fades = np.asarray(given)
    if fades.shape != (devices,) or fades.dtype.kind not in "iufc":
        raise SettingError(f"your fading must return {devices} complex gains; got {fades.dtype} of shape {fades.shape}")
    if not np.isfinite(fades).all():
        raise SettingError("your fading returned a gain that is infinite or not a number")
    return fades.astype(complex)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Draws of CN(0, 1). Two calls in a row give the same values as one long call."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * math.sqrt(0.5)


def checked_channel(channel: Channel | None) -> Channel:
    """The channel that a caller gave, or the default."""
    if channel is not None and not isinstance(channel, Channel):
        raise SettingError(f"channel must be a tbra.Channel; got {channel!r:.40}")
    return channel or Channel()

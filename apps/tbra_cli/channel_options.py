"""The options that describe simulated devices and their channel."""

import argparse
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from tbra import Channel
from tbra.channel.levels import LEVELS
from tbra.channel.model import FADINGS
from tbra_cli import values


class Option(NamedTuple):
    """The option for one field of a settings class. Its placeholder says how its value is read."""

    flag: str
    placeholder: str
    help: str

    @property
    def read(self) -> Callable[[str], Any]:
        """Turns one typed value into the field's."""
        return _READERS[self.placeholder]


_READERS: dict[str, Callable[[str], Any]] = {
    "NAME": str,
    "A": int,
    "K": int,
    "M": values.quantity("a distance such as 20 or 20m", {"m": 1}),
    "DB": values.decibels,
    "HZ": values.hertz,
    "HZ/S": values.hertz_a_second,
    "DEGREES": values.degrees,
    "US": values.microseconds,
    "SHARE": values.share,
    "SYMBOLS": values.symbols,
    "CHIPS": values.symbols,
}

# By field of `Channel`.
CHANNEL_OPTIONS = {
    "snr_db": Option("--snr", "DB", "one device's mean SNR a symbol (default 5)"),
    "fading": Option("--fading", "NAME", f"{', '.join(FADINGS)}, or your own as module:name (default rayleigh)"),
    "rician_k_db": Option("--rician-k", "DB", "direct over scattered power (default 10)"),
    "power_spread_db": Option("--power-spread", "DB", "width of the range of the devices' mean powers (default 0)"),
    "device_cfo_hz": Option("--device-cfo", "HZ", "each device's own carrier offset lies within ± this (default 0)"),
    "device_delay": Option("--device-delay", "SYMBOLS", "each device's own delay lies within ± this (default 0)"),
    "device_clock": Option(
        "--device-clock", "SHARE", "each device's clock error lies within ± this (default 0; 0.1 for tags)"
    ),
    "tag_delay": Option("--tag-delay", "CHIPS", "each tag's further delay lies within ± this (default 0.5)"),
    "tag_jitter": Option("--tag-jitter", "CHIPS", "deviation of a tag's delay from reply to reply (default 0)"),
    "tag_clock_jitter": Option("--tag-clock-jitter", "SHARE", "the same, of its clock (default 0)"),
    "tag_edge": Option("--tag-edge", "CHIPS", "deviation of a tag's Gaussian edges (default 0.12)"),
    "antennas": Option("--antennas", "A", "of the reader, each with its own fades and noise (default 1)"),
    "antenna_correlation": Option("--antenna-correlation", "SHARE", "of neighbouring antennas' fades (default 0)"),
    "levels": Option("--levels", "NAME", f"law of the mean powers: {', '.join(LEVELS)}; --snr is then the median's"),
    "radius_m": Option("--radius", "M", "of the factory's floor; implies --levels factory (default 50)"),
    "tag_edge_spread": Option("--tag-edge-spread", "CHIPS", "each tag's edges differ by up to ± this (default 0)"),
    "tag_fall_delay": Option("--tag-fall-delay", "CHIPS", "each tag's falls are late by up to ± this (default 0)"),
    "tag_swing_drift": Option("--tag-swing-drift", "SHARE", "a tag's swing changes by up to ± this over a frame"),
    "tag_clock_drift": Option("--tag-clock-drift", "SHARE", "the same, of its clock"),
    "tag_miss": Option("--tag-miss", "SHARE", "of the commands, that a tag misses (default 0)"),
    "tag_dropout": Option("--tag-dropout", "SHARE", "of the tags, that lose power in a frame (default 0)"),
    "tag_late": Option("--tag-late", "SHARE", "of the tags, that answer late (default 0)"),
    "tag_late_chips": Option("--tag-late-chips", "CHIPS", "how late they answer (default 2)"),
    "gen2_tags": Option("--gen2-tags", "K", "ordinary Gen2 tags, which answer each page once (default 0)"),
}


def add_rough_tags(group: Any) -> None:
    """The option that sets many of the others."""
    text = "tags as rough as real ones, at the levels of a store unless you name others; the options below change them"
    group.add_argument("--rough-tags", nargs="?", const=True, choices=(*LEVELS, "off"), help=text)


def add_channel(parser: argparse.ArgumentParser, without: Collection[str] = (), **helps: str) -> None:
    """Options for the devices' channel, but for the fields in `without`. `helps` replaces help texts, by field."""
    group = parser.add_argument_group("channel")
    add_rough_tags(group)
    for field, option in CHANNEL_OPTIONS.items():
        if field in without:
            parser.set_defaults(**{field: None})
        else:
            text = helps.get(field, option.help)
            group.add_argument(option.flag, dest=field, type=option.read, metavar=option.placeholder, help=text)


def channel(args: argparse.Namespace, rough_tags: bool = False, **defaults: Any) -> Channel:
    """The channel that the options describe. `rough_tags` and `defaults`, by field, stand for options not given."""
    given = {name: getattr(args, name, None) for name in (*CHANNEL_OPTIONS, "symbol_rate", "leak_db")}
    rough = args.rough_tags or rough_tags
    if rough not in (False, "off"):
        defaults.pop("fading", None)
    return make_channel(rough, **defaults | {name: value for name, value in given.items() if value is not None})


def make_channel(rough: str | bool | None, **fields: Any) -> Channel:
    """The channel with these fields, and with this value of --rough-tags."""
    is_rough = rough not in (None, False, "off")
    implied = "factory" if "radius_m" in fields else "store" if is_rough else Channel.levels
    levels = fields.pop("levels", rough if rough in LEVELS else implied)
    return (Channel.rough_tags if is_rough else Channel.at_levels)(levels, **fields)

"""Options that several commands share."""

import argparse
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from tbra import Impairments, Scheme, SettingError
from tbra.air.base import SYMBOL_RATE
from tbra.decoders.registry import DECODERS, decoder_class
from tbra.scheme.line_code import LINE_CODES
from tbra.scheme.mapping import MAPPINGS
from tbra.scheme.scheme import AIRS, ROUND_MODES
from tbra_cli import values
from tbra_cli.channel_options import Option
from tbra_cli.channel_options import add_channel as add_channel
from tbra_cli.channel_options import channel as channel

# By field of `Impairments`.
IMPAIRMENT_OPTIONS = {
    "echo_db": Option("--echo", "DB", "an echo's level over the direct path, such as -12"),
    "echo_delay_us": Option("--echo-delay", "US", "how late the echo is, in microseconds"),
    "tilt_db": Option("--tilt", "DB", "a filter's tilt across the signal"),
    "iq_gain_db": Option("--iq-gain", "DB", "imbalance of the gains of I and Q"),
    "iq_phase_deg": Option("--iq-phase", "DEGREES", "imbalance of their phases"),
    "phase_noise_deg": Option("--phase-noise", "DEGREES", "RMS, flat to 2 kHz"),
    "linewidth_hz": Option("--linewidth", "HZ", "of an oscillator whose phase wanders"),
    "drift_hz_per_s": Option("--drift", "HZ/S", "of the carrier"),
    "breathing_db": Option("--breathing", "DB", "the gain swings by ± this at 60 Hz"),
    "compression_db": Option("--compression", "DB", "an amplifier's limit over the signal's RMS, such as 9"),
    "neighbour_db": Option("--neighbour", "DB", "level over the signal's of a neighbour 600 kHz away"),
    "tone_db": Option("--tone", "DB", "level over the signal's of a steady tone"),
    "tone_hz": Option("--tone-offset", "HZ", "where that tone lies"),
}


def add_scheme(parser: argparse.ArgumentParser) -> None:
    """Options for the scheme and the symbol rate. Those that are not given stay None."""
    group = parser.add_argument_group("scheme")
    group.add_argument("--sizes", type=values.whole_numbers, metavar="N1,…", help="of the modes (default 8,4,4)")
    group.add_argument(
        "--weights", type=values.whole_numbers, metavar="C1,…", help="of their codewords (default 2,2,2)"
    )
    group.add_argument("--id-bits", type=int, metavar="B", help="8 to 64 (default 16)")
    text = f"from ID to occasions: {', '.join(MAPPINGS)}, or your own as module:name (default segments)"
    group.add_argument("--mapping", metavar="NAME", help=text)
    group.add_argument("--air", choices=AIRS, help="backscatter is for tags with their own clocks (default burst)")
    group.add_argument("--line-code", choices=LINE_CODES, help="of backscatter tags (default fm0)")
    text = "that each tag sends behind its ID, 1 to 32, such as 12 for an EPC; the mapping is then crc (default 0)"
    group.add_argument("--payload-bytes", type=int, metavar="BYTES", help=text)
    text = "for tags, in place of --sizes and --weights: a Round's scheme of 2^Q occasions, with crc"
    group.add_argument("--q", type=int, choices=ROUND_MODES, metavar="Q", help=text)
    group.add_argument(
        "--symbol-rate", type=values.hertz, metavar="HZ", help="for backscatter, chips a second (default 250k)"
    )


def add_impairments(parser: argparse.ArgumentParser, lists: Callable[[Any], Any] | None = None) -> None:
    """Options for a radio's faults. `lists` turns the reader of one value into that of a list of them."""
    group = parser.add_argument_group("a radio's faults (each is off by default)")
    text = (
        "compression, an echo, phase noise, I/Q imbalance and a tilt at typical sizes, which the options below change"
    )
    group.add_argument("--cheap-radio", action="store_true", default=None, help=text)
    for field, option in IMPAIRMENT_OPTIONS.items():
        read, placeholder = (lists(option.read), "LIST") if lists else (option.read, option.placeholder)
        group.add_argument(option.flag, dest=field, type=read, metavar=placeholder, help=option.help)


def add_carrier(parser: argparse.ArgumentParser) -> None:
    """Options for the carrier that a reader sends to tags."""
    group = parser.add_argument_group("the reader's carrier (--air backscatter)")
    text = "its level at the receiver over a mean tag's swing (default 45)"
    group.add_argument("--leak", dest="leak_db", type=values.decibels, metavar="DB", help=text)
    text = "the length of a 0 in its commands, in microseconds (default 12.5 at 250k chips a second)"
    group.add_argument("--tari", type=values.microseconds, metavar="US", help=text)


def add_decoder(parser: argparse.ArgumentParser) -> None:
    """Options for the reader and its output."""
    group = parser.add_argument_group("reader")
    text = f"{', '.join(DECODERS)}, or your own as module:name (default auto, the scheme's best)"
    group.add_argument("--decoder", default="auto", metavar="NAME", help=text)
    text = "report IDs whose probability is above this: higher gives fewer false and more missed (default 0.5)"
    group.add_argument("--confidence", type=float, metavar="P", help=text)
    text = "frames decoded at once, each in a process (default: a thread on each core, at most 8)"
    group.add_argument("--workers", type=int, default=0, metavar="W", help=text)
    group.add_argument("--json", action="store_true", help="write one JSON object a frame to standard output")


def add_record(parser: argparse.ArgumentParser) -> None:
    """Options for keeping the samples."""
    parser.add_argument("--record", metavar="NAME", help="keep the samples as NAME.sigmf-meta and NAME.sigmf-data")
    parser.add_argument("--overwrite", action="store_true", help="replace a recording that exists")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that the user gave."""
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def scheme_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of `Scheme` that the user gave, or implied by asking for a Round's scheme."""
    settings, q = given(args, *(field.name for field in fields(Scheme))), getattr(args, "q", None)
    if q is not None:
        if settings.keys() & {"sizes", "weights"}:
            raise SettingError("--q stands for --sizes and --weights: give the one or the others")
        settings["sizes"], settings["weights"] = ROUND_MODES[q]
    return {"mapping": "crc"} | settings if q or settings.get("payload_bytes") else settings


def scheme(args: argparse.Namespace) -> Scheme:
    """The scheme that the options describe."""
    settings = scheme_settings(args)
    if settings.get("payload_bytes") and args.air != "backscatter":
        raise SettingError("payloads are for tags, as bursts carry IDs alone: give --air backscatter")
    return Scheme(**settings)


def symbol_rate(args: argparse.Namespace) -> float:
    """In Hz."""
    return SYMBOL_RATE if args.symbol_rate is None else args.symbol_rate


def impairments(args: argparse.Namespace, **chosen: float) -> Impairments | None:
    """The faults that the options describe, or None if none was given. `chosen` picks one value of each list."""
    faults = given(args, *IMPAIRMENT_OPTIONS) | chosen
    if args.cheap_radio:
        return replace(Impairments.cheap_radio(), **faults)
    return Impairments(**faults) if faults else None


def carrier(args: argparse.Namespace) -> dict[str, Any]:
    """The Burst Shaper's arguments for tags."""
    settings = given(args, "leak_db", "tari")
    if settings and args.air != "backscatter":
        raise SettingError("--leak and --tari are for tags: give --air backscatter")
    return settings | ({"tari": 1e-6 * args.tari} if "tari" in settings else {})


def decoding(args: argparse.Namespace, scheme: Scheme) -> dict[str, Any]:
    """The Reader block's arguments. Only a decoder that needs the number of devices is told it."""
    hints = ["devices"] if "devices" in decoder_class(args.decoder, scheme).needs else []
    return given(args, "decoder", "workers", "confidence", *hints)

"""The options that say which points a sweep has."""

import argparse
from itertools import product
from typing import Any

from tbra import Impairments, Scheme, SettingError
from tbra.errors import check_int
from tbra.scheme.line_code import LINE_CODES
from tbra.scheme.mapping import MAPPINGS
from tbra.scheme.scheme import AIRS, ROUND_MODES
from tbra.study import Point, grid
from tbra.study.receivers.base import COLLISION, MEDIA, SAMPLES, SIGNAL
from tbra.study.receivers.registry import RECEIVERS
from tbra.study.sweeps.grid import combinations
from tbra_cli import options, values
from tbra_cli.channel_options import CHANNEL_OPTIONS, Option, add_rough_tags, make_channel
from tbra_cli.ranges import values_of

_SCHEME_LISTS = ("id_bits", "mapping", "air", "line_code", "payload_bytes")
_LEAK = Option("--leak", "DB", "for tags in samples: the carrier over a mean tag's swing (default 45)")
_CHANNEL = CHANNEL_OPTIONS | {"leak_db": _LEAK}
_LINK = ("leak_db", "rate", "cfo", "clock_ppm", "cheap_radio", *options.IMPAIRMENT_OPTIONS)
# All that a preset fixes.
GRID_OPTIONS = (
    *("receiver", "devices", "sizes", "weights", *_SCHEME_LISTS, "occasions", "q", "symbol_rate", "channel"),
    *("confidence", "equal_energy", "frames", "errors", "rough_tags", *_CHANNEL, *_LINK),
)
_NO_LIMIT = 10**6  # frames, for a point that stops at an error count


def add_points(parser: argparse.ArgumentParser) -> None:
    """Those that are not given stay None, but for --seed and --messages."""
    group = parser.add_argument_group("points")
    names, numbers = values_of(str), values_of(int)
    text = f"{', '.join(RECEIVERS)}, or your own as module:name (default auto)"
    group.add_argument("--receiver", type=names, metavar="LIST", help=text)
    group.add_argument("--decoder", type=_wrong_word, help=argparse.SUPPRESS)
    group.add_argument("--devices", type=numbers, metavar="LIST", help="(default 128)")
    for flag, default in (("--sizes", "8,4,4"), ("--weights", "2,2,2")):
        text = f"repeat it for several schemes (default {default})"
        group.add_argument(flag, type=values.whole_numbers, action="append", metavar="N1,…", help=text)
    group.add_argument("--id-bits", type=numbers, metavar="LIST", help="(default 16)")
    text = f"{', '.join(MAPPINGS)}, or your own as module:name (default segments)"
    group.add_argument("--mapping", type=names, metavar="LIST", help=text)
    group.add_argument("--air", type=names, metavar="LIST", help=f"{', '.join(AIRS)} (default burst)")
    group.add_argument("--line-code", type=names, metavar="LIST", help=f"{', '.join(LINE_CODES)} (default fm0)")
    text = "that each tag sends behind its ID; the mapping is then crc (default 0)"
    group.add_argument("--payload-bytes", type=numbers, metavar="LIST", help=text)
    group.add_argument("--q", type=numbers, metavar="LIST", help="a Round's scheme of 2^Q occasions, 3 to 7, with crc")
    group.add_argument("--occasions", type=numbers, metavar="LIST", help="short for --sizes N --weights 1")
    group.add_argument("--symbol-rate", type=values.hertz, metavar="HZ", help="for tags, of chips (default 250k)")
    text = "frames alone, samples and the synchroniser, or the textbook's (default signal)"
    group.add_argument("--channel", choices=MEDIA, help=text)
    add_rough_tags(group)
    for field, option in _CHANNEL.items():
        group.add_argument(option.flag, dest=field, type=values_of(option.read), metavar="LIST", help=option.help)
    text = "of cpd and dictionary (default 0.5)"
    group.add_argument("--confidence", type=values_of(float), metavar="LIST", help=text)
    group.add_argument("--equal-energy", type=float, metavar="R", help="each device spends the energy of R replicas")
    group.add_argument("--seed", type=int, default=0, metavar="S", help="(default 0)")

    link = parser.add_argument_group("link (any of these, or any fault below, implies --channel samples)")
    link.add_argument("--rate", type=values.hertz, metavar="HZ", help="the sample rate (default 4 a symbol)")
    link.add_argument("--cfo", type=values_of(values.hertz), metavar="LIST", help="the carrier offset")
    link.add_argument("--clock-ppm", type=values_of(values.ppm), metavar="LIST", help="the clock offset")
    options.add_impairments(parser, lists=values_of)

    stops = parser.add_argument_group("a point stops")
    length = stops.add_mutually_exclusive_group()
    length.add_argument("--frames", type=int, metavar="N", help="after N frames (default 100)")
    length.add_argument("--messages", type=int, default=0, metavar="N", help="after enough frames for N messages")
    stops.add_argument("--errors", type=int, metavar="N", help="or once N IDs have been missed, or N payloads lost")


def grid_points(args: argparse.Namespace) -> list[Point]:
    """Every combination of the lists."""
    rate = options.symbol_rate(args)
    return grid(
        args.receiver or ["auto"],
        args.devices or [128],
        _schemes(args),
        [make_channel(args.rough_tags, **fields, symbol_rate=rate) for fields in _combinations(args, *_CHANNEL)],
        confidences=args.confidence or [0.5],
        impairments=_impairments(args),
        cfo_hz=args.cfo or 0.0,
        clock_ppm=args.clock_ppm or 0.0,
        frames=(_NO_LIMIT if args.errors else 100) if args.frames is None else args.frames,
        messages=args.messages,
        errors=args.errors or 0,
        seed=args.seed,
        collision=args.channel == COLLISION,
        equal_energy=args.equal_energy or 0.0,
        sample_rate=args.rate or 0.0,
    )


def _schemes(args: argparse.Namespace) -> list[Scheme]:
    others, payloads = _combinations(args, *_SCHEME_LISTS), any(args.payload_bytes or ())
    if payloads and set(args.air or ()) != {"backscatter"}:
        raise SettingError("payloads are for tags, as bursts carry IDs alone: give --air backscatter")
    if len(set(args.air or ())) > 1:  # the line codes are then meant for the tags alone
        others = [each | {"line_code": Scheme.line_code} if each["air"] == Scheme.air else each for each in others]
    implied: dict[str, Any] = {"mapping": "crc"} if payloads or args.q else {}
    return [Scheme(*shape, **implied | rest) for shape in _shapes(args) for rest in others]


def _shapes(args: argparse.Namespace) -> list[Any]:
    """The sizes and weights of each scheme."""
    if sum(map(bool, (args.q, args.occasions, args.sizes or args.weights))) > 1:
        raise SettingError("give only one of --q, --occasions, and --sizes with --weights")
    if args.q:
        return [ROUND_MODES[check_int("--q", q, min(ROUND_MODES), max(ROUND_MODES))] for q in args.q]
    sizes = args.sizes or [(count,) for count in args.occasions or ()] or [Scheme().sizes]
    weights = args.weights or [(1,) if args.occasions else Scheme().weights]
    if len(sizes) != len(weights) and 1 not in (len(sizes), len(weights)):
        raise SettingError("give --sizes and --weights equally often, or one of them once")
    return list(product(sizes, weights) if len(sizes) != len(weights) else zip(sizes, weights, strict=True))


def _impairments(args: argparse.Namespace) -> list[Impairments] | None:
    if not (options.given(args, *_LINK) or args.channel == SAMPLES):
        return None
    if args.channel == SIGNAL:
        raise SettingError("the link's settings need samples: leave out --channel signal")
    chosen = _combinations(args, *options.IMPAIRMENT_OPTIONS)
    return [options.impairments(args, **faults) or Impairments() for faults in chosen]


def _combinations(args: argparse.Namespace, *names: str) -> list[dict[str, Any]]:
    return combinations(options.given(args, *names))


def _wrong_word(_: str) -> None:
    raise argparse.ArgumentTypeError("a sweep also runs baselines and genies, so its option is called --receiver")

"""`tbra transmit`: Crowd, Burst Shaper and a radio."""

import argparse
import math

from tbra import SettingError
from tbra.errors import check_int
from tbra_cli import console, flowgraph, options
from tbra_cli.radios import request, transmitter
from tbra_cli.radios.opening import open_radio


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "in each frame (default 1); with --air backscatter, 0 only pages, for real tags"
    parser.add_argument("--devices", type=int, default=1, metavar="K", help=text)
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="of the frames; see receive --expect (default 0)"
    )
    parser.add_argument("--frames", type=int, default=0, metavar="N", help="stop after this many (default: at Ctrl-C)")
    transmitter.add_burst_rate(parser)
    request.add_arguments(parser, transmit=True)
    several = parser.add_argument_group("several USRPs on a shared 10 MHz reference and PPS (no B200mini or E310)")
    several.add_argument(
        "--play",
        type=_device_range,
        metavar="I[-J]",
        help="send only these of the --devices, counted from 0, on the common schedule; 0 sends the markers",
    )
    options.add_scheme(parser)
    options.add_carrier(parser)
    options.add_channel(
        parser,
        without=("antennas",),
        snr_db="add noise to the frames, to this SNR (default: none)",
        fading="rayleigh, rician, none (default rayleigh; none for a transmitter that plays one device)",
    )


def run(args: argparse.Namespace) -> None:
    scheme = options.scheme(args)
    played = transmitter.played(scheme, args.devices, args.play)
    channel = options.channel(args, snr_db=math.inf, fading="none" if played == 1 else "rayleigh")
    period = transmitter.period(args, scheme)
    check_int("frames", args.frames, 0)
    if args.play and (args.radio != "usrp" or args.play.stop > args.devices):
        raise SettingError(f"--play needs --radio usrp, and devices that are among the {args.devices} of --devices")
    if args.play and scheme.is_backscatter:
        raise SettingError("--play is for bursts: tags all reflect one carrier, so let one radio play them")
    carrier = options.carrier(args)
    if scheme.is_backscatter and args.radio == "usrp":  # a HackRF's 8 bits cannot hold tags under a usual leak
        carrier["leak_db"] = channel.leak_db
    wanted = request.from_arguments(args, scheme, transmit=True)

    graph = flowgraph.load("gr").top_block("tbra transmit")
    radio = open_radio(wanted, shared_clock=bool(args.play))
    sender = transmitter.Transmitter(
        graph, radio, scheme, channel, args.devices, args.seed, period, args.frames, args.play, **carrier
    )
    sender.announce()
    if not flowgraph.run(graph, sender.look):
        sender.finish()
    rows = [*sender.rows(), ("devices", f"{played}"), ("seed", f"{args.seed}")]
    console.summary(f"Sent to the {args.radio}; scheme {scheme}", rows)


def _device_range(text: str) -> slice:
    first, _, last = text.partition("-")
    if not (first.isdecimal() and (last or first).isdecimal() and int(first) <= int(last or first)):
        raise argparse.ArgumentTypeError(f"{text!r:.40} is not a device number or a range such as 0-31")
    return slice(int(first), int(last or first) + 1)

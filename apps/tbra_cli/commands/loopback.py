"""`tbra loopback`: Crowd, Burst Shaper, Link, Reader and Error Rate in one flowgraph."""

import argparse
import math
from dataclasses import replace
from itertools import product

from tbra import Channel
from tbra.decoders.registry import decoder_class
from tbra.errors import check_int
from tbra_cli import console, flowgraph, options, values, zmq
from tbra_cli.summary import summarise

_HIGH_LOSS = 0.1  # of payloads


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--devices", type=int, default=128, metavar="K", help="in each frame (default 128)")
    parser.add_argument("--frames", type=int, default=10, metavar="N", help="(default 10)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="(default 0)")
    zmq.add_argument(parser)
    options.add_record(parser)
    options.add_scheme(parser)
    options.add_channel(parser)
    link = parser.add_argument_group("link")
    text = "the sample rate (default 4 a symbol; at least 2M with --neighbour)"
    link.add_argument("--rate", type=values.hertz, metavar="HZ", help=text)
    link.add_argument("--cfo", dest="cfo_hz", type=values.hertz, metavar="HZ", help="the carrier offset")
    link.add_argument("--clock-ppm", type=values.ppm, metavar="PPM", help="the clock offset")
    link.add_argument("--delay", type=float, metavar="SAMPLES", help="whole or not")
    link.add_argument("--dc", type=complex, metavar="LEVEL", help="a mean device has level 1")
    options.add_carrier(parser)
    options.add_impairments(parser)
    options.add_decoder(parser)


def run(args: argparse.Namespace) -> None:
    scheme, channel = options.scheme(args), options.channel(args)
    frames, impairments = check_int("frames", args.frames, 1), options.impairments(args)
    output = console.Output()
    gr, blocks = flowgraph.load("gr"), flowgraph.load("tbra")
    from tbra.channel.samples import usual_sample_rate  # which loads Numba
    from tbra_cli.printer import Printer

    sample_rate = usual_sample_rate(channel, impairments) if args.rate is None else args.rate
    rates, antennas = (sample_rate, channel.symbol_rate), channel.antennas

    # The link adds the noise, so that it falls on the markers too.
    crowd = blocks.crowd(scheme, args.devices, replace(channel, snr_db=math.inf), frames, args.seed)
    carrier = options.carrier(args) | ({"leak_db": channel.leak_db} if scheme.is_backscatter else {})
    shaper = blocks.burst_shaper(scheme, *rates, antennas=antennas, **carrier)
    offsets = options.given(args, "cfo_hz", "clock_ppm", "delay", "dc")
    link = blocks.link(
        *rates, snr_db=channel.snr_db, seed=args.seed, impairments=impairments, antennas=antennas, **offsets
    )
    decoder_class(args.decoder, scheme).check(scheme, antennas)
    reader = blocks.reader(scheme, *rates, antennas=antennas, **options.decoding(args, scheme))
    error_rate, printer = blocks.error_rate(scheme), Printer(scheme, output, args.json)
    title = f"Simulated loopback, {args.devices} devices at {channel.snr_db:g} dB"
    title += f", {antennas} antennas" * (antennas > 1)

    graph = gr.top_block("tbra loopback")
    zmq.publish(graph, args.zmq, reader, (error_rate, "score"))
    chains = [[crowd, shaper, link, reader]]
    if args.record:  # last, so that a refusal leaves an earlier recording as it was
        keeping = {"description": title, "overwrite": args.overwrite, "antennas": antennas}
        chains.append([link, blocks.recording_sink(args.record, scheme, *rates, **keeping)])
    for chain, antenna in product(chains, range(antennas)):
        graph.connect(*((block, antenna) for block in chain))
    graph.msg_connect(crowd, "sent", error_rate, "sent")
    graph.msg_connect(reader, "report", error_rate, "report")
    graph.msg_connect(error_rate, "score", printer, "in")
    with console.progress() as bar:
        task = bar.add_task("frames", total=frames)
        interrupted = flowgraph.run(graph, lambda: bar.update(task, completed=printer.frames))
    if interrupted:
        summarise(title, reader, printer, printer.tally, warnings=[])
        raise KeyboardInterrupt
    summarise(title, reader, printer, error_rate.tally, warnings=_losses(args, printer.frames))
    if error_rate.tally.payload_loss > _HIGH_LOSS and channel.snr_db == Channel.snr_db and args.snr_db is None:
        console.say("The default channel, the paper's, is weak for payloads: try --rough-tags, for a store's levels.")


def _losses(args: argparse.Namespace, found: int) -> list[str]:
    """Why frames were not found. The reader would doubt the rate, the format or the scheme, which are right here."""
    if found >= args.frames:
        return []
    flags = {"cfo_hz": "--cfo", "clock_ppm": "--clock-ppm", "dc": "--dc", "cheap_radio": "--cheap-radio"}
    flags |= {"leak_db": "--leak"}
    flags |= {field: option.flag for field, option in options.IMPAIRMENT_OPTIONS.items()}
    faults = ", ".join(flags[field] for field in options.given(args, *flags))
    what = f"{args.frames - found} of {args.frames} bursts were not found" if found else "no burst was found"
    link = f"the link is past what the reader follows (ease {faults}), or " if faults else ""
    return [f"{what}: {link}the signal is too weak (raise --snr or --devices)"]

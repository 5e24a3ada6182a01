"""`tbra loopback`: Crowd, Burst Shaper, Link, Reader and Error Rate in one flowgraph."""

import argparse
import math
from dataclasses import replace

from tbra import Scheme
from tbra.errors import check_int
from tbra_cli import console, flowgraph, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--devices", type=int, default=128, metavar="K", help="in each frame (default 128)")
    parser.add_argument("--frames", type=int, default=10, metavar="N", help="(default 10)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="(default 0)")
    options.add_record(parser)
    options.add_scheme(parser)
    options.add_channel(parser)
    link = parser.add_argument_group("link")
    link.add_argument("--rate", type=options.hertz, metavar="HZ", help="the sample rate (default 4 a symbol)")
    link.add_argument("--cfo", type=options.hertz, default=0.0, metavar="HZ", help="the carrier offset")
    link.add_argument("--clock-ppm", type=float, default=0.0, metavar="PPM", help="the clock offset")
    link.add_argument("--delay", type=float, default=0.0, metavar="SAMPLES", help="whole or not")
    link.add_argument("--dc", type=complex, default=0j, metavar="LEVEL", help="a mean device has level 1")
    options.add_decoder(parser)


def run(args: argparse.Namespace) -> None:
    scheme, channel = Scheme(**options.scheme_settings(args)), options.channel(args)
    rates = (4 * channel.symbol_rate if args.rate is None else args.rate, channel.symbol_rate)
    frames = check_int("frames", args.frames, 1)
    output = console.Output()
    gr, blocks = flowgraph.load("gr"), flowgraph.load("tbra")
    from tbra_cli.printer import Printer
    from tbra_cli.summary import summarise

    # The link adds the noise, so that it falls on the markers too.
    crowd = blocks.crowd(scheme, args.devices, replace(channel, snr_db=math.inf), frames, args.seed)
    shaper = blocks.burst_shaper(scheme, *rates)
    impairments = {"cfo_hz": args.cfo, "clock_ppm": args.clock_ppm, "delay": args.delay, "dc": args.dc}
    link = blocks.link(*rates, snr_db=channel.snr_db, seed=args.seed, **impairments)
    reader = blocks.reader(scheme, *rates, **options.decoding(args))
    error_rate, printer = blocks.error_rate(scheme), Printer(scheme, output, args.json)
    title = f"Simulated loopback, {args.devices} devices at {channel.snr_db:g} dB"

    graph = gr.top_block("tbra loopback")
    graph.connect(crowd, shaper, link, reader)
    graph.msg_connect(crowd, "sent", error_rate, "sent")
    graph.msg_connect(reader, "report", error_rate, "report")
    graph.msg_connect(error_rate, "score", printer, "in")
    if args.record:
        graph.connect(
            link, blocks.recording_sink(args.record, scheme, *rates, description=title, overwrite=args.overwrite)
        )
    with console.progress() as bar:
        task = bar.add_task("frames", total=frames)
        interrupted = flowgraph.run(graph, lambda: bar.update(task, completed=printer.frames))
    summarise(title, reader, printer, printer.tally if interrupted else error_rate.tally)
    if interrupted:
        raise KeyboardInterrupt

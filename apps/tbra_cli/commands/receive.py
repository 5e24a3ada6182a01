"""`tbra receive`: a radio and a live Reader. With `--page`, the same USRP also sends the tags' carrier."""

import argparse
import math
from typing import Any

from tbra import Channel, Scheme, SettingError
from tbra.decoders.registry import decoder_class
from tbra.errors import check_int, check_real
from tbra_cli import console, flowgraph, options, zmq
from tbra_cli.radios import carrier, request, transmitter
from tbra_cli.radios.opening import Radio, open_radio
from tbra_cli.radios.watch import Watch
from tbra_cli.summary import summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--expect", type=int, metavar="SEED", help="score against `tbra transmit --seed SEED`")
    parser.add_argument("--devices", type=int, metavar="K", help="that it plays (default: worked out from the IDs)")
    parser.add_argument("--frames", type=int, default=0, metavar="N", help="stop after this many (default: at Ctrl-C)")
    parser.add_argument("--duration", type=float, default=math.inf, metavar="SECONDS", help="stop after this long")
    zmq.add_argument(parser)
    options.add_record(parser)
    request.add_arguments(parser, transmit=False)
    paging = parser.add_argument_group("paging tags from the same USRP, with --air backscatter")
    text = f"TRANSMIT a steady carrier and pages on {carrier.PORT}; K adds simulated tags, for a cable test"
    paging.add_argument("--page", type=int, nargs="?", const=0, metavar="K", help=text)
    carrier.add_gain(paging)
    transmitter.add_burst_rate(paging)
    options.add_carrier(parser)
    options.add_scheme(parser)
    options.add_decoder(parser)


def run(args: argparse.Namespace) -> None:
    scheme = options.scheme(args)
    frames, duration = check_int("frames", args.frames, 0), check_real("the duration", args.duration, 0)
    wanted = request.from_arguments(args, scheme, transmit=False)
    _check_paging(args, scheme, wanted)
    decoder_class(args.decoder, scheme).check(scheme, len(wanted.channels))
    output = console.Output()
    gr, blocks = flowgraph.load("gr"), flowgraph.load("tbra")
    from tbra_cli.printer import Printer

    graph, radio, antennas = gr.top_block("tbra receive"), open_radio(wanted), len(wanted.channels)
    rates = (radio.sample_rate, options.symbol_rate(args))
    stream = {"offset_hz": radio.offset_hz, "antennas": antennas}
    reader = blocks.reader(scheme, *rates, live=True, **stream, **options.decoding(args, scheme))
    pager = None if args.page is None else _pager(graph, args, scheme, carrier.open_sender(radio, wanted, args.tx_gain))
    printer = Printer(scheme, output, args.json, frames)
    graph.msg_connect(_connect_reports(graph, args, scheme, reader), (printer, "in"))
    sinks = [reader]
    if args.record:  # last, so that a refusal leaves an earlier recording as it was
        sinks += [
            blocks.recording_sink(
                args.record, scheme, *rates, frequency=radio.centre, overwrite=args.overwrite, **stream
            )
        ]
    radio.feed(graph, sinks)

    if pager:
        pager.announce()
    console.say(f"Listening at {args.freq / 1e6:.10g} MHz; Ctrl-C stops.")
    watch = Watch(reader)

    def is_over() -> bool:
        if pager:
            pager.look()
        return watch.look() or printer.full or watch.seconds >= duration

    flowgraph.run(graph, is_over)
    summarise(f"Received from the {args.radio} for {watch.seconds:.1f} s", reader, printer, printer.tally, live=True)
    if printer.tally and printer.tally.mer > 0.9 and printer.ids > printer.frames / 2:
        console.warn(f"IDs were decoded, but not those of seed {args.expect}: check the transmitter's --seed")
    watch.silence.raise_failure()


def _check_paging(args: argparse.Namespace, scheme: Scheme, listening: request.Request) -> None:
    if args.page is None:
        if options.given(args, "tx_gain", "burst_rate") or options.carrier(args):
            raise SettingError("--tx-gain, --burst-rate, --leak and --tari need --page")
    elif args.radio != "usrp" or not scheme.is_backscatter:
        raise SettingError("--page needs --air backscatter and --radio usrp, which can send and listen at once")
    else:
        carrier.check_ports(listening)


def _pager(graph: Any, args: argparse.Namespace, scheme: Scheme, sender: Radio) -> transmitter.Transmitter:
    channel = Channel(math.inf, symbol_rate=options.symbol_rate(args))
    period, seed = transmitter.period(args, scheme), args.expect or 0
    return transmitter.Transmitter(graph, sender, scheme, channel, args.page, seed, period, **options.carrier(args))


def _connect_reports(graph: Any, args: argparse.Namespace, scheme: Scheme, reader: Any) -> tuple[Any, str]:
    """Add scoring and ZeroMQ if they are asked for. Returns the block and port of the fullest reports."""
    reports = (reader, "report")
    if args.expect is not None:
        error_rate = flowgraph.load("tbra").error_rate(scheme, args.expect, args.devices)
        graph.msg_connect(reports, (error_rate, "report"))
        reports = (error_rate, "score")
    zmq.publish(graph, args.zmq, reader, reports)
    return reports

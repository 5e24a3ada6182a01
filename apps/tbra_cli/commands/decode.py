"""`tbra decode`: Recording Source and Reader."""

import argparse

from tbra_cli import console, flowgraph, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="SigMF, raw samples, IQ WAV or .npy; - for standard input")
    group = parser.add_argument_group("recording (these override what the file says)")
    group.add_argument("--format", metavar="NAME", help="cf32, cs16, cs8, cu8, or any complex SigMF datatype")
    group.add_argument("--rate", type=options.hertz, metavar="HZ", help="the sample rate")
    group.add_argument("--channel", type=int, metavar="N", help="of a recording with several, counted from 0")
    group.add_argument(
        "--offset", dest="offset_hz", type=options.hertz, metavar="HZ", help="how far above the centre the signal lies"
    )
    group.add_argument("--no-checksum", action="store_true", help="do not check core:sha512")
    options.add_scheme(parser)
    options.add_decoder(parser)
    parser.add_argument("--devices", type=int, metavar="K", help="in each frame; only cpd-paper needs it")


def run(args: argparse.Namespace) -> None:
    output = console.Output()
    gr, blocks = flowgraph.load("gr"), flowgraph.load("tbra")
    signal = options.scheme_settings(args) | options.given(args, "symbol_rate", "offset_hz")
    source = blocks.recording_source(
        args.file,
        sample_format=args.format,
        sample_rate=args.rate,
        channel=args.channel,
        verify=not args.no_checksum,
        **signal,
    )
    from tbra_cli.printer import Printer
    from tbra_cli.summary import summarise

    recording = source.recording
    rates = (recording.sample_rate, recording.symbol_rate)
    reader = blocks.reader(recording.scheme, *rates, offset_hz=recording.offset_hz, **options.decoding(args))
    printer = Printer(recording.scheme, output, args.json)

    graph = gr.top_block("tbra decode")
    graph.connect(source, reader)
    graph.msg_connect(reader, "report", printer, "in")
    with console.progress() as bar:
        task = bar.add_task("decoding", total=recording.length)
        interrupted = flowgraph.run(graph, lambda: bar.update(task, completed=recording.position))
    summarise(f"{recording.name}, {recording.position / recording.sample_rate:.4g} s", reader, printer)
    if interrupted:
        raise KeyboardInterrupt

"""`tbra decode`: Recording Source and Reader."""

import argparse

from tbra import InputError, Recording, SettingError
from tbra._text import command_line
from tbra.decoders.registry import decoder_class
from tbra.inspection.interleaving import interleaving_hint
from tbra.plugins import Plugin
from tbra_cli import console, flowgraph, options, zmq
from tbra_cli.findings import Row
from tbra_cli.recording_options import add_recording
from tbra_cli.summary import summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    parser.add_argument("--no-checksum", action="store_true", help="do not check core:sha512")
    options.add_scheme(parser)
    options.add_decoder(parser)
    parser.add_argument("--devices", type=int, metavar="K", help="in each frame, for a decoder that must be told")
    zmq.add_argument(parser)


def run(args: argparse.Namespace) -> None:
    output = console.Output()
    gr, blocks = flowgraph.load("gr"), flowgraph.load("tbra")
    from tbra_cli.printer import Printer

    signal = options.scheme_settings(args) | options.given(args, "symbol_rate", "offset_hz")
    source = blocks.recording_source(
        args.file,
        sample_format=args.format,
        sample_rate=args.rate,
        channel=args.channel,
        interleaved=args.antennas,
        verify=not args.no_checksum,
        **signal,
    )
    recording = source.recording
    scheme, rates = recording.scheme, (recording.sample_rate, recording.symbol_rate)
    _check_readable(recording, args.decoder)
    reader = blocks.reader(
        scheme if recording.names_scheme else None,
        *rates,
        offset_hz=recording.offset_hz,
        antennas=recording.antennas,
        **options.decoding(args, scheme),
    )
    printer = Printer(scheme, output, args.json)

    graph = gr.top_block("tbra decode")
    for antenna in range(recording.antennas):
        graph.connect((source, antenna), (reader, antenna))
    graph.msg_connect(reader, "report", printer, "in")
    zmq.publish(graph, args.zmq, reader)
    with console.progress() as bar:
        task = bar.add_task("decoding", total=recording.length)
        interrupted = flowgraph.run(graph, lambda: bar.update(task, completed=recording.position))
    title = f"{recording.name}, {recording.position / recording.sample_rate:.4g} s"
    summarise(title, reader, printer, source=_describe(recording))
    if not (printer.frames or interrupted) and (hint := interleaving_hint(args.file, args.format, recording)):
        console.warn(hint)
    if not interrupted and (not printer.ids or 2 * printer.findings.unreliable >= printer.frames):
        storage = {"format": args.format, "rate": args.rate and f"{args.rate:.10g}", "antennas": args.antennas}
        console.say(
            f"To find out why, and which options would work: {command_line('tbra inspect', args.file, storage)}"
        )
    if interrupted:
        raise KeyboardInterrupt


def _check_readable(recording: Recording, decoder: str) -> None:
    """Refuse a mapping that only the file names, or more channels than the decoder takes, in this command's terms."""
    scheme = recording.scheme
    if isinstance(scheme.mapping, Plugin) and scheme.mapping.code is None:
        raise InputError(
            f"{recording.name} names the mapping {scheme.mapping}, but files never load code: "
            f"if you trust it, give --mapping {scheme.mapping}"
        )
    kind = decoder_class(decoder, scheme)
    kind.check(scheme)
    try:
        kind.check(scheme, recording.antennas)
    except SettingError as error:
        raise SettingError(f"{error}; --channel picks from the recording's {recording.antennas}") from None


def _describe(recording: Recording) -> list[Row]:
    rate = recording.sample_rate
    rows = [
        ("format", f"{recording.sample_format}, from {recording.format_origin}"),
        ("sample rate", f"{rate / 1e6:.10g} MS/s ({rate:.10g} Hz), from {recording.rate_origin}"),
    ]
    skews = [
        f"antenna {antenna} was {abs(skew)} sample(s) {'late' if skew > 0 else 'early'}"
        for antenna, skew in enumerate(recording.skews)
        if skew
    ]
    rows += [("antennas", f"{recording.antennas}")] * (recording.antennas > 1)
    return rows + [("skew", f"{', '.join(skews)}: now aligned")] * bool(skews)

"""`tbra receive`: a radio and a live Reader."""

import argparse
import math
import time
from typing import Any

from tbra import InputError, Scheme
from tbra.errors import check_int, check_real
from tbra_cli import console, flowgraph, options, radios

_BUFFER_SECONDS = 0.25  # of samples after the radio, to ride out the scheduler's pauses
_MAX_BUFFER = 1 << 22  # samples
_SILENCE = 5.0  # seconds without a sample after which the radio has failed
_CLIPPING = 1e-4  # of the samples at full scale. A burst is about a tenth of the time.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--expect", type=int, metavar="SEED", help="score against `tbra transmit --seed SEED`")
    parser.add_argument("--devices", type=int, metavar="K", help="that it plays (default: worked out from the IDs)")
    parser.add_argument("--frames", type=int, default=0, metavar="N", help="stop after this many (default: at Ctrl-C)")
    parser.add_argument("--duration", type=float, default=math.inf, metavar="SECONDS", help="stop after this long")
    parser.add_argument("--zmq", metavar="ADDRESS", help="publish the messages, for example at tcp://127.0.0.1:5555")
    options.add_record(parser)
    radios.add_arguments(parser, transmit=False)
    options.add_scheme(parser)
    options.add_decoder(parser)


def run(args: argparse.Namespace) -> None:
    scheme = Scheme(**options.scheme_settings(args))
    frames, duration = check_int("frames", args.frames, 0), check_real("the duration", args.duration, 0)
    output = console.Output()
    gr, blocks = flowgraph.load("gr"), flowgraph.load("tbra")
    from tbra_cli.printer import Printer
    from tbra_cli.summary import summarise

    radio = radios.open_radio(args, scheme, transmit=False)
    radio.block.set_min_output_buffer(0, min(int(_BUFFER_SECONDS * radio.sample_rate), _MAX_BUFFER))
    rates = (radio.sample_rate, options.symbol_rate(args))
    reader = blocks.reader(scheme, *rates, offset_hz=radio.offset_hz, live=True, **options.decoding(args))
    printer = Printer(scheme, output, args.json, frames)

    graph = gr.top_block("tbra receive")
    graph.connect(radio.block, reader)
    reports = (reader, "report")
    if args.expect is not None:
        error_rate = blocks.error_rate(scheme, args.expect, args.devices)
        graph.msg_connect(reports, (error_rate, "report"))
        reports = (error_rate, "score")
    graph.msg_connect(reports, (printer, "in"))
    if args.zmq:
        publisher = _publisher(args.zmq)
        graph.msg_connect(reader, "ids", publisher, "in")
        graph.msg_connect(reports, (publisher, "in"))
    if args.record:
        tuning = {"offset_hz": radio.offset_hz, "frequency": radio.centre}
        graph.connect(
            radio.block, blocks.recording_sink(args.record, scheme, *rates, overwrite=args.overwrite, **tuning)
        )

    console.say(f"Listening at {args.freq / 1e6:.10g} MHz; Ctrl-C stops.")
    watch = _Watch(reader)
    flowgraph.run(graph, lambda: watch.look() or printer.full or watch.seconds >= duration)
    summarise(f"Received from the {args.radio} for {watch.seconds:.1f} s", reader, printer, printer.tally, live=True)
    if printer.tally and printer.tally.mer > 0.9 and printer.ids > printer.frames / 2:
        console.warn(f"IDs were decoded, but not those of seed {args.expect}: check the transmitter's --seed")
    if watch.silent:
        raise InputError(f"the radio gave no samples for {_SILENCE:g} s: check its cable")


def _publisher(address: str) -> Any:
    try:
        return flowgraph.load("zeromq").pub_msg_sink(address, 100, True)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot publish at {address}: {error}") from None


class _Watch:
    """Keeps an eye on a live Reader, and warns once of each kind of trouble."""

    def __init__(self, reader: Any) -> None:
        self._reader = reader
        self._start = self._last_sample = time.monotonic()
        self._samples = self._full_scale = 0
        self._warned: set[str] = set()
        self.seconds, self.silent = 0.0, False

    def look(self) -> bool:
        """Returns whether the radio has fallen silent."""
        now, counts = time.monotonic(), self._reader.sync.counts
        samples, full_scale = counts.samples, counts.full_scale_samples
        clipping = full_scale - self._full_scale > _CLIPPING * (samples - self._samples)
        for trouble, text in (
            (clipping, "the radio is clipping: lower its gain, or add attenuation"),
            (counts.gaps, "the radio overflowed, and lost samples: lower --rate, or free the processor"),
            (self._reader.decoder.dropped, "decoding is falling behind, so frames are dropped: send fewer a second"),
        ):
            if trouble and text not in self._warned:
                self._warned.add(text)
                console.warn(text)
        if samples > self._samples:
            self._last_sample = now
        self._samples, self._full_scale = samples, full_scale
        self.seconds, self.silent = now - self._start, now - self._last_sample > _SILENCE
        return self.silent

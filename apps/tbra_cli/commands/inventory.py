"""`tbra inventory`: an Inventory block, on simulated tags or on a USRP that sends and listens."""

import argparse
import math
import time
from pathlib import Path
from typing import Any

from tbra import InputError, SettingError, limits
from tbra.air.duplex import LATENCY
from tbra.errors import check_int, check_real
from tbra.inventory.results import Inventory
from tbra.scheme.rounds import QS, round_scheme
from tbra_cli import channel_options, console, flowgraph, options, values, zmq
from tbra_cli.inventory.expected import read_expected
from tbra_cli.inventory.ledger import Ledger
from tbra_cli.inventory.rooms import RealRoom, SimulatedRoom
from tbra_cli.radios import carrier, request

_SECONDS = values.quantity("a time such as 2, 2s or 50ms", {"s": 1, "ms": 1e-3, "min": 60, "h": 3600})


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tags", type=int, metavar="K", help="simulate so many rough tags; or give --radio usrp")
    parser.add_argument("--seed", type=int, metavar="S", help="of the simulated tags (default 0)")
    text = f"to read from each tag, 1 to {limits.MAX_PAYLOAD_BYTES} (default 12: an EPC of 96 bits)"
    parser.add_argument("--payload-bytes", type=int, default=12, metavar="BYTES", help=text)
    parser.add_argument("--continuous", action="store_true", help="read every tag again and again, until Ctrl-C")
    seconds: dict[str, Any] = {"type": _SECONDS, "metavar": "SECONDS"}
    text = "stop after this long on the air (default 180 at 250k chips a second; none if continuous)"
    parser.add_argument("--time-limit", help=text, **seconds)
    parser.add_argument("--duration", default=math.inf, help="stop after this long by the clock", **seconds)

    results: Any = parser.add_argument_group("results")
    results.add_argument("--json", action="store_true", help="write each read to standard output as a JSON object")
    results.add_argument("--out", type=Path, metavar="FILE", help="write a CSV table, with a row for each tag")
    text = "a list of EPCs, such as an earlier --out: name the missing and the unexpected"
    results.add_argument("--expect", type=Path, metavar="FILE", help=text)
    zmq.add_argument(results)
    results.add_argument("--record", metavar="NAME", help="keep the samples as NAME.sigmf-meta and NAME.sigmf-data")
    results.add_argument("--overwrite", action="store_true", help="replace a table or a recording that exists")

    link = parser.add_argument_group("link")
    link.add_argument("--symbol-rate", type=values.hertz, metavar="HZ", help="the tags' chips a second (default 250k)")
    text = "the length of a 0 in the commands, in microseconds (default 12.5 at 250k chips a second)"
    link.add_argument("--tari", type=values.microseconds, metavar="US", help=text)
    text = "listen so much longer in each occasion, and pause as long after each Round and Ack, for slow tags"
    link.add_argument("--wait", dest="wait_chips", type=int, metavar="CHIPS", help=text)
    radio = request.add_usrp_arguments(parser, f"TRANSMIT a steady carrier on {carrier.PORT}, and listen on RX2")
    carrier.add_gain(radio)
    text = f"of carrier kept queued: raise it if the USRP runs dry (default {LATENCY:g})"
    radio.add_argument("--latency", help=text, **seconds)
    channel_options.add_channel(
        parser, snr_db="the median simulated tag's SNR (default 20)", fading="of simulated tags (default none)"
    )


def run(args: argparse.Namespace) -> None:
    if (args.tags is None) == (args.radio is None):
        raise SettingError("give either --tags K, to simulate so many, or --radio usrp")
    duration = check_real("the duration", args.duration, 0)
    scheme = round_scheme(QS[-1], check_int("--payload-bytes", args.payload_bytes, 1, limits.MAX_PAYLOAD_BYTES))
    room = RealRoom(args, scheme) if args.radio else SimulatedRoom(args)
    expected = read_expected(args.expect, args.payload_bytes) if args.expect else None
    ledger = Ledger(args.json, args.out, args.overwrite, expected)
    blocks, graph = flowgraph.load("tbra"), flowgraph.load("gr").top_block("tbra inventory")

    settings = options.given(args, "symbol_rate", "time_limit", "wait_chips", "latency", "continuous")
    settings |= {} if args.tari is None else {"tari": 1e-6 * args.tari}
    settings |= {"on_read": ledger.add, "on_progress": ledger.end_frame}
    room.open()
    reader = blocks.inventory(
        room.sample_rate, args.payload_bytes, live=bool(args.radio), antennas=room.antennas, **settings
    )
    if args.zmq is not None:
        publisher = flowgraph.load("tbra.zeromq").publisher(args.zmq)
        for port in ("reads", "progress"):
            graph.msg_connect(reader, port, publisher, "in")
    sinks = [reader]
    if args.record:  # last, so that a refusal leaves an earlier recording as it was
        keys = {"antennas": room.antennas, "frequency": room.frequency, "overwrite": args.overwrite}
        sinks += [blocks.recording_sink(args.record, scheme, room.sample_rate, options.symbol_rate(args), **keys)]
    room.connect(graph, reader, sinks)

    start = time.monotonic()

    def is_over() -> bool:
        bar.update(task, **_describe(ledger.latest))
        return room.look(reader) or time.monotonic() - start >= duration

    try:
        with console.progress(time_left=False) as bar:
            task = bar.add_task("")
            flowgraph.run(graph, is_over)
    finally:
        if ledger.reads or reader.result:
            ledger.save()
    seconds = (ledger.latest_at or time.monotonic()) - start
    result = reader.result or Inventory({}, interrupted=True)
    rows = [*_rows(result, ledger.reads, seconds, args.continuous), *ledger.compare(), *room.rows(reader, result)]
    console.summary(f"Inventory of {room.name}", rows)
    room.raise_failure()
    _judge(args, result)


def _describe(state: Inventory) -> dict[str, Any]:
    """For the progress bar: the tags read, among those that seem to be there."""
    read, left = len(state.tags), f"about {state.unread:,} left, " * bool(state.unread)
    text = f"{read:,} tags read, {left}{state.air_time:.2f} s on the air"
    text += f", {state.passes} whole inventories" * bool(state.passes)
    return {"description": text, "completed": read, "total": max(read + state.unread, 1)}


def _rows(result: Inventory, reads: int, seconds: float, continuous: bool) -> list[tuple[str, str]]:
    rows = [("tags read", f"{len(result.tags)}")]
    if continuous:
        rows += [("inventories", f"{result.passes}"), ("reads", f"{reads}")]
    else:
        rows += [("complete", "yes" if result.complete else f"no: {result.reason or 'it was stopped'}")]
    if result.unread and not continuous:
        rows += [("unread", f"about {result.unread}")]
    on_air = reads / result.air_time if reads else 0
    return [
        *rows,
        ("air time", f"{result.air_time:.3f} s"),
        ("wall time", f"{seconds:.3f} s"),
        ("reads a second", f"{on_air:.0f} on the air, {reads / seconds:.0f} by the clock"),
        ("frames", f"{result.frames}" + f", of which {result.lost_frames} lost" * bool(result.lost_frames)),
    ]


def _judge(args: argparse.Namespace, result: Inventory) -> None:
    """Fail if the reader gave up by itself."""
    if result.complete or result.interrupted:
        return
    if result.frames and result.lost_frames == result.frames:
        raise InputError("the reader does not hear its own commands: check the antennas, --tx-gain and --gain")
    if args.time_limit is None:
        raise InputError(f"the inventory is not complete: {result.reason}")

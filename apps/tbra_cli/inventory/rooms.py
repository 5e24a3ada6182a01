"""What lies between an Inventory block's output and its input: simulated tags, or a USRP and real ones."""

import argparse
from typing import Any

from tbra import Scheme, SettingError, limits
from tbra.errors import check_int
from tbra.inventory.results import Inventory
from tbra_cli import channel_options, console, flowgraph, options
from tbra_cli.radios import carrier, request
from tbra_cli.radios.opening import open_radio
from tbra_cli.radios.usrp_reports import UsrpReports
from tbra_cli.radios.watch import OVERFLOW, Silence

_SAMPLES_PER_CHIP = 4  # of a simulation


class Room:
    """Its constructor checks the options, and `open` gives it the attributes.

    Attributes:
        sample_rate, frequency: in Hz; the frequency is that of the samples' centre, if there is one.
    """

    name: str
    sample_rate: float
    antennas: int
    frequency: float | None = None

    def open(self) -> None:
        """Make its blocks."""
        raise NotImplementedError

    def connect(self, graph: Any, reader: Any, sinks: list[Any]) -> None:
        """Take the reader's output, and give what is heard to each of the sinks."""
        raise NotImplementedError

    def look(self, reader: Any) -> bool:
        """Call it while the flowgraph runs. Returns whether the room has failed."""
        return False

    def rows(self, reader: Any, result: Inventory) -> list[tuple[str, str]]:
        """For the summary."""
        raise NotImplementedError

    def raise_failure(self) -> None:
        """Say why `look` was true, if it was."""


class SimulatedRoom(Room):
    """Tags whose truth is known."""

    def __init__(self, args: argparse.Namespace) -> None:
        _refuse(args, "a radio", "freq", "offset", "gain", "antenna", "tx_gain", "latency")
        if args.args or args.channel != (0,):
            raise SettingError("--args and --channel are for a radio; simulated tags take --antennas")
        self._args, self._count = args, check_int("--tags", args.tags, 0, limits.MAX_INVENTORY_TAGS)
        self._channel = channel_options.channel(args, rough_tags=True)
        self.name, self.antennas = f"{args.tags} simulated tag(s)", self._channel.antennas
        self.sample_rate = _SAMPLES_PER_CHIP * options.symbol_rate(args) if args.rate is None else args.rate

    def open(self) -> None:
        settings = options.given(self._args, "payload_bytes", "seed")
        self._tags = flowgraph.load("tbra").simulated_tags(self._count, self._channel, self.sample_rate, **settings)

    def connect(self, graph: Any, reader: Any, sinks: list[Any]) -> None:
        graph.connect(reader, self._tags)
        for port in range(self.antennas):
            for sink in sinks:
                graph.connect((self._tags, port), (sink, port))

    def rows(self, reader: Any, result: Inventory) -> list[tuple[str, str]]:
        truth, read = set(self._tags.payloads), result.tags.keys()
        return [("against the truth", f"{len(truth - read)} missed, {len(read - truth)} false")]


class RealRoom(Room):
    """A USRP that sends the carrier, and listens to whatever reflects it."""

    def __init__(self, args: argparse.Namespace, scheme: Scheme) -> None:
        _refuse(args, "simulated tags", "seed", "rough_tags", *channel_options.CHANNEL_OPTIONS)
        if args.freq is None:
            raise SettingError("--radio needs --freq: there is no default, as you must be allowed to transmit on it")
        self._request, self._tx_gain = request.from_arguments(args, scheme, transmit=False), args.tx_gain
        carrier.check_ports(self._request)
        self.name, self.antennas = f"the tags at {args.freq / 1e6:.10g} MHz", len(self._request.channels)
        self._has_warned = False

    def open(self) -> None:
        self._listener = open_radio(self._request)
        self._sender = carrier.open_sender(self._listener, self._request, self._tx_gain)
        self.sample_rate, self.frequency = self._listener.sample_rate, self._listener.centre

    def connect(self, graph: Any, reader: Any, sinks: list[Any]) -> None:
        self._sender.play(graph, reader)
        self._listener.feed(graph, sinks)
        advice = "the USRP ran dry, so the tags lost their carrier: raise --latency, or free the processor"
        self._reports, self._silence = UsrpReports(self._sender.block, underflow=advice), Silence()
        console.say(f"Reading {self.name}; Ctrl-C stops.")
        console.say(carrier.NOTICE)

    def look(self, reader: Any) -> bool:
        self._reports.look()
        if reader.overflows and not self._has_warned:
            self._has_warned = True
            console.warn(OVERFLOW)
        return self._silence.look(reader.samples)

    def rows(self, reader: Any, result: Inventory) -> list[tuple[str, str]]:
        self._reports.look()
        return [("overflows", f"{reader.overflows}"), ("underflows", f"{self._reports.underflows}")]

    def raise_failure(self) -> None:
        self._silence.raise_failure()


def _refuse(args: argparse.Namespace, owner: str, *names: str) -> None:
    """Refuse the first of these options that was given."""
    for name in options.given(args, *names):
        option = channel_options.CHANNEL_OPTIONS.get(name)
        raise SettingError(f"{option.flag if option else '--' + name.replace('_', '-')} is for {owner}")

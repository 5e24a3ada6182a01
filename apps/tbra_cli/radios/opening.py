"""Opening a radio of either kind, and checking that it does what was asked."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from tbra import InputError, TbraError
from tbra_cli import flowgraph
from tbra_cli.radios.request import Request
from tbra_cli.radios.soapy import open_soapy
from tbra_cli.radios.usrp import open_usrp

_RATE_TOLERANCE = 0.01  # the blocks are given the true rate, so this only catches a rate that the radio lacks
_TUNING_STEP = 1e-6  # of the frequency: the most by which a synthesiser misses
_BUFFER_SECONDS = 0.25  # of samples after the radio, to ride out the scheduler's pauses
_MAX_BUFFER = 1 << 22  # samples


class Radio(NamedTuple):
    """An open radio's block, and in Hz: its true rate, its centre, and how far above that the signal lies."""

    name: str
    block: Any
    sample_rate: float
    centre: float
    offset_hz: float
    ports: int

    def feed(self, graph: Any, sinks: list[Any]) -> None:
        """Connect each port of a receiver to the same port of every sink."""
        for port in range(self.ports):
            self.block.set_min_output_buffer(port, min(int(_BUFFER_SECONDS * self.sample_rate), _MAX_BUFFER))
            for sink in sinks:
                graph.connect((self.block, port), (sink, port))

    def play(self, graph: Any, source: Any) -> None:
        """Connect a source to a transmitter's first port. Any other sends zeros, for as long."""
        graph.connect(source, self.block)
        for port in range(1, self.ports):
            graph.connect(source, flowgraph.load("blocks").multiply_const_cc(0), (self.block, port))


def open_radio(request: Request, shared_clock: bool = False) -> Radio:
    """Open and tune a radio. With `shared_clock`, a USRP follows its 10 MHz and PPS inputs, and this host's time."""
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "error")
    os.environ.setdefault("SOAPY_SDR_LOG_LEVEL", "WARNING")
    with _driver_errors(request.radio):
        block, rate, centre = open_usrp(request, shared_clock) if request.radio == "usrp" else open_soapy(request)
    if abs(rate / request.sample_rate - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"the radio does not support a sample rate of {request.sample_rate:.10g} Hz; the nearest is {rate:.10g}"
        )
    offset = request.frequency - centre
    if abs(offset) > abs(request.offset) + _TUNING_STEP * request.frequency:
        raise InputError(f"the radio cannot tune to {request.frequency:.10g} Hz; the nearest is {centre:.10g}")
    return Radio(request.radio, block, rate, centre, offset, len(request.channels))


@contextmanager
def _driver_errors(name: str) -> Iterator[None]:
    """Turn a driver's exception into one line."""
    try:
        yield
    except TbraError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        text = " ".join(str(error).split())
        if re.search("no match|device matches|devices found", text):
            raise InputError(
                f"no {name} radio was found: check the cable and --args; `tbra doctor` shows if its driver is missing"
            ) from None
        raise InputError(f"the {name} radio failed: {text}") from None

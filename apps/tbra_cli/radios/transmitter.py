"""The sending half of a flowgraph: Crowd, Burst Shaper and a radio, and an account of what went out."""

import argparse
import contextlib
import math
from typing import Any

from tbra import Channel, Scheme
from tbra.air.formats import air_format
from tbra.channel.crowd import check_devices
from tbra.errors import check_real
from tbra_cli import console, flowgraph
from tbra_cli.radios.carrier import NOTICE
from tbra_cli.radios.opening import Radio
from tbra_cli.radios.usrp_reports import UsrpReports

_PEAK = 0.9  # of full scale: a radio's own filters overshoot a little
# A HackRF sends only whole buffers, and drops those that it still holds when it is closed.
_HACKRF_QUEUE = 20 * 131072  # samples: 15 buffers in the driver, 4 on the bus, and the one being filled
# Under the usual leak, a simulated tag would be smaller than one step of a HackRF's 8 bits.
_HACKRF_LEAK_DB, _HACKRF_STEP = 30.0, 1 / 127
_TIMED_LEAD = 2.0  # seconds from now to the first timed burst
_BURST_RATE, _PAGE_RATE, _PAYLOAD_RATE = 10.0, 4.0, 1.0  # a second; frames of tags take longer to decode


def add_burst_rate(parser: Any) -> None:
    """The option that `period` reads."""
    text = f"frames a second (default {_BURST_RATE:g}; {_PAGE_RATE:g} for backscatter; {_PAYLOAD_RATE:g} with payloads)"
    parser.add_argument("--burst-rate", type=float, metavar="N", help=text)


def period(args: argparse.Namespace, scheme: Scheme) -> float:
    """Seconds from one frame to the next."""
    if args.burst_rate is None:
        return 1 / (_PAYLOAD_RATE if scheme.payload_bytes else _PAGE_RATE if scheme.is_backscatter else _BURST_RATE)
    return 1 / check_real("the burst rate", args.burst_rate, 0.001, 1e5)


def played(scheme: Scheme, devices: int, play: slice | None = None) -> int:
    """How many of a crowd's devices this transmitter sends."""
    return len(range(check_devices(scheme, devices))[play or slice(None)])


class Transmitter:
    """Plays a seeded crowd through an open radio.

    Args:
        period: seconds from one frame to the next.
        frames: how many to send; 0 for no end.
        play: only these devices, at the times that all USRPs on a shared clock keep.
        carrier: `leak_db` and `tari`, as for the Burst Shaper.
    """

    def __init__(
        self,
        graph: Any,
        radio: Radio,
        scheme: Scheme,
        channel: Channel,
        devices: int,
        seed: int,
        period: float,
        frames: int = 0,
        play: slice | None = None,
        **carrier: float,
    ) -> None:
        blocks = flowgraph.load("tbra")
        self._scheme, self._period = scheme, period
        count, megahertz = played(scheme, devices, play), (radio.centre + radio.offset_hz) / 1e6
        what = f"{count} device(s) with seed {seed}" if count or not scheme.is_backscatter else "pages"
        self._announcement = f"Sending {what} at {megahertz:.10g} MHz; Ctrl-C stops."
        coarse = radio.name == "hackrf" and scheme.is_backscatter and count > 0
        carrier = {"leak_db": _HACKRF_LEAK_DB} | carrier if coarse else carrier
        level = air_format(scheme).crowd_amplitude(scheme, count, channel.noise_var)
        self._shaper = blocks.burst_shaper(
            scheme,
            radio.sample_rate,
            channel.symbol_rate,
            amplitude=_PEAK * level,
            peak=_PEAK,
            period=period,
            timed=bool(play),
            markers=not play or play.start == 0,
            offset_hz=radio.offset_hz,
            silence=_HACKRF_QUEUE / radio.sample_rate if radio.name == "hackrf" else 0.0,
            **carrier,
        )
        self._reports = UsrpReports(radio.block) if radio.name == "usrp" else None
        first = 0
        if self._reports:
            now = radio.block.get_time_now().get_real_secs()
            first = math.ceil((now + _TIMED_LEAD) / period) if play else 0
            self._start = first * period if play else now  # by the USRP's clock
            # An X3xx, N3xx or X4xx drops the end-of-burst flag of the first send, so that must not be a whole burst.
            radio.block.set_max_noutput_items(int(scheme.frame_length * radio.sample_rate / channel.symbol_rate))
        else:
            self._watch = flowgraph.load("tbra.hackrf").underflow_watch(radio.sample_rate)
            graph.connect(self._shaper, self._watch)
        crowd = blocks.crowd(scheme, devices, channel, frames, seed, cycle=True, first_frame=first, play=play)
        graph.connect(crowd, self._shaper)
        radio.play(graph, _dithered(graph, self._shaper) if coarse else self._shaper)

    def announce(self) -> None:
        """Say what is about to go on the air."""
        console.say(self._announcement)
        if self._scheme.is_backscatter:
            console.say(NOTICE)

    def look(self) -> None:
        """Call it while the flowgraph runs."""
        if self._reports:
            self._reports.look()

    def finish(self) -> None:
        """After the last frame: wait until the radio has sent it, or for Ctrl-C."""
        if not self._reports:
            return
        # The frames of tags are one long burst to the radio, as its carrier must not break.
        bursts = 1 if self._scheme.is_backscatter else self._shaper.bursts
        with contextlib.suppress(KeyboardInterrupt):
            self._reports.wait_for(bursts, self._start + self._shaper.bursts * self._period)
        if self._reports.confirmed < bursts:
            console.warn(f"the USRP confirmed only {self._reports.confirmed} of {bursts} burst(s)")

    def rows(self) -> list[tuple[str, str]]:
        """For the summary."""
        rows = [("pages" if self._scheme.is_backscatter else "bursts", f"{self._shaper.bursts}")]
        if self._reports and not self._scheme.is_backscatter:
            rows += [("confirmed", f"{min(self._reports.confirmed, self._shaper.bursts)}")]
        if underflows := (self._reports or self._watch).underflows:
            rows += [("underflows", f"{underflows}, each of which may have broken a frame")]
        return rows


def _dithered(graph: Any, source: Any) -> Any:
    """The source plus one step of noise. Without it, rounding on a steady carrier would distort the tags."""
    analog, adder = flowgraph.load("analog"), flowgraph.load("blocks").add_cc()
    graph.connect(source, adder)
    graph.connect(analog.fastnoise_source_c(analog.GR_UNIFORM, _HACKRF_STEP / 2), (adder, 1))
    return adder

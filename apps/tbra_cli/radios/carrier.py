"""The tags' carrier, sent by the USRP that also listens to them."""

from dataclasses import replace
from typing import Any

from tbra import SettingError
from tbra_cli import flowgraph, values
from tbra_cli.radios.opening import Radio, open_radio
from tbra_cli.radios.request import Request

PORT = "TX/RX"
NOTICE = "A carrier stays on the air until this command ends, between the frames too, and it does not hop."


def add_gain(parser: Any) -> None:
    """The option for the carrier's gain."""
    text = "(default the lowest); before raising it, put 40 dB of loss or isolation between the ports"
    parser.add_argument("--tx-gain", type=values.decibels, metavar="DB", help=text)


def check_ports(listening: Request) -> None:
    """Refuse to listen on the port that sends."""
    if listening.antenna == PORT:
        raise SettingError(f"the carrier is sent on {PORT}, so listen on another --antenna, such as RX2")


def open_sender(listener: Radio, listening: Request, gain: float | None) -> Radio:
    """The sending side of an open USRP. A B210 that listens on both channels refuses to send on only one."""
    both = len(listening.channels) > 1 and flowgraph.load("tbra.usrp").is_b210(listener.block)
    return open_radio(replace(listening, transmit=True, gain=gain, antenna=PORT, channels=(0, 1) if both else (0,)))

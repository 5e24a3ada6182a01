"""The radio's options, and what they ask of it."""

import argparse
from dataclasses import dataclass
from typing import Any

from tbra import Scheme, SettingError, limits
from tbra.air.base import check_offset
from tbra.air.formats import air_format
from tbra.errors import check_int, check_real
from tbra_cli import console, options, values

_DEFAULT_RATES = {"hackrf": 8e6, "rtlsdr": 2.4e6}
_RECEIVE_GAIN = 30.0  # dB; transmitters start at their lowest
_USABLE_BAND = 0.75  # of the sample rate: a HackRF's filter passes no more
_HALF_WIDTH = 0.825  # symbol rates from the signal's centre to its edge, with room for a crystal's error
_HERTZ: dict[str, Any] = {"type": values.hertz, "metavar": "HZ"}
_DECIBELS: dict[str, Any] = {"type": values.decibels, "metavar": "DB"}


@dataclass(frozen=True)
class Request:
    """How a radio is to be set.

    Attributes:
        radio, device_args: "usrp" or a SoapySDR driver, and its device arguments.
        frequency, sample_rate, offset: in Hz; the oscillator lies `offset` below the signal.
        gain, lna, vga: in dB, or None for the default.
    """

    radio: str
    device_args: str
    transmit: bool
    frequency: float
    sample_rate: float
    offset: float
    gain: float | None = None
    antenna: str | None = None
    amp: bool = False
    lna: float | None = None
    vga: float | None = None
    channels: tuple[int, ...] = (0,)

    def __post_init__(self) -> None:
        if self.radio == "hackrf" and (self.sample_rate % 1e6 or not 2e6 <= self.sample_rate <= 20e6):
            raise SettingError(f"a HackRF takes whole sample rates from 2M to 20M, not {self.sample_rate:.10g} Hz")
        check_real("the frequency", self.frequency, 1, 1e12)
        check_int("the number of channels", len(self.channels), 1, limits.MAX_ANTENNAS)
        if min(self.channels) < 0 or len(set(self.channels)) < len(self.channels):
            raise SettingError("--channel takes different numbers from 0 up, such as 0,1")
        if self.channels != (0,) and self.radio != "usrp":
            raise SettingError("--channel needs --radio usrp")

    def gain_within(self, low: float, high: float) -> float:
        """The gain that was given, if the radio has it; otherwise the default."""
        if self.gain is None:
            return low if self.transmit else min(max(_RECEIVE_GAIN, low), high)
        return check_real("this radio's gain", self.gain, low, high)


def add_arguments(parser: argparse.ArgumentParser, transmit: bool) -> None:
    """The options of a command that needs a radio."""
    group = parser.add_argument_group("radio")
    if transmit:
        group.add_argument("--radio", required=True, choices=("usrp", "hackrf"))
    else:
        group.add_argument("--radio", required=True, metavar="NAME", help="usrp, hackrf, or a SoapySDR driver: rtlsdr…")
    gain = "(default the lowest); a cable needs 40 dB of loss" if transmit else "(default 30; HackRF 16 a stage)"
    _add_tuning(group, required=True, rate="(default 2M; HackRF 8M; RTL-SDR 2.4M)", gain=gain)
    group.add_argument("--amp", action="store_true", help="HackRF: switch on the RF amplifier")
    if not transmit:
        group.add_argument("--lna", help="HackRF: 0 to 40 in steps of 8", **_DECIBELS)
        group.add_argument("--vga", help="HackRF: 0 to 62 in steps of 2", **_DECIBELS)
        _add_channels(group)


def add_usrp_arguments(parser: argparse.ArgumentParser, purpose: str) -> Any:
    """The options of a command that may listen on a USRP, and can do without. Returns their group."""
    group = parser.add_argument_group("radio")
    group.add_argument("--radio", choices=("usrp",), help=purpose)
    _add_tuning(group, required=False, rate="(default 2M; simulated, 4 samples a chip)", gain="to receive (default 30)")
    _add_channels(group)
    parser.set_defaults(amp=False, lna=None, vga=None)
    return group


def _add_tuning(group: Any, required: bool, rate: str, gain: str) -> None:
    group.add_argument("--args", "--device-args", default="", metavar="TEXT", help="device arguments, such as serial=…")
    group.add_argument("--freq", "--frequency", required=required, help="of the signal", **_HERTZ)
    group.add_argument("--rate", help=rate, **_HERTZ)
    group.add_argument("--offset", help="tune this far below the signal, clear of DC (default 500k)", **_HERTZ)
    group.add_argument("--gain", help=gain, **_DECIBELS)
    group.add_argument("--antenna", metavar="NAME", help="the port, such as TX/RX or RX2")


def _add_channels(group: Any) -> None:
    text = "USRP: the channels to use as antennas, such as 0,1 (default 0)"
    group.add_argument("--channel", type=values.whole_numbers, default=(0,), metavar="I,…", help=text)


def from_arguments(args: argparse.Namespace, scheme: Scheme, transmit: bool) -> Request:
    """What the options ask for."""
    symbol_rate = options.symbol_rate(args)
    rate = _DEFAULT_RATES.get(args.radio, 2e6) if args.rate is None else check_real("the sample rate", args.rate, 1)
    # A reader of tags takes their chip rate from the page.
    if transmit or not scheme.is_backscatter:
        air_format(scheme).samples_per_symbol(scheme, rate, symbol_rate)
    room = max(_USABLE_BAND * rate / 2 - _HALF_WIDTH * symbol_rate, 0)
    offset = min(2 * symbol_rate, room) if args.offset is None else check_offset(args.offset, rate)
    stages = {} if transmit else {"lna": args.lna, "vga": args.vga, "channels": args.channel}
    if args.radio != "hackrf" and (args.amp or stages.get("lna") is not None or stages.get("vga") is not None):
        console.warn(f"--amp, --lna and --vga are a HackRF's, and do nothing on a {args.radio}: use --gain")
    return Request(
        args.radio, args.args, transmit, args.freq, rate, offset, args.gain, args.antenna, args.amp, **stages
    )

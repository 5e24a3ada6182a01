"""The options that name a recording and say how its samples are stored."""

import argparse

from tbra.recordings.samples import FORMATS
from tbra_cli import values


def add_recording(parser: argparse.ArgumentParser, nargs: str = "+") -> None:
    """The files, and the options that override what they say."""
    text = (
        "SigMF, raw samples, IQ WAV, .npy, .sdriq or from GNU Radio's File Meta Sink; one for each antenna, "
        "if they are saved apart; - for standard input"
    )
    parser.add_argument("file", nargs=nargs, help=text)
    group = parser.add_argument_group("recording (these override what the file says)")
    group.add_argument("--format", metavar="NAME", help=FORMATS)
    group.add_argument("--rate", type=values.hertz, metavar="HZ", help="the sample rate")
    text = "the channels that a raw file interleaves, sample by sample, as bladeRF writes them (default 1)"
    group.add_argument("--antennas", type=int, metavar="A", help=text)
    text = "the channels to use as antennas, counted from 0 (default: all)"
    group.add_argument("--channel", type=values.whole_numbers, metavar="N,…", help=text)
    text = "how far above the centre the signal lies"
    group.add_argument("--offset", dest="offset_hz", type=values.hertz, metavar="HZ", help=text)

"""`tbra plot`."""

import argparse
from pathlib import Path

from tbra.study import plot
from tbra.study.report.plots import METRICS
from tbra.study.report.traits import AXES
from tbra_cli import console
from tbra_cli.ranges import values_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE.csv", help="results of sweeps")
    parser.add_argument("--out", metavar="FILE", help=".png, .pdf or .svg (default: the first file's name, as .png)")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    names = values_of(str)
    parser.add_argument("--metric", type=names, metavar="LIST", help=f"{', '.join(METRICS)} (default all that apply)")
    text = f"horizontal, by its column or its option: {', '.join(AXES)}"
    parser.add_argument("--axis", metavar="SETTING", help=text)
    parser.add_argument("--split", metavar="SETTING", help="a panel for each value, as of scheme, air or snr")
    parser.add_argument("--receiver", type=names, metavar="LIST", help="draw only these")
    parser.add_argument("--paper", action="store_true", help="overlay the paper's published points")
    parser.add_argument("--title", metavar="TEXT")


def run(args: argparse.Namespace) -> None:
    out = args.out or Path(args.files[0]).parent / f"{Path(args.files[0]).stem}.png"
    plot(
        args.files,
        out,
        axis=args.axis,
        split=args.split,
        receivers=args.receiver,
        paper=args.paper,
        title=args.title,
        overwrite=args.overwrite,
        **({"metrics": args.metric} if args.metric else {}),
    )
    console.say(f"Wrote {out}")

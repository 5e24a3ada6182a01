"""`tbra companion`."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from tbra import InputError
from tbra_cli import console, grc
from tbra_cli.checks import graphics


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE.grc", help="flowgraphs to open")
    parser.add_argument("--no-start", action="store_true", help="only make the blocks known to GRC and grcc")
    parser.add_argument("--examples", type=Path, metavar="FOLDER", help="copy the example flowgraphs to a new folder")
    parser.add_argument("--remove", action="store_true", help="take the blocks out of GRC again")


def run(args: argparse.Namespace) -> None:
    if args.remove:
        console.say(f"Removed the blocks from {grc.unregister()}")
        return
    for file in map(Path, args.files):
        shipped = grc.shared("examples") / file.name
        if file.parent == Path("examples") and not file.exists() and shipped.is_file():
            # GRC writes beside a flowgraph, so it gets a copy.
            file.parent.mkdir(exist_ok=True)
            console.say(f"Copied the example to {shutil.copyfile(shipped, file)}")
        if not file.is_file():
            raise InputError(f"{file}: no such file")
    examples = args.examples or grc.shared("examples")
    if args.examples:
        shutil.copytree(grc.shared("examples"), examples, copy_function=shutil.copyfile)
        examples.chmod(0o755)
    console.say(f"The blocks are in GRC under TBRA, from {grc.register()}; the examples are in {examples}")
    if args.no_start:
        return
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        console.say("There is no display, so GRC was not started.")
        return
    if not (companion := grc.program("gnuradio-companion")):
        raise InputError("gnuradio-companion is not on PATH: install GNU Radio's graphical part")
    if (gtk := graphics.gtk()).fix:
        raise InputError(f"GRC cannot start, as {gtk.detail}: {gtk.fix}")
    os.execv(sys.executable, [sys.executable, companion, *map(os.path.abspath, args.files)])

"""`tbra inspect`: what a capture holds, and the `tbra decode` line that reads it."""

import argparse
from pathlib import Path

from tbra import SettingError
from tbra.study.report.pictures import check_picture, save_picture
from tbra_cli import console, options
from tbra_cli.recording_options import add_recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser, nargs="*")
    options.add_scheme(parser)
    text = "draw one page, as .png, .pdf or .svg (default: NAME-inspect.png, in this folder)"
    parser.add_argument("--plot", nargs="?", const="", metavar="PICTURE", help=text)
    parser.add_argument("--overwrite", action="store_true", help="replace a picture that exists")


def run(args: argparse.Namespace) -> None:
    from tbra.inspection import inspection, picture, report  # they load Numba

    if args.plot and not args.file:  # as in `--plot FILE`
        args.file, args.plot = [args.plot], ""
    if not args.file:
        raise SettingError("name the file to inspect (see tbra inspect --help)")
    path = None if args.plot is None else check_picture(args.plot or _picture_name(args.file[0]), args.overwrite)
    signal = options.scheme_settings(args) | options.given(args, "symbol_rate", "offset_hz")
    with console.progress(time_left=False) as bar:
        task = bar.add_task("reading", total=None)
        found = inspection.inspect(
            args.file,
            args.format,
            args.rate,
            args.channel,
            interleaved=args.antennas,
            progress=lambda text: bar.update(task, description=text),
            **signal,
        )
    line, rows = report.decode_line(found, args.channel), report.rows(found)
    width = max(len(name) for name, _ in rows)
    table = [f"  {name:{width}}  {text}" for name, text in rows]
    for text in filter(None, [report.title(found), *table, report.conclusion(found), line]):
        print("".join(char if char.isprintable() else ascii(char)[1:-1] for char in text), flush=True)
    if path:
        save_picture(picture.draw(found, line), path)
        console.say(f"wrote {path}")


def _picture_name(name: str) -> str:
    return f"{'capture' if name == '-' else Path(name).stem}-inspect.png"

"""`tbra compare`."""

import argparse
import math
import signal
from pathlib import Path

from tbra import InputError, SettingError, limits
from tbra.errors import check_int
from tbra.study.inventories.comparison import Mean, compare, grouped, mean
from tbra.study.inventories.figure import draw, where_we_lose
from tbra.study.inventories.trials import OURS, PROTOCOLS, Record, Trial
from tbra.study.report.pictures import check_picture, is_picture_of, save_picture
from tbra_cli import channel_options, console
from tbra_cli.ranges import values_of

_TAGS = (10, 30, 100, 300, 1000, 3000, 10000)
_BASELINE_WORK = 0.01  # of ours, for the progress bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The baselines see each tag's SNR, and none of its other faults."
    text = "a row for each run; the same command goes on with it after a stop (default inventories.csv)"
    parser.add_argument("--out", default="inventories.csv", metavar="FILE.csv", help=text)
    parser.add_argument("--plot", metavar="FILE", help=".png, .pdf or .svg (default: the name of --out, as .png)")
    parser.add_argument("--overwrite", action="store_true", help="discard what the files hold, and start afresh")
    text = f"the sizes of the crowd (default {','.join(map(str, _TAGS))})"
    parser.add_argument("--tags", type=values_of(int), default=_TAGS, metavar="LIST", help=text)
    text = f"{', '.join(PROTOCOLS)} (default all)"
    parser.add_argument("--protocol", type=values_of(str), default=tuple(PROTOCOLS), metavar="LIST", help=text)
    parser.add_argument("--runs", type=int, default=5, metavar="R", help="for each point (default 5)")
    parser.add_argument("--seed", type=int, default=0, help="that of the first run (default 0)")
    parser.add_argument("--payload-bytes", type=int, default=12, metavar="B", help="1 to 32 (default 12)")
    helps = {"snr_db": "the median tag's SNR a bit (default 20)", "fading": "on top of the levels (default none)"}
    channel_options.add_channel(parser, **helps)
    where = parser.add_argument_group("workers").add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, default=0, metavar="W", help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask distributed cluster")


def run(args: argparse.Namespace) -> None:
    trials = _trials(args)
    picture = check_picture(args.plot or Path(args.out).parent / f"{Path(args.out).stem}.png", overwrite=True)
    # Not the usual advice: here --overwrite would discard the results too.
    if picture.exists() and not (args.overwrite or is_picture_of(picture, args.out)):
        raise InputError(f"{picture} exists, and this comparison did not draw it: give --plot another name")
    records = _measure(trials, args)
    _summarise(records)
    save_picture(draw(records), picture, args.out)
    console.say(f"Wrote {args.out} and {picture}")


def _trials(args: argparse.Namespace) -> list[Trial]:
    channel = channel_options.channel(args, rough_tags=True)
    points = [(protocol, tags) for tags in sorted(set(args.tags)) for protocol in dict.fromkeys(args.protocol)]
    if min(args.tags) < 1:
        raise SettingError(f"each crowd needs at least one tag; got {min(args.tags)}")
    runs = check_int("--runs", args.runs, 1, limits.MAX_SWEEP_POINTS // len(points) or 1)
    return [Trial(*point, channel, args.payload_bytes, args.seed + run) for point in points for run in range(runs)]


def _measure(trials: list[Trial], args: argparse.Namespace) -> list[Record]:
    def work(each: Trial | Record) -> float:
        return each.tags * (1 if each.protocol == OURS else _BASELINE_WORK)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    options = {"workers": args.workers, "scheduler": args.scheduler, "overwrite": args.overwrite}
    try:
        with console.progress(time_left=False) as bar:
            task = bar.add_task(f"{len(trials)} inventories", total=sum(map(work, trials)))
            return compare(trials, args.out, progress=lambda record: bar.advance(task, work(record)), **options)
    except KeyboardInterrupt:
        console.say(f"Stopped. The same command{', without --overwrite,' * args.overwrite} goes on from here.")
        raise


def _summarise(records: list[Record]) -> None:
    rows: list[tuple[str, ...]]
    rows = [("protocol", "kHz", "tags", "99% read, ms", "all read, ms", "a tag reflects, ms", "unread", "false")]
    for protocol, points in grouped(records).items():
        for tags, runs in points.items():
            times = [_milliseconds(mean(runs, column)) for column in ("time_99", "air_time", "reply_time")]
            unread, false = sum(run.awake - run.read for run in runs), sum(run.false for run in runs)
            band = f"{PROTOCOLS[protocol].bandwidth / 1e3:.0f}"
            rows.append((protocol, band, str(tags), *times, str(unread), str(false)))
    console.summary("Means and their 95% intervals; unread and false tags are of all runs together.", rows)
    if sentence := where_we_lose(records):
        console.say(sentence)


def _milliseconds(time: Mean) -> str:
    if math.isinf(time.value):
        return "never"
    digits = 0 if time.value >= 0.1 else 1
    return f"{1e3 * time.value:.{digits}f}" + ("" if math.isnan(time.error) else f" ± {1e3 * time.error:.{digits}f}")

"""Whole inventories against their targets: air time, false and lost tags, and how time and memory grow.

The runs are those of `tbra compare`. With --out, those that the file holds are not made again.
"""

import argparse
import subprocess
import sys

import tbra
from common import finish, show
from tbra.study.inventories.comparison import compare, mean
from tbra.study.inventories.trials import OURS, Record, Trial

STORE = tbra.Channel.rough_tags()
# The tags, their channel, and the most air time in milliseconds.
TARGETS = {
    "0": (0, STORE, 20),
    "1": (1, STORE, 40),
    "20": (20, STORE, 70),
    "200": (200, STORE, 230),
    "1000": (1000, STORE, 650),
    "wide": (1000, tbra.Channel.rough_tags("wide"), 900),
    "missing": (1000, tbra.Channel.rough_tags(tag_miss=1e-3), 1100),
    "10000": (10_000, STORE, 6000),
    "antennas": (10_000, tbra.Channel.rough_tags(antennas=2), 5000),
}
CHANCE = 0.01  # with which more tags may be lost than is allowed here, if clashes of keys are the only cause
ALL_TAGS = 100_000

_ONE_INVENTORY = """
import sys, time, tbra
def megabytes():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
tbra.run_inventory(tbra.SimulatedTags(20))
before, start = megabytes(), time.process_time()
tbra.run_inventory(tbra.SimulatedTags(int(sys.argv[1])))
print(time.process_time() - start, megabytes(), before)
"""


def air_times(args: argparse.Namespace) -> list[Record]:
    """Run and show each target."""
    records = []
    for name in args.only or TARGETS:
        tags, channel, most = TARGETS[name]
        count = args.runs if tags > 1000 else max(args.runs, args.small_runs)
        runs = compare([Trial(OURS, tags, channel, seed=seed) for seed in range(count)], args.out, workers=args.workers)
        time = mean(runs, "air_time")
        note = f"± {1e3 * time.error:.0f}, {count} runs"
        show(f"{tags} tags, {runs[0].channel}: ms"[:58], 1e3 * time.value, most=most, note=note)
        records += runs
    return records


def counts(records: list[Record]) -> None:
    """False and lost tags, over all runs."""
    from scipy.stats import poisson

    risk = sum(record.clash_risk for record in records)
    show("Tags in all", sum(record.tags for record in records), least=ALL_TAGS)
    show("Inventories that did not end complete", sum(not record.complete for record in records), most=0)
    show("False payloads", sum(record.false for record in records), most=0)
    lost = sum(record.awake - record.read for record in records)
    show("Lost tags", lost, most=poisson.isf(CHANCE, risk) if risk else 0, note=f"clashes of keys predict {risk:.2f}")


def growth() -> None:
    """Processor time and peak memory, each in a process of its own."""
    small, large = (
        list(map(float, subprocess.check_output([sys.executable, "-c", _ONE_INVENTORY, str(tags)]).split()))
        for tags in (1000, 10_000)
    )
    note = f"{large[0]:.1f} s and {small[0]:.1f} s"
    show("Processor time, 10,000 tags over 1,000", large[0] / small[0], most=12, note=note)
    note = f"peaks of {large[1]:.0f} MB and {small[1]:.0f} MB"
    show("Memory beyond that for 20 tags, likewise", (large[1] - large[2]) / (small[1] - small[2]), most=12, note=note)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="TARGET", help=f"of {', '.join(TARGETS)} and growth (default all)")
    parser.add_argument("--runs", type=int, default=5, help="for 10,000 tags")
    parser.add_argument("--small-runs", type=int, default=10, help="for up to 1,000 tags")
    parser.add_argument("--out", metavar="FILE.csv")
    parser.add_argument("--workers", type=int, default=0)
    args = parser.parse_args()
    if unknown := set(args.only) - {*TARGETS, "growth"}:
        parser.error(f"there is no target {unknown.pop()}")
    wants_growth, wants_times = not args.only or "growth" in args.only, args.only != ["growth"]
    args.only = [name for name in args.only if name != "growth"]
    if wants_times:
        counts(air_times(args))
    if wants_growth:
        growth()
    finish()


if __name__ == "__main__":
    main()

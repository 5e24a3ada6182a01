"""`tbra inventory` on the simulated USRP at 2 MS/s: its time by the clock, over its time on the air.

The radio runs in real time. The tags are simulated in this process, from what the radio really sent, and the radio's
time stands still meanwhile; so their time is in the figure, and is also shown. It needs two idle cores.
Give other numbers of tags as arguments.
"""

from common import finish, run_tbra, show

# isort: split

import sys
import tempfile
import time
from typing import NamedTuple

import numpy as np

import simulated_radio
import tbra
from simulated_radio.room import room

RATE = 2e6
CROWDS = {1000: 5, 10_000: 1}  # each with its own seed
TURNS = 3  # of which the quickest counts, as a busy host only ever adds time


class Seconds(NamedTuple):
    """On the air, by the clock, of the command's processor time, and of simulating the tags."""

    on_air: float
    wall: float
    processor: float
    simulating: float


def measure(count: int, seed: int, env: dict[str, str]) -> Seconds:
    """One inventory."""
    tags, simulating = tbra.SimulatedTags(count, sample_rate=RATE, seed=seed), []

    def answer(samples: np.ndarray) -> np.ndarray:
        start = time.thread_time()
        heard = tags(samples)
        simulating.append(time.thread_time() - start)
        return heard

    with tempfile.TemporaryDirectory() as folder, room(answer, folder, RATE) as air:
        arguments = simulated_radio.device_args("usrp", f"{folder}/air", **air)
        done = run_tbra("inventory", "--radio", "usrp", "--freq", "915M", "--args", arguments, env=env)
    # A clash of keys loses a tag in about one of 20 inventories of 10,000.
    show(f"{count} tags, seed {seed}: not read", count - int(done.summary["tags read"]), most=count // 5000)
    on_air, wall = (float(done.summary[row].split()[0]) for row in ("air time", "wall time"))
    return Seconds(on_air, wall, done.processor_seconds, sum(simulating))


def main(folder: str) -> None:
    env = simulated_radio.build(folder)
    tbra.run_inventory(tbra.SimulatedTags(100))  # so that no kernel is compiled while the clock runs
    for count in map(int, sys.argv[1:] or CROWDS):
        seeds = range(CROWDS.get(count, 1))
        turns = [[measure(count, seed, env) for seed in seeds] for _ in range(TURNS)]
        quickest = [min(runs, key=lambda run: run.wall) for runs in zip(*turns, strict=True)]
        on_air, wall, processor, simulating = np.mean(quickest, axis=0)
        all_on_air, all_wall, *_ = np.sum(turns, axis=(0, 1))
        note = (
            f"{wall:.2f} s over {on_air:.2f} s; processor: command {processor:.2f} s, tags {simulating:.2f} s; "
            f"all turns: {all_wall / all_on_air:.2f}"
        )
        show(f"{count} tags, {len(seeds)} crowd(s): wall time over air time", wall / on_air, most=3, note=note)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
    finish()

"""`tbra inventory` on the simulated USRP at 2 MS/s: its time by the clock, over its time on the air.

The radio runs in real time. The tags are simulated in this process, from what the radio really sent, and the radio's
time stands still meanwhile; so their time is in the figure, and is also shown. It needs two idle cores.
Give other numbers of tags as arguments.
"""

from common import finish, run_tbra, show

# isort: split

import statistics
import sys
import tempfile
import time

import numpy as np

import simulated_radio
import tbra
from simulated_radio.room import room

RATE = 2e6
RUNS = {1000: 5, 10_000: 1}


def measure(count: int, seed: int, env: dict[str, str]) -> tuple[float, float, float, float]:
    """Seconds: on the air, by the clock, of the command's processor time, and of simulating the tags' frames."""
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
    return on_air, wall, done.processor_seconds, sum(simulating)


def main(folder: str) -> None:
    env = simulated_radio.build(folder)
    tbra.run_inventory(tbra.SimulatedTags(100))  # so that no kernel is compiled while the clock runs
    for count in map(int, sys.argv[1:] or RUNS):
        runs = [measure(count, seed, env) for seed in range(RUNS.get(count, 1))]
        on_air, wall, processor, simulating = map(statistics.mean, zip(*runs, strict=True))
        note = f"{wall:.2f} s over {on_air:.2f} s; processor: command {processor:.2f} s, tags {simulating:.2f} s"
        show(f"{count} tags, {len(runs)} run(s): wall time over air time", wall / on_air, most=3, note=note)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
    finish()

"""How much of a sweep is decoding, and what a second worker adds."""

from common import finish, run_tbra, show

# isort: split

import statistics
import tempfile
from pathlib import Path

from tbra.study import read_results

TURNS = 3
SWEEPS = {
    "dictionary and cpd": ("--receiver", "dictionary,cpd", "--devices", "64,224", "--frames", 100),
    "dictionary alone": ("--receiver", "dictionary", "--devices", "128,224", "--frames", 1000),
}


def main(out: Path) -> None:
    for name, points in SWEEPS.items():
        shares, gains = [], []
        for _ in range(TURNS):
            two, one = (run_tbra("sweep", *points, "--out", out, "--overwrite", "--workers", count) for count in (2, 1))
            shares.append(sum(row.seconds for row in read_results(out)) / one.seconds)
            gains.append(one.seconds / two.seconds)
        show(f"{name}: share of the time spent decoding", statistics.median(shares), 0.9)
        show(f"{name}: two workers over one", statistics.median(gains), 1.7)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "sweep.csv"))
    finish()

"""Ten times the input from a file and from a pipe, up to a soak of 10,000 bursts."""

from common import Run, finish, run_tbra, show

# isort: split

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from signals import stream
from tbra import Scheme

ROUND = 100  # different bursts, repeated


def main(folder: Path) -> None:
    data = (1000 * stream(Scheme(), 16, ROUND, 5e5, cfo_hz=2e4, clock_ppm=40).view(np.float32)).astype("<i2").tobytes()

    def decode(bursts: int, piped: bool) -> Run:
        pieces, path = [data] * (bursts // ROUND), folder / str(bursts)
        with path.open("wb") as file:
            file.writelines(pieces)
        return run_tbra("decode", "-" if piped else path, "--format", "cs16", "--rate", "500k", feed=pieces * piped)

    for name, piped in (("file", False), ("pipe", True)):
        # Short runs go on beside the long one, so that a machine whose speed drifts slows both alike.
        with ThreadPoolExecutor() as pool:
            soaking, shorts = pool.submit(decode, 10000, piped), []
            while not soaking.done():
                shorts.append(decode(1000, piped))
        long, short, usual = soaking.result(), shorts[0], np.mean([each.processor_seconds for each in shorts])
        show(f"{name}: processor time for ten times the input", long.processor_seconds / usual, most=11)
        note = f"{long.megabytes:.0f} MB against {short.megabytes:.0f}"
        show(f"{name}: memory for ten times the input", long.megabytes / short.megabytes, most=1.05, note=note)
        show(f"{name}: bursts lost of 10,000", 10000 - int(long.summary["frames"]), most=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
    finish()

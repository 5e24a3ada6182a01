"""The synchronisers and the whole reader against real time, and the reader's memory. It needs two idle cores.

Usage: reader_speed.py [synchronisers | reader | memory]
"""

from common import Run, finish, run_tbra, seconds, show

# isort: split

import sys
import tempfile

import numpy as np

from signals import stream
from tbra import Scheme
from tbra.air.formats import air_format

RATE, DEVICES = 2e6, 224
OFFSETS = {"cfo_hz": 3e4, "clock_ppm": 50}
BURSTS, TAGS = Scheme(), Scheme(mapping="crc", air="backscatter")
_PIECE = 2**15  # samples, as a flowgraph hands them over
_TURNS = 30


def seconds_of_pieces(scheme: Scheme, samples: np.ndarray, count: int) -> list[float]:
    """The processor time that a new synchroniser takes for each piece of a stream of `count` frames."""
    sync, found = air_format(scheme).synchroniser(scheme, RATE), []
    pieces = np.split(samples, range(_PIECE, len(samples), _PIECE))
    times = [seconds(lambda piece=piece: found.extend(sync.push(piece))) for piece in pieces]
    assert len(found) == count
    return times


def synchronisers() -> None:
    """Each piece counts with its shortest time, of turns that outlast a busy spell of the machine."""
    streams = [(each, stream(each, DEVICES, n, RATE, **OFFSETS), n) for each, n in ((BURSTS, 100), (TAGS, 20))]
    turns = [[seconds_of_pieces(*each) for each in streams] for _ in range(_TURNS)]
    for (scheme, samples, _), times in zip(streams, zip(*turns, strict=True), strict=True):
        speed = len(samples) / RATE / np.min(times, axis=0).sum()
        show(f"{scheme.air} synchroniser, 2 MS/s, no pauses: times real time", speed, 4)


def decode(scheme: Scheme, samples: np.ndarray, count: int, copies: int, *options: object) -> Run:
    """The faster of two runs of `tbra decode`, on so many copies of `count` frames."""
    with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
        file.writelines([samples.tobytes()] * copies)
        file.flush()
        settings = "--rate", RATE, "--air", scheme.air, "--mapping", scheme.mapping, "--json", *options
        done = min((run_tbra("decode", file.name, *settings) for _ in range(2)), key=lambda run: run.seconds)
    assert done.summary["frames"] == str(count * copies)
    return done


def seconds_a_copy(scheme: Scheme, samples: np.ndarray, count: int, copies: int, workers: int) -> float:
    """Start-up is measured on one copy, and taken off."""
    short, long = (decode(scheme, samples, count, each, "--workers", workers) for each in (1, copies + 1))
    return (long.seconds - short.seconds) / copies


def reader() -> None:
    second = stream(BURSTS, DEVICES, 20, RATE, 1 / 20, **OFFSETS)
    for count in (1, 2):
        speed = 1 / seconds_a_copy(BURSTS, second, 20, 30, count)
        show(f"reader, 20 bursts/s of {DEVICES}, {count} worker(s): times real time", speed, 1)


def memory() -> None:
    for scheme, decoder, devices in ((BURSTS, "dictionary", DEVICES), (BURSTS, "cpd", DEVICES), (TAGS, "auto", 768)):
        done = decode(scheme, stream(scheme, devices, 10, RATE, **OFFSETS), 10, 2, "--decoder", decoder)
        show(f"reader, {scheme.air}, {decoder}, {devices} devices: peak MB", done.megabytes, most=500)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (synchronisers, reader, memory)}
    for name in sys.argv[1:] or parts:
        parts[name]()
    finish()

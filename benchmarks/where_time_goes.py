"""The functions in which each decoder spends most of its time, at 224 devices."""

import cProfile
import pstats
from pathlib import Path

import common  # noqa: F401
from tbra import Channel, Scheme, draw_crowd, make_decoder


def profile(name: str, mapping: str, count: int) -> None:
    decoder = make_decoder(name, Scheme(mapping=mapping))
    decoder.warm_up()
    frames = [draw_crowd(decoder.scheme, Channel(), 224, 1, frame).frame() for frame in range(count)]
    with cProfile.Profile() as profiler:
        for frame in frames:
            decoder.decode(frame)
    stats = pstats.Stats(profiler)
    ours = [(entry[3], entry[0], key) for key, entry in stats.stats.items() if "decoders" in key[0]]
    print(f"{name}, {mapping}: share of the time, callees included, and calls a frame")
    for spent, calls, (file, _, function) in sorted(ours, reverse=True)[:22]:
        print(f"  {spent / stats.total_tt:4.0%} {calls / count:6.1f}  {Path(file).stem}.{function}")


if __name__ == "__main__":
    profile("dictionary", "crc", 100)
    profile("cpd", "segments", 10)

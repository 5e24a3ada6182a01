"""How often `tbra inspect` finds the settings of a capture that has no metadata, and how long it takes.

Each capture has a random scheme, load, SNR, rate, offset and sample format, and a name that tells nothing.
It counts as found if the air format, sizes, weights, ID length, mapping and line code are all right.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import tbra
from tbra.channel.samples import SamplePath
from tbra.inspection.inspection import inspect

MODES = [
    ((8, 4, 4), (2, 2, 2)),
    ((4, 4, 8), (2, 2, 2)),
    ((16, 8), (2, 2)),
    ((32, 4), (2, 2)),
    ((8, 8), (2, 2)),
    ((8, 8), (3, 2)),
    ((4, 4, 4), (2, 2, 2)),
    ((8, 4), (2, 2)),
    ((6, 5), (2, 2)),
    ((4, 4), (2, 2)),
    ((16, 16), (2, 2)),
]
FORMATS = {"cf32": ("<f4", 1), "cf64": ("<f8", 1), "cs16": ("<i2", 2**15), "cs8": ("i1", 2**7), "cu8": ("u1", 2**7)}
FRAMES = 3


def capture(air: str, seed: int) -> tuple[tbra.Scheme, str, bytes]:
    """The scheme, a description, and the file's bytes."""
    rng, is_tags = np.random.default_rng(seed), air == "backscatter"
    bits = int(rng.choice([12, 16, 16, 18] if is_tags else [12, 16, 16, 18, 24, 32]))
    code = str(rng.choice(["fm0", "manchester"] if is_tags else ["fm0"]))
    scheme = tbra.Scheme(*MODES[rng.integers(len(MODES))], bits, str(rng.choice(["segments", "crc"])), air, code)
    devices = max(round(scheme.occasions * rng.choice([0, 1 / 16, 1 / 4, 1 / 2])), 1)
    symbol_rate, rate = float(rng.choice([100e3, 250e3, 250e3, 320e3])), float(rng.choice([1.024e6, 2e6, 2.4e6, 5e6]))
    channel = tbra.Channel(float(rng.choice([8, 15, 30])), symbol_rate=symbol_rate)
    offset = float(rng.choice([0, 0.25]) * rate + rng.uniform(-10e3, 10e3))
    faults = tbra.Impairments.cheap_radio() if rng.random() < 0.25 and not is_tags else None
    path = SamplePath(scheme, channel, rate, cfo_hz=offset, clock_ppm=rng.uniform(-30, 30), impairments=faults)
    crowds = (tbra.draw_crowd(scheme, channel, devices, seed, frame) for frame in range(FRAMES))
    values = np.concatenate([path.send(crowd, seed, frame).samples for frame, crowd in enumerate(crowds)]).view("f4")
    stored = str(rng.choice(list(FORMATS)[: 3 if is_tags else 5]))  # a leak leaves tags too few of eight bits
    dtype, scale = FORMATS[stored]
    values = values * (0.7 * scale / np.abs(values).max()) + scale * (stored == "cu8")
    text = f"{scheme}; {devices} at {channel.snr_db:g} dB{', cheap radio' * bool(faults)}; {stored} at {rate:g}"
    return (
        scheme,
        f"{text}, {symbol_rate:g} a second, {offset:.0f} Hz",
        (values if scale == 1 else np.rint(values)).astype(dtype).tobytes(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--captures", type=int, default=40, help="of each air format")
    parser.add_argument("--seed", type=int, default=0, help="of the first")
    parser.add_argument("--air", nargs="+", default=["burst", "backscatter"])
    args = parser.parse_args()
    for air in args.air:
        found, seconds = 0, []
        for seed in range(args.seed, args.seed + args.captures):
            scheme, text, data = capture(air, seed)
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "capture")).write_bytes(data)
                start = time.process_time()
                result = inspect(path)
                seconds.append(time.process_time() - start)
            is_right = bool(result.trial and result.trial.scheme == scheme)
            found += is_right
            if not is_right or result.tried > 8:
                got = result.trial.scheme if result.trial else result.sighting and result.sighting.obstacle
                print(f"  {seed}: {text}: {'slow' if is_right else got}; {result.tried} tried in {seconds[-1]:.1f} s")
        print(
            f"{air}: {found} of {args.captures}; {np.median(seconds):.1f} s in the median, {max(seconds):.1f} s at most"
        )


if __name__ == "__main__":
    main()

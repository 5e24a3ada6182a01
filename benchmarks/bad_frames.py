"""Frames that cannot be read, against a fully loaded one of the same scheme and antennas. It takes about five minutes.

Usage: bad_frames.py [DECODER]
"""

from common import finish, frames, show

# isort: split

import sys
from dataclasses import replace

import numpy as np

from tbra import Channel, Scheme
from timing import Job, seconds_a_frame

MOST = 5  # times a fully loaded frame
FRAMES = 2
CRC = Scheme(mapping="crc")
# Decoder, scheme, antennas: the devices of a full frame.
FULL = {
    ("dictionary", CRC, 1): 832,
    ("dictionary", Scheme(), 1): 512,
    ("dictionary", CRC, 8): 1536,
    ("dictionary", replace(CRC, id_bits=20), 1): 768,
    ("dictionary", replace(CRC, air="backscatter"), 1): 1344,
    ("dictionary", replace(CRC, air="backscatter"), 2): 2560,
    ("cpd", Scheme(), 1): 320,
    ("cpd", Scheme(), 8): 704,
}


def bad_frames(scheme: Scheme, antennas: int, full: int) -> dict[str, list[np.ndarray]]:
    """By their names. An interferer reaches each antenna at a gain of its own, 30 dB over the noise."""
    rng, channel = np.random.default_rng(0), Channel(antennas=antennas)
    other = replace(scheme, mapping="segments" if scheme.mapping == "crc" else "crc")

    def noise(*shape: int) -> np.ndarray:
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    def heard(interferer: np.ndarray) -> np.ndarray:
        frame = noise(antennas, 1, 1) * interferer + 0.03 * noise(antennas, *scheme.frame_shape)
        return frame if antennas > 1 else frame[0]

    time = np.arange(scheme.frame_length).reshape(scheme.frame_shape)
    interferers = {
        "a jammer": lambda: noise(*time.shape),
        "pulses": lambda: noise(*time.shape) * (rng.random((len(time), 1)) < 0.2),
        "BPSK": lambda: rng.choice([-1.0, 1.0], time.shape),
        "a chirp": lambda: np.exp(1j * rng.uniform(1e-4, 3e-4) * time**2),
    }
    return {name: [heard(draw()) for _ in range(FRAMES)] for name, draw in interferers.items()} | {
        "a wrong mapping, 64 devices": frames(other, replace(channel, snr_db=20), 64, FRAMES),
        "a wrong mapping, 224 devices": frames(other, channel, 224, FRAMES),
        "three times the load": frames(scheme, channel, 3 * full, FRAMES),
    }


def measure(name: str, scheme: Scheme, antennas: int) -> None:
    full, settings = (
        FULL[name, scheme, antennas],
        {"mapping": scheme.mapping, "id_bits": scheme.id_bits, "air": scheme.air},
    )
    bad = bad_frames(scheme, antennas, full)
    loaded = frames(scheme, Channel(antennas=antennas), full, 2 * FRAMES)
    usual, *times = seconds_a_frame(*(Job(name, settings, each) for each in (loaded, *bad.values())), repeats=1)
    print(f"{name}, {scheme}, {antennas} antenna(s): {full} devices take {1e3 * usual:.0f} ms")
    for cause, seconds in zip(bad, times, strict=True):
        show(f"  {cause}: times as long", seconds / usual, most=MOST)


if __name__ == "__main__":
    for point in FULL:
        if sys.argv[1:] in ([], [point[0]]):
            measure(*point)
    finish()

"""The decoders on one thread: against the yardstick, and with two antennas against one. It takes about two minutes.

Usage: decoder_speed.py [DECODER]
"""

from common import finish, frames, show

# isort: split

import sys

from tbra import Channel, Scheme
from tbra.air.formats import air_format
from timing import Job, seconds_a_frame

AIR_TIME = air_format(Scheme()).shaper(Scheme(), 1e6).length / 1e6  # of a burst, in seconds
_NO_SLOWER = 1 / 1.1

# Decoder, mapping, devices: frames, and the least speed-up.
AGAINST_THE_RELEASE = {
    ("dictionary", "crc", 16): (40, _NO_SLOWER),
    ("dictionary", "crc", 224): (40, _NO_SLOWER),
    ("dictionary", "crc", 768): (30, 1.5),
    ("dictionary", "segments", 128): (40, _NO_SLOWER),
    ("dictionary", "segments", 448): (10, _NO_SLOWER),
    ("cpd", "segments", 16): (20, _NO_SLOWER),
    ("cpd", "segments", 128): (12, _NO_SLOWER),
    ("cpd", "segments", 224): (8, _NO_SLOWER),
}
# The same: frames.
TWO_ANTENNAS = {
    ("dictionary", "crc", 224): 40,
    ("dictionary", "crc", 768): 10,
    ("dictionary", "segments", 448): 10,
    ("cpd", "segments", 224): 8,
}


def job(name: str, mapping: str, devices: int, count: int, antennas: int = 1) -> Job:
    return Job(name, {"mapping": mapping}, frames(Scheme(mapping=mapping), Channel(antennas=antennas), devices, count))


def against_the_release(name: str, mapping: str, devices: int) -> None:
    count, least = AGAINST_THE_RELEASE[name, mapping, devices]
    ours = job(name, mapping, devices, count)
    now, then = seconds_a_frame(ours, ours._replace(released=True))
    note = f"{1e3 * now:.1f} ms against {1e3 * then:.1f}; {now / AIR_TIME:.1f} air times"
    show(f"{name}, {mapping}, {devices} devices: times faster", then / now, least, note=note)


def two_antennas(name: str, mapping: str, devices: int) -> None:
    count = TWO_ANTENNAS[name, mapping, devices]
    one, two = seconds_a_frame(*(job(name, mapping, devices, count, antennas) for antennas in (1, 2)))
    note = f"{1e3 * two:.1f} ms against {1e3 * one:.1f}"
    show(f"{name}, {mapping}, {devices} devices: two antennas over one", two / one, most=2, note=note)


if __name__ == "__main__":
    for measure, points in ((against_the_release, AGAINST_THE_RELEASE), (two_antennas, TWO_ANTENNAS)):
        for point in points:
            if sys.argv[1:] in ([], [point[0]]):
                measure(*point)
    finish()

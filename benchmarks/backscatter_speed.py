"""`dictionary` on tags' IDs, on one thread: against the yardstick, and in air times. It takes about a minute."""

from common import finish, frames, show

# isort: split

from tbra import Channel, Scheme
from tbra.air.base import SYMBOL_RATE
from tbra.scheme.reply import occasion_chips
from timing import Job, seconds_a_frame

TAGS = {"mapping": "crc", "air": "backscatter"}
# Tags: frames, and the least speed-up.
POINTS = {16: (30, 1 / 1.1), 224: (16, 1 / 1.1), 1000: (16, 1.5)}
_ALIKE = 0.002  # the spread of clocks that nearly agree


def job(tags: int, **channel: float) -> Job:
    return Job("dictionary", TAGS, frames(Scheme(**TAGS), Channel(**channel), tags, POINTS[tags][0]))


if __name__ == "__main__":
    scheme = Scheme(**TAGS)
    air_time = scheme.occasions * occasion_chips(scheme.id_bits, scheme.line_code) / SYMBOL_RATE
    for tags, (_, least) in POINTS.items():
        ours = job(tags)
        now, then = seconds_a_frame(ours, ours._replace(released=True))
        note = f"{1e3 * now:.0f} ms against {1e3 * then:.0f}; {now / air_time:.2f} air times"
        show(f"{tags} tags: times faster", then / now, least, note=note)
    one, two, alike = seconds_a_frame(job(224), job(224, antennas=2), job(224, device_clock=_ALIKE))
    show("224 tags: two antennas over one", two / one, most=2, note=f"{1e3 * two:.0f} ms")
    show("224 tags: clocks that nearly agree over clocks that differ", alike / one, most=2)
    finish()

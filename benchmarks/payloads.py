"""The payload stage from samples: shares read, reads a second, and speed. All of it takes about five minutes.

Name the parts to run only those: shares, lone, rayleigh, rate, speed, threads. The last needs two idle cores.
"""

from common import finish, frames, run_tbra, seconds, show

# isort: split

import math
import sys
import time
from functools import partial

import numpy as np
from scipy.special import ndtr

import tbra
from tbra import Channel
from tbra.air.commands import CommandShaper
from tbra.channel.samples import SimulatedFrame, simulate_frame
from tbra.scheme.line_code import KEY_BITS
from tbra.scheme.rounds import Round, round_scheme
from tbra.scoring.tally import Tally
from timing import Job, Work, seconds_a_frame

BYTES, SEED, LEAST_TAGS = 12, 1, 3000
rough = Channel.rough_tags

# Q, tags, channel, and the least share that must be read.
SHARES = {
    "16 tags, Q = 4": (4, 16, rough(), 0.99),
    "150 tags, Q = 5": (5, 150, rough(), 0.93),
    "256 tags": (7, 256, rough(), 0.98),
    "1,000 tags": (7, 1000, rough(), 0.93),
    "2,000 tags, two antennas": (7, 2000, rough(antennas=2), 0.90),
    "128 tags, wide": (7, 128, rough("wide"), 0.96),
    "120 tags, Q = 5, 5 Hz of Doppler": (5, 120, rough(device_cfo_hz=5), 0.88),
}
LONE_SNRS_DB, LONE_FRAMES = range(10, 61, 10), 200
THREAD_TURNS = 15
CROWDS = {1: (1400, 1600, 1700), 2: (2200, 2600, 2800), 4: (4000,)}  # by antennas, about the best


def tally(q: int, tags: int, channel: Channel, count: int = 0) -> Tally:
    """Of so many frames, or of enough for LEAST_TAGS. A frame that the synchroniser misses loses all its tags."""
    scheme, total = round_scheme(q, BYTES), Tally()
    decoder = tbra.make_decoder("auto", scheme)
    for frame in range(count or math.ceil(LEAST_TAGS / tags)):
        heard = simulate_frame(scheme, channel, tags, SEED, frame)
        result = decoder.decode(heard.reception.frame) if heard.reception else tbra.Result(payloads=[])
        total.add(heard.crowd.ids.tolist(), result.ids, heard.crowd.payloads, result.payloads)
    return total


def show_read(what: str, total: Tally, least: float | None = None, note: str = "") -> None:
    """Print the share read, beside its target if it has one. No payload may be false."""
    read, counts = 100 * (1 - total.payload_loss), f"{total.frames} frames, {total.false_ids} false IDs{note}"
    if least is None:
        show(f"{what}: false payloads", total.false_payloads, most=0, note=f"{read:.1f}% read, {counts}")
    else:
        show(f"{what}: % read", read, round(100 * least, 6), note=counts)
        show("  false payloads", total.false_payloads, most=0)


def shares() -> None:
    for name, (q, tags, channel, least) in SHARES.items():
        show_read(name, tally(q, tags, channel), least)


def lone() -> None:
    for snr_db in LONE_SNRS_DB:
        show_read(
            f"one tag at {snr_db} dB, Q = 4", tally(4, 1, rough(snr_db=snr_db, levels="uniform"), LONE_FRAMES), 0.99
        )


def rayleigh() -> None:
    """Beside the share of fades in which a lone tag of known gain and timing has no wrong bit."""
    channel, fades = Channel(), -np.log(np.linspace(0, 1, 20001)[1::2])
    snrs = fades * round_scheme(7).replicas / channel.noise_var
    print(f"Rayleigh at 5 dB, a lone tag's bound: {np.mean(ndtr(np.sqrt(2 * snrs)) ** (8 * BYTES + KEY_BITS)):.1%}")
    for tags in (128, 512, 1000):
        show_read(f"Rayleigh at 5 dB, {tags} tags", tally(7, tags, channel))


def rate() -> None:
    air_time = CommandShaper(1e6).length([Round(payload_bytes=BYTES)]) / 1e6
    for antennas, crowds in CROWDS.items():
        for tags in crowds:
            total = tally(7, tags, rough(antennas=antennas))
            reads = (1 - total.payload_loss) * tags / air_time
            show_read(f"{tags} tags, {antennas} antenna(s)", total, note=f"; {reads:,.0f} reads a second")


def read(heard: SimulatedFrame, threads: int = 1) -> tbra.Result:
    """From samples to EPCs."""
    decoder = tbra.make_decoder("auto", heard.crowd.scheme, threads=threads)
    return decoder.decode(heard.path.receive(heard.samples).frame)


def thousands() -> list[SimulatedFrame]:
    return [simulate_frame(round_scheme(7, BYTES), rough(), 1000, SEED, frame) for frame in range(3)]


def speed() -> None:
    ids = {"mapping": "crc", "air": "backscatter"}
    yardstick = Job("dictionary", ids, frames(tbra.Scheme(**ids), Channel(), 1000, 3), released=True)
    ours, theirs = seconds_a_frame(Work(read, thousands()), yardstick)
    note = f"{1e3 * ours:.0f} ms against {1e3 * theirs:.0f}"
    show("1,000 EPCs from samples, over the yardstick's 1,000 IDs", ours / theirs, most=6, note=note)
    run = run_tbra("loopback", "--air", "backscatter", "--payload-bytes", BYTES, "--devices", 1000, "--frames", 2)
    show("a loopback of 1,000 EPCs: megabytes", run.megabytes, most=1000)


def threads() -> None:
    """By the clock, and so each frame's shortest of many turns: a host that holds up either core holds up both."""
    heard, times = thousands(), []
    assert read(heard[0]).payloads == read(heard[0], 2).payloads
    for _ in range(THREAD_TURNS):
        times.append(
            [[seconds(partial(read, each, count), 1, time.perf_counter) for count in (1, 2)] for each in heard]
        )
    one, two = np.min(times, axis=0).mean(axis=0)
    usual = np.median(np.divide(*np.transpose(times)))
    note = f"{1e3 * two:.0f} ms against {1e3 * one:.0f} ms; the median turn: {usual:.2f}"
    show("1,000 EPCs: times sooner on two threads", one / two, 1.5, note=note)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (shares, lone, rayleigh, rate, speed, threads)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"there is no part {unknown.pop()!r}; choose from {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
    finish()

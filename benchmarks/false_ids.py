"""False and missed IDs when tags or radios misbehave, from samples. It takes about three minutes."""

from common import finish, verdict

# isort: split

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import tbra
from faulty_links import LINKS, SAMPLE_RATE, SCHEME, Capture
from tbra.air.formats import air_format
from tbra.channel.samples import SamplePath
from tbra.faults import with_faults
from tbra.scoring.tally import Tally

SURE, MOST_WRONG_WHEN_SURE = 0.99, 0.01
_TAGS = tbra.Channel(20)


class Case(NamedTuple):
    """`capture` takes a seed. The first `faulty` of its IDs may be missed."""

    capture: Callable[[int], Capture]
    frames: int
    mer: float = 0.02
    false_per_frame: float = 0.2
    faulty: int = 0


def tags(
    seed: int, count: int, channel: tbra.Channel = _TAGS, cause: str = "", fault: str = "", **link: Any
) -> Capture:
    """A frame of so many tags, of which the first has this fault."""
    crowd = tbra.draw_crowd(SCHEME, replace(channel, snr_db=math.inf), count, seed)
    if fault:
        own = SCHEME.occasions_of(crowd.ids[:1])[0]
        amount = 2 if fault == "late_chips" else int(np.random.default_rng(seed).integers(own[0] + 1, own[-1] + 1))
        crowd = crowd.with_fault(0, **{fault: amount})
    samples = SamplePath(SCHEME, channel, **link).send(crowd, seed).samples
    return Capture(samples, SAMPLE_RATE, SCHEME, crowd.ids.tolist(), cause)


def rough(count: int, levels: str) -> Callable[[int], Capture]:
    return partial(tags, count=count, channel=tbra.Channel.rough_tags(levels))


def through(impairments: tbra.Impairments) -> Case:
    return Case(partial(tags, count=32, impairments=impairments), 40)


CASES = {
    "one of 8 tags misses a trigger": Case(
        partial(tags, count=8, cause="trigger", fault="missed_command"), 60, faulty=1
    ),
    "one of 8 tags loses power": Case(partial(tags, count=8, cause="power", fault="power_lost_at"), 60, faulty=1),
    "one of 8 tags answers 2 chips late": Case(partial(tags, count=8, cause="late", fault="late_chips"), 60),
    "8 tags among 40 of Gen2": Case(partial(tags, count=8, channel=replace(_TAGS, gen2_tags=40), cause="Gen2"), 40),
    "an echo at -12 dB": through(tbra.Impairments(echo_db=-12)),
    "a tilt of 3 dB": through(tbra.Impairments(tilt_db=3)),
    "a cheap radio": through(tbra.Impairments.cheap_radio()),
    **{name: Case(capture, 20) for name, capture in LINKS.items()},
    "16 rough tags, wide": Case(rough(16, "wide"), 100),
    "128 rough tags, wide": Case(rough(128, "wide"), 24, 0.03, 0.5),
    "512 rough tags, wide": Case(rough(512, "wide"), 12, 0.12, 1),
    "1,000 rough tags, store": Case(rough(1000, "store"), 12, 0.01, 1),
}


def results(case: Case, first_seed: int) -> Iterator[tuple[Capture, tbra.Result]]:
    """What the reader's blocks would report."""
    decoder = tbra.make_decoder("auto", SCHEME)
    for seed in range(first_seed, first_seed + case.frames):
        capture, result = case.capture(seed), tbra.Result()
        antennas = len(np.atleast_2d(capture.samples))
        for heard in (
            air_format(SCHEME).synchroniser(SCHEME, capture.sample_rate, antennas=antennas).push(capture.samples)
        ):
            result = with_faults(decoder.decode(heard.frame, heard.noise_var), heard.distortion, heard.fault)
        yield capture, result


def measure(name: str, case: Case, first_seed: int) -> None:
    tally, sure, wrong, blamed, readable = Tally(), 0, 0, 0, True
    for capture, result in results(case, first_seed):
        tally.add(capture.ids[case.faulty :], set(result.ids) - set(capture.ids[: case.faulty]))
        likely = np.array(result.ids)[result.probabilities > SURE]
        sure, wrong = sure + len(likely), wrong + np.count_nonzero(~np.isin(likely, capture.ids))
        blamed += bool(result.warning) and not any(
            word and word in result.warning for word in (capture.cause, "unclear")
        )
        readable = capture.readable
    met = tally.false_per_frame <= case.false_per_frame and wrong <= MOST_WRONG_WHEN_SURE * sure and not blamed
    met = met and (tally.mer <= case.mer or not readable)
    print(
        f"{name:40} {tally.frames:4} frames  MER {tally.mer:.4f}  false {tally.false_per_frame:5.2f} a frame  "
        f"{wrong} of {sure} sure IDs false  {blamed} wrong causes  {verdict(met)}",
        flush=True,
    )


def interference(first_seed: int) -> None:
    """Bursts whose frame holds nothing but another kind of signal."""
    scheme, count = tbra.Scheme(), tbra.Scheme().frame_length
    signals: list[Callable[[np.random.Generator], np.ndarray]] = [
        lambda rng: np.sign(rng.standard_normal(count)),
        lambda rng: np.exp(0.4j * np.cumsum(np.sign(rng.standard_normal(count // 8)).repeat(8))),
        lambda rng: (rng.random(count // 4) < 0.5).repeat(4),
        lambda rng: np.exp(2j * np.pi * np.outer(rng.random(8), np.arange(count))).sum(axis=0),
        lambda rng: np.convolve(rng.standard_normal((count, 2)) @ [1, 1j], np.hanning(16), "same"),
    ]
    tally = Tally()
    for seed in range(first_seed, first_seed + 30):
        rng = np.random.default_rng(seed)
        frame = signals[seed % len(signals)](rng) + 0.05 * rng.standard_normal((count, 2)) @ [1, 1j]
        decoder = tbra.make_decoder("auto", replace(scheme, mapping=("segments", "crc")[seed % 2]))
        tally.add([], decoder.decode(frame.reshape(scheme.frame_shape)).ids)
    met = verdict(tally.false_per_frame <= Case._field_defaults["false_per_frame"])
    print(f"{'bursts: only interference':40} {tally.frames:4} frames  false {tally.false_per_frame:.2f} a frame  {met}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="?", default="", help="run only the cases whose name has these")
    parser.add_argument("--seed", type=int, default=1000, help="of the first frame")
    args = parser.parse_args()
    for name, case in CASES.items():
        if args.words in name:
            measure(name, case, args.seed)
    if args.words in "bursts: only interference":
        interference(args.seed)
    finish()

"""The one simulation loop. Every receiver gets the same IDs, gains and noise for a given seed and frame."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tbra.channel.crowd import draw_crowd
from tbra.channel.model import Channel, at_snr
from tbra.compute.threads import one_blas_thread
from tbra.plugins import Plugin
from tbra.scheme.scheme import Scheme
from tbra.scoring.tally import Tally
from tbra.study.receivers.base import Found, Heard, Receiver
from tbra.study.receivers.registry import receiver_called
from tbra.study.sweeps.points import Point, sample_path, task_of

_RUN_SECONDS = 0.01  # of drawing, which bounds the memory that waits


class Outcome(NamedTuple):
    """Of one frame. `seconds` is the receiver's time alone. All IDs of a frame that was `lost` are missed."""

    missed: int
    false_ids: int
    seconds: float
    unreliable: bool = False
    lost: bool = False
    payloads_lost: int = 0
    false_payloads: int = 0


def simulate(point: Point, numbers: Iterable[int]) -> Iterator[Outcome]:
    """Run the frames of a point that have these numbers.

    They are drawn, received and scored in runs, as each kind of work drives the others out of the processor's caches.
    """
    receiver, task = receiver_called(point.receiver), task_of(point)
    receiver.prepare(task)
    with one_blas_thread():
        for run in _runs(_frames(point, receiver, numbers)):
            answers = []
            try:
                for heard in run:
                    start = time.perf_counter()
                    answers.append((heard, heard and receiver.receive(task, heard), time.perf_counter() - start))
            finally:  # the frames before an exception still count
                yield from (_outcome(point, *answer) for answer in answers)


def _frames(point: Point, receiver: Receiver, numbers: Iterable[int]) -> Iterator[Heard | None]:
    """What the receiver hears of each frame; None if the synchroniser has lost it."""
    boost_db = 10 * math.log10(point.equal_energy / receiver.replicas(point.scheme)) if point.equal_energy else 0.0
    channel = at_snr(point.channel, point.channel.snr_db + boost_db)
    if path := sample_path(point, channel):
        channel = at_snr(channel, math.inf)  # the link adds the noise
    for number in numbers:
        crowd = draw_crowd(point.scheme, channel, point.devices, point.seed, number)
        patterns = receiver.patterns(point.scheme, crowd.ids)
        frame = patterns if point.collision else crowd.frame(patterns)
        if not path:
            yield Heard(frame, channel.noise_var, crowd)
        elif reception := path.receive(path.carry(frame, point.seed, number)):
            yield Heard(reception.frame, reception.noise_var, crowd, reception)
        else:
            yield None


def _runs(frames: Iterator[Heard | None]) -> Iterator[list[Heard | None]]:
    """Those that are drawn in each _RUN_SECONDS. An exception comes after the frames before it."""
    run, until = [], time.perf_counter() + _RUN_SECONDS
    try:
        for frame in frames:
            run.append(frame)
            if time.perf_counter() > until:
                yield run
                run, until = [], time.perf_counter() + _RUN_SECONDS
    except (Exception, SystemExit):
        yield run
        raise
    yield run


def _outcome(point: Point, heard: Heard | None, found: Found | None, seconds: float) -> Outcome:
    has_payloads = point.scheme.payload_bytes > 0
    if not (heard and found):
        return Outcome(point.devices, 0, 0.0, lost=True, payloads_lost=point.devices * has_payloads)
    tally = Tally()
    tally.add(heard.truth.ids.tolist(), found.ids, heard.truth.payloads if has_payloads else None, found.payloads)
    payloads = tally.payloads_lost, tally.false_payloads
    return Outcome(tally.missed, tally.false_ids, seconds, not found.reliable, False, *payloads)


def load_kernels(points: list[Point]) -> None:
    """Compile or load what these points need, once, for the workers to inherit. No code of a user's runs."""
    for point in {point.scheme.air: point for point in points if point.impairments is not None}.values():
        if path := sample_path(point, point.channel):
            path.receive(path.carry(np.zeros((point.channel.antennas, *point.scheme.frame_shape)), 0))
    if any(point.scheme.is_backscatter for point in points):
        draw_crowd(Scheme(air="backscatter"), Channel.rough_tags(), 1, 0).frame()
    ours = (point for point in points if Plugin not in (type(point.receiver), type(point.scheme.mapping)))
    for point in {(point.receiver, point.scheme.air, point.scheme.payload_bytes > 0): point for point in ours}.values():
        receiver_called(point.receiver).prepare(task_of(point))

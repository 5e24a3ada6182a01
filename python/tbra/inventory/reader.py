"""The loop of an inventory: send what the policy asks for, decode, and tell the policy."""

import itertools
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial

from tbra import limits
from tbra.air.base import SYMBOL_RATE, Reception
from tbra.air.commands import Bare, Command, CommandShaper
from tbra.compute.threads import available_cores
from tbra.decoders.base import Decoder
from tbra.decoders.dictionary.backscatter.reading import build_tables
from tbra.decoders.registry import make_decoder
from tbra.errors import SettingError, check_int, check_real
from tbra.faults import with_faults
from tbra.inventory.hearing import Hearing, hear
from tbra.inventory.policy import Policy
from tbra.inventory.results import Inventory, Read
from tbra.inventory.transceiver import Air, Transceiver
from tbra.scheme.rounds import QS, Round
from tbra.scheme.scheme import Scheme

_TIME_LIMIT_CHIPS = 45e6  # 180 s at the default rate: three times what the largest crowd takes
_MAX_OVERLAP = 3  # a frame has one of four names


def run_inventory(
    air: Air,
    sample_rate: float = 1e6,
    payload_bytes: int = 12,
    *,
    symbol_rate: float = SYMBOL_RATE,
    tari: float | None = None,
    wait_chips: float = 0.0,
    time_limit: float | None = None,
    overlap: int = 0,
    continuous: bool = False,
    on_read: Callable[[Read], object] | None = None,
    on_progress: Callable[[Inventory], object] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Inventory:
    """Read every tag that answers. Ctrl-C ends it, and what was read is returned.

    Args:
        air: your radio or simulation. It sends (n,) complex samples, whose carrier is 1, and returns as many that it
            heard meanwhile, as (n,) or (antennas, n), with NaN for any that it lost. A call holds whole commands and
            whole frames, and the carrier stays on between calls.
        payload_bytes: how much of each tag's data is read, 1 to 32.
        symbol_rate: chips a second.
        tari: in seconds. None is 12.5 µs at 250,000 chips a second, and in proportion at other rates.
        wait_chips: more time for slow tags, in each occasion and after each Round and Ack.
        time_limit: in seconds on the air. None is 180 s at 250,000 chips a second; for `continuous`, no limit.
        overlap: how many frames, 0 to 3, may still be decoded on other threads while the next is on the air.
        continuous: begin again after each inventory. `tags` then holds those of the last whole one and the latest.
        on_read: called with each tag's first `Read` in each inventory.
        on_progress: called with the `Inventory` so far, after each frame.
        stop: asked before each frame whether to end now.

    Example:
        >>> import tbra
        >>> inventory = tbra.run_inventory(tbra.SimulatedTags([b"apple", b"melon"]), payload_bytes=5)
        >>> sorted(inventory.tags), inventory.complete
        ([b'apple', b'melon'], True)
    """
    payload_bytes = check_int("payload_bytes", payload_bytes, 1, limits.MAX_PAYLOAD_BYTES)
    shaper = CommandShaper(sample_rate, symbol_rate, tari=tari, wait_chips=wait_chips)
    if time_limit is None:
        time_limit = math.inf if continuous else _TIME_LIMIT_CHIPS / symbol_rate
    for name, callback in (("on_read", on_read), ("on_progress", on_progress), ("stop", stop)):
        if callback is not None and not callable(callback):
            raise SettingError(f"{name} must be a function; got {callback!r:.40}")
    settings = _Settings(
        payload_bytes,
        check_real("the time limit in seconds", time_limit, 0),
        check_int("overlap", overlap, 0, _MAX_OVERLAP),
        on_read,
        on_progress,
        stop,
    )
    return _Reader(Transceiver(air, shaper, sample_rate, symbol_rate), settings).run(continuous)


@dataclass(frozen=True)
class _Settings:
    payload_bytes: int
    time_limit: float
    overlap: int
    on_read: Callable[[Read], object] | None
    on_progress: Callable[[Inventory], object] | None
    stop: Callable[[], bool] | None


class _Reader:
    """One call of `run_inventory`."""

    def __init__(self, transceiver: Transceiver, settings: _Settings) -> None:
        self._transceiver, self._settings = transceiver, settings
        self._durations = {q: transceiver.duration([Round(q=q, payload_bytes=settings.payload_bytes)]) for q in QS}
        self._policy = self._new_policy(0)
        self._threads = ThreadPoolExecutor(settings.overlap + 1, "tbra-inventory")
        self._decoding: deque[Callable[[], Hearing | None]] = deque()  # each waits for a frame's result
        self._tags: dict[bytes, Read] = {}
        self._seen: dict[bytes, Read] = {}  # those of them that this pass has read
        self._frames = self._lost_frames = self._passes = 0
        self._interrupted = False

    def run(self, continuous: bool) -> Inventory:
        try:
            for number in itertools.count():
                self._policy = self._new_policy(number)
                self._seen = {}
                if cut_short := self._read_all():
                    return self._result(cut_short)
                self._tags, self._passes = self._seen, self._passes + 1
                if not continuous:
                    break
            return self._result(self._policy.ending.reason if self._policy.ending else "")
        except KeyboardInterrupt:
            self._interrupted = True
            return self._result("it was interrupted")
        finally:
            self._threads.shutdown(wait=False, cancel_futures=True)

    def _new_policy(self, before: int) -> Policy:
        return Policy(self._settings.payload_bytes, self._durations, before, by_the_clock=self._settings.overlap > 0)

    def _read_all(self) -> str:
        """One pass. Returns why it was cut short, if the policy did not end it."""
        policy, cut_short = self._policy, ""
        acks: list[Command] = []
        opened = False
        while not (policy.ending or cut_short) or self._decoding:
            may_send = not (policy.ending or cut_short) and len(self._decoding) <= self._settings.overlap
            if may_send and (command := policy.next_round()):
                # The first Round goes twice: a tag that missed it could stay silent from an earlier inventory.
                before: list[Command] = acks if opened else [Bare(command)]
                if not (cut_short := self._reason_to_stop([*before, command])):
                    self._send(before, command)
                acks, opened = [], True
            elif may_send and acks:  # they need not wait for the frame that is still being decoded
                if not (cut_short := self._reason_to_stop(acks)):
                    self._transceiver.send(acks)
                acks = []
            else:
                acks += self._take(self._decoding.popleft()())
        return cut_short

    def _reason_to_stop(self, commands: list[Command]) -> str:
        if self._settings.stop and self._settings.stop():
            self._interrupted = True
            return "it was stopped"
        if self._transceiver.air_time + self._transceiver.duration(commands) > self._settings.time_limit:
            return f"it reached its time limit of {self._settings.time_limit:g} s on the air"
        if len(self._seen) > limits.MAX_INVENTORY_TAGS:
            return f"more than {limits.MAX_INVENTORY_TAGS:,} tags were read, which is the limit"
        return ""

    def _send(self, before: list[Command], command: Round) -> None:
        if self._settings.overlap:  # while the frame is on the air
            self._threads.submit(build_tables, command.scheme)
        reception = self._transceiver.exchange(before, command)
        self._frames += 1
        self._lost_frames += reception is None
        threads = min(2, available_cores()) if self._settings.overlap else 1
        decode = partial(_decode, reception, command.scheme, self._transceiver.air_time, threads)
        self._decoding.append(self._threads.submit(decode).result if self._settings.overlap else decode)

    def _take(self, heard: Hearing | None) -> list[Command]:
        """Keep a frame's new tags, and return its Ack if it has one."""
        new = {read.payload: read for read in (heard.reads if heard else ()) if read.payload not in self._seen}
        self._seen.update(new)
        self._tags.update(new)
        ack = self._policy.learn(heard, len(new))
        for read in new.values() if self._settings.on_read else ():
            self._settings.on_read(read)  # type: ignore[misc]
        if self._settings.on_progress:
            self._settings.on_progress(self._so_far())
        return [ack] if ack else []

    def _so_far(self) -> Inventory:
        ending = self._policy.ending
        return Inventory(
            dict(self._tags),
            self._transceiver.air_time,
            unread=round(ending.unread if ending else self._policy.left),
            frames=self._frames,
            lost_frames=self._lost_frames,
            passes=self._passes,
            warnings=self._transceiver.warnings(),
        )

    def _result(self, reason: str) -> Inventory:
        return replace(self._so_far(), complete=not reason, reason=reason, interrupted=self._interrupted)


def _decode(reception: Reception | None, scheme: Scheme, time: float, threads: int = 1) -> Hearing | None:
    if reception is None:
        return None
    frame = reception.frame.reshape(-1, *scheme.frame_shape)
    result = _decoder(scheme, threads).decode(frame, reception.noise_var)
    return hear(with_faults(result, reception.distortion, reception.fault), time)


@cache
def _decoder(scheme: Scheme, threads: int) -> Decoder:
    return make_decoder("auto", scheme, threads=threads)

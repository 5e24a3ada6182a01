"""CPD/SIC Decoder and Dictionary Decoder."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from functools import lru_cache, partial
from queue import SimpleQueue
from typing import Any

import numpy as np
from gnuradio.tbra import _messages
from gnuradio.tbra._block import Block
from gnuradio.tbra._log import Warnings, progress_log
from gnuradio.tbra._pmt import read_value, to_pmt

from tbra import limits
from tbra.air.base import SYMBOL_RATE
from tbra.compute.processes import shared_processes
from tbra.compute.threads import available_cores
from tbra.decoders.base import Decoder, checked_hints
from tbra.decoders.recipe import Recipe
from tbra.decoders.registry import DECODERS, DecoderChoice, make_decoder
from tbra.errors import InputError, check_choice, check_int
from tbra.faults import with_faults
from tbra.scheme.mapping import MAPPINGS
from tbra.scheme.scheme import Scheme

_DEFAULT_WORKERS = 8  # at most: more would only take turns at the GIL
_SPARE_FRAMES = 8  # waiting for a worker
_ROUND_DECODERS = 16  # that are kept, each for the Q and the length of one kind of Round
_PATIENCE = 4.0  # seconds of work on one frame, from one word of progress to the next
_NOT_REPORTED = {"shape", "id", "payload", "last", "symbol_rate", "corrected", "fault"}
_ANY_CAUSE = "the reader is overloaded, or there is interference, or the scheme or mapping is not the transmitter's"


@dataclass
class _Job:
    """One frame on its way through the block. `report` stays None if it could not be decoded."""

    decoder: Decoder
    frame: np.ndarray
    metadata: dict[str, Any]
    started: tuple[float, float] | None = None  # by `_clocks`
    told: int = 0  # words of progress
    done: bool = False
    report: dict[str, Any] | None = None


class DecoderBlock(Block):
    """Decodes tensor PDUs from `in` side by side, and publishes `ids` and `report` in their order.

    A frame that followed a Round is read by a decoder of the same kind and settings for that Round's scheme.

    Attributes:
        decoder: the `tbra.Decoder` for the block's own scheme.
        dropped: the frames that were dropped because decoding had fallen behind, or the graph was locked.
    """

    def __init__(
        self,
        name: str,
        scheme: Scheme | None,
        decoder: DecoderChoice,
        *,
        workers: int = 0,
        live: bool = False,
        noise_var: float | None = None,
        devices: int | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(name, outputs=["ids", "report"])
        if scheme is None and isinstance(decoder, Decoder):
            scheme = decoder.scheme
        self.decoder = make_decoder(decoder, scheme, **settings)
        self._round_decoder = lru_cache(_ROUND_DECODERS)(partial(make_decoder, decoder, **settings))
        self.scheme, self._live = self.decoder.scheme, live
        self._noise_var, self._devices = checked_hints(noise_var, devices)
        self.decoder.check_hints(1.0, self._devices)  # the noise may still come with each frame
        workers = check_int("workers", workers, 0, limits.MAX_WORKERS)
        self._workers = workers or min(available_cores(), _DEFAULT_WORKERS)
        self._jobs: deque[_Job] = deque()
        self._publishing, self._warnings = threading.Lock(), Warnings()
        self._frames = self.dropped = 0
        # A user's own code may keep state, or exist only in this process.
        is_ours = type(decoder) is str and decoder in DECODERS and self.scheme.mapping in MAPPINGS
        processes = min(workers, available_cores())
        self._recipe = Recipe(str(decoder), self.scheme, settings) if is_ours and processes > 1 else None
        if self._recipe:
            shared_processes().prepare(processes, self._recipe.warm_up)
        else:
            self.decoder.warm_up()
        self._listen("in", self._on_tensor)

    def start(self) -> bool:
        # Not a ThreadPoolExecutor, which takes no more work once the main thread has returned.
        self._unstarted: SimpleQueue[_Job | None] = SimpleQueue()
        for _ in range(self._workers):
            self._spawn(self._work)
        self._stopping = threading.Event()
        self._spawn(self._tell_progress)
        return super().start()

    def stop(self) -> bool:
        self.stopped = True
        self._stopping.set()
        for _ in range(self._workers):
            self._unstarted.put(None)
        return super().stop()

    def _restart(self, unlocked: bool) -> None:
        self.dropped += len(self._jobs)  # a lock() or stop() caught them unfinished
        self._jobs.clear()

    def _on_tensor(self, message: Any) -> None:
        scheme, metadata, symbols = _messages.read_frame_pdu(self.scheme, message)
        shape, expected = read_value(metadata, "shape", list | tuple), _messages.tensor_shape(scheme, len(symbols))
        if shape is None or tuple(shape) != expected:
            raise InputError(f"the PDU's shape is {shape}; Tensor Reshape gives it {expected}")
        frames = np.array(list(map(scheme.to_frame, symbols)))
        decoder = self.decoder if scheme == self.scheme else self._round_decoder(scheme)
        job = _Job(decoder, frames if len(frames) > 1 else frames[0], {"frame": self._frames} | metadata)
        self._frames += 1
        if self._live and not self._has_room():
            self.dropped += 1
            return
        self._wait(self._has_room)
        self._jobs.append(job)
        self._unstarted.put(job)

    def _has_room(self) -> bool:
        return len(self._jobs) < self._workers + _SPARE_FRAMES

    def _work(self) -> None:
        while (job := self._unstarted.get()) and not (self.stopped or self.aborted):
            self._guard(lambda: self._decode(job), skips=True)
            job.done = True
            self._publish_ready()

    def _decode(self, job: _Job) -> None:
        noise_var = read_value(job.metadata, "noise_var", int | float)
        if noise_var is not None and not 0 <= noise_var < np.inf:
            raise InputError(f"its noise_var is {noise_var}")
        job.started = _clocks()
        given = job.frame, noise_var if self._noise_var is None else self._noise_var, self._devices
        if self._recipe:
            result = shared_processes().call(partial(self._recipe._replace(scheme=job.decoder.scheme).decode, *given))
        else:
            result = job.decoder.decode(*given)
        about = {"decoder": str(job.decoder.name), "decode_seconds": time.perf_counter() - job.started[0]}
        if job.decoder.scheme.payload_bytes:
            about |= _messages.round_entries(job.decoder.scheme)
        symbol_rate = read_value(job.metadata, "symbol_rate", int | float) or SYMBOL_RATE
        corrected, fault = read_value(job.metadata, "corrected", dict), read_value(job.metadata, "fault", str)
        findings = _messages.findings(with_faults(result, corrected or {}, fault or ""), symbol_rate)
        job.report = {key: value for key, value in job.metadata.items() if key not in _NOT_REPORTED} | about | findings

    def _publish_ready(self) -> None:
        with self._publishing:
            while self._jobs and self._jobs[0].done and not (self.stopped or self.aborted):
                if report := self._jobs[0].report:
                    self._warn_of(report)
                    scheme = self._jobs[0].decoder.scheme
                    for message in _messages.id_pdus(scheme, report) if self._has_subscribers("ids") else ():
                        self._publish("ids", message)
                    self._publish("report", to_pmt(report | {"dropped_frames": self.dropped}))
                self._jobs.popleft()
                self._notify()

    def _warn_of(self, report: dict[str, Any]) -> None:
        if not report["reliable"]:
            cause = report["warning"] or _ANY_CAUSE
            self._warnings.say(f"frame {report['frame']} is unreliable, so only its surest IDs are given: {cause}")
        elif report["warning"]:
            self._warnings.say(f"frame {report['frame']}: {report['warning']}")

    def _tell_progress(self) -> None:
        """Log the frame that all others wait for, while it takes long. A busy machine alone is no reason."""
        while not self._stopping.wait(_PATIENCE / 2):
            job = next(iter(self._jobs.copy()), None)
            if job and job.started and not job.done:
                wall, work = np.subtract(_clocks(), job.started)
                if (wall if self._recipe else min(wall, work)) >= _PATIENCE * (job.told + 1):
                    job.told += 1
                    progress_log.info("frame %s: still decoding after %.0f s", job.metadata["frame"], wall)

    def _drain(self) -> None:
        self._wait(lambda: not self._jobs)


def _clocks() -> tuple[float, float]:
    """Seconds on the wall, and of this process's work."""
    return time.perf_counter(), time.process_time()


class cpd_sic_decoder(DecoderBlock):
    """Tensor decomposition and cancellation.

    Args:
        decoder: "cpd", or "cpd-paper", which needs `devices`, and `noise_var` from here or from the PDU.
        workers: frames decoded at once, each in a process of its own if there are several. 0 is for a thread on each
            core, at most 8, which start sooner and take less memory, but gain less.
        live: drop whole frames when decoding falls behind, rather than hold up the source.
        noise_var, devices: hints for every frame.
        confidence, …: the decoder's settings, as for `tbra.make_decoder`.

    Example:
        >>> from gnuradio import tbra
        >>> tbra.cpd_sic_decoder(tbra.Scheme(id_bits=64), confidence=0.9, workers=2).decoder.name
        'cpd'
    """

    def __init__(self, scheme: Scheme | None = None, decoder: str = "cpd", **options: Any) -> None:
        super().__init__(
            "CPD/SIC Decoder", scheme, check_choice("the decoder", decoder, ("cpd", "cpd-paper")), **options
        )


class dictionary_decoder(DecoderBlock):
    """Message passing over every possible ID. The options are those of `cpd_sic_decoder`.

    Example:
        >>> from gnuradio import gr, tbra
        >>> graph, buffer, reshape, reports = gr.top_block(), tbra.frame_buffer(), tbra.tensor_reshape(), []
        >>> decoder = tbra.dictionary_decoder()
        >>> graph.connect(tbra.crowd(devices=5, channel=tbra.Channel(10, "none"), frames=1), buffer)
        >>> graph.msg_connect(buffer, "out", reshape, "in")
        >>> graph.msg_connect(reshape, "out", decoder, "in")
        >>> graph.msg_connect(decoder, "report", tbra.report_sink(reports.append), "in")
        >>> graph.run()
        >>> len(reports[0]["ids"])
        5
    """

    def __init__(self, scheme: Scheme | None = None, **options: Any) -> None:
        super().__init__("Dictionary Decoder", scheme, "dictionary", **options)

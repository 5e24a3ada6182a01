"""Frames a second through a decoder block, two workers over one. It needs two idle cores.

Beside it stands what two separate processes gain over one, which share no GIL: the most that this machine gives.
"""

from common import finish, frames, show

# isort: split

import multiprocessing
import sys
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, tbra

from tbra.scheme.rounds import round_scheme

TURNS = 11  # the ratio is taken within each, as the machine's speed drifts
# Each with two to five seconds of frames.
LOADS = {
    "bursts": (tbra.Scheme(mapping="crc"), tbra.Channel(), 768, 64),
    "tags": (round_scheme(7), tbra.Channel(), 1000, 20),
    "payloads": (round_scheme(7, 12), tbra.Channel.rough_tags(), 256, 12),
}


def tensor_pdu(scheme: tbra.Scheme, frame: np.ndarray) -> Any:
    metadata = pmt.to_pmt({"shape": np.array(scheme.tensor_shape, np.int32)})
    return pmt.cons(metadata, pmt.to_pmt(scheme.to_tensor(frame).astype(np.complex64).ravel()))


def run(scheme: tbra.Scheme, pdus: list[Any], workers: int) -> float:
    """Seconds on the wall, from the PDUs to their reports as JSON."""
    graph, decoder, lines = gr.top_block(), tbra.dictionary_decoder(scheme, workers=workers), []
    graph.msg_connect(decoder, "report", tbra.report_sink(lambda report: lines.append(tbra.json_line(report))), "in")
    for pdu in pdus:
        decoder.post(pmt.intern("in"), pdu)
    decoder.post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    start = time.perf_counter()
    graph.run()
    assert len(lines) == len(pdus)
    return time.perf_counter() - start


def run_apart(scheme: tbra.Scheme, pdus: list[Any]) -> float:
    """The same for two processes, each with one worker and half of the frames."""
    context = multiprocessing.get_context("fork")
    times = context.SimpleQueue()
    processes = [context.Process(target=lambda: times.put(run(scheme, pdus[::2], 1))) for _ in range(2)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
        assert process.exitcode == 0
    return max(times.get() for _ in processes)


if __name__ == "__main__":
    for name in sys.argv[1:] or LOADS:
        scheme, channel, devices, count = LOADS[name]
        # Each frame twice in a row: in so short a run, a worker that got the longer frames would end it alone.
        pdus = [tensor_pdu(scheme, frame) for frame in frames(scheme, channel, devices, count // 2) for _ in range(2)]
        run(scheme, pdus[:2], 1)
        turns = [(run(scheme, pdus, 1), run(scheme, pdus, 2), run_apart(scheme, pdus)) for _ in range(TURNS)]
        one, two, apart = np.transpose(turns)
        rates = f"{count / np.median(two):.1f} frames/s against {count / np.median(one):.1f}"
        note = f"{rates}; two processes: {np.median(one / apart):.2f}"
        show(f"two workers over one, {name}, {devices} devices", np.median(one / two), 1.8, note=note)
    finish()

"""Inventory."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio.tbra._hier import HierBlock
from gnuradio.tbra._log import Warnings
from gnuradio.tbra._messages import pdu
from gnuradio.tbra._pmt import read_value, to_pmt
from gnuradio.tbra._stream import StreamBlock, Tags, check_antennas

from tbra.air.duplex import LATENCY, Duplex
from tbra.channel.model import Channel
from tbra.channel.simulated_tags import SimulatedTags
from tbra.dsp.clock import RadioClock
from tbra.errors import check_real
from tbra.inventory.reader import run_inventory
from tbra.inventory.results import Inventory, Read

_NAP = 0.05  # seconds between looks at whether another block has failed


class inventory(HierBlock):
    """A reader of whole inventories: it sends a carrier with commands, hears the tags, and publishes what it read.

    Connect its output to a USRP Sink and a USRP Source to its input, or put Simulated Tags between the two.

    Args:
        sample_rate: in Hz.
        live: for a radio. The carrier then stays on while the reader thinks, and the delay back to the input may be
            anything under a second. Otherwise each sample that goes out must come back as one, in step.
        latency: if `live`, the seconds of carrier that are kept queued.
        amplitude: of the carrier.
        on_read, on_progress: also called, on the reader's thread, with what the two ports publish.
        settings: as for `tbra.run_inventory`, such as `continuous` or `time_limit`.

    Attributes:
        result: the `Inventory`, once it has ended or been stopped; until then None.
        samples, overflows: what has come in, and how often the radio has lost some.

    Example:
        >>> from gnuradio import gr, tbra
        >>> graph, reader, room = gr.top_block(), tbra.inventory(), tbra.simulated_tags(5)
        >>> graph.connect(reader, room, reader)
        >>> graph.run()
        >>> reader.result.complete, reader.result.tags.keys() == set(room.payloads)
        (True, True)
    """

    def __init__(
        self,
        sample_rate: float = 1e6,
        payload_bytes: int = 12,
        *,
        live: bool = False,
        latency: float = LATENCY,
        antennas: int = 1,
        amplitude: float = 0.9,
        on_read: Callable[[Read], object] | None = None,
        on_progress: Callable[[Inventory], object] | None = None,
        **settings: Any,
    ) -> None:
        antennas = check_antennas(antennas)
        super().__init__("Inventory", reads=antennas, writes=1)
        # Two blocks, as GNU Radio allows no loop of streams.
        self._listener = _Listener(sample_rate, antennas, latency if live else None)
        settings = {"sample_rate": sample_rate, "payload_bytes": payload_bytes, "overlap": int(live)} | settings
        self._sender = _Sender(self._listener, check_real("amplitude", amplitude, 0, 1e18), settings)
        self._sender.on_read, self._sender.on_progress = on_read, on_progress
        if live:  # a rehearsal loads the kernels now, which would otherwise starve the carrier of processor time
            run_inventory(SimulatedTags(2, Channel.rough_tags(antennas=antennas)), payload_bytes=payload_bytes)
        self.connect(self._sender, self)
        for port in range(antennas):
            self.connect((self, port), (self._listener, port))
        for name in ("reads", "progress"):
            self._lend(self._sender, name, is_input=False)

    @property
    def result(self) -> Inventory | None:
        return self._sender.result

    @property
    def samples(self) -> int:
        return self._listener.samples

    @property
    def overflows(self) -> int:
        return self._listener.overflows


class _Listener(StreamBlock):
    """Gives its input to the `air`, and tells it of the samples that a radio has lost."""

    def __init__(self, sample_rate: float, antennas: int, latency: float | None) -> None:
        super().__init__("Inventory's Receiver", reads=antennas, writes=0)
        self._sample_rate, self._layout = sample_rate, (sample_rate, antennas, latency)
        self._restart(unlocked=False)

    def _restart(self, unlocked: bool) -> None:
        self.air, self._clock = Duplex(*self._layout), RadioClock(self._sample_rate)
        self.samples = self.overflows = 0

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return -1 if self.air.closed else super().general_work(input_items, output_items)

    def _take(self, items: np.ndarray, tags: Tags) -> None:
        if "rx_time" in tags or "rx_rate" in tags:
            expected, time = self._clock.time(self.samples), read_value(tags, "rx_time", tuple)
            if not self._clock.set(self.samples, time) and self.samples:
                seconds = time[0] - expected[0] + time[1] - expected[1] if time and expected else 0
                self.air.lose(max(round(seconds * self._sample_rate), 1))
                self.overflows += 1
        self.air.hear(items)
        self.samples += items.shape[-1]

    def _on_stop(self) -> None:
        self.air.close()


class _Sender(StreamBlock):
    """Runs the inventory on a thread, and sends what that asks for as one burst."""

    def __init__(self, listener: _Listener, amplitude: float, settings: dict[str, Any]) -> None:
        super().__init__("Inventory", reads=0, writes=1, outputs=("reads", "progress"))
        self._listener, self._amplitude, self._settings = listener, np.float32(amplitude), settings
        self.on_read: Callable[[Read], object] | None = None
        self.on_progress: Callable[[Inventory], object] | None = None
        self.result: Inventory | None = None
        self._is_on = False
        self._warnings = Warnings()
        run_inventory(listener.air, **settings, stop=lambda: True)  # refuses bad settings now, and sends nothing

    def _restart(self, unlocked: bool) -> None:
        super()._restart(unlocked)
        self.result, self._is_on = None, False

    def _begin(self) -> None:
        self._spawn(self._read_tags)

    def _on_stop(self) -> None:
        self._listener.air.close()

    def _produce(self) -> bool:
        # The scheduler would let a source that gives nothing sleep for 250 ms, so this waits. It cannot be
        # interrupted meanwhile, but the listener can, and that closes the air.
        air = self._listener.air
        while not (air.closed or self.aborted):
            if due := air.to_send(_NAP):
                samples, is_call = due
                tags: Tags = {"commands": len(samples)} if is_call else {}
                self._emit(samples * self._amplitude, tags if self._is_on else tags | {"tx_sob": True})
                self._is_on = True
                return True
        was_on, self._is_on = self._is_on, False
        self._emit(np.full(int(was_on), self._amplitude, np.complex64), {"tx_eob": True})
        return was_on

    def _read_tags(self) -> None:
        air = self._listener.air
        try:
            self.result = run_inventory(
                air, **self._settings, on_read=self._on_read, on_progress=self._on_progress, stop=lambda: air.closed
            )
            self._tell(self.result, ended=True)
        finally:
            air.close()

    def _on_read(self, read: Read) -> None:
        if self.on_read:
            self.on_read(read)
        if self._has_subscribers("reads"):
            # The EPC is no symbol, as PMT never frees those.
            about = {"snr_db": read.snr_db, "phase": read.phase, "antenna": read.antenna, "time": read.time}
            self._publish("reads", pdu(about, np.frombuffer(read.payload, np.uint8)))

    def _on_progress(self, state: Inventory) -> None:
        if self.on_progress:
            self.on_progress(state)
        self._tell(state, ended=False)

    def _tell(self, state: Inventory, ended: bool) -> None:
        for text in state.warnings:
            self._warnings.say(text)
        entries = {name: getattr(state, name) for name in ("unread", "air_time", "frames", "lost_frames", "passes")}
        ending = {"complete": state.complete, "reason": state.reason} if ended else {}
        self._publish("progress", to_pmt({"tags": len(state.tags), **entries, **ending}))

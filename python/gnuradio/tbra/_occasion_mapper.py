"""Occasion Mapper."""

from collections import deque
from typing import Any

import numpy as np
from gnuradio.tbra._messages import read_id_pdu, read_payload
from gnuradio.tbra._stream import StreamBlock, Tags

from tbra.errors import InputError
from tbra.scheme.scheme import Scheme, checked_scheme


class occasion_mapper(StreamBlock):
    """Turns each ID PDU on `in` into the device's N·T symbols. The PDU's metadata tags the first.

    If the scheme has payloads, the PDU's `payload` follows the ID, cut or padded with zeros as a tag does it.

    Example:
        >>> from gnuradio import blocks, gr, tbra
        >>> graph, mapper, sink = gr.top_block(), tbra.occasion_mapper(), blocks.vector_sink_c()
        >>> graph.msg_connect(tbra.id_source(frames=1), "out", mapper, "in")
        >>> graph.connect(mapper, sink)
        >>> graph.run()
        >>> sum(symbol != 0 for symbol in sink.data())  # 8 replicas of 17 symbols
        136
    """

    def __init__(self, scheme: Scheme | None = None) -> None:
        super().__init__("Occasion Mapper", reads=0, writes=1)
        self.scheme = checked_scheme(scheme)
        self._ids: deque[tuple[int, bytes, Tags]] = deque()
        self._frames = 0
        self._listen("in", self._on_id)

    def _on_id(self, message: Any) -> None:
        metadata, device_id = read_id_pdu(message)
        if device_id >> self.scheme.id_bits:
            raise InputError(f"ID {device_id} does not fit in {self.scheme.id_bits} bits")
        payload, length = read_payload(metadata) or b"", self.scheme.payload_bytes
        if payload and not self.scheme.is_backscatter:
            raise InputError("payloads are for tags: bursts carry IDs alone")
        self._ids.append((device_id, payload[:length].ljust(length, b"\0"), {"frame": self._frames} | metadata))
        self._frames += 1

    def _held(self) -> int:
        return len(self._ids)

    def _produce(self) -> bool:
        if self._ids:
            device_id, payload, tags = self._ids.popleft()
            self._emit_frame(self.scheme.superpose([device_id], np.ones(1), [payload] if payload else None), tags)
            self._notify()
        return True

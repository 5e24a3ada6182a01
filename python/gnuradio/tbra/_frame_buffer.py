"""Frame Buffer."""

import numpy as np
from gnuradio.tbra._messages import pdu
from gnuradio.tbra._stream import FrameBlock, Tags

from tbra.scheme.scheme import Scheme


class frame_buffer(FrameBlock):
    """Publishes each frame's N·T symbols as one PDU on `out`. The first symbol's tags are its metadata."""

    def __init__(self, scheme: Scheme | None = None) -> None:
        super().__init__("Frame Buffer", scheme, writes=False, outputs=["out"])

    def _on_frame(self, symbols: np.ndarray, frame: int, tags: Tags) -> None:
        self._publish("out", pdu(tags, symbols))

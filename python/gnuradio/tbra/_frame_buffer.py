"""Frame Buffer."""

import numpy as np
from gnuradio.tbra._frames import FrameBlock
from gnuradio.tbra._messages import antennas_entry, pdu, read_scheme
from gnuradio.tbra._stream import Tags, check_antennas

from tbra.scheme.scheme import Scheme


class frame_buffer(FrameBlock):
    """Publishes each frame's N·T symbols as one PDU on `out`. The first symbol's tags are its metadata.

    A frame that is tagged with a Round's `q` and `payload_bytes` has the length that they give.

    Args:
        antennas: the inputs. The PDU holds their frames one after another.

    Example:
        >>> import pmt
        >>> from gnuradio import blocks, gr, tbra
        >>> graph, buffer, store = gr.top_block(), tbra.frame_buffer(), blocks.message_debug()
        >>> graph.connect(tbra.crowd(frames=1), buffer)
        >>> graph.msg_connect(buffer, "out", store, "store")
        >>> graph.run()
        >>> pmt.length(pmt.cdr(store.get_message(0)))
        2176
    """

    def __init__(self, scheme: Scheme | None = None, *, antennas: int = 1) -> None:
        self._antennas = check_antennas(antennas)
        super().__init__("Frame Buffer", scheme, reads=self._antennas, writes=0, outputs=["out"])

    def _length_of(self, tags: Tags) -> int:
        return read_scheme(tags, self.scheme).frame_length

    def _on_frame(self, symbols: np.ndarray, frame: int, tags: Tags) -> None:
        self._publish("out", pdu(tags | antennas_entry(self._antennas), symbols))

"""Tensor Reshape."""

from typing import Any

import numpy as np
from gnuradio.tbra._block import Block
from gnuradio.tbra._messages import pdu, read_frame_pdu, tensor_shape

from tbra.scheme.scheme import Scheme, checked_scheme


class tensor_reshape(Block):
    """Reorders each frame PDU on `in` to the paper's modes, (T, N1, …, NL), and adds that as `shape`.

    Several antennas are a further mode, before the others. A frame that followed a Round has that Round's modes.

    Example:
        >>> import pmt
        >>> from gnuradio import blocks, gr, tbra
        >>> graph, store = gr.top_block(), blocks.message_debug()
        >>> buffer, reshape = tbra.frame_buffer(), tbra.tensor_reshape()
        >>> graph.connect(tbra.crowd(frames=1), buffer)
        >>> graph.msg_connect(buffer, "out", reshape, "in")
        >>> graph.msg_connect(reshape, "out", store, "store")
        >>> graph.run()
        >>> pmt.to_python(pmt.car(store.get_message(0)))["shape"].tolist()
        [17, 8, 4, 4]
    """

    def __init__(self, scheme: Scheme | None = None) -> None:
        super().__init__("Tensor Reshape", outputs=["out"])
        self.scheme = checked_scheme(scheme)
        self._listen("in", self._on_frame)

    def _on_frame(self, message: Any) -> None:
        scheme, metadata, symbols = read_frame_pdu(self.scheme, message)
        shape = np.array(tensor_shape(scheme, len(symbols)), np.int32)
        self._publish("out", pdu(metadata | {"shape": shape}, np.array(list(map(scheme.to_tensor, symbols)))))

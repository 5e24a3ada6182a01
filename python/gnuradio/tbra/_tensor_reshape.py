"""Tensor Reshape."""

from typing import Any

import numpy as np
from gnuradio.tbra._block import Block
from gnuradio.tbra._messages import pdu, read_frame_pdu

from tbra.scheme.scheme import Scheme, checked_scheme


class tensor_reshape(Block):
    """Reorders each frame PDU on `in` to the paper's modes, (T, N1, …, NL), and adds that as `shape`."""

    def __init__(self, scheme: Scheme | None = None) -> None:
        super().__init__("Tensor Reshape", outputs=["out"])
        self.scheme = checked_scheme(scheme)
        self._listen("in", self._on_frame)

    def _on_frame(self, message: Any) -> None:
        metadata, symbols = read_frame_pdu(self.scheme, message)
        shape = np.array(self.scheme.tensor_shape, np.int32)
        self._publish("out", pdu(metadata | {"shape": shape}, self.scheme.to_tensor(symbols)))

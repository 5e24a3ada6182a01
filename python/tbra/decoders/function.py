"""A user's plain function as a decoder."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tbra import limits
from tbra.decoders.base import Decoder
from tbra.decoders.result import Result, finished
from tbra.scheme.scheme import AIRS, Scheme


class FunctionDecoder(Decoder):
    """Calls `function(scheme, frame)` for the IDs. A function declares no limits, and gets each frame unscaled."""

    airs = AIRS
    max_antennas = limits.MAX_ANTENNAS

    def __init__(self, scheme: Scheme, function: Callable[[Scheme, np.ndarray], Any], name: str) -> None:
        super().__init__(scheme)
        self._function, self.name = function, name

    def decode(self, frame: np.ndarray, noise_var: float | None = None, devices: int | None = None) -> Result:
        frame = self._checked(frame)
        found = self._function(self.scheme, frame.copy())
        return finished(self._as_result(found), 1.0, frame.shape[:-2], self.scheme.payload_bytes > 0)

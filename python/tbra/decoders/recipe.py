"""One of our decoders as plain data, which another process can follow."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tbra.decoders.registry import make_decoder
from tbra.decoders.result import Result
from tbra.scheme.scheme import Scheme

_made = lru_cache(16)(make_decoder)


class Recipe(NamedTuple):
    """The arguments of `make_decoder`."""

    name: str
    scheme: Scheme
    settings: dict[str, Any]

    def warm_up(self) -> None:
        """See `Decoder.warm_up`."""
        _made(self.name, self.scheme, **self.settings).warm_up()

    def decode(self, frame: np.ndarray, noise_var: float | None, devices: int | None) -> Result:
        """See `Decoder.decode`."""
        return _made(self.name, self.scheme, **self.settings).decode(frame, noise_var, devices)

"""From a frame with payloads to its tags."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tbra.decoders.result import Result
from tbra.scheme.reply import occasion_chips
from tbra.scheme.scheme import Scheme


def read_payloads(scheme: Scheme, frame: np.ndarray, read_ids: Callable[[np.ndarray], Result]) -> Result:
    """Decode an (A, N, T) complex frame. `read_ids` decodes one of `scheme.id_scheme`."""
    found = read_ids(frame[..., : scheme.id_scheme.frame_shape[1]])
    code = scheme.id_bits, scheme.line_code
    # The ID stage measures the turn from one occasion to the next, and takes occasions to be as short as its own.
    shorter = occasion_chips(*code) / occasion_chips(*code, scheme.payload_bytes)
    return replace(found, cfos=None if found.cfos is None else found.cfos * shorter)

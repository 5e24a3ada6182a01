"""From a frame with payloads to its tags."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from tbra.decoders.payload.reading import Reading
from tbra.decoders.result import Result
from tbra.scheme.payload import read_bits
from tbra.scheme.reply import occasion_chips
from tbra.scheme.scheme import Scheme


def read_payloads(
    scheme: Scheme, frame: np.ndarray, read_ids: Callable[[np.ndarray], Result], threads: int = 1
) -> Result:
    """Decode an (A, N, T) complex frame. `read_ids` decodes one of `scheme.id_scheme`."""
    found = read_ids(frame[..., : scheme.id_scheme.frame_shape[1]])
    if not found.ids:
        return found
    with ThreadPoolExecutor(threads) as pool:
        reading = Reading(scheme, frame, found, pool.map if threads > 1 else map)
        reading.settle()
    tags = reading.tags
    payloads = read_bits(tags.ids, tags.bits < 0)[0]
    code = scheme.id_bits, scheme.line_code
    # The ID stage measures the turn from one occasion to the next, and takes occasions to be as short as its own.
    shorter = occasion_chips(*code) / occasion_chips(*code, scheme.payload_bytes)
    return replace(
        found,
        cfos=None if found.cfos is None else found.cfos * shorter,
        probabilities=np.where(tags.is_read, 1.0, found.probabilities),
        payloads=[bytes(each) if is_read else None for each, is_read in zip(payloads, tags.is_read, strict=True)],
    )

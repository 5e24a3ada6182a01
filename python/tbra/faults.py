"""Joining what a synchroniser knows of a frame to what a decoder made of it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tbra.air.base import QUANTISATION
from tbra.decoders.blind.verdict import SURE
from tbra.decoders.result import Result, select

_COARSE_AT_BEST = 0.95  # rounding is no Gaussian noise: at its worst, one in twenty of the surest IDs is false


def with_faults(result: Result, distortion: Mapping[str, float], fault: str) -> Result:
    """The result, given the `distortion` and the `fault` of its `Reception`.

    A known fault takes the place of the cause that the decoder could only guess. With too few bits a frame is never
    reliable, and keeps only its surest IDs, of which none is certain without a key.
    """
    if QUANTISATION in distortion:
        result = replace(select(result, np.flatnonzero(result.probabilities > SURE)), residual_is_noise=False)
        keyed = [payload is not None for payload in result.payloads or [None] * len(result.ids)]
        result = replace(result, probabilities=np.where(keyed, result.probabilities, _COARSE_AT_BEST))
    has_guessed = not result.reliable or (result.warning and not result.dead_antennas)
    total = Counter(distortion)
    total.update(result.distortion)
    return replace(result, distortion=dict(total), warning=fault if fault and has_guessed else result.warning)

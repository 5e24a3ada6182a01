"""Every ID of a scheme, grouped by its pattern."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbra import limits
from tbra.scheme.scheme import Scheme

KEPT_SCHEMES = 8  # whose tables are kept: an inventory goes to and fro among five


class Entries(NamedTuple):
    """The dictionary. Pattern p has the IDs `ids[starts[p]:starts[p + 1]]`.

    Attributes:
        ids: (M,) uint32.
        starts: (patterns + 1,) int64.
        occasions: (patterns, replicas) uint16, rising in each row.
    """

    ids: np.ndarray
    starts: np.ndarray
    occasions: np.ndarray


def refusal(scheme: Scheme) -> str | None:
    """Why this scheme's dictionary cannot be searched, or None if it can."""
    if scheme.id_bits > limits.MAX_DICTIONARY_ID_BITS:
        other = "tags send longer data as payloads (--payload-bytes)" if scheme.is_backscatter else "use cpd"
        return (
            f"the dictionary decoder takes IDs of up to {limits.MAX_DICTIONARY_ID_BITS} bits, "
            f"not {scheme.id_bits}: {other}"
        )
    patterns = min(math.prod(scheme.codebook_sizes), 2**scheme.id_bits)
    if patterns * scheme.replicas**2 > limits.MAX_DICTIONARY_WORK:
        return (
            f"{patterns} patterns of {scheme.replicas} occasions each are too many for the dictionary decoder: use cpd"
        )
    return None


def has_twins(listed: Entries) -> bool:
    """Whether more than one ID in twenty differs in at most two bits from the next one of its pattern."""
    apart = listed.ids[1:] ^ listed.ids[:-1]
    for _ in range(2):
        apart &= apart - (apart > 0)  # clears the lowest bit
    return 20 * np.count_nonzero(np.delete(apart, listed.starts[1:-1] - 1) == 0) > len(listed.ids)


@lru_cache(maxsize=KEPT_SCHEMES)
def entries(scheme: Scheme) -> Entries:
    """List the dictionary of a scheme that has no `refusal`."""
    every = np.arange(2**scheme.id_bits, dtype=np.uint64)
    words = scheme.word_indices(every).T
    words = words.astype(np.min_scalar_type(words.max()), order="C")  # small integers sort by radix
    ids = np.lexsort(words[::-1])
    words = words.take(ids, axis=1)
    starts = np.flatnonzero(np.r_[True, (words[:, 1:] != words[:, :-1]).any(axis=0), True])
    occasions = scheme.occasions_of(every[ids[starts[:-1]]])
    return Entries(ids.astype(np.uint32), starts, occasions.astype(np.uint16))

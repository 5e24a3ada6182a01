"""Every ID's reply, and its waveform at any timing.

Both line codes are linear in a word of B bits: each bit of the word inverts its own two or three chips. For
`manchester` the word is the ID, and for `fm0` the ID is the word's Gray code.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbra.compute.bits import trailing_zeros
from tbra.compute.jit import kernel, step
from tbra.compute.lanes import fill, load, store
from tbra.decoders.dictionary.backscatter.band import STEPS_PER_CHIP, band
from tbra.decoders.dictionary.backscatter.replicas import in_lanes
from tbra.decoders.dictionary.entries import KEPT_SCHEMES, Entries, entries, has_twins
from tbra.scheme.line_code import WAIT_CHIPS, reply_chips
from tbra.scheme.scheme import Scheme

# A waveform, and its derivatives by a delay and by a stretch about the reply's middle.
SHAPE, SHIFT, STRETCH = range(3)
_ONE = 2**20


class Replies(NamedTuple):
    """The replies of a dictionary's M entries, in its order.

    Attributes:
        starts: (P + 1,): where each pattern's entries begin.
        words: (M,) uint32.
        edges: (M,) uint64: bit i says whether the level changes as chip i begins, or after the last.
        steps: the band's, as (S, W / LANES, LANES).
        start: the band's.
        middle: from the occasion's start to the reply's middle, in the tag's chips.
        has_twins: whether a pattern's IDs may be nearly the same.
    """

    starts: np.ndarray
    words: np.ndarray
    edges: np.ndarray
    steps: np.ndarray
    start: float
    middle: float
    has_twins: bool


def dictionary(scheme: Scheme) -> Entries:
    """The scheme's entries, which both line codes share."""
    return entries(replace(scheme, line_code="fm0"))


def basic_chips(id_bits: int, line_code: str) -> np.ndarray:
    """(1 + B, C): the chips of the word 0, and of each word that has only one bit, the lowest first."""
    words = np.r_[0, 2 ** np.arange(id_bits)].astype(np.uint64)
    return Scheme(id_bits=id_bits, air="backscatter", line_code=line_code).chips(ids_of(words, line_code))


@lru_cache(maxsize=KEPT_SCHEMES)
def replies(scheme: Scheme) -> Replies:
    """List the replies of a backscatter scheme."""
    listed, coordinates = dictionary(scheme), band(scheme.id_bits, scheme.line_code)
    masks = edge_masks(basic_chips(scheme.id_bits, scheme.line_code))
    edges = masks[:1]
    for mask in masks[1:]:
        edges = np.r_[edges, edges ^ mask ^ masks[0]]
    every = np.arange(len(edges), dtype=np.uint32)
    word_of = np.empty_like(every)
    word_of[ids_of(every, scheme.line_code)] = every
    words = word_of[listed.ids]
    steps = in_lanes(coordinates.steps)
    middle = WAIT_CHIPS + reply_chips(scheme.id_bits, scheme.line_code) / 2
    return Replies(listed.starts, words, edges[words], steps, coordinates.start, middle, has_twins(listed))


def ids_of(words: np.ndarray, line_code: str) -> np.ndarray:
    """The IDs that are sent as these words."""
    return words ^ (words // 2) if line_code == "fm0" else words


def edge_masks(chips: np.ndarray) -> np.ndarray:
    """(K,) uint64: the `Replies.edges` of (K, C) chips."""
    changes = np.diff(chips.astype(int), prepend=0, append=0) != 0
    return changes @ (np.uint64(1) << np.arange(changes.shape[1], dtype=np.uint64))


def waveforms(
    replies: Replies, masks: np.ndarray, clocks: np.ndarray, delays: np.ndarray, falling: int = -1
) -> np.ndarray:
    """(K, 3, W / LANES, LANES): what `synthesise` makes of each of K replies."""
    shapes = np.empty((len(masks), 3, *replies.steps.shape[1:]), np.float32)
    _waveforms(replies, masks, clocks, delays, falling, shapes)
    return shapes


@kernel
def _waveforms(
    replies: Replies, masks: np.ndarray, clocks: np.ndarray, delays: np.ndarray, falling: int, shapes: np.ndarray
) -> None:
    for k in range(len(masks)):
        synthesise(replies, masks[k], clocks[k], delays[k], falling, shapes[k])


@step
def synthesise(replies: Replies, mask: int, clock: float, delay: float, falling: int, shapes: np.ndarray) -> None:
    """Write a reply's waveform and its two derivatives to (3, W / LANES, LANES) `shapes`.

    `mask` has its edges, and `falling` is the sign of every other one: -1 for the reply itself.
    """
    # Places among the steps are in fixed point, which leaves the floating-point units to the lanes.
    first = np.int64((WAIT_CHIPS * (1 + clock) + delay - replies.start) * STEPS_PER_CHIP * _ONE)
    period, middle = np.int64((1 + clock) * STEPS_PER_CHIP * _ONE), np.float32(replies.middle - WAIT_CHIPS)
    last = (len(replies.steps) - 1) * _ONE - 1
    for block in range(shapes.shape[1]):
        shape = between = shift = stretch = fill(0)
        edges, sign = mask, np.float32(1)
        while edges:
            chip = np.int64(trailing_zeros(edges))
            edges &= edges - np.uint64(1)
            place = min(max(int(first + chip * period), 0), last)
            row, part = divmod(np.uint64(place), np.uint64(_ONE))
            before = load(replies.steps, (row, block))
            slope = sign * (load(replies.steps, (row + np.uint64(1), block)) - before)
            shape += sign * before
            between += np.float32(np.int32(part)) * slope
            shift += slope
            stretch += np.float32(chip) * slope
            sign *= np.float32(falling)
        store(shapes, (SHAPE, block), shape + between * (1 / _ONE))
        store(shapes, (SHIFT, block), shift * STEPS_PER_CHIP)
        store(shapes, (STRETCH, block), (stretch - middle * shift) * STEPS_PER_CHIP)

"""One frame's payloads, by approximate message passing between the blocks of time and the tags."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from tbra.decoders.payload.keys import Keys
from tbra.decoders.payload.layout import MARGIN, block_bounds, to_rows
from tbra.decoders.payload.tags import improve, new_tags
from tbra.decoders.payload.whitening import Block
from tbra.decoders.result import Result
from tbra.scheme.reply import POINTS_PER_BIT
from tbra.scheme.scheme import Scheme

MAX_ITERATIONS = 40
# The reading has stalled if, over so many iterations, the tags' wrong bits are expected to be fewer by less than this.
_PATIENCE, _PROGRESS = 3, 0.1
_LIKELY = 0.3  # while the bits still improve, a less likely word is not worth a trial
_FLIPS, _POSSIBLE = 10, 1e-6  # the weakest bits that are flipped in the end, and the least likely word then
_GROUP = 256  # tags in one job

Map = Callable[[Callable[[Any], None], Iterable[Any]], Iterable[None]]


class Reading:
    """The state of decoding an (A, N, T) complex frame, whose IDs have been found.

    `each` is `map`, or a pool's. No job reads what another of its batch writes, so the result is the same with any.
    """

    def __init__(self, scheme: Scheme, frame: np.ndarray, found: Result, each: Map = map) -> None:
        assert found.antenna_noise is not None
        self._scheme, self._bounds, self._each = scheme, block_bounds(scheme), each
        self._scales = 1 / np.sqrt(found.antenna_noise * POINTS_PER_BIT / 2)
        self.tags, self._keys = new_tags(scheme, found, self._scales), Keys(scheme.payload_bytes)
        rows = to_rows(frame * self._scales[:, None, None])
        self._blocks = [
            Block(rows[antenna], antenna, index, self._bounds)
            for index in range(len(self._bounds) - 1)
            for antenna in range(len(rows))
        ]
        self._whitened = np.zeros((*rows.shape[:2], self._bounds[-1] + MARGIN, 1), np.float32)
        self.iterations = 0

    def settle(self) -> None:
        """Iterate until every tag is read, or no more will be."""
        doubts: list[float] = []
        while not self.tags.is_read.all() and self.iterations < MAX_ITERATIONS:
            self.iterate()
            self._check(0, _LIKELY)
            doubts.append(float(self.tags.variances.sum()))
            if len(doubts) > _PATIENCE and doubts[-1] > (1 - _PROGRESS) * doubts[-1 - _PATIENCE]:
                break
        self._check(_FLIPS, _POSSIBLE)

    def iterate(self) -> None:
        """Whiten every block, and then improve every tag."""
        tags, whitened = self.tags, self._whitened
        groups = np.linspace(0, len(tags.ids), 1 + -(-len(tags.ids) // _GROUP)).astype(int)
        list(self._each(lambda block: block.whiten(tags, whitened), self._blocks))
        list(self._each(lambda some: improve(tags.part(some), whitened, self._bounds), map(slice, groups, groups[1:])))
        self.iterations += 1

    def _check(self, flips: int, least: float) -> None:
        """Try the unread tags' keys, and fix the bits of those that hold."""
        unread = np.flatnonzero(~self.tags.is_read)
        read, words = self._keys.check(self.tags.ids[unread], self.tags.ratios[unread], flips, least)
        self.tags.bits[unread[read]], self.tags.is_read[unread[read]] = np.where(words, -1, 1), True

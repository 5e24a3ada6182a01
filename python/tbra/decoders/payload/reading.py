"""One frame's payloads, by approximate message passing between the blocks of time and the tags."""

from functools import partial

import numpy as np

from tbra.compute.threads import portions, share, together
from tbra.decoders.payload.improving import improve
from tbra.decoders.payload.keys import Keys
from tbra.decoders.payload.layout import MARGIN, block_bounds, to_rows
from tbra.decoders.payload.tags import LEAST_JOB, Tags, new_tags
from tbra.decoders.payload.whitening import Block
from tbra.decoders.result import Result
from tbra.scheme.reply import POINTS_PER_BIT
from tbra.scheme.scheme import Scheme

MAX_ITERATIONS = 40

_RANGE = 1e-5  # of the strongest tag's power: the least noise, as no reply is drawn more exactly
_CYCLE = 3  # iterations: the tags that have been read are fitted only in the last of them
# A cycle has stalled if it reads no more than the first share of the tags, and the sum of their bits' variances falls
# by less than the second share of itself and the third for each tag. Smaller values read a few more tags, later.
_FEW_READS, _LITTLE_PROGRESS, _LITTLE_EACH = 0.004, 0.01, 0.1
_HOPELESS = 20.0  # the sum of a word's variances from which too many of its bits are wrong
# The flips and the thrift of `Keys.check`, while the bits still improve, and once they do not.
_MEANWHILE, _FINALLY = (4, 0.9), (10, 1e-4)


class Reading:
    """The state of decoding an (A, N, T) complex frame, whose IDs have been found.

    No job reads what another of its batch writes, so the result is the same on any number of threads.

    Attributes:
        tags: in an order of their own.
    """

    tags: Tags

    def __init__(self, scheme: Scheme, frame: np.ndarray, found: Result) -> None:
        assert found.antenna_noise is not None
        noise = np.maximum(found.antenna_noise, _RANGE * np.max(np.abs(found.gains) ** 2, axis=0))
        scales = 1 / np.sqrt(noise * POINTS_PER_BIT / 2)
        self._bounds = block_bounds(scheme)
        self.tags, rows = together(lambda: new_tags(scheme, found, scales), lambda: to_rows(frame, scales))
        self.keys = Keys(scheme.payload_bytes)
        # Fitted for each tag: its replicas' delays and clocks, and the mean and drift of each gain's size and phase.
        unknowns = len(found.ids) * (2 * scheme.replicas / len(frame) + 4)
        self._blocks = [
            Block(rows[antenna], antenna, index, self._bounds, unknowns)
            for index in range(len(self._bounds) - 1)
            for antenna in range(len(rows))
        ]
        self._whitened = np.zeros((*rows.shape[:2], self._bounds[-1] + MARGIN, 1), np.float32)
        self.iterations, self._active = 0, len(found.ids)

    @property
    def id_noise(self) -> float:
        """What the tags leave unexplained in the time of their IDs, over the noise, at the worst antenna."""
        return max(block.power for block in self._blocks[: len(self._whitened)])

    def settle(self) -> None:
        """Iterate until every tag is read, or no more will be."""
        count, history = len(self.tags.ids), []
        while self.keys.reads < count and self.iterations < MAX_ITERATIONS:
            self.iterate()
            self._check(*_MEANWHILE)
            history.append((self.keys.reads, float(self.tags.variances.sum())))
            if len(history) > _CYCLE:
                (old_reads, old_doubt), (reads, doubt) = history[-1 - _CYCLE], history[-1]
                is_surer = old_doubt - doubt > _LITTLE_PROGRESS * old_doubt + _LITTLE_EACH * count
                if not is_surer and reads - old_reads <= _FEW_READS * count:
                    break
        self._check(*_FINALLY)

    def iterate(self) -> None:
        """Whiten every block, and then improve the tags."""
        turn = self.iterations % _CYCLE
        if turn == 0:
            self._regroup()
        tags, active = self.tags, self._active
        stepping = len(tags.ids) if turn == _CYCLE - 1 else active

        def whiten(block: Block) -> None:
            if turn == 0:
                block.set_aside(tags, active)
            # The inverse is half of a block's work, and after the start it changes slowly.
            if self.iterations < _CYCLE or self.iterations % 2 == 0:
                block.invert(tags, active)
            block.whiten(tags, active, self._whitened)
            block.measure(tags, stepping)

        share(whiten, self._blocks)
        share(partial(improve, tags, self._whitened, self._bounds), portions(stepping, LEAST_JOB))
        self.iterations += 1

    def _regroup(self) -> None:
        """Move the tags that have been read behind the active ones."""
        is_read = self.tags.is_read[: self._active]
        self._active -= int(is_read.sum())
        leaving, coming = (
            np.flatnonzero(is_read[: self._active]),
            self._active + np.flatnonzero(~is_read[self._active :]),
        )

        def swap(array: np.ndarray) -> None:
            array[leaving], array[coming] = array[coming], array[leaving]

        share(swap, self.tags)

    def _check(self, flips: int, thrift: float) -> None:
        """Try the unread tags' keys, and fix the bits of those that hold."""
        tags = self.tags
        hopeful = np.flatnonzero(~tags.is_read & (tags.variances.sum(axis=1) < _HOPELESS))
        if len(hopeful):
            read, words = self.keys.check(tags.ids[hopeful], tags.ratios[hopeful], flips, thrift)
            tags.bits[hopeful[read]], tags.is_read[hopeful[read]] = np.where(words, -1, 1), True

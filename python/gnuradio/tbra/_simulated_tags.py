"""Simulated Tags."""

from collections.abc import Sequence

import numpy as np
from gnuradio.tbra._pmt import read_value
from gnuradio.tbra._stream import StreamBlock, Tags

from tbra.channel.model import Channel
from tbra.channel.simulated_tags import SimulatedTags


class simulated_tags(StreamBlock):
    """A room of tags that keep their state: takes what an Inventory block sends, and gives what its receiver hears.

    It answers the samples from a `commands` tag on, whose value is their number, once they have all come.

    Args:
        tags: how many, or their payloads.
        channel: None is rough tags at a store's levels. There is an output for each of its antennas.
        sample_rate: in Hz.

    Attributes:
        payloads: each tag's bytes.

    Example:
        >>> from gnuradio import tbra
        >>> [len(payload) for payload in tbra.simulated_tags(2).payloads]
        [12, 12]
    """

    def __init__(
        self,
        tags: int | Sequence[bytes] = 100,
        channel: Channel | None = None,
        sample_rate: float = 1e6,
        *,
        payload_bytes: int = 12,
        seed: int = 0,
    ) -> None:
        self._tags = SimulatedTags(tags, channel, sample_rate, payload_bytes=payload_bytes, seed=seed)
        super().__init__("Simulated Tags", reads=1, writes=channel.antennas if channel else 1)
        self.payloads = self._tags.payloads
        self._pieces: list[np.ndarray] = []
        self._lacking = 0

    def _restart(self, unlocked: bool) -> None:
        super()._restart(unlocked)
        self._pieces, self._lacking = [], 0

    def _take(self, items: np.ndarray, tags: Tags) -> None:
        self._lacking = (read_value(tags, "commands", int) or self._lacking) - len(items)
        self._pieces.append(items.copy())
        if self._lacking <= 0:
            self._emit(self._tags(np.concatenate(self._pieces)))
            self._pieces, self._lacking = [], 0

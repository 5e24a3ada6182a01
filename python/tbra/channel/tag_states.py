"""What tags remember of a reader's commands. No signals are here."""

import numpy as np

from tbra.scheme.line_code import KEY_BITS
from tbra.scheme.payload import keys
from tbra.scheme.rounds import Ack, Round

NONE = -1  # for an inventory's number, a frame's name or a Q


class TagStates:
    """The state of K tags. Each method takes `heard`, (K,) bool: the tags that got the command, by default all.

    Args:
        payloads: (K, bytes) uint8: each tag's data.

    Attributes:
        inventory, last_frame: (K,), or NONE.
        read: (K,) bool: acknowledged in that inventory.
        ids, keys: (K,): the latest ID that each drew, and its key in its last frame.
        q, payload_bytes: (K,): what the Round asked of a tag that takes part in the next frame. Else `q` is NONE.
        clash_risk: how many tags are to be expected to have taken another's key for their own.

    Example:
        >>> tags = TagStates(np.zeros((3, 12), np.uint8))
        >>> tags.hear(Round(q=3, payload_bytes=12))
        >>> tags.page(3).tolist()
        [0, 1, 2]
        >>> tags.hear(Ack(0, 0, tags.keys[:2]))
        >>> tags.read.tolist()
        [True, True, False]
    """

    def __init__(self, payloads: np.ndarray, seed: int | np.random.Generator = 0) -> None:
        count = len(payloads)
        self._payloads, self._rng = payloads, np.random.default_rng(seed)
        self.inventory, self.last_frame, self.q = np.full((3, count), NONE)
        self.read = np.zeros(count, bool)
        self.ids, self.keys = np.zeros(count, np.uint64), np.zeros(count, np.uint32)
        self.payload_bytes = np.zeros(count, int)
        self.clash_risk = 0.0

    def hear(
        self,
        command: Round | Ack,
        heard: np.ndarray | None = None,
        *,
        ids: np.ndarray | None = None,
        draws: np.ndarray | None = None,
    ) -> None:
        """Obey a Round or an Ack. For a Round, (K,) `ids` and `draws` (0 to 4095) replace the random numbers."""
        heard = self._who(heard)
        self.q[heard] = NONE
        if isinstance(command, Ack):
            self._acknowledge(command, heard)
            return
        newcomers = heard & (self.inventory != command.inventory)
        self.inventory[newcomers], self.read[newcomers], self.last_frame[newcomers] = command.inventory, False, NONE
        held = np.isin(self.last_frame, [frame for frame in range(4) if command.hold >> frame & 1])
        self.last_frame[heard & ~held] = NONE

        draws = self._rng.integers(4096, size=len(heard)) if draws is None else np.asarray(draws)
        part = np.flatnonzero(heard & ~held & ~self.read & (draws <= command.share))
        self.ids[part] = self._rng.integers(2**16, size=len(part)) if ids is None else np.asarray(ids)[part]
        self.q[part], self.payload_bytes[part] = command.q, command.payload_bytes
        if command.payload_bytes:
            data = np.zeros((len(part), command.payload_bytes), np.uint8)
            data[:, : self._payloads.shape[1]] = self._payloads[part, : command.payload_bytes]
            self.last_frame[part], self.keys[part] = command.frame, keys(self.ids[part], data)

    def page(self, q: int, heard: np.ndarray | None = None) -> np.ndarray:
        """The indices of the tags that answer a page with this Q. It uses their Round up, whatever its Q."""
        heard = self._who(heard)
        answering = np.flatnonzero(heard & (self.q == q))
        self.q[heard] = NONE
        return answering

    def trigger(self, heard: np.ndarray | None = None) -> None:
        """A tag that still waits for its page has missed it, and sits this frame out."""
        self.q[self._who(heard)] = NONE

    def lose_power(self, which: np.ndarray) -> None:
        """The tags with these indices forget everything."""
        self.inventory[which] = self.last_frame[which] = self.q[which] = NONE
        self.read[which] = False

    def _acknowledge(self, ack: Ack, heard: np.ndarray) -> None:
        addressed = np.flatnonzero(heard & (self.inventory == ack.inventory) & (self.last_frame == ack.frame))
        found = np.isin(self.keys[addressed], ack.keys)
        self.read[addressed[found]] = True
        self.clash_risk += np.count_nonzero(~found) * len(ack.keys) / 2**KEY_BITS

    def _who(self, heard: np.ndarray | None) -> np.ndarray:
        return np.ones(len(self.read), bool) if heard is None else np.asarray(heard, bool)

"""ID Source."""

import threading
from itertools import count

from gnuradio.tbra import _runtime
from gnuradio.tbra._block import Block
from gnuradio.tbra._messages import id_pdu
from gnuradio.tbra._stream import StreamBlock

from tbra.channel.crowd import draw_ids
from tbra.errors import check_int
from tbra.scheme.scheme import Scheme, checked_scheme

_IDLE_INTERVAL = 0.01  # seconds between IDs when no block of this module sets the pace


class id_source(Block):
    """Publishes one ID PDU a frame on `out`, as fast as an Occasion Mapper takes them.

    Args:
        fixed_id: the ID to send; None draws a new one for each frame.
        frames: how many to send; 0 for no end.
        seed: of the random IDs; None gives each block its own, the same in every run.
    """

    def __init__(
        self, scheme: Scheme | None = None, fixed_id: int | None = None, frames: int = 0, seed: int | None = None
    ) -> None:
        super().__init__("ID Source", outputs=["out"])
        self.scheme = checked_scheme(scheme)
        self._frames = check_int("frames", frames, 0)
        self._seed = self._own_seed(seed)
        self.set_fixed_id(fixed_id)

    def set_fixed_id(self, fixed_id: int | None) -> None:
        """Change the ID, from the next frame on."""
        top = 2**self.scheme.id_bits - 1
        self._fixed_id = None if fixed_id is None else check_int("fixed_id", fixed_id, 0, top)

    def _begin(self) -> None:
        threading.Thread(target=self._send_all, daemon=True).start()

    def _send_all(self) -> None:
        subscribers = [block for block, _ in self._subscribers["out"]]
        try:
            for frame in range(self._frames) if self._frames else count():
                if not self._frames and not any(isinstance(block, StreamBlock) for block in subscribers):
                    self._wait(lambda: False, _IDLE_INTERVAL)
                if self.stopped or self.aborted or any(block.stopped for block in subscribers):
                    break
                drawn = int(draw_ids(self.scheme, 1, self._seed, frame)[0])
                metadata = {"frame": frame} | ({"last": True} if frame + 1 == self._frames else {})
                self._publish("out", id_pdu(self.scheme, drawn if self._fixed_id is None else self._fixed_id, metadata))
        except BaseException as error:
            _runtime.fail(self, error)
        if not self.stopped:
            self._finish()

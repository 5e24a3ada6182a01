"""ID Source."""

from gnuradio.tbra import _internals
from gnuradio.tbra._block import Block
from gnuradio.tbra._messages import id_pdu
from gnuradio.tbra._stream import StreamBlock

from tbra.channel.crowd import draw_ids, draw_payloads
from tbra.errors import SettingError, check_int
from tbra.scheme.scheme import Scheme, checked_scheme

_IDLE_INTERVAL = 0.01  # seconds between IDs when no block of this module sets the pace


class id_source(Block):
    """Publishes one ID PDU a frame on `out`, as fast as an Occasion Mapper takes them.

    It counts on after a stop or a lock. One that has sent all its frames sends them again at the next `start()`.

    Args:
        fixed_id: the ID to send; None draws a new one for each frame.
        frames: how many to send; 0 for no end.
        seed: of the random IDs; None gives each block its own, the same in every run.
        payload: for a scheme with payloads: bytes, or their hex digits. None is an EPC that the seed picks.

    Example:
        >>> import pmt
        >>> from gnuradio import blocks, gr, tbra
        >>> graph, store = gr.top_block(), blocks.message_debug()
        >>> graph.msg_connect(tbra.id_source(fixed_id=0x0102, frames=1), "out", store, "store")
        >>> graph.run()
        >>> pmt.u8vector_elements(pmt.cdr(store.get_message(0)))
        [1, 2]
    """

    def __init__(
        self,
        scheme: Scheme | None = None,
        fixed_id: int | None = None,
        frames: int = 0,
        seed: int | None = None,
        *,
        payload: bytes | str | None = None,
    ) -> None:
        super().__init__("ID Source", outputs=["out"])
        self.scheme = checked_scheme(scheme)
        self._frame, self._end = 0, check_int("frames", frames, 0) or None
        self._seed = self._own_seed(seed)
        self.set_fixed_id(fixed_id)
        self.set_payload(payload)

    def set_fixed_id(self, fixed_id: int | None) -> None:
        """Change the ID, from the next frame on."""
        top = 2**self.scheme.id_bits - 1
        self._fixed_id = None if fixed_id is None else check_int("fixed_id", fixed_id, 0, top)

    def set_payload(self, payload: bytes | str | None) -> None:
        """Change the payload, from the next frame on."""
        if payload is not None:
            self._payload = _checked_payload(self.scheme, payload)
        elif self.scheme.payload_bytes:
            self._payload = draw_payloads(self.scheme, 1, self._seed, 0)[0].tobytes()
        else:
            self._payload = b""

    def _restart(self, unlocked: bool) -> None:
        if self._frame == self._end and not unlocked:
            self._frame = 0

    def _begin(self) -> None:
        if not self._threads:  # a run that was stopped at once has left its own call to this
            self._spawn(self._send_all)

    def _send_all(self) -> None:
        subscribers = [block for block, _ in self._subscribers["out"]]
        paced = self._end or any(isinstance(block, StreamBlock) for block in subscribers)
        while self._frame != self._end and not any(block.ended for block in subscribers):
            if not paced:
                self._wait(lambda: False, _IDLE_INTERVAL)
            if self.aborted or any(block.stopped and not block.ended for block in [self, *subscribers]):
                return  # interrupted: an end that was posted now would end the next run
            self._send()
        _internals.post_done(self)

    def _send(self) -> None:
        drawn = int(draw_ids(self.scheme, 1, self._seed, self._frame)[0])
        metadata: dict[str, object] = {"frame": self._frame}
        if self._frame + 1 == self._end:
            metadata["last"] = True
        if self._payload:
            metadata["payload"] = self._payload
        self._publish("out", id_pdu(self.scheme, drawn if self._fixed_id is None else self._fixed_id, metadata))
        self._frame += 1


def _checked_payload(scheme: Scheme, payload: bytes | str) -> bytes:
    if not scheme.payload_bytes:
        advice = "give the scheme payload_bytes" if scheme.is_backscatter else "bursts carry IDs alone"
        raise SettingError(f"the scheme has no payloads: {advice}")
    if isinstance(payload, str):
        try:
            payload = bytes.fromhex(payload.strip().lower().removeprefix("0x"))
        except ValueError:
            raise SettingError(f"a payload needs two hex digits for each byte; got {payload!r:.80}") from None
    return scheme.checked_payloads([payload]).tobytes()

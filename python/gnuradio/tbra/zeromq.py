"""Publishing messages to other programs. It stands apart so that other flowgraphs need no ZeroMQ."""

import time
from typing import Any

import pmt
import zmq
from gnuradio.tbra._block import Block

from tbra.errors import InputError

_JOIN_SECONDS = 0.5  # a subscriber that was started first tries to connect every 0.2 s at most
_LINGER_MS = 2000  # at the end, for subscribers to take what is left
_BACKLOG = 100_000  # messages that wait for a slow subscriber: a hundred frames of a thousand IDs


class publisher(Block):
    """Publishes each message on `in` as GNU Radio's ZMQ PUB Message Sink does, for a ZMQ SUB Message Source.

    That sink loses the start and the end of a short run. This one lets waiting subscribers join before its first
    message, and delivers its last. A subscriber that stops reading holds nothing up.

    Args:
        address: to bind, such as "tcp://127.0.0.1:5555". Anyone who can reach it can read the messages.
    """

    def __init__(self, address: str) -> None:
        super().__init__("Publisher")
        self._address = address
        self._bind()
        self._listen("in", self._on_message)

    def stop(self) -> bool:
        self._socket.context.destroy(_LINGER_MS)
        return super().stop()

    def _restart(self, unlocked: bool) -> None:
        self._guard(self._bind)

    def _bind(self) -> None:
        self._socket = zmq.Context().socket(zmq.PUB)
        self._socket.setsockopt(zmq.SNDHWM, _BACKLOG)
        try:
            self._socket.bind(self._address)
        except (zmq.ZMQError, UnicodeError) as error:
            self._socket.context.destroy(0)
            raise InputError(
                f"cannot publish at {self._address}: {error}; give a free address such as tcp://127.0.0.1:5555"
            ) from None
        self._joined_at = time.monotonic() + _JOIN_SECONDS

    def _on_message(self, message: Any) -> None:
        if (early := self._joined_at - time.monotonic()) > 0:
            self._wait(lambda: False, early)
        self._socket.send(pmt.serialize_str(message))

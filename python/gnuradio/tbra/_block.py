"""The base of all blocks: messages that push back, arrive in full, and cannot kill the block."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import pmt
from gnuradio import gr  # type: ignore[attr-defined]
from gnuradio.tbra import _runtime

from tbra.errors import InputError, check_int

_SYSTEM = pmt.intern("system")
_BACKLOG = 4  # messages that a block of this module may have waiting before its publisher is held up
_LOGGED = 10  # malformed messages; later ones are only counted


class Block(gr.basic_block):
    """GNU Radio's message queues have no bound, and a block may be told to finish while they hold messages.

    Among the blocks of this module, a publisher waits for its subscribers, and a block finishes only when
    all its publishers have and its own work is done.

    Attributes:
        malformed: the messages that were skipped because they made no sense.
    """

    def __init__(self, name: str, in_sig: Any = None, out_sig: Any = None, outputs: Sequence[str] = ()) -> None:
        super().__init__(name=name, in_sig=in_sig, out_sig=out_sig)
        self.malformed = 0
        self.running = self.stopped = self.aborted = False
        self._handlers: list[tuple[Any, Callable[[Any], None]]] = []
        self._outputs = {port: pmt.intern(port) for port in outputs}
        self._subscribers: dict[str, list[tuple[Block, Any]]] = {}
        self._publishers = 0
        for port in self._outputs.values():
            self.message_port_register_out(port)
        self.set_msg_handler(_SYSTEM, self._on_system)
        _runtime.hold(self)

    def start(self) -> bool:
        self.running, self.stopped, self.aborted = True, False, False
        _runtime.hold(self)
        # No block runs before all have started, so these counts are whole before they are read.
        self._subscribers = {port: self._find_subscribers(port) for port in self._outputs}
        with _runtime.changed:
            for block, _ in chain(*self._subscribers.values()):
                block._publishers += 1
        self._post(_SYSTEM, pmt.cons(pmt.intern("begin"), pmt.PMT_NIL))
        return True

    def stop(self) -> bool:
        self.running, self.stopped, self._publishers = False, True, 0
        _runtime.release(self)
        return True

    def abort(self) -> None:
        """Finish at once, dropping what is unfinished."""
        self.aborted = True
        self._finish()
        _runtime.notify()

    def _own_seed(self, seed: int | None) -> int:
        """The seed that was given, or one that no other block in this program has."""
        return 2**32 + self.unique_id() if seed is None else check_int("seed", seed, 0)

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add an input port. An `InputError` from its handler skips the message."""

        def guarded(message: Any) -> None:
            try:
                if not self.aborted:
                    handler(message)
            except InputError as error:
                self._skip(error)
            except BaseException as error:
                _runtime.fail(self, error)
            _runtime.notify()

        # GNU Radio looks handlers up on the block by name.
        guarded.__name__ = f"_handle_{port}"
        setattr(self, guarded.__name__, guarded)
        self._handlers.append((pmt.intern(port), guarded))
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def _skip(self, error: InputError) -> None:
        self.malformed += 1
        if self.malformed <= _LOGGED:
            _runtime.log.warning("%s skipped its input: %s", self.name(), error)

    def _publish(self, port: str, message: Any) -> None:
        for block, inbox in self._subscribers.get(port, ()):
            self._wait(lambda: block.stopped or block.nmsgs(inbox) + block._held() < _BACKLOG)  # noqa: B023
        self.message_port_pub(self._outputs[port], message)

    def _waiting(self, port: str) -> int:
        return self.nmsgs(pmt.intern(port))

    def _has_subscribers(self, port: str) -> bool:
        return pmt.is_pair(self.message_subscribers(self._outputs[port]))

    def _wait(self, ready: Callable[[], bool], seconds: float | None = None) -> None:
        """Wait until `ready()`, or until this block is stopped."""
        with _runtime.changed:
            _runtime.changed.wait_for(lambda: self.aborted or self.stopped or ready(), seconds)

    def _finish(self) -> None:
        self._post(_SYSTEM, pmt.cons(pmt.intern("done"), pmt.PMT_T))

    def _held(self) -> int:
        """Messages that were taken from the queue and still take up memory."""
        return 0

    def _begin(self) -> None:
        """Called once the whole flowgraph has started."""

    def _drain(self) -> None:
        """Called when no more messages will come. What it publishes still arrives."""

    def _on_system(self, message: Any) -> None:
        try:
            if str(pmt.car(message)) == "begin":
                self._begin()
                return
            self._publishers -= 1
            if self._publishers > 0 and not self.aborted:
                return
            for port, handler in self._handlers:
                while self.nmsgs(port):
                    handler(self.delete_head_nowait(port))
            self._drain()
        except BaseException as error:
            _runtime.fail(self, error)
        self.system_handler(pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def _find_subscribers(self, port: str) -> list[tuple["Block", Any]]:
        by_alias = {block.alias(): block for block in _runtime.all_blocks()}
        found, rest = [], self.message_subscribers(self._outputs[port])
        while pmt.is_pair(rest):
            target, rest = pmt.car(rest), pmt.cdr(rest)
            if block := by_alias.get(str(pmt.car(target))):
                found.append((block, pmt.cdr(target)))
        return found

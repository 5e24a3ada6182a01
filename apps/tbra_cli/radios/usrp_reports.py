"""What a USRP says about the bursts that it is given."""

import time
from collections import Counter
from typing import Any

from tbra_cli import console, flowgraph

_LAST_WORD = 1.0  # seconds past a burst's end within which the USRP's report on it comes
_WARNINGS = {
    "underflow": "the USRP ran dry, which can break a burst: lower --rate, or free the processor",
    "time_error": "a burst came too late for its time, and was not sent: lower --rate, or free the processor",
}


class UsrpReports:
    """Counts a USRP Sink's events. The last ones come after its flowgraph has ended, so no running block can.

    Args:
        warnings: by event, in place of the usual texts.
    """

    def __init__(self, sink: Any, **warnings: str) -> None:
        import pmt

        self._warnings = _WARNINGS | warnings
        self._sink, self._pmt = sink, pmt
        self._mailbox, self._port = flowgraph.load("blocks").message_debug(), pmt.intern("store")
        sink.message_port_sub(pmt.intern("async_msgs"), pmt.cons(self._mailbox.alias_pmt(), self._port))
        self._events: Counter[str] = Counter()

    @property
    def underflows(self) -> int:
        """How often the USRP has run dry."""
        return self._events["underflow"]

    @property
    def confirmed(self) -> int:
        """The bursts that it has sent to their end."""
        return self._events["burst_ack"]

    def look(self) -> None:
        """Take in what has come, and warn of each kind of trouble once."""
        pmt = self._pmt
        while self._mailbox.nmsgs(self._port):
            report = pmt.cdr(self._mailbox.delete_head_nowait(self._port))
            codes = pmt.dict_ref(report, pmt.intern("event_code"), pmt.PMT_NIL)
            for index in range(pmt.length(codes)):
                event = str(pmt.nth(index, codes)).removesuffix("_in_packet")
                if event in self._warnings and not self._events[event]:
                    console.warn(self._warnings[event])
                self._events[event] += 1

    def wait_for(self, bursts: int, due: float) -> None:
        """Wait until so many bursts are out, which should be by the USRP's time `due`. Closing it would cancel them."""
        deadline = time.monotonic() + max(due - self._sink.get_time_now().get_real_secs(), 0) + _LAST_WORD
        while self.confirmed < bursts and time.monotonic() < deadline:
            time.sleep(0.02)
            self.look()

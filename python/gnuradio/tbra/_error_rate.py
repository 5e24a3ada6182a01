"""Error Rate."""

from collections import deque
from typing import Any

import numpy as np
from gnuradio.tbra import _messages
from gnuradio.tbra._block import Block
from gnuradio.tbra._log import log, stream_log
from gnuradio.tbra._pmt import read_dict, read_value, to_pmt

from tbra.errors import InputError
from tbra.scheme.scheme import Scheme, checked_scheme
from tbra.scoring.expected import ExpectedFrames
from tbra.scoring.tally import SentFrames, Tally

_MAX_EARLY_REPORTS = 64


class error_rate(Block):
    """Scores each `report`, and publishes it on `score` with the IDs that were sent and the running totals.

    Payloads are scored too, where they were sent.

    Args:
        expect: the seed of a cycling Crowd elsewhere. With None, what was sent must arrive on `sent`, from a
            Crowd or from ID Sources.
        devices: the size of that distant crowd; None works it out.

    Example:
        >>> from gnuradio import gr, tbra
        >>> graph, reader, rate = gr.top_block(), tbra.reader(), tbra.error_rate()
        >>> crowd = tbra.crowd(devices=10, channel=tbra.Channel(10, "none"), frames=2)
        >>> graph.connect(crowd, tbra.burst_shaper(), reader)
        >>> graph.msg_connect(crowd, "sent", rate, "sent")
        >>> graph.msg_connect(reader, "report", rate, "report")
        >>> graph.run()
        >>> rate.tally
        Tally(frames=2, sent=20, missed=0, false_ids=0, lost_frames=0)
    """

    def __init__(self, scheme: Scheme | None = None, expect: int | None = None, devices: int | None = None) -> None:
        super().__init__("Error Rate", outputs=["score"])
        self.scheme = checked_scheme(scheme)
        self._sent = SentFrames()
        self._truth = self._sent if expect is None else ExpectedFrames(self.scheme, expect, devices)
        self._reports: deque[tuple[dict[str, Any], list[int], list[bytes | None] | None]] = deque(
            maxlen=_MAX_EARLY_REPORTS
        )
        self._unnumbered, self._resetting = 0, False
        self._listen("report", self._on_report)
        self._listen("sent", self._on_sent)

    @property
    def tally(self) -> Tally:
        """The totals so far."""
        return self._truth.tally

    def reset(self, *_: object) -> None:
        """Count from zero again. Any arguments are ignored, so that GRC can call this when they change."""
        self._resetting = True

    def _on_sent(self, message: Any) -> None:
        if _messages.is_pdu(message):
            entries, device_id = _messages.read_id_pdu(message)
            ids, payload = [device_id], _messages.read_payload(entries)
            payloads: list[bytes | None] | None = [payload] if payload else None
        else:
            entries = read_dict(message)
            ids = _messages.read_ids(entries)
            payloads = _messages.read_payloads(entries, len(ids))
        if self._truth is not self._sent:
            raise InputError("it expects a seed's frames, so `sent` is not read")
        frame = read_value(entries, "frame", int)
        self._sent.add(self._unnumbered if frame is None else frame, ids, payloads)
        self._unnumbered += 1
        self._score()

    def _on_report(self, message: Any) -> None:
        entries = read_dict(message)
        ids = _messages.read_ids(entries)
        self._reports.append((entries, ids, _messages.read_payloads(entries, len(ids))))
        self._score()

    def _score(self) -> None:
        # What was sent is published first, but the ports are read in no fixed order.
        while self._reports and self._truth and not self._waiting("sent"):
            if self._resetting:
                self._resetting = False
                self._truth.reset()
            entries, ids, payloads = self._reports.popleft()
            sent: dict[str, Any] = {"sent": np.array(self._truth.score(ids, payloads), np.uint64)}
            if self._truth.last_payloads is not None:
                sent["sent_payloads"] = self._truth.last_payloads
            self._publish("score", to_pmt(entries | sent | self.tally.to_score()))

    def _drain(self) -> None:
        self._score()
        if (lost := self._sent.close()) and not self.aborted:
            stream_log.warning("Error Rate: the last %d frame(s) that were sent never arrived, and count as lost", lost)
        if self._reports:
            log.warning("Error Rate could not score some reports: connect `sent`, or give it a seed to expect")

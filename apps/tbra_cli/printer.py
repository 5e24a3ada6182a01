"""The block that ends every headless reader: it writes one line a frame and keeps the totals."""

from gnuradio.tbra import json_line, report_sink

from tbra import Scheme
from tbra.scoring.tally import Tally
from tbra_cli import console
from tbra_cli.findings import Findings
from tbra_cli.lines import Report, text_line


class Printer(report_sink):
    """Takes `report` or `score` messages on `in`.

    Args:
        most: frames after this many are ignored; 0 for no limit.

    Attributes:
        frames, ids, seconds: totals, the last of decoding time.
        findings: what the reports say of the link.
        tally: the last `score`'s totals, or None.
    """

    def __init__(self, scheme: Scheme, output: console.Output, as_json: bool, most: int = 0) -> None:
        super().__init__(self._print)
        self._scheme, self._output, self._as_json, self._most = scheme, output, as_json, most
        self.frames = self.ids = 0
        self.seconds = 0.0
        self.findings = Findings()
        self.tally: Tally | None = None

    @property
    def full(self) -> bool:
        """Whether it has all the frames that were asked for."""
        return 0 < self._most <= self.frames

    def _print(self, report: Report) -> None:
        if self.full:
            return
        self._output.write(json_line(report) if self._as_json else text_line(report, self._scheme))
        self.findings.add(report)
        self.ids += len(report["ids"])
        self.seconds += report["decode_seconds"]
        if "sent" in report:
            self.tally = Tally.from_score(report)
        self.frames += 1

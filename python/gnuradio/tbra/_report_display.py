"""Report Display."""

import html
from typing import Any

from gnuradio.tbra._display import FALSE, MISSED, Display
from PyQt5 import QtGui, QtWidgets

from tbra.scheme.rounds import round_scheme
from tbra.scheme.scheme import Scheme, checked_scheme
from tbra.scoring.tally import compare

_LEAST_SIZE = (960, 210)  # pixels: the heading, and 128 IDs of 16 bits


class report_display(Display):
    """Shows the latest `report` or `score` on `in`: its IDs and payloads, and the running error rates if it has them.

    Attributes:
        widget: to be placed in the flowgraph's window.

    Example:
        >>> from gnuradio.tbra.qt import report_display
        >>> from PyQt5 import QtWidgets
        >>> application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        >>> display, window = report_display(), QtWidgets.QMainWindow()
        >>> window.setCentralWidget(display.widget)
    """

    def __init__(self, scheme: Scheme | None = None) -> None:
        super().__init__("Report Display", _Panel())
        self._scheme = checked_scheme(scheme)
        self._heading, self._ids = QtWidgets.QLabel("Waiting for a frame"), QtWidgets.QTextEdit()
        self._heading.setWordWrap(True)
        self._ids.setReadOnly(True)
        self._ids.setFont(QtGui.QFontDatabase.systemFont(QtGui.QFontDatabase.FixedFont))
        self.widget.setMinimumSize(*_LEAST_SIZE)
        layout = QtWidgets.QVBoxLayout(self.widget)
        layout.addWidget(self._heading)
        layout.addWidget(self._ids)

    def _show_failure(self) -> None:
        self._heading.setText("<b>Stopped by an error: see the console</b>")

    def _show(self, report: dict[str, Any]) -> None:
        correct, missed, false_ids = compare(report.get("sent", report["ids"]), report["ids"])
        self._heading.setText(_heading(report, len(missed), len(false_ids)))
        styles = dict.fromkeys(correct, "")
        styles |= dict.fromkeys(missed, f"color:{MISSED};text-decoration:line-through")
        styles |= dict.fromkeys(false_ids, f"color:{FALSE};font-weight:bold")
        scheme = round_scheme(report["q"]) if "q" in report else self._scheme
        names = {each: scheme.hex(each) for each in sorted(styles)}
        for each, payload in zip(report["ids"], report.get("payloads", ()), strict=False):
            names[each] += f"={payload.hex().upper()}" if payload else ""
        self._ids.setHtml(" ".join(f"<span style='{styles[each]}'>{name}</span>" for each, name in names.items()))


class _Panel(QtWidgets.QWidget):
    def hasHeightForWidth(self) -> bool:
        return False  # or the wrapped heading makes GRC's window scroll rather than shrink its plots


def _heading(report: dict[str, Any], missed: int, false_ids: int) -> str:
    text = f"Frame {report.get('frame', 0):d}: <b>{len(report['ids'])} IDs</b>"
    if "sent" in report:
        text += f", <span style='color:{MISSED}'>{missed} missed</span>"
        text += f", <span style='color:{FALSE}'>{false_ids} false</span>"
    if "payloads" in report:
        text += f"; <b>{sum(each is not None for each in report['payloads'])} payloads</b>"
    text += f"; carrier offset {round(report.get('cfo_hz', 0)):+d} Hz"
    if "sdr_db" in report:
        text += f"; signal to distortion {report['sdr_db']:.0f} dB, chiefly {html.escape(report['distortion'])}"
    warnings = ["unreliable"] * (not report.get("reliable", True)) + [report.get("warning")]
    if any(warnings):
        text += f"; <b style='color:{FALSE}'>{html.escape(': '.join(filter(None, warnings)))}</b>"
    if "mer" in report:
        text += (
            f"<br><big><b>MER {report['mer']:.3f}, {report['false_per_frame']:.2f} false IDs a frame</b></big>"
            f" over {report['total_frames']} frames; {report['total_lost_frames']} lost"
        )
    if sent := report.get("total_payloads_sent"):
        text += f"; {1 - report['total_payloads_lost'] / sent:.1%} of the payloads read"
        text += f", {report['total_false_payloads']} false"
    return text

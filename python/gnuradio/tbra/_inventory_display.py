"""Inventory Display."""

import html
import math
import threading
from typing import Any

import numpy as np
import pmt
from gnuradio.tbra._display import FALSE, MISSED, RIGHT, Display
from gnuradio.tbra._messages import is_pdu
from gnuradio.tbra._pmt import read_dict, read_value
from PyQt5 import QtCore, QtGui, QtWidgets

from tbra.errors import InputError
from tbra.inventory import gs1

_LEAST_PLOT, _LEAST_TABLE = (440, 320), (700, 320)  # pixels
_COLUMNS = {"EPC": 27, "SNR (dB)": 10, "Antenna": 9, "Time (s)": 10, "GS1 URI": 42}  # and their widths, in digits
_MOST_TICKS = 6

_Row = tuple[bytes, float, int, float]  # a read's payload, SNR, antenna and time
_Curve = list[tuple[float, int]]  # seconds on the air, and the tags read by then


class inventory_display(Display):
    """Takes an Inventory block's `reads` and `progress`, both on `in`: plots the tags read over time, and lists them.

    If the inventory is continuous, the last whole one stays in grey, and the table keeps its tags.

    Attributes:
        widget: to be placed in the flowgraph's window.

    Example:
        >>> from gnuradio.tbra.qt import inventory_display
        >>> from PyQt5 import QtWidgets
        >>> application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        >>> display, window = inventory_display(), QtWidgets.QMainWindow()
        >>> window.setCentralWidget(display.widget)
    """

    def __init__(self) -> None:
        super().__init__("Inventory Display", QtWidgets.QWidget())
        self._heading, self._plot, self._table = QtWidgets.QLabel("Counting the tags"), _Plot(), _Table()
        layout = QtWidgets.QGridLayout(self.widget)
        layout.addWidget(self._heading, 0, 0, 1, 2)
        layout.addWidget(self._plot, 1, 0)
        layout.addWidget(self._table.view(), 1, 1)
        layout.setRowStretch(1, 1)
        layout.setColumnStretch(1, 1)
        self._lock = threading.Lock()  # of what follows, which the block's thread writes and the GUI's reads
        self._rows: dict[bytes, _Row] = {}
        self._earlier_rows: dict[bytes, _Row] = {}
        self._curve: _Curve = [(0, 0)]
        self._earlier_curve: _Curve = []
        self._passes, self._start, self._news = 0, 0.0, ""

    def _on_report(self, message: Any) -> None:
        with self._lock:
            if is_pdu(message) and pmt.is_u8vector(pmt.cdr(message)):
                payload, entries = bytes(pmt.u8vector_elements(pmt.cdr(message))), read_dict(pmt.car(message))
                snr_db, antenna, time = (_number(entries, key) for key in ("snr_db", "antenna", "time"))
                self._rows[payload] = (payload, snr_db, int(antenna), time)
            else:
                self._on_progress(read_dict(message))

    def _on_progress(self, entries: dict[str, Any]) -> None:
        air_time, passes, unread = (_number(entries, key) for key in ("air_time", "passes", "unread"))
        if passes > self._passes and "complete" not in entries:
            self._earlier_rows, self._earlier_curve = self._rows, self._curve
            self._rows, self._curve, self._start = {}, [(0, 0)], self._start + self._curve[-1][0]
        self._passes = int(passes)
        seconds = air_time - self._start
        self._curve += [(seconds, self._curve[-1][1]), (seconds, len(self._rows))]  # all of a frame's come at its end
        self._news = f"<big><b>{len(self._rows):,} tags read</b> in {seconds:.3f} s on the air</big>"
        if read_value(entries, "complete", bool):
            self._news += "; nobody is left"
        elif reason := read_value(entries, "reason", str):
            self._news += f"; <b style='color:{FALSE}'>{html.escape(reason)}</b>"
        elif unread:
            self._news += f"; about {unread:,.0f} left"
        if self._earlier_curve:
            self._news += "; the inventory before read {1:,} in {0:.3f} s".format(*self._earlier_curve[-1])

    def _refresh(self) -> None:
        super()._refresh()
        with self._lock:
            news, self._news = self._news, ""
            if not news or self.aborted:
                return
            self._plot.curves = {MISSED: self._earlier_curve, RIGHT: list(self._curve)}
            rows = list((self._earlier_rows | self._rows).values())
        self._heading.setText(news)
        self._table.show_rows(rows)
        self._plot.update()

    def _show_failure(self) -> None:
        self._heading.setText("<b>Stopped by an error: see the console</b>")


def _number(entries: dict[str, Any], key: str) -> float:
    value = read_value(entries, key, int | float)
    if value is None or not (math.isfinite(value) or key == "snr_db"):
        raise InputError(f"an Inventory block's `reads` or `progress` was expected, and it has no {key}")
    return value


class _Table(QtCore.QAbstractTableModel):
    """Words only the rows that are on the screen."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[_Row] = []

    def view(self) -> QtWidgets.QTableView:
        view = QtWidgets.QTableView()
        view.setModel(self)
        view.setFont(QtGui.QFontDatabase.systemFont(QtGui.QFontDatabase.FixedFont))
        view.setMinimumSize(*_LEAST_TABLE)
        for column, digits in enumerate(_COLUMNS.values()):
            view.setColumnWidth(column, view.fontMetrics().horizontalAdvance("0" * digits))
        return view

    def show_rows(self, rows: list[_Row]) -> None:
        self.layoutAboutToBeChanged.emit()  # unlike a reset, this leaves the view where it was scrolled to
        self.rows = rows
        self.layoutChanged.emit()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> Any:
        if role != QtCore.Qt.ItemDataRole.DisplayRole:
            return None
        return list(_COLUMNS)[section] if orientation == QtCore.Qt.Orientation.Horizontal else section + 1

    def data(self, index: Any, role: int = 0) -> Any:
        if role != QtCore.Qt.ItemDataRole.DisplayRole or index.row() >= len(self.rows):
            return None
        payload, snr_db, antenna, time = self.rows[index.row()]
        return (payload.hex().upper(), f"{snr_db:.1f}", antenna, f"{time:.3f}", gs1.uri(payload))[index.column()]


class _Plot(QtWidgets.QWidget):
    """`curves` are by colour."""

    def __init__(self) -> None:
        super().__init__()
        self.curves: dict[str, _Curve] = {}
        self.setMinimumSize(*_LEAST_PLOT)

    def paintEvent(self, _: Any) -> None:
        points = [(0.01, _MOST_TICKS), *(point for curve in self.curves.values() for point in curve)]
        times, counts = (_ticks(max(values)) for values in zip(*points, strict=True))
        painter, line = QtGui.QPainter(self), self.fontMetrics().height()
        box = QtCore.QRectF(self.rect()).adjusted(5 * line, line, -2 * line, -3 * line)

        def place(time: float, count: float) -> QtCore.QPointF:
            return box.bottomLeft() + QtCore.QPointF(box.width() * time / times[-1], -box.height() * count / counts[-1])

        def write(text: str, x: float, y: float) -> None:
            painter.setPen(self.palette().windowText().color())
            painter.drawText(QtCore.QPointF(x, y) - self.fontMetrics().boundingRect(text).center(), text)
            painter.setPen(QtCore.Qt.GlobalColor.lightGray)

        painter.fillRect(box, QtCore.Qt.GlobalColor.white)
        for time in times:
            write(f"{time:g}", place(time, 0).x(), box.bottom() + 0.7 * line)
            painter.drawLine(place(time, 0), place(time, counts[-1]))
        for count in counts:
            write(f"{count:g}", box.left() - 1.5 * line, place(0, count).y())
            painter.drawLine(place(0, count), place(times[-1], count))
        painter.setRenderHint(QtGui.QPainter.Antialiasing)
        for colour, curve in self.curves.items():
            painter.setPen(QtGui.QPen(QtGui.QColor(colour), 2))
            painter.drawPolyline(QtGui.QPolygonF([place(*point) for point in curve]))
        write("Time on the air (s)", box.center().x(), box.bottom() + 2 * line)
        painter.rotate(-90)
        write("Tags read", -box.center().y(), line)
        painter.end()


def _ticks(most: float) -> list[float]:
    """Round values from 0 to past `most`."""
    decade = 10 ** math.floor(math.log10(most / _MOST_TICKS))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor * _MOST_TICKS >= most)
    return (step * np.arange(most // step + 2)).tolist()

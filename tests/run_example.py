"""Runs a compiled flowgraph: `run_example.py FILE.py ORDERS_AS_JSON`, and saves what happened in result.json.

A graphical one runs until it has shown so many `frames`, or sent them. Then its `sliders` are moved to new values, in
turn, and it runs until the expression `until` holds, which may read `example` and its latest `report`.
The result has:

    frames, later: the reports before and after the sliders moved, without their gains
    heading, shown: the Report Display's text and IDs before they moved
    points: the Tag Display's
    table, curve: the Inventory Display's, once it has been through a whole inventory
    hidden: whether the window has to be scrolled to see everything
"""

import ctypes
import json
import os
import runpy
import sys
import time
from pathlib import Path

from gnuradio import tbra
from PyQt5 import Qt

GIVE_UP = time.monotonic() + 400
M_PERTURB = -6  # of glibc's mallopt


def run_until(condition):
    while not condition():
        assert time.monotonic() < GIVE_UP, f"gave up waiting, after {reports[-1:]}"
        tbra.raise_failure()
        application.processEvents()
        time.sleep(0.05)


def has_shown_enough():
    if hasattr(example, "display"):
        return len(reports) >= orders["frames"] and "IDs" in example.display._heading.text()
    if hasattr(example, "table"):
        return "before" in example.table._heading.text()
    return example.shaper.bursts > orders["frames"]


def on_screen():
    bars = (example.top_scroll.horizontalScrollBar(), example.top_scroll.verticalScrollBar())
    seen = {"hidden": any(bar.maximum() for bar in bars)}
    if hasattr(example, "display"):
        seen |= {"heading": example.display._heading.text(), "shown": example.display._ids.toPlainText().split()}
    if hasattr(example, "tags"):
        run_until(lambda: example.tags.widget.points)
        seen["points"] = example.tags.widget.points
    if hasattr(example, "table"):
        model = example.table._table
        cells = range(model.columnCount())
        seen["table"] = [[model.index(row, cell).data() for cell in cells] for row in range(model.rowCount())]
        seen["curve"] = next(iter(example.table._plot.curves.values()))
    return seen


def keep(report):
    reports.append({key: value for key, value in report.items() if key != "gains"})


path, orders = Path(sys.argv[1]), json.loads(sys.argv[2])
os.environ["QT_SCALE_FACTOR"] = "0.5"  # Qt's screen that is not shown has only 800 by 600 pixels
application = Qt.QApplication([])
example = runpy.run_path(str(path))[path.stem](**orders["arguments"])
reports, result, moved = [], {}, None
for name, port in (("error_rate", "score"), ("reader", "report"), ("decoder", "report")):
    if name in vars(example):
        example.msg_connect(vars(example)[name], port, tbra.report_sink(keep), "in")
        break
example.start()
if isinstance(example, Qt.QWidget):
    example.show()
    run_until(has_shown_enough)
    result, moved = on_screen(), len(reports)
    for name, value in orders["sliders"].items():
        vars(example)[f"_{name}_win"].findChild(Qt.QAbstractSpinBox).setValue(value)
    run_until(lambda: eval(orders["until"], {"example": example, "report": reports[-1] if reports else None}))
    example.stop()
example.wait()
tbra.raise_failure()
later = [] if moved is None else reports[moved:]
Path("result.json").write_text(json.dumps(result | {"frames": reports[:moved], "later": later}, default=bytes.hex))
if sys.platform == "linux":
    ctypes.CDLL(None).mallopt(M_PERTURB, 256)  # clear what is freed from here on, so that a use of it crashes

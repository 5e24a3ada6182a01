"""Runs a compiled example: `run_example.py FILE.py FRAMES ARGUMENTS_AS_JSON`. Saves what it decoded in result.json."""

import json
import runpy
import sys
import time
from pathlib import Path

from gnuradio import tbra
from PyQt5 import Qt

from flow import Graph

path, frames, arguments = Path(sys.argv[1]), int(sys.argv[2]), json.loads(sys.argv[3])
application = Qt.QApplication([])
example = runpy.run_path(str(path))[path.stem](**arguments)
ports = [
    (example.__dict__.get(name), port)
    for name, port in (("error_rate", "score"), ("reader", "report"), ("decoder", "report"))
]
reports = next((Graph.collect(example, block, port) for block, port in ports if block is not None), None)
example.start()
if isinstance(example, Qt.QWidget):
    example.show()
    deadline = time.monotonic() + 100
    shown = hasattr(example, "display")
    while time.monotonic() < deadline and (
        len(reports()) < frames or "MER" not in example.display._heading.text()
        if shown
        else example.shaper.bursts <= frames
    ):
        application.processEvents()
        time.sleep(0.05)
    # Every slider's callback must work.
    for name in ("devices", "snr_db", "cfo_hz", "gain", "tx_gain", "rx_gain", "lna", "vga"):
        if hasattr(example, f"set_{name}"):
            getattr(example, f"set_{name}")(getattr(example, name))
    example.stop()
example.wait()
tbra.raise_failure()
text = example.display._ids.toPlainText() if hasattr(example, "display") else ""
lists = [{key: list(report.get(key, ())) for key in ("ids", "sent")} for report in (reports() if reports else ())]
Path("result.json").write_text(json.dumps({"frames": lists, "shown": text.split()}))

"""Blocks that show reports in a Qt window. They stand apart so that headless flowgraphs need no Qt."""

from gnuradio.tbra._inventory_display import inventory_display
from gnuradio.tbra._report_display import report_display
from gnuradio.tbra._tag_display import tag_display

__all__ = ["inventory_display", "report_display", "tag_display"]

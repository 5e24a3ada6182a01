"""A Matplotlib figure that shows itself in a notebook, and that a journal takes."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_TRUETYPE = 42  # IEEE's checker rejects the default, Type 3


class PaperFigure(Figure):
    """It needs neither pyplot nor a backend."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()

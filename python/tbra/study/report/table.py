"""Rows as a table, for a terminal or a notebook."""

import html
from collections.abc import Sequence
from typing import Any

from tbra.study.report.curves import choose_axis, labels
from tbra.study.report.traits import traits, value_name
from tbra.study.sweeps.rows import Row


def table(rows: Sequence[Row]) -> list[tuple[str, ...]]:
    """A heading, and a line for each row. It names only the settings that differ."""
    axis, payloads = choose_axis(rows, None), any(row.point.scheme.payload_bytes for row in rows)
    heading = ("receiver", "", "frames", "MER", "95% interval", "false a frame", "throughput", "unreliable", "lost")
    lines = [heading + ("payloads lost", "false payloads") * payloads]
    for row, label in zip(rows, labels(rows, [axis]), strict=True):
        mer, low, high = row.mer
        line = [label, value_name(axis, traits(row)[axis]), f"{row.frames}", _rate(mer), f"{_rate(low)}-{_rate(high)}"]
        line += [f"{row.false_per_frame[0]:.2f}", f"{row.throughput[0]:.3f}"]
        line += ["-" if row.unreliable_frames is None else f"{row.unreliable_frames}", f"{row.lost_frames}"]
        if payloads:
            line += [_rate(row.payload_loss[0]), f"{row.false_payloads}"] if row.point.scheme.payload_bytes else "--"
        lines.append(tuple(line))
    return lines


class Rows(list[Row]):
    """A list of rows that prints as a table."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return Rows(found) if isinstance(index, slice) else found

    def __repr__(self) -> str:
        if not (lines := self._table()):
            return super().__repr__()
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        return "\n".join("  ".join([label.ljust(first), *map(str.rjust, rest, widths)]) for label, *rest in lines)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str | None:
        lines = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line)
            for index, line in enumerate(self._table())
            for tag in ["td" if index else "th"]
        ]
        return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>" if lines else None

    def _table(self) -> list[tuple[str, ...]]:
        return table(self) if self and all(isinstance(row, Row) for row in self) else []


def _rate(value: float) -> str:
    return f"{value:.1e}" if 0 < value < 5e-4 else f"{value:.4f}"

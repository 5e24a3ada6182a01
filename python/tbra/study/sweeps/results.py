"""The CSV file of a sweep: one row a point. It is also all that is needed to go on with the sweep."""

import csv
import io
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import fields
from decimal import Decimal
from pathlib import Path
from typing import Any

from tbra import plugins
from tbra.channel.impairments import Impairments
from tbra.channel.model import FADINGS, Channel
from tbra.errors import InputError, SettingError, TbraError, check_choice
from tbra.scheme.mapping import stored_mapping
from tbra.scheme.scheme import Scheme
from tbra.study.files import replace_file
from tbra.study.receivers.base import COLLISION, MEDIA, SAMPLES
from tbra.study.receivers.registry import RECEIVERS
from tbra.study.report.table import Rows
from tbra.study.sweeps.columns import ADDED, FADINGS_OF_VERSION_2, FAULTS, FORMAT_VERSION, OFFSETS, STOPS, settings
from tbra.study.sweeps.points import Point
from tbra.study.sweeps.rows import Row
from tbra.study.sweeps.spreadsheet import read_number, read_table

_FIRST = ("receiver", "devices", "snr_db", "frames", "sent", "missed", "false_ids")
_COUNTS = ("frames", "missed", "false_ids", "missed_squares", "false_squares", "unreliable_frames", "lost_frames")
_PAYLOAD_COUNTS = ("payloads_lost", "payloads_lost_squares", "false_payloads")
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".gif", ".tif", ".tiff", ".webp")
_OPTIONAL = ("payload_loss", "payload_loss_low", "payload_loss_high", "code_digest")  # only where a row has them
_WORKBOOKS = (".xlsx", ".xls", ".ods")


def check_name(path: str | os.PathLike[str]) -> Path:
    """Return the path, unless its ending promises another kind of file than CSV."""
    path = Path(path)
    if path.suffix.lower() in _PICTURES + _WORKBOOKS:
        then = ", and plot that" if path.suffix.lower() in _PICTURES else ""
        raise SettingError(f"a sweep's results are CSV, so {path} is no name for them: use {path.stem}.csv{then}")
    return path


def write_results(path: Path, rows: Iterable[Row]) -> None:
    """Write rows that each have at least one frame. A file that needs nothing of version 3 is of version 2."""
    records, text = [_record(row) for row in rows], io.StringIO()
    # Sorting the columns out here keeps such a file readable by the release that wrote version 2.
    version = FORMAT_VERSION if any(map(_needs_version_3, records)) else 2
    columns = [name for name in records[0] if version > 2 or name not in ADDED[3]]
    columns += [name for name in _OPTIONAL if any(name in record for record in records) and name not in columns]
    records = [record | {"format_version": version} for record in records]
    writer = csv.DictWriter(text, columns, lineterminator="\n", extrasaction="ignore")
    writer.writeheader()
    writer.writerows(records)
    replace_file(path, text.getvalue().encode())


def read_results(path: str | os.PathLike[str]) -> list[Row]:
    """The rows of a sweep's file, also after a spreadsheet has saved it. Rates are worked out from the counts.

    No receiver or mapping that the file names is imported.

    Example:
        >>> import tempfile
        >>> from tbra import study
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = study.sweep(study.grid("saloha", [4, 8], frames=3), f"{folder}/aloha.csv", workers=1)
        ...     [row.sent for row in study.read_results(f"{folder}/aloha.csv")]
        [12, 24]
    """
    place = os.fspath(path)
    try:
        table = read_table(Path(path), "receiver")
        decimal_comma = any("," in cells.get(name, "") for _, cells in table for name in ("mer", "confidence"))
        rows = Rows()
        for line, cells in table:
            place = f"{os.fspath(path)}, line {line}"
            # A row of totals or of units has none of these.
            if cells.get("format_version") or cells.get("release") or cells.get("receiver", "").lower() in RECEIVERS:
                rows.append(_Cells(cells, decimal_comma).row())
    except TbraError as error:
        raise InputError(f"{place}: {error}") from None
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}") from None
    return rows


def _record(row: Row) -> dict[str, Any]:
    point = row.point
    record: dict[str, Any] = dict.fromkeys(_FIRST)
    for name in ("mer", "throughput", "false_per_frame", *["payload_loss"] * (point.scheme.payload_bytes > 0)):
        record |= {
            name + end: f"{value:.10g}" for end, value in zip(("", "_low", "_high"), getattr(row, name), strict=True)
        }
    record |= {"seconds_per_frame": f"{row.seconds / row.frames:.6g}", "complete": int(row.complete), "sent": row.sent}
    record |= settings(point) | {"device_clock": point.channel.device_clock}
    # Left empty, a fault that is off cannot be taken for a formula, as -inf is by spreadsheets.
    record |= {name: None for name in OFFSETS + FAULTS if point.impairments is None or math.isinf(record[name])}
    record |= {name: getattr(row, name) for name in _COUNTS + _PAYLOAD_COUNTS}
    record |= {"code_digest": row.code_digest} if row.code_digest else {}
    # With a letter in front, no spreadsheet takes the release for a date.
    return record | {"release": f"v{row.release}", "format_version": FORMAT_VERSION}


def _needs_version_3(record: dict[str, Any]) -> bool:
    return record["fading"] not in FADINGS_OF_VERSION_2 or any(record[key] != old for key, old in ADDED[3].items())


class _Cells:
    """One row of a file."""

    def __init__(self, cells: dict[str, str], decimal_comma: bool) -> None:
        self._cells, self._decimal_comma = cells, decimal_comma
        if (version := self._whole("format_version")) > FORMAT_VERSION:
            raise InputError(f"it has format_version {version}, newer than this release's {FORMAT_VERSION}: upgrade")
        self._implied = {
            column: value
            for since, columns in ADDED.items()
            for column, value in columns.items()
            if not cells.get(column) and (version < since or column in cells)
        }

    def row(self) -> Row:
        counts = self._read(self._whole, *_COUNTS, *_PAYLOAD_COUNTS)
        seconds = self._real("seconds_per_frame") * counts["frames"]
        row = Row(self._point(), **counts, seconds=seconds, release=self._word("release").removeprefix("v"))
        row.code_digest = self._cells.get("code_digest", "").lower()
        if not row.frames or row.sent != self._whole("sent") or max(row.missed, row.payloads_lost) > row.sent:
            raise InputError("its counts disagree: sent must be frames times devices, and no less than missed")
        if (row.unreliable_frames or 0) + row.lost_frames > row.frames:
            raise InputError("its counts disagree: more frames are unreliable or lost than were run")
        return row

    def _point(self) -> Point:
        medium = check_choice("channel", self._word("channel"), MEDIA)
        scheme = Scheme(
            self._modes("sizes"),
            self._modes("weights"),
            self._whole("id_bits"),
            stored_mapping(self._text("mapping")),
            **self._read(self._word, "air", "line_code"),
            **self._read(self._whole, "payload_bytes"),
        )
        fading = plugins.stored("fading", self._text("fading"), FADINGS)
        numbers = (each.name for each in fields(Channel) if each.name not in ("fading", "levels"))
        link: dict[str, Any] = {}
        if medium == SAMPLES:
            link = self._read(self._real, *OFFSETS) | {"impairments": Impairments(**self._read(self._real, *FAULTS))}
        return Point(
            plugins.stored("receiver", self._text("receiver"), RECEIVERS),
            scheme=scheme,
            channel=Channel(fading=fading, **self._read(self._word, "levels"), **self._read(self._real, *numbers)),
            collision=medium == COLLISION,
            **self._read(self._whole, "devices", "seed", *STOPS),
            **self._read(self._real, "equal_energy", "confidence"),
            **link,
        )

    def _read(self, read: Callable[[str], Any], *columns: str) -> dict[str, Any]:
        return {column: self._implied[column] if column in self._implied else read(column) for column in columns}

    def _text(self, column: str) -> str:
        if not self._cells.get(column):
            raise InputError(f"{column} is missing")
        return self._cells[column]

    def _word(self, column: str) -> str:
        return self._text(column).lower()

    def _real(self, column: str) -> float:
        return float(self._number(column))

    def _whole(self, column: str) -> int:
        number = self._number(column)
        if not number.is_finite() or number != number.to_integral_value() or number < 0:
            raise InputError(f"{column} is {self._cells[column]!r:.40}, not a count")
        return int(number)

    def _modes(self, column: str) -> tuple[int, ...]:
        parts = self._word(column).split("x")
        if len(parts) == 1:
            return (self._whole(column),)
        if not all(part.isdecimal() and len(part) < 9 for part in parts):
            raise InputError(f"{column} is {self._cells[column]!r:.40}, not a list such as 8x4x4")
        return tuple(map(int, parts))

    def _number(self, column: str) -> Decimal:
        text = self._word(column)
        try:
            return read_number(text, self._decimal_comma)
        except InputError as error:
            raise InputError(f"{column}: {error}") from None

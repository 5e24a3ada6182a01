"""The CSV file of a comparison: one row for each trial."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tbra.errors import InputError
from tbra.study.files import replace_file
from tbra.study.inventories.trials import Record
from tbra.study.sweeps.spreadsheet import read_number, read_table

VERSION = 1
_KINDS: dict[str, type] = Record.__annotations__


def write_records(path: Path, records: Iterable[Record]) -> None:
    """Replace the file."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*Record._fields, "version"])
    for record in sorted(records):
        writer.writerow([*(f"{value:.6g}" if isinstance(value, float) else value for value in record), VERSION])
    replace_file(path, text.getvalue().encode())


def read_records(path: Path) -> list[Record]:
    """The rows of a file, as it was written or as a spreadsheet saved it."""
    try:
        rows = read_table(path, "air_time")
        decimal_comma = any("," in cells.get("air_time", "") for _, cells in rows)
        return [_record(line, cells, decimal_comma) for line, cells in rows]
    except InputError as error:
        cause = str(error).replace("a sweep", "a comparison")
        raise InputError(f"cannot go on with {path}: {cause}. Choose another name, or overwrite it") from None


def _record(line: int, cells: dict[str, str], decimal_comma: bool) -> Record:
    if missing := [name for name in (*_KINDS, "version") if not cells.get(name)]:
        raise InputError(f"line {line} has no {missing[0]}")
    if read_number(cells["version"], decimal_comma) != VERSION:
        raise InputError(f"line {line} is of version {cells['version']!r:.20}, and this release reads {VERSION}")
    values: dict[str, Any] = {}
    for name, kind in _KINDS.items():
        if kind is str:
            values[name] = cells[name]
            continue
        number = read_number(cells[name], decimal_comma)
        if number < 0 or (kind is int and not (number.is_finite() and number == int(number))):
            raise InputError(f"line {line} has {cells[name]!r:.40} for {name}")
        values[name] = kind(number)
    return Record(**values)

"""A list of EPCs, as people save one: a column of a spreadsheet, a reader's export, plain lines, or our own output."""

import csv
import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from tbra import InputError
from tbra._text import decode_text
from tbra.inventory import gs1
from tbra_cli import console

MAX_BYTES = 32 << 20

Entry = bytes | str  # an EPC, or its pure identity URI
_Row = tuple[int, list[str]]  # a line's number, and its cells

_DELIMITERS = ",;\t| "
_SAMPLE = 300  # lines by which the delimiter is chosen
_REMARKS = ("#", "//", "```")
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PADDING = " \n\t\"'\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}‘’“”"
_HEADING = re.compile(r"(tag|rfid)?[ _-]*(epcs?|payloads?)([ _-]*\(?(hex|id|code|number|96)\)?)?", re.IGNORECASE)
_GROUPING = re.compile(r"[\s:_-]")
_HEX = re.compile(r"(?:0x)?((?:[0-9a-f]{2})+)", re.IGNORECASE)
_ROUNDED = re.compile(r"\d[\d.,]*E\+\d+", re.IGNORECASE)
_MISTYPED_HEX = re.compile(r"[0-9a-f]+\w?[0-9a-f]*", re.IGNORECASE)
_WHOLE_EPC = re.compile(r"[0-9a-f]{24}|urn:epc:", re.IGNORECASE)
_USUAL_BYTES = 12  # an EPC of this length or more is whole, even if the tags pad it with zeros


def read_expected(path: Path, payload_bytes: int) -> set[Entry]:
    """The EPCs in a file, each as the `payload_bytes` that its tag would send."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise InputError(f"it is larger than {MAX_BYTES >> 20} MB")
        if data.startswith(_SPREADSHEETS):
            raise InputError("it is a workbook or an archive: save the sheet as CSV")
        return _List(payload_bytes).read(decode_text(data).replace("\0", "").rstrip("\x1a"))
    except (InputError, csv.Error) as error:
        raise InputError(f"cannot read EPCs from {path}: {error}") from None


class _List:
    def __init__(self, payload_bytes: int) -> None:
        self._bytes = payload_bytes

    def read(self, text: str) -> set[Entry]:
        lines = ["" if line.lstrip().startswith(_REMARKS) else line for line in re.split(r"\r\n|\r|\n", text)]
        if (values := _json_values("\n".join(lines))) is not None:
            return set(self._entries([(number, [value]) for number, value in enumerate(values, 1)], 0, "entry"))
        sample = list(islice(filter(None, lines), _SAMPLE))
        rows = _split(lines, max(_DELIMITERS, key=lambda delimiter: self._merit(sample, delimiter)))
        if len(rows) == 1 and all(self._parse(cell) for cell in rows[0][1] if cell):  # all on one line
            rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
        for index, (_, cells) in enumerate(rows):
            if any(map(self._parse, cells)):
                break
            named = [column for column, cell in enumerate(cells) if _HEADING.fullmatch(cell)]
            if named and self._heads(rows[index + 1 :], named[0]):
                return set(self._entries(rows[index + 1 :], named[0]))
        return set(self._entries(rows, self._column(rows)))

    def _merit(self, lines: list[str], delimiter: str) -> int:
        """How well a delimiter fits."""
        try:
            rows = _split(lines, delimiter)
        except csv.Error:  # a cell is too long
            return -1
        return sum(bool(self._parse(cell) or _HEADING.fullmatch(cell)) for _, cells in rows for cell in cells)

    def _heads(self, rows: list[_Row], column: int) -> bool:
        """Whether what looks like this column's heading is one, and not a title over a table with EPCs elsewhere."""
        found = (at for _, cells in rows for at, cell in enumerate(cells) if self._parse(cell))
        return any(self._parse(cells[column]) for _, cells in rows if column < len(cells)) or next(found, None) is None

    def _column(self, rows: list[_Row]) -> int:
        """Without a heading: the one column that holds EPCs, in hex rather than as URIs."""
        found = {(at, "urn:" in cell) for _, cells in rows for at, cell in enumerate(cells) if self._parse(cell)}
        columns = sorted({at for at, is_uri in found if not is_uri} or {at for at, _ in found})
        if len(columns) > 1:
            raise InputError(f"columns {columns[0] + 1} and {columns[1] + 1} both hold some: head the right one EPC")
        if columns:
            return columns[0]
        suspects = [(number, cell) for number, cells in rows for cell in cells if self._is_damaged(cell)]
        for number, cell in sorted(suspects, key=lambda each: (not _ROUNDED.fullmatch(each[1]), -len(each[1])))[:1]:
            raise InputError(f"line {number}: {self._fault(cell)}")
        raise InputError(f"it holds none: write each as {2 * self._bytes} hex digits, or as a GS1 URI")

    def _entries(self, rows: list[_Row], column: int, unit: str = "line") -> Iterator[Entry]:
        """A column's EPCs. Titles, repeated headings and empty cells are passed over, and a damaged EPC is refused."""
        has_begun, skipped = False, []
        for number, cells in rows:
            cell = cells[column] if column < len(cells) else ""
            if any("\n" in each and _WHOLE_EPC.search(each) for each in cells):
                raise InputError(f"{unit} {number}: a cell runs over several lines with EPCs: is a quote not closed?")
            if entry := self._parse(cell):
                has_begun = True
                yield entry
            elif rounded := next(filter(_ROUNDED.fullmatch, cells[column : column + 2]), None):  # by a decimal comma
                raise InputError(f"{unit} {number}: {self._fault(rounded)}")
            elif self._is_damaged(cell):
                raise InputError(f"{unit} {number}: {self._fault(cell)}")
            elif (has_begun and cell and not _HEADING.fullmatch(cell)) or any(map(self._parse, cells)):
                skipped.append(number)
        if skipped:
            console.warn(f"{len(skipped)} row(s) of the list have no EPC in its column, first {unit} {skipped[0]}")

    def _parse(self, cell: str) -> Entry | None:
        if cell[:8].lower() == "urn:epc:":
            return gs1.identity(cell)
        digits = _HEX.fullmatch(_GROUPING.sub("", cell))
        # Words of one length, or a time and a date could pass for an EPC.
        if digits and len({len(word) for word in _GROUPING.split(cell.lower().removeprefix("0x")) if word}) == 1:
            return self._padded(bytes.fromhex(digits[1]))
        return None

    def _padded(self, epc: bytes) -> bytes | None:
        return epc.ljust(self._bytes, b"\0") if min(self._bytes, _USUAL_BYTES) <= len(epc) <= self._bytes else None

    def _is_damaged(self, cell: str) -> bool:
        """Whether a cell that is no EPC was surely meant as one: a URI, a bare number, or a long run of hex."""
        digits = max(map(len, _MISTYPED_HEX.findall(_GROUPING.sub("", cell))), default=0)
        is_number = cell.isdecimal() or bool(_ROUNDED.fullmatch(cell))
        return "urn:" in cell.lower() or is_number or digits > min(2 * self._bytes, _USUAL_BYTES) + 2

    def _fault(self, cell: str) -> str:
        if _ROUNDED.fullmatch(cell):
            return f"a spreadsheet has rounded an EPC to {cell:.40}: save the list again with that column as text"
        if "urn:" in cell.lower():
            return f"{cell!r:.80} is not a valid GS1 URI"
        digits = re.fullmatch("(?:0[xX])?([0-9a-fA-F]+)", _GROUPING.sub("", cell))
        if not digits or len(digits[1]) == 2 * self._bytes:
            return f"{cell!r:.80} is not an EPC in hex"
        return (
            f"{cell!r:.80} has {len(digits[1])} hex digits, but --payload-bytes {self._bytes} reads {2 * self._bytes}"
            + ("; a spreadsheet drops leading zeros unless the column is text" if cell.isdecimal() else "")
        )


def _split(lines: list[str], delimiter: str) -> list[_Row]:
    """The rows that are not empty. A cell loses its quotes, also those of a spreadsheet's ="…"."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [cell.lstrip("=" + _PADDING).rstrip(_PADDING) for cell in row]) for row in reader]
    return [row for row in rows if any(row[1])]


def _json_values(text: str) -> list[str] | None:
    """The EPCs of a JSON array or of JSON lines, each a string or an object with `epc`. None for other text."""
    if not re.match(r'\s*(\{\s*"|\[\s*["{\]])', text):
        return None
    try:
        is_array = text.lstrip().startswith("[")
        lines = [line.rstrip(", ") for line in text.split("\n") if line.strip()]
        items = json.loads(text) if is_array else map(json.loads, lines)
        return [(item["epc"] if isinstance(item, dict) else item).strip() for item in items]
    except (ValueError, KeyError, AttributeError, RecursionError):
        raise InputError('as JSON it must be an array, or one object a line, of texts or of {"epc": text}') from None

"""What an inventory has read: a line for each read as it comes, and at the end a table and a check against a list."""

import csv
import io
import json
import math
import os
import time
from collections import Counter
from pathlib import Path
from typing import Any

from tbra import InputError
from tbra.errors import check_new
from tbra.inventory import gs1
from tbra.inventory.results import Inventory, Read
from tbra_cli import console
from tbra_cli.inventory.expected import Entry


class Ledger:
    """Takes each read. It remembers the tags only if there is a table to write or a list to check them against.

    Args:
        table: the CSV file that `save` writes.

    Attributes:
        reads: how many it has taken.
        latest: the inventory as the last frame left it.
        latest_at: when that was, by `time.monotonic`; None before the first.
    """

    def __init__(self, as_json: bool, table: Path | None, overwrite: bool, expected: set[Entry] | None) -> None:
        if table:
            _check_writable(table, overwrite)
        self._output, self._as_json, self._table, self._expected = console.Output(), as_json, table, expected
        self._tags: dict[bytes, Read] = {}
        self._counts: Counter[bytes] = Counter()
        self._lines: list[str] = []
        self.reads, self.latest = 0, Inventory({})
        self.latest_at: float | None = None

    def add(self, read: Read) -> None:
        """Note a read."""
        self.reads += 1
        if self._table or self._expected is not None:
            self._tags[read.payload] = read
            self._counts[read.payload] += 1
        entries = self._entries(read)
        if self._as_json:
            self._lines.append(json.dumps(entries))
        else:
            where = f"{read.snr_db:5.1f} dB  antenna {read.antenna}  {read.time:8.3f} s"
            self._lines.append(f"{entries['epc']}  {where}  {entries.get('uri', '')}".rstrip())

    def end_frame(self, state: Inventory) -> None:
        """Write the lines of a frame's reads."""
        lines, self._lines, self.latest = self._lines, [], state
        self._output.write(*lines)
        self.latest_at = time.monotonic()

    def save(self) -> None:
        """Write the table, if one was asked for: a row for each tag, with its latest read."""
        if not self._table:
            return
        from tbra.study.files import replace_file  # the rest of that package is slow to import

        text = io.StringIO()
        columns = ["epc", "uri", "snr_db", "phase", "antenna", "time", "reads"]
        writer = csv.DictWriter(text, columns + ["expected"] * (self._expected is not None))
        writer.writeheader()
        for payload, read in self._tags.items():
            entries = self._entries(read)
            # A spreadsheet would take bare hex such as 3034…01 or 30E4 for a number, and round it.
            writer.writerow(entries | {"epc": f"0x{entries['epc']}", "reads": self._counts[payload]})
        replace_file(self._table, text.getvalue().encode())

    def compare(self) -> list[tuple[str, str]]:
        """Name each tag that is missing or unexpected, and return the summary's rows."""
        if self._expected is None:
            return []
        found = {name for payload in self._tags for name in (payload, gs1.uri(payload))}
        missing = sorted(each if isinstance(each, str) else each.hex().upper() for each in self._expected - found)
        unexpected = sorted(each.hex().upper() for each in self._tags if not self._is_expected(each))
        for kind, names in (("missing", missing), ("unexpected", unexpected)):
            for name in names:
                console.say(f"{kind}: {name}")
        return [("missing", f"{len(missing)} of {len(self._expected)}"), ("unexpected", f"{len(unexpected)}")]

    def _is_expected(self, payload: bytes) -> bool:
        return bool(self._expected and (payload in self._expected or gs1.uri(payload) in self._expected))

    def _entries(self, read: Read) -> dict[str, Any]:
        uri = gs1.uri(read.payload)
        return {
            "epc": read.payload.hex().upper(),
            **({"uri": uri} if uri else {}),
            "snr_db": round(read.snr_db, 2) if math.isfinite(read.snr_db) else None,
            "phase": round(read.phase, 4),
            "antenna": read.antenna,
            "time": round(read.time, 6),
            **({} if self._expected is None else {"expected": self._is_expected(read.payload)}),
        }


def _check_writable(path: Path, overwrite: bool) -> None:
    """Find out before the inventory, and not after it."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.is_file():
        check_new(path, overwrite)
    if not (path.exists() or (path.parent.is_dir() and os.access(path.parent, os.W_OK))):
        raise InputError(f"cannot write {path}: its folder does not exist, or is not writable")

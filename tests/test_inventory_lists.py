"""The lists of EPCs that `tbra inventory --expect` reads."""

import json
from pathlib import Path

import numpy as np
import pytest

from tbra import InputError
from tbra.inventory import gs1
from tbra_cli.inventory.expected import read_expected

A, B, C = "3034257BF7194E4000001A85", "000000000000000000001234", "E2801160600002054CC2096F"
URI = "urn:epc:id:sgtin:0614141.812345.6789"
ALL = set(map(bytes.fromhex, (A, B, C)))


def read(text, encoding="utf-8", payload_bytes=12):
    Path("list.csv").write_bytes(text.encode(encoding))
    return read_expected(Path("list.csv"), payload_bytes)


def grouped(epc, size, mark):
    return mark.join(epc[at : at + size] for at in range(0, len(epc), size))


@pytest.mark.parametrize(
    "text",
    [
        f"{A}\n{B}\n{C}",
        f"# shelf 4\r\n\r\n  {A.lower()} \r\n0x{B}\r\n{C}\r\n{A}\r\n",
        f"{A}\r{B}\r{C}\r",
        f"{A}, {B}, {C}\n",
        f"{A} {B} {C}\n",
        f"{grouped(A, 4, ' ')}\n{grouped(B, 2, ':')}\n{grouped(C, 4, '-')}\n",
        f'Stock, aisle 7\n\nItem;EPC (hex);Price\n"Tea; green";"=""{A}""";1,50\n;;\nJam;\'{B};2\nOat;{C};3\n',
        f"sep=,\nTID,Tag EPC,RSSI\n{C},{A},-55\n{C},{B},-60.5\nTID,Tag EPC,RSSI\n{A},{C},-70\n",
        f"EPC\nwhen\ttag\n2024-03-01 10:00:00\t{A}\n2024-03-01 10:00:01\t{B}\n2024-03-01 10:00:02\t{C}\n",
        f"{A}   21.5 dB  antenna 0     0.203 s  {URI}\n{B}    9.0 dB  antenna 1     0.203 s\n{C}   30.1 dB\n",
        json.dumps([A, B, {"epc": C}], indent=1),
        f'# shelf 4\r{{"epc": "{A}", "uri": "{URI}"}},\r{{"epc": "{B}"}},\r{{"epc": "{C}"}}',
        f'Item,EPC\n"Tea,\nloose",{A}\nJam,{B}\nOat,{C}\n',
        "".join(json.dumps({"epc": each, "snr_db": 3}) + "\n" for each in (A, B, C)),
    ],
)
def test_a_list_is_read_however_it_was_saved(text):
    assert all(read(text, encoding) == ALL for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252"))


def test_uris_short_epcs_and_a_table_without_rows():
    assert read(f"{URI}\nurn:epc:tag:sgtin-96:1.0614141.812345.6789\n{C}\n") == {URI, bytes.fromhex(C)}
    assert read(A, payload_bytes=16) == {bytes.fromhex(A) + bytes(4)}
    assert read("epc\n0x0A10\nbeef\n", payload_bytes=2) == {b"\x0a\x10", b"\xbe\xef"}
    assert read("epc,uri,snr_db\r\n") == set()


def test_a_row_without_an_epc_is_passed_over_aloud(capsys):
    assert len(read(f"EPC,Count\n{A},1\n{C},1\nTotal,2\n")) == 2
    assert "first line 4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"EPC\n{A}\n3.03426E+23\n", "line 3: a spreadsheet has rounded"),
        (f"{A}\n3,03426E+23\n", "line 2: a spreadsheet has rounded"),
        ("3.03426E+23\n", "line 1: a spreadsheet has rounded"),
        (f"1234\n{A}\n", "line 1: '1234' has 4 hex digits.*leading zeros"),
        (f"{A}\n{C[:-1]}\n", "line 2: .* has 23 hex digits"),
        (f"{A}0000FFFF\n", "32 hex digits, but --payload-bytes 12"),
        (f"{A}\n{A[:12]}O{A[13:]}\n", "line 2: .* is not an EPC in hex"),
        (f"{A}\nurn:epc:id:sgtin:1.2\n", "line 2: .* not a valid GS1 URI"),
        (f"{A},{C}\n{B},{C}\n", "columns 1 and 2"),
        (f'EPC,Item\n{A},"Tea\n{B},Jam\n{C},Oat\n', "quote not closed"),
        ("", "holds none"),
        ("PK\x03\x04", "save the sheet as CSV"),
        ('{"tag": 1}', "as JSON"),
    ],
)
def test_a_damaged_or_ambiguous_list_is_refused_with_its_line(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_no_mutation_of_a_list_or_an_epc_escapes_as_another_exception():
    rng = np.random.default_rng(0)
    for _ in range(300):
        data = np.frombuffer(f'EPC;uri\n"{A}";{URI}\n{URI}\n0x{C}\n'.encode(), np.uint8).copy()
        data[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
        data.tofile("list.csv")
        try:
            assert len(read_expected(Path("list.csv"), 12)) <= 3
        except InputError as error:
            assert "list.csv" in str(error)
        epc = bytes([rng.integers(0x2C, 0x42)]) + rng.bytes(rng.integers(32))
        assert (gs1.uri(epc) or "urn:epc:id:").startswith("urn:epc:id:")

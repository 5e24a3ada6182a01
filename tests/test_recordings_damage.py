"""Compressed archives, and files that are damaged in any way: each gives samples, or one line that says why not."""

import gzip
import io
import json
import random
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from other_writers import meta_sink, rx_time, sdriq, wav
from sample_files import PARTS, SIGNAL, archive, collection, holds_the_signal, metadata, pair, read, stored
from tbra import InputError, Recording, TbraError

FILES = {"take/take.sigmf-data": stored("ci16_le"), "take/take.sigmf-meta": metadata().encode()}
MOST_MEMORY = 2**26  # bytes, however large a header's numbers are


@pytest.mark.parametrize("ending", ["gz", "xz", "zip"])
def test_the_archives_that_sigmf_python_compresses_read(ending):
    sigmf = pytest.importorskip("sigmf", "1.14")
    sigmf.fromarray(SIGNAL.astype(np.complex64)).archive(f"packed.sigmf.{ending}")
    assert holds_the_signal(f"packed.sigmf.{ending}", sample_rate=1e6)
    assert holds_the_signal("packed", sample_rate=1e6)


@pytest.mark.parametrize("name", ["a.SIGMF.GZ", "a.tar.xz", "a.tar.bz2", "a.zip", "a.tar"])
def test_an_archive_is_known_by_its_contents(name):
    assert holds_the_signal(archive(name, FILES | {"__MACOSX/take/._take.sigmf-meta": b"\0"}))


def test_a_compressed_archive_that_was_cut_gives_what_it_has(caplog):
    parts = np.random.default_rng(0).integers(-128, 128, (100_000, 2)) / 128
    path = Path(archive("a.sigmf.gz", {"a.sigmf-meta": metadata().encode(), "a.sigmf-data": stored("ci16_le", parts)}))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    samples = read(path)
    assert len(samples) > 0.6 * len(parts)
    assert np.array_equal(samples, parts[: len(samples)] @ [1, 1j])
    assert "it was cut" in caplog.text


@pytest.mark.parametrize("ending", ["gz", "xz", "zip"])
def test_a_changed_byte_among_compressed_samples_is_noticed(ending):
    path = Path(archive(f"a.sigmf.{ending}", FILES))
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read(path)


def npy(header, major=1, length=None):
    size = (length or len(header)).to_bytes(2 * major, "little")
    return b"\x93NUMPY" + bytes([major, 0]) + size + header + bytes(32)


def tar(size, kind=tarfile.REGTYPE, name="a.sigmf-meta"):
    member = tarfile.TarInfo(name)
    member.size, member.type = size, kind
    return member.tobuf(tarfile.GNU_FORMAT) + bytes(1024)


HOSTILE = {
    "bytes-key.npy": npy(b"{b'descr': '<c8', 'fortran_order': False, 'shape': (4,), }"),
    "long-header.npy": npy(b"{}", 2, 2**32 - 16),
    "negative.npy": npy(b"{'descr': '<c8', 'fortran_order': False, 'shape': (-4, -1), }"),
    "nested.npy": npy(b"-" * 3000 + b"1"),
    "huge-member.sigmf": tar(2**70),
    "far-member.sigmf": tar(2**62, name="a.sigmf-data"),
    "backwards.sigmf": tar(-512),
    "huge-name.sigmf": tar(2**33, tarfile.GNUTYPE_LONGNAME),
    "huge-keys.sigmf.gz": gzip.compress(tar(2**70, tarfile.XHDTYPE)),
    "endless-names.sigmf": tar(0, tarfile.GNUTYPE_LONGNAME)[:512] * 2000,
    "t_2\N{LATIN SMALL LETTER LONG S}ps.cs16": stored("ci16_le"),
    "t_2m\N{LATIN SMALL LETTER LONG S}ps.cs16": stored("ci16_le"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_a_hostile_file_is_refused_in_little_memory(name):
    Path(name).write_bytes(HOSTILE[name])
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            read(name, sample_rate=None if name.endswith("cs16") else 1e6)
        assert tracemalloc.get_traced_memory()[1] < MOST_MEMORY
    finally:
        tracemalloc.stop()


def saved(write, *arguments):
    write(file := io.BytesIO(), *arguments)
    return file.getvalue()


RICH = metadata(
    [
        {"core:sample_start": 0, "core:datetime": "2026-03-01T10:15:00.5+01:00", "core:frequency": 915e6},
        {"core:sample_start": 90, "core:header_bytes": 4, "core:global_index": 99, "tbra:gap": True},
    ],
    core_version="1.2.0",
    core_num_channels=2,
    core_offset=0,
    core_trailing_bytes=4,
    core_dataset="take.sigmf-data",
    tbra_format_version=2,
    tbra_sizes=[4, 4],
    tbra_weights=[2, 2],
    tbra_id_bits=12,
    tbra_mapping="crc",
    tbra_air="backscatter",
    tbra_line_code="fm0",
    tbra_symbol_rate=1e5,
    tbra_offset_hz=1e3,
).encode()
SMALL = {"take.sigmf-meta": RICH, "take.sigmf-data": stored("ci16_le", PARTS[:200])}
# Each gives the bytes of a sound file, and writes whatever must lie beside it.
SOUND = {
    "take.wav": lambda: saved(wavfile.write, 10**6, PARTS[:50]) + b"LIST\4\0\0\0INFO",
    "rf64.wav": lambda: b"RF64\0\0\0\0WAVEds64\x10\0\0\0" + bytes([200, *[0] * 7] * 2) + wav(0, bytes(200))[12:],
    "take_1Msps.npy": lambda: saved(np.save, SIGNAL[:20].reshape(2, 10)),
    "take.sdriq": lambda: sdriq(24)[:100],
    "take.dat": lambda: Path(meta_sink("sound", [rx_time(0, 7, 0.25)], run=5)).read_bytes()[:700],
    "sound.hdr": lambda: Path(meta_sink("sound", [rx_time(9, 7, 0.25)], True) + ".hdr").read_bytes(),
    "take.sigmf-meta": lambda: pair() and RICH,
    "set.sigmf-collection": lambda: collection({"name": pair("a"), "hash": ""}, [pair("b"), ""]).encode(),
    **{
        name: lambda name=name: Path(archive(name, SMALL)).read_bytes()[:4096]
        for name in ("a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip")
    },
}
EXTREMES = [b"\0" * 8, b"\xff" * 8, b"\x7f\xff\xff\xff", b"\x80\0\0\x40", b"\x7f\xf0\0\0", b"77777777777", b"-1", b"b'"]
VALUES = [None, True, -1, 0, 0.5, 2**63, 10**400, 1e308, float("nan"), "", "\ud800\n", "x" * 300, [], [[1]], {}, [{}]]


def stream():
    return random.Random(int(np.random.default_rng(0).integers(2**32)))


def mutated(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        at, new = draw.randrange(len(data) or 1), draw.choice([draw.randbytes(1), draw.choice(EXTREMES)])
        data[at : draw.choice([at + len(new)] * 6 + [at, at + 20, len(data)])] = new
    return data


def with_tar_checksums(data):
    """Or hardly any change would get past them."""
    for start in range(0, len(data), 512):
        if data[start + 257 : start + 262] == b"ustar":
            data[start + 148 : start + 156] = b" " * 8
            data[start + 148 : start + 155] = b"%06o\0" % sum(data[start : start + 512])
    return data


def is_read(name):
    """Whether the file gives samples. If not, it must give one line."""
    try:
        assert read(name).dtype == np.complex64
    except TbraError as error:
        assert len(str(error).splitlines()) == 1, error
        return False
    return True


@pytest.mark.parametrize("name", SOUND)
def test_a_file_with_changed_bytes_gives_samples_or_a_message(name):
    Path(name).write_bytes(sound := SOUND[name]())
    assert is_read(name)
    draw, outcomes = stream(), set()
    for _ in range(200):
        Path(name).write_bytes(with_tar_checksums(mutated(sound, draw)))
        outcomes.add(is_read(name))
    assert False in outcomes


def variants(document):
    """The document with each value in turn, at any depth, replaced by each odd one."""
    yield from VALUES
    keys = document if isinstance(document, dict) else range(len(document)) if isinstance(document, list) else ()
    for key in keys:
        for variant in variants(document[key]):
            (copy := document.copy())[key] = variant
            yield copy


@pytest.mark.parametrize("name", ["take.sigmf-meta", "set.sigmf-collection"])
def test_any_value_in_the_metadata_gives_samples_or_a_message(name):
    outcomes = set()
    for document in variants(json.loads(SOUND[name]())):
        Path(name).write_text(json.dumps(document))
        outcomes.add(is_read(name))
    assert outcomes == {True, False}


def test_any_name_gives_samples_or_a_message():
    words = [
        "2",
        "0",
        "2.4",
        "9" * 60,
        "_",
        "-",
        ".",
        "k",
        "M",
        "sps",
        "Hz",
        "offset",
        "gqrx_20260301_101500_9_",
        "_fc",
    ]
    words += ["\N{LATIN SMALL LETTER LONG S}ps", "\N{KELVIN SIGN}", "\N{ARABIC-INDIC DIGIT TWO}", "²", "İ", "_2Msps_"]
    draw, outcomes = stream(), set()
    for _ in range(500):
        path = Path(
            "".join(draw.choices(words, k=4)) + draw.choice([".cs16", ".CS16", ".c\N{LATIN SMALL LETTER LONG S}16"])
        )
        path.write_bytes(bytes(8))
        outcomes.add(is_read(path))
    assert outcomes == {True, False}


def test_a_zip_with_a_password_is_named():
    data = bytearray(Path(archive("a.sigmf.zip", FILES)).read_bytes())
    data[data.rindex(zipfile.stringCentralDir) + 8] |= 1
    Path("a.sigmf.zip").write_bytes(data)
    with pytest.raises(InputError, match="password"):
        Recording("a.sigmf.zip")

"""Files as other programs write them, and files that are not what they are called."""

import gzip
import re
import struct
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy.io import savemat, wavfile

from flow import tag
from other_writers import meta_sink, rx_time, sdriq, wav
from sample_files import PARTS, SIGNAL, holds_the_signal, metadata, pair, read, stored
from tbra import InputError, Recording, SettingError
from tbra.recordings.samples import FORMATS


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_gives_the_samples_the_rate_and_the_radios_gaps(detached):
    other = [tag(sample, "rx_freq", pmt.from_double(915e6)) for sample in (0, 100, 1400)]
    meta_sink("take.dat", [rx_time(0, 7, 0.25), *other, rx_time(2000, 9, 0.5)], detached)
    assert holds_the_signal("take.dat")
    assert Recording("take.dat").captures == [(0, (7, 0.25)), (2000, (9, 0.5))]
    assert Recording("take.dat").rate_origin == "File Meta Sink's header"


def test_file_meta_sinks_own_count_of_time_is_no_radios():
    name = meta_sink("take.cfile", [tag(100, "note", pmt.PMT_T)], detached=True)
    assert Recording(f"{name}.hdr").captures == [(0, None)]
    assert holds_the_signal(f"{name}.hdr")


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_that_was_killed_loses_nothing(detached):
    headers = Path(meta_sink("take", detached=detached) + ".hdr" * detached)
    before, key, after = headers.read_bytes().rpartition(b"bytes\x0b")
    headers.write_bytes(before + key + bytes(8) + after[8:])
    assert holds_the_signal("take")


def test_file_meta_sink_of_shorts_in_pairs_reads():
    sink = blocks.file_meta_sink(4, "take", 1e6, 1, blocks.GR_FILE_SHORT, False, 700, pmt.make_dict(), False)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_s(np.frombuffer(stored("ci16_le"), "<i2").tolist(), False, 2), sink)
    graph.run()
    sink.close()
    assert holds_the_signal("take")


@pytest.mark.parametrize("bits", [16, 24])
def test_sdrangels_files_read(bits):
    Path("take.sdriq").write_bytes(sdriq(bits))
    assert holds_the_signal("take.sdriq")


def test_a_damaged_sdriq_header_can_be_overruled():
    Path("take.sdriq").write_bytes(b"\1" + sdriq(16)[1:])
    with pytest.raises(InputError, match=r"damaged.*--format"):
        Recording("take.sdriq")
    assert holds_the_signal("take.sdriq", sample_format="cs16", sample_rate=1e6)


@pytest.mark.parametrize(
    ("size", "tail", "warns"), [(4000, b"", True), (12000, b"LIST\3\0\0\0abc\0auxi\1\0\0\0x", False)]
)
def test_a_wav_ends_where_its_samples_do(size, tail, warns, caplog):
    Path("take.wav").write_bytes(wav(size, stored("ci16_le") + tail))
    assert holds_the_signal("take.wav")
    assert ("all are read" in caplog.text) == warns


def test_a_wav_whose_size_has_wrapped_has_its_whole_length():
    with open("take.wav", "wb") as file:  # sparse
        file.write(wav(12000))
        file.seek(2**32 + 12000, 1)
        file.write(b"LIST\4\0\0\0INFO")
    assert Recording("take.wav").length == 2**30 + 3000


def test_rf64_ends_where_its_long_size_says():
    sizes = b"ds64\x1c\0\0\0" + struct.pack("<QQQI", 0, 12000, 3000, 0)
    rest = wav(2**32 - 1, stored("ci16_le") + b"LIST\4\0\0\0INFO")[12:]
    Path("take.wav").write_bytes(b"RF64\xff\xff\xff\xffWAVE" + sizes + rest)
    assert holds_the_signal("take.wav")


@pytest.mark.parametrize("options", [{}, {"sample_format": "cs16"}])
def test_two_real_sigmf_channels_are_i_and_q(options):
    assert holds_the_signal(pair(core_datatype="ri16_le", core_num_channels=2), **options)


@pytest.mark.parametrize("name", ["take.wav", "take.sigmf-meta"])
@pytest.mark.parametrize(("kind", "datatype", "said"), [("i2", "ci16_le", "ri16_le"), ("u1", "cu8", "ri8")])
def test_a_wav_reads_with_sigmf_pythons_metadata_beside_it(name, kind, datatype, said):
    wavfile.write("take.wav", 10**6, np.frombuffer(stored(datatype), kind).reshape(-1, 2))
    capture = {"core:sample_start": 0, "core:header_bytes": 44}
    keys = {"core_datatype": said, "core_num_channels": 2, "core_dataset": "take.wav"}
    Path("take.sigmf-meta").write_text(metadata([capture], **keys))
    assert holds_the_signal(name)


def test_a_header_outranks_the_files_name():
    Path("take_2Msps.cf32").write_bytes(wav(12000, stored("ci16_le")))
    assert holds_the_signal("take_2Msps.cf32")


@pytest.mark.parametrize(("datatype", "gain"), [("cu8", 20), ("ci8", 20), ("cu8", 300), ("ci8", 300)])
def test_overdriven_bytes_keep_their_sign(datatype, gain):
    parts = np.clip(np.random.default_rng(0).normal(0, gain / 6, (300_000, 2)), -1, 127 / 128)
    assert np.allclose(read(pair(data=stored(datatype, parts), core_datatype=datatype)), parts @ [1, 1j], atol=0.02)


@pytest.mark.parametrize("carrier", [(0.85, -0.85), (0.4, 0.55)], ids=["near both limits", "printable"])
def test_bytes_of_a_steady_carrier_are_neither_unsigned_nor_text(carrier):
    Path("take_1Msps.cs8").write_bytes(stored("ci8", PARTS / 10 + carrier))
    assert read("take_1Msps.cs8").mean() == pytest.approx(complex(*carrier), abs=0.01)


@pytest.mark.parametrize(
    "doubles", [SIGNAL * np.pi, SIGNAL * 32768, (SIGNAL * 1e-5).astype(np.complex64)], ids=["any", "whole", "floats"]
)
def test_doubles_stored_as_cf32_are_named(doubles):
    np.concatenate([np.zeros(70_000, complex), doubles]).tofile("take_1Msps.cf32")
    with pytest.raises(InputError, match="give --format cf64"):
        read("take_1Msps.cf32")
    assert np.allclose(read("take_1Msps.cf32", sample_format="cf64")[70_000:], doubles)


@pytest.mark.parametrize("samples", [SIGNAL + 2j, SIGNAL * 1e-12, SIGNAL * 1e12, np.full(3000, 1j), 1j * PARTS[:, 0]])
def test_floats_at_any_level_are_not_taken_for_doubles(samples):
    samples.astype(np.complex64).tofile("take_1Msps.cf32")
    assert np.array_equal(read("take_1Msps.cf32"), samples.astype(np.complex64))


@pytest.mark.parametrize(("delimiter", "header"), [(", ", ""), (";", "I;Q"), ("\t", "made by hand\nI Q")])
def test_text_is_named_with_a_conversion_that_works(delimiter, header):
    np.savetxt("take.csv", PARTS, delimiter=delimiter, header=header, comments="")
    with pytest.raises(InputError, match="it is text") as refusal:
        read("take.csv", sample_format="cs16", sample_rate=1e6)
    exec(str(refusal.value).partition("with ")[2], {"numpy": np, "FILE": "take.csv"})
    assert holds_the_signal("take.npy", sample_rate=1e6)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: savemat(path, {"x": SIGNAL}, appendmat=False), "MATLAB file.*fwrite"),
        (lambda path: path.write_bytes(gzip.compress(stored("ci16_le"))), "compressed"),
        (lambda path: path.write_bytes(b"ZIQ_" + stored("ci16_le")), "SatDump"),
        (lambda path: path.write_text("0,5;0,25\r\n" * 999, "utf-16"), "text"),
    ],
)
def test_other_kinds_of_file_are_named_whatever_format_is_given(write, cause):
    write(Path("take.bin"))
    for options in ({}, {"sample_format": "cs16", "sample_rate": 1e6}):
        with pytest.raises(InputError, match=cause):
            read("take.bin", **options)


def test_every_format_that_a_refusal_lists_is_taken():
    Path("take.bin").write_bytes(stored("ci16_le"))
    with pytest.raises(InputError, match=re.escape(FORMATS)):
        Recording("take.bin")
    with pytest.raises(SettingError, match=re.escape(FORMATS)):
        Recording("take.bin", "int16")
    names = re.findall(r"\b(?:c[fsui]\d|[sf]c\d|complex|cfile)\w*", FORMATS)
    assert len({Recording("take.bin", name, 1e6).sample_format for name in names}) == 8

"""SigMF, raw, WAV and .npy files, sound and damaged."""

import hashlib
import struct
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from helpers import ROOT, lines
from sample_files import DATATYPES, PARTS, SIGNAL, archive, holds_the_signal, metadata, pair, read, stored
from tbra import InputError, Recording, Scheme, SettingError, make_decoder
from tbra.air.formats import air_format


@pytest.mark.parametrize("name", ["é a.b", "é a.b.sigmf-meta", "é a.b.sigmf-data", "é a.b.", "é a.b.sigmf-"])
def test_sigmf_is_found_by_any_of_its_names(name):
    pair("é a.b")
    assert holds_the_signal(name)


@given(
    st.sampled_from(DATATYPES),
    st.integers(1, 4),
    st.dictionaries(st.integers(0, 2999), st.integers(0, 9), max_size=4),
    st.integers(0, 9),
    st.sampled_from([0, 10**12]),
    st.booleans(),
)
def test_any_sigmf_layout_gives_the_same_samples(datatype, channels, headers, trailing, offset, archived):
    parts = np.hstack([*[PARTS[::-1]] * (channels - 1), PARTS])
    starts = sorted(headers)
    pieces = [stored(datatype, piece) for piece in np.split(parts, starts)]
    data = pieces[0] + b"".join(b"H" * headers[at] + piece for at, piece in zip(starts, pieces[1:], strict=True))
    data += b"T" * trailing
    text = metadata(
        [{"core:sample_start": offset + at, "core:header_bytes": headers[at]} for at in starts],
        core_datatype=datatype,
        core_num_channels=channels,
        core_trailing_bytes=trailing,
        core_offset=offset,
        core_dataset="samples.bin",
        core_sha512=hashlib.sha512(data).hexdigest(),
    )
    files = {"take.sigmf-meta": text.encode(), "samples.bin": data}
    with tempfile.TemporaryDirectory() as folder:
        if archived:
            archive(f"{folder}/take.sigmf", {f"take/{name}": each for name, each in files.items()})
        for name in () if archived else files:
            Path(folder, name).write_bytes(files[name])
        assert holds_the_signal(f"{folder}/take", channel=channels - 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_saved_on_windows_reads(encoding):
    Path(f"{pair()}.sigmf-meta").write_bytes(metadata(core_description="é").replace("\n", "\r\n").encode(encoding))
    assert holds_the_signal("take")


def test_options_override_the_metadata_key_by_key():
    recording = Recording(
        pair(tbra_mapping=" CRC", tbra_id_bits=20, tbra_symbol_rate="1e5"), sample_rate=2e6, id_bits=12
    )
    assert (recording.scheme, recording.sample_rate, recording.symbol_rate) == (
        Scheme(id_bits=12, mapping="crc"),
        2e6,
        1e5,
    )


@pytest.mark.parametrize(
    ("name", "datatype", "rate"),
    [
        ("gqrx_20260301_101500_915000000_2000000_fc.raw", "cf32_le", 2e6),
        ("g001_915M_2000k.cu8", "cu8", 2e6),
        ("g002_433.92M_1024k.CS16", "ci16_le", 1.024e6),
        ("take-2.4Msps.cs8", "ci8", 2.4e6),
        *((f"a_1000k.{ending}", "cf32_le", 1e6) for ending in ("cf32", "FC32", "cfile")),
        ("a_1000k.Sc16", "ci16_le", 1e6),
        ("RTL-SDR-20260301_101500-915MHz-2_4MSps-2MHz.complex16s", "ci8", 2.4e6),
        ("HackRF-433_92MHz-2_048MSps-1_75MHz.complex", "cf32_le", 2.048e6),
        ("usrp-915mhz-12_5msps.complex32s", "ci16_le", 12.5e6),
        ("RTL-SDR-868MHz-900_001KSps.complex16u", "cu8", 900001),
        ("2026-03-01_10-15-00_2000000SPS_915000000Hz.s16", "ci16_le", 2e6),
        ("2026-03-01_10-15-00-250_3000000SPS_915000000Hz.f32", "cf32_le", 3e6),
        ("2026-03-01_10-15-00_2000000SPS_915000000Hz.s8", "ci8", 2e6),
        ("20260301_101500_2Msps.cs8", "ci8", 2e6),
        ("a_2Msps_offset_500k.cu8", "cu8", 2e6),
        ("a_bw_200k_915M_2000k.cu8", "cu8", 2e6),
    ],
)
def test_raw_files_names_give_format_and_rate(name, datatype, rate):
    Path(name).write_bytes(stored(datatype))
    assert holds_the_signal(name, rate)
    assert Recording(name).rate_origin == Recording(name).format_origin == "the file's name"


@pytest.mark.parametrize("words", ["offset_500k", "Offset-500k", "500k_offset", "bw=500k", "symbol_rate_500k"])
def test_a_number_that_a_name_gives_to_something_else_is_no_rate(words):
    Path(name := f"tags_915M_{words}.cu8").write_bytes(stored("cu8"))
    with pytest.raises(InputError, match=r"the 500k in its name .* give --rate"):
        Recording(name)
    assert holds_the_signal(name, 2e6, sample_rate=2e6)


def test_a_name_that_may_hold_a_decimal_point_brings_a_warning(caplog):
    Path("run_2_4Msps.cs8").write_bytes(stored("ci8"))
    assert Recording("run_2_4Msps.cs8").sample_rate == 4e6
    assert "means 2.4Msps, give --rate" in caplog.text


@pytest.mark.parametrize(
    ("channel", "rows"), [(None, [0, 1, 2]), ([2, 0], [2, 0]), (1, 1), ([1], 1), (np.arange(2), [0, 1])]
)
def test_chosen_channels_become_antennas(channel, rows):
    channels = np.array([SIGNAL, SIGNAL[::-1], -SIGNAL])
    name = pair(data=stored("ci16_le", channels.T.copy().view(float)), core_num_channels=3)
    assert np.array_equal(read(name, channel=channel), channels[rows])
    assert Recording(name, channel=channel).antennas == np.size(rows)


@pytest.mark.parametrize("channel", [2, [0, 0], [], -1, "all"])
def test_channels_that_are_not_there_are_refused(channel):
    with pytest.raises(SettingError, match="channel"):
        Recording(pair(core_num_channels=2), channel=channel)


def test_the_air_format_is_read_and_can_be_overridden():
    name = pair(tbra_format_version=2, tbra_air="backscatter", tbra_line_code="Manchester")
    assert Recording(name).scheme == Scheme(air="backscatter", line_code="manchester")
    assert Recording(name, air="burst").scheme == Scheme()


def test_a_mapping_that_a_file_names_is_never_imported(monkeypatch):
    Path("Planted.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(".")
    scheme = Recording(pair(tbra_mapping="Planted:Map")).scheme
    assert scheme.mapping == "Planted:Map"
    with pytest.raises(SettingError, match="never load code"):
        make_decoder("auto", scheme)


@pytest.mark.parametrize("datatype", ["u1", "i2", "i4", "f4", "f8"])
def test_stereo_wav_reads(datatype):
    samples = np.frombuffer(stored(f"c{datatype[0]}{8 * int(datatype[1])}"), datatype).reshape(-1, 2)
    wavfile.write("take.WAV", 10**6, samples)
    assert holds_the_signal("take.WAV")


def test_a_24_bit_wav_whose_recorder_was_killed_reads():
    form = struct.pack("<HHIIHH", 1, 2, 10**6, 6 * 10**6, 6, 24)
    samples = np.frombuffer(stored("ci32_le"), np.uint8).reshape(-1, 4)[:, 1:].tobytes()
    Path("take.wav").write_bytes(b"RIFF\0\0\0\0WAVEauxi\1\0\0\0x\0fmt \x10\0\0\0" + form + b"data\0\0\0\0" + samples)
    assert holds_the_signal("take.wav")


@pytest.mark.parametrize(
    "array",
    [
        SIGNAL,
        SIGNAL.astype(">c8"),
        SIGNAL[None],
        PARTS,
        np.asfortranarray(PARTS.T),
        np.asfortranarray(PARTS),
        PARTS.T.copy(),
    ],
)
def test_npy_reads(array):
    np.save("take.npy", array)
    assert holds_the_signal("take.npy", sample_rate=1e6)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"core_sample_rate": None}, "sample rate is unknown"),
        ({"core_sample_rate": "fast"}, "core:sample_rate"),
        ({"core_sample_rate": 1e15}, "sample rate"),
        ({"core_datatype": "ri16_le"}, "real-valued"),
        ({"core_datatype": "cf16_le"}, "no SigMF datatype"),
        ({"core_num_channels": 9}, "--channel"),
        ({"core_num_channels": 10**9}, "1 to 256"),
        ({"core_sha512": "0" * 128}, "checksum"),
        ({"core_dataset": "../take.sigmf-data"}, "beside the metadata"),
        ({"core_trailing_bytes": 10**9}, "empty"),
        ({"core_version": "2.0.0"}, "newer"),
        ({"tbra_format_version": 3}, "newer"),
        ({"tbra_sizes": [10**6] * 3}, "sizes"),
        ({"data": b""}, "empty"),
        ({"data": stored("ci8"), "core_datatype": "cu8"}, "look signed"),
        ({"data": stored("cu8"), "core_datatype": "ci8"}, "look unsigned"),
    ],
)
def test_wrong_sigmf_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=f"^take: .*{cause}"):
        read(pair(**keys))


def test_a_failed_checksum_can_be_overruled():
    assert holds_the_signal(pair(core_sha512="0"), verify=False)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.bin", lambda name: Path(name).write_bytes(b"1234"), "format is unknown"),
        ("a_915M.cu8", lambda name: Path(name).write_bytes(b"1234"), "rate is unknown"),
        ("a_1000k_2000k.cu8", lambda name: Path(name).write_bytes(b"1234"), "rate is unknown"),
        ("a.f32", lambda name: Path(name).write_bytes(b"1234"), "real-valued"),
        ("a.cf32", lambda name: Path(name).touch(), "empty"),
        ("a", lambda name: Path(name).mkdir(), "folder"),
        ("a.sigmf-data", lambda name: Path(name).write_bytes(b"1234"), "sigmf-meta file is missing"),
        ("a.sigmf-meta", lambda name: Path(name).write_text(metadata()), "samples are missing"),
        ("a.sigmf-meta", lambda name: Path(name).write_text("[" * 10**6), "nested"),
        ("a.sigmf-meta", lambda name: Path(name).write_text('{"global": {"a": 1, "a": 2}}'), "twice"),
        ("a.sigmf", lambda name: archive(name, {"a.sigmf-meta": b"", "b.sigmf-meta": b""}), "holds 2"),
        ("a.wav", lambda name: wavfile.write(name, 10**6, np.zeros(9, "i2")), "real-valued"),
        ("a.npy", lambda name: np.save(name, np.zeros(9)), "real-valued"),
        ("a.npy", lambda name: np.save(name, np.array([print], object)), "never loaded"),
    ],
)
def test_other_wrong_files_are_refused_with_their_cause(name, write, cause):
    write(name)
    with pytest.raises(InputError, match=cause):
        read(name)


def test_an_archive_is_read_in_place_whatever_its_names():
    archive("take.sigmf", {"../out.sigmf-meta": metadata().encode(), "../out.sigmf-data": stored("ci16_le")})
    assert holds_the_signal("take.sigmf")
    assert [path.name for path in (*Path().iterdir(), *Path("..").glob("out.*"))] == ["take.sigmf"]


@pytest.mark.parametrize(
    ("version", "scheme"),
    [(1, Scheme((8, 4), (2, 2), 12, "crc")), (2, Scheme((4, 4), (2, 2), 12, "crc", "backscatter", "manchester"))],
)
def test_a_recording_of_every_format_version_still_opens(version, scheme):
    recording = Recording(ROOT / f"tests/stored/recording-v{version}")
    samples = np.concatenate(list(recording.pieces()), axis=-1)
    rates = (recording.sample_rate, recording.symbol_rate)
    frames = air_format(scheme).synchroniser(scheme, *rates, antennas=recording.antennas).push(samples)
    truth = lines((ROOT / f"tests/stored/recording-v{version}.truth.jsonl").read_text())
    assert recording.scheme == scheme
    assert [make_decoder("auto", scheme).decode(each.frame).ids for each in frames] == [each["sent"] for each in truth]

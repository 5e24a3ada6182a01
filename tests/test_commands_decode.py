"""`tbra decode`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pmt
import pytest
import zmq

from flow import to_python
from helpers import RECORDINGS, cli, free_port, lines, on_air, refusal, summary, tally_of
from tbra_cli.findings import REMEDIES


def scored(name, *options):
    truth = lines((RECORDINGS / f"{name}.truth.jsonl").read_text())
    frames = lines(cli("decode", RECORDINGS / f"{name}.sigmf-meta", "--json", *options).stdout)
    assert [frame["sample"] for frame in frames] == pytest.approx([each["sample"] for each in truth], abs=1)
    return [
        frame | {"sent": each["ids"], "sent_payloads": each.get("payloads")}
        for frame, each in zip(frames, truth, strict=True)
    ]


@pytest.mark.parametrize("decoder", ["auto", "cpd"])
def test_recordings_from_another_model_decode(decoder):
    names = ("usrp-like", "hackrf-like", "rtlsdr-like")
    tally = tally_of(frame for name in names for frame in scored(name, "--decoder", decoder))
    assert tally.mer < 0.15
    assert tally.false_per_frame < 1.5


@pytest.mark.parametrize(("name", "found"), [("crowd", 0.90), ("crowd-crc", 0.93)])
def test_crowded_recordings_decode(name, found):
    tally = tally_of(scored(name))
    assert 1 - tally.mer >= found
    assert tally.false_per_frame < 14


def test_standard_input_decodes_as_the_file_does():
    data = (RECORDINGS / "rtlsdr-like.sigmf-data").read_bytes()
    piped = cli("decode", "-", "--format", "cu8", "--rate", "2.4M", "--json", stdin=data)
    assert piped.stdout == cli("decode", RECORDINGS / "rtlsdr-like", "--json").stdout != ""


def test_a_recording_off_centre_needs_its_offset():
    on_air(4, 2, 2e6, 20, cfo_hz=-4e5, dc=2)[0].tofile("off_2Msps.cf32")
    assert "no burst was found" in cli("decode", "off_2Msps.cf32").stderr
    assert [
        len(each["ids"]) for each in lines(cli("decode", "off_2Msps.cf32", "--offset", "-400k", "--json").stdout)
    ] == [4, 4]


def test_a_cut_file_warns_and_keeps_the_rest():
    Path("cut.cs16").write_bytes((RECORDINGS / "usrp-like.sigmf-data").read_bytes()[:190001])
    done = cli("decode", "cut.cs16", "--rate", "1e6", "--json")
    assert len(lines(done.stdout)) == 3
    assert "mid-sample" in done.stderr
    assert "mid-burst" in done.stderr


def test_frames_that_do_not_fit_the_scheme_are_named():
    assert "about 2176 symbols, not 4224" in cli("decode", RECORDINGS / "usrp-like", "--id-bits", 32).stderr


def test_the_summary_says_where_the_format_and_the_rate_came_from():
    shutil.copy(RECORDINGS / "rtlsdr-like.sigmf-data", name := "RTL-SDR-915MHz-2_4MSps-2MHz.bin")
    rows = summary(cli("decode", name, "--format", "cu8"))
    assert rows["format"] == "cu8, from --format"
    assert rows["sample rate"] == "2.4 MS/s (2400000 Hz), from the file's name"
    assert rows["frames"] == "3"


def test_text_on_standard_input_is_named():
    assert "it is text" in refusal("decode", "-", "--format", "cs16", "--rate", "1M", stdin=b"1, 2\n" * 999, status=1)


def test_a_users_decoder_gives_strict_json():
    Path("mine.py").write_text("def seven(scheme, frame):\n    return [7]\n")
    done = cli("decode", RECORDINGS / "crowd", "--decoder", "mine:seven", "--json")
    frame = json.loads(done.stdout.splitlines()[0], parse_constant=pytest.fail)
    assert (frame["ids"], frame["probabilities"], frame["snr_db"], frame["decoder"]) == ([7], [1], [None], "mine:seven")


def test_a_users_mapping_is_stored_by_name_and_loaded_only_when_typed():
    Path("Mine.py").write_text(
        "import numpy as np\n"
        "open('imported', 'w').close()\n"
        "def Digits(ids, id_bits, words):\n"
        "    return np.stack(np.unravel_index(ids.astype(int) % np.prod(words), words), axis=1)\n"
    )
    run = ["--devices", 3, "--snr", 20, "--frames", 1, "--json"]
    (live,) = lines(cli("loopback", *run, "--mapping", "Mine:Digits", "--record", "take").stdout)
    Path("imported").unlink()
    assert "give --mapping Mine:Digits" in refusal("decode", "take", status=1)
    assert not Path("imported").exists()
    assert lines(cli("decode", "take", "--mapping", "Mine:Digits", "--json").stdout)[0]["ids"] == live["sent"]


def test_a_cheap_radios_recording_decodes_cleanly_and_its_distortion_is_named():
    frames = scored("cheap-radio")
    tally = tally_of(frames)
    assert tally.mer <= 0.015
    assert tally.false_ids == 0
    assert all(frame["reliable"] and frame["distortion"] in REMEDIES for frame in frames)


def test_a_recording_of_two_antennas_decodes_with_no_option():
    frames = scored("two-antennas")
    assert tally_of(frames).mer <= 0.02
    assert tally_of(frames).false_per_frame <= 2
    assert np.shape(frames[0]["snr_db"]) == (len(frames[0]["ids"]), 2)


def test_a_decoder_for_one_antenna_is_told_how_to_choose():
    paper = ["--decoder", "cpd-paper", "--devices", 100]
    assert "--channel" in refusal("decode", RECORDINGS / "two-antennas", *paper, status=2)


@pytest.mark.parametrize("name", ["tags-one-radio", "tags-second-radio", "tags-manchester"])
def test_recordings_of_tags_decode_with_no_option(name):
    frames = scored(name)
    assert tally_of(frames).mer <= 0.08
    assert tally_of(frames).false_per_frame <= 3
    assert all(len(frame["clock_errors"]) == len(frame["ids"]) for frame in frames if frame["ids"])


def test_an_overdriven_recording_decodes_with_a_warning():
    samples, crowds, _ = on_air(1, 1, snr_db=20)
    np.clip(127.5 + 2000 * samples.view(np.float32), 0, 255).astype(np.uint8).tofile("loud_1000k.cu8")
    done = cli("decode", "loud_1000k.cu8", "--json")
    assert "clipping" in done.stderr
    assert lines(done.stdout)[0]["ids"] == crowds[0].ids.tolist()


def payloads(frames, key):
    return {each for frame in frames for each in frame.get(key) or () if each}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count", "share"), [("small-inventory", 40, 1), ("thousand-epcs", 1000, 0.93)])
def test_recorded_epcs_are_read_with_no_option(name, count, share):
    frames = scored(name)
    read, sent = payloads(frames, "payloads"), payloads(frames, "sent_payloads")
    assert read <= sent
    assert len(read) >= share * count == share * len(sent)


def test_bare_samples_of_an_inventory_need_no_scheme_and_reach_a_subscriber():
    address = f"tcp://127.0.0.1:{free_port()}"
    shutil.copy(RECORDINGS / "small-inventory.sigmf-data", "take_1Msps.cs16")
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"")
        subscriber.connect(address)
        frames = lines(cli("decode", "take_1Msps.cs16", "--json", "--zmq", address).stdout)
        messages = []
        while subscriber.poll(200):
            messages.append(to_python(pmt.deserialize_str(subscriber.recv())))
    assert [each["q"] for each in frames] == [3, 4, 3, 3]
    assert [each[0]["id"] for each in messages if isinstance(each, tuple)] == [
        n for each in frames for n in each["ids"]
    ]

"""What users type into the command, and the lines and summary rows that it writes."""

import argparse
import json
import math
from dataclasses import fields, replace

import pytest
from gnuradio.tbra import json_line

from tbra import Channel, Impairments, Scheme, SettingError, study
from tbra.scheme.rounds import round_scheme
from tbra_cli import options, values
from tbra_cli.channel_options import CHANNEL_OPTIONS
from tbra_cli.findings import Findings
from tbra_cli.lines import text_line
from tbra_cli.sweep_report import seconds_left

REPORT = {"frame": 3, "sample": 100.0, "cfo_hz": -5.0, "ids": [10, 255], "probabilities": [1.0, 0.6]}
REPORT |= {"snr_db": [20.0, 3.0], "reliable": True, "warning": ""}


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        (values.decibels, "5dB", 5),
        (values.decibels, " \N{MINUS SIGN}2.5 DB", -2.5),
        (values.decibels, "inf", math.inf),
        (values.hertz, "0.33MHz", 330000),
        (values.hertz, "2.4e6", 2400000),
        (values.hertz_a_second, "2kHz/s", 2000),
        (values.share, "10%", 0.1),
        (values.share, "46ppm", 46e-6),
        (values.microseconds, "500ns", 0.5),
        (values.degrees, "3°", 3),
        (values.whole_numbers, "8x4x4", (8, 4, 4)),
        (values.whole_numbers, "(8, 4, 4)", (8, 4, 4)),
    ],
)
def test_values_are_read_with_their_units(read, text, value):
    assert read(text) == value


@pytest.mark.parametrize(("read", "text"), [(values.decibels, "5dBm"), (values.hertz, "2,4M"), (values.share, "5k")])
def test_another_unit_is_refused(read, text):
    with pytest.raises(argparse.ArgumentTypeError, match="such as"):
        read(text)


def test_every_setting_of_the_channel_and_the_radio_has_an_option():
    assert {*CHANNEL_OPTIONS, "symbol_rate", "leak_db"} == {field.name for field in fields(Channel)}
    assert set(options.IMPAIRMENT_OPTIONS) == {field.name for field in fields(Impairments)}


def test_options_change_a_cheap_radio_fault_by_fault():
    options.add_impairments(parser := argparse.ArgumentParser())
    assert options.impairments(parser.parse_args([])) is None
    assert options.impairments(parser.parse_args(["--tilt", "1dB"])) == Impairments(tilt_db=1)
    changed = options.impairments(parser.parse_args(["--cheap-radio", "--tilt", "0"]))
    assert changed == replace(Impairments.cheap_radio(), tilt_db=0)


def test_json_has_null_for_numbers_that_are_not_finite():
    line = json_line(REPORT | {"snr_db": [[math.inf, 1.004], [math.nan, -math.inf]], "clock_ppm": math.nan})
    values = json.loads(line, parse_constant=pytest.fail)
    assert (values["snr_db"], values["clock_ppm"]) == ([[None, 1.0], [None, None]], None)


def test_a_line_notes_the_link_and_the_warning_before_its_ids():
    assert text_line(REPORT, Scheme()) == "frame 3    sample 100.0           -5.0 Hz    2 IDs: 000A 00FF"
    troubled = REPORT | {"sdr_db": 17.6, "distortion": "compression", "reliable": False, "warning": "overload: do less"}
    assert text_line(troubled, Scheme(id_bits=8)).endswith(
        "2 IDs (unreliable) [SDR 18 dB, compression; overload]: 0A FF"
    )


def test_a_link_that_is_as_good_as_radios_get_needs_no_remedy():
    findings = Findings()
    findings.add(REPORT | {"sdr_db": 52, "distortion": "echo or filter"})
    assert dict(findings.rows()).keys() == {"carrier offset", "signal to distortion"}


def test_the_summary_gives_the_mean_distortion_and_a_remedy_for_its_chief_cause():
    findings = Findings()
    findings.add(REPORT | {"sdr_db": 10, "distortion": "compression", "clock_errors": [-0.05, 0.02]})
    findings.add(REPORT | {"sdr_db": 20, "distortion": "gain changes", "dead_antennas": [1], "cfo_hz": 7})
    findings.add(REPORT | {"reliable": False, "warning": "overload", "device_cfo_hz": [0.0, 0.0]})
    assert findings.likely_false == pytest.approx(1.2)
    assert dict(findings.rows()) == {
        "carrier offset": "-5.0 Hz to +7.0 Hz",
        "tags' clocks": "-5.0% to +2.0%",
        "signal to distortion": "14.4 dB before correction, chiefly from compression",
        "to raise it": "lower the transmitter's or the receiver's gain",
        "dead antennas": "1 in 1 frame(s)",
        "unreliable frames": "1",
        "likeliest cause": "overload",
    }


def test_a_slow_point_is_not_taken_for_all_that_follow():
    points = study.grid(["cpd", "genie"], [16, 320], [Scheme(), Scheme(mapping="crc")], frames=10)
    rows = [study.Row(point) for point in points]
    rows[:2] = [replace(row, frames=5, seconds=seconds) for row, seconds in zip(rows, (5, 500), strict=False)]
    assert seconds_left(rows) == (5 + 10) * (1 + 100) + 4 * 10 * 1


def test_a_line_and_the_summary_show_the_payloads_that_were_read():
    report, findings = REPORT | {"q": 3, "payload_bytes": 2, "payloads": [b"\x0a\xff", None]}, Findings()
    assert text_line(report, Scheme(id_bits=8)).endswith("2 IDs    1 payloads: 000A=0AFF 00FF")
    findings.add(report)
    findings.add(report)
    assert findings.payload_rows() == [("payloads", "2 read, 1 different; 2 failed their key")]


def scheme_of(line):
    options.add_scheme(parser := argparse.ArgumentParser())
    return options.scheme(parser.parse_args(line.split()))


def test_payloads_or_a_q_imply_a_rounds_scheme():
    assert scheme_of("--air backscatter --payload-bytes 12") == round_scheme(7, 12)
    assert scheme_of("--air backscatter --q 4") == round_scheme(4)
    assert scheme_of("--air backscatter --payload-bytes 0") == Scheme(air="backscatter")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("--payload-bytes 12", "give --air backscatter"),
        ("--air backscatter --payload-bytes 12 --mapping segments", "mapping crc"),
        ("--air backscatter --q 4 --sizes 4,4", "the one or the others"),
    ],
)
def test_what_no_round_can_ask_for_is_refused(line, reason):
    with pytest.raises(SettingError, match=reason):
        scheme_of(line)

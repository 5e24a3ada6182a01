"""The ATmega328P's binary in simavr, on the envelope of the reader's own samples."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest

import bench
from chip import Chip, Firmware, missing_tools
from emulated_tags import POWER_UP, chip_numbers, crossings, replies, timing
from helpers import ROOT, require, run
from tbra import Scheme
from tbra.air.commands import CommandShaper
from tbra.scheme import payload
from tbra.scheme.line_code import WAIT_CHIPS
from tbra.scheme.rounds import QS, Ack, Round

EPC = bytes.fromhex("3034257BF7194E4000001A85")
MAKE = "make", "-s", "-C", ROOT / "tag/atmega328p"
INTERNAL, CRYSTAL = "F_CPU=8000000", "F_CPU=16000000"

SLOW_SENSOR = """
#include <util/delay.h>
#include "sensor.h"
void read_sensor(uint8_t payload[TBRA_MAX_PAYLOAD]) { _delay_ms(5); payload[11]++; }
"""


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """From `make`'s settings to the program's path."""
    require(missing_tools())

    @functools.cache
    def build(*settings, program="tag.elf"):
        folder = tmp_path_factory.mktemp("build")
        run(*MAKE, f"BUILD={folder}", *settings, folder / program)
        return folder / program

    return build


class Tag:
    """One chip, and a reader that looks at its switch."""

    def __init__(self, path, chip_rate=250e3, clock_error=0.0):
        self.chip, self.time = Chip(Firmware.load(path), clock_error), POWER_UP
        self.rate = max(4 * chip_rate, 320e3)
        self.shaper = CommandShaper(self.rate, chip_rate)

    def hear(self, *commands, erased=None):
        """The edges of its replies in the last frame, by occasion. `erased` is a trigger that it does not hear."""
        edges, plan = crossings(self.shaper.shape(commands), 0.5), self.shaper.schedule(commands)
        ends = plan.occasions[-1] if plan.occasions else np.zeros(0)
        if erased:
            edges = np.delete(edges, np.abs(edges - ends[erased]).argmin() - np.arange(14))
        start, self.time = self.time, self.time + plan.length / self.rate
        return replies(self.chip.run(start + edges / self.rate, self.time), start + ends / self.rate)


def chips_of(reply):
    """From chip 20 to the last that reflects."""
    runs = np.diff(chip_numbers(reply))
    return np.repeat(1 - np.arange(len(runs)) % 2, runs)


def id_of(reply):
    chips = np.pad(chips_of(reply), (0, 4))[12:44]
    return int("".join(str(int(same)) for same in chips[::2] == chips[1::2]), 2)


def assert_sent(heard, scheme, data=EPC):
    """Returns the ID."""
    tag_id = id_of(next(iter(heard.values())))
    padded = [data.ljust(32, b"\0")[: scheme.payload_bytes]] if scheme.payload_bytes else None
    assert list(heard) == scheme.occasions_of(np.array([tag_id], np.uint64))[0].tolist()
    for reply in heard.values():
        assert np.array_equal(chips_of(reply), np.trim_zeros(scheme.chips([tag_id], padded)[0], "b"))
    return tag_id


def key_of(tag_id):
    return payload.keys(np.array([tag_id], np.uint64), np.frombuffer(EPC, np.uint8)[None])[0]


LIMITS = [(INTERNAL, 80e3, -0.1), (INTERNAL, 80e3, 0.1), (CRYSTAL, 250e3, -0.1), (CRYSTAL, 25e3, 0.1)]


@pytest.mark.parametrize(("clock", "chip_rate", "clock_error"), LIMITS)
def test_every_round_is_answered_within_the_formats_timing(build, clock, chip_rate, clock_error):
    tag = Tag(build(clock), chip_rate, clock_error)
    for q, size in zip([*QS, 3, 3], [32, 1, 0, 12, 32, 31, 12], strict=True):
        command = Round(q=q if chip_rate > 25e3 else 3, payload_bytes=size)
        heard = tag.hear(command)
        assert_sent(heard, command.scheme)
        chips, delays, unevenness = np.array([timing(reply) for reply in heard.values()]).T
        assert abs(chips[0] * chip_rate - 1) < 0.093
        assert np.ptp(chips) < 1e-9 * chips[0]
        # The input is sampled once a cycle, and each edge is rounded to one. A chip has 52 cycles or more.
        assert np.abs(delays).max() < 0.05
        assert np.ptp(delays) < 0.025
        assert unevenness.max() < 0.007


def test_the_shortest_chips_that_a_slow_clock_draws_are_sent_whole(build):
    tag, command, cycles = Tag(build(CRYSTAL), clock_error=-0.1), Round(q=3, payload_bytes=32), []
    for _ in range(40):
        assert_sent(heard := tag.hear(command), command.scheme)
        cycles.append(timing(next(iter(heard.values()))).chip * tag.chip.clock_hz)
    assert min(cycles) < 54


@pytest.mark.parametrize(("clock", "chip_rate", "clock_error"), LIMITS[::2])
@pytest.mark.parametrize("width", [0, 6, 12])
def test_it_keeps_up_with_a_long_ack(build, clock, chip_rate, clock_error, width):
    tag, command = Tag(build(clock), chip_rate, clock_error), Round(q=3, payload_bytes=12)
    others = [0, 1, *np.random.default_rng(width).integers(2**24, size=60)]  # zeros are the fastest bits
    key = key_of(assert_sent(tag.hear(command), command.scheme))
    key = key_of(assert_sent(tag.hear(Ack(0, 0, [*others, key ^ 1], width), command), command.scheme))
    assert not tag.hear(Ack(0, 0, [*others, key], width), command)
    assert_sent(tag.hear(Round(inventory=1, q=3, payload_bytes=12)), command.scheme)


def test_it_stays_within_16_kb_of_flash_and_1_kb_of_ram(build):
    tag = Tag(build(CRYSTAL))
    tag.hear(Round(q=3, payload_bytes=32))
    assert len(tag.chip.firmware.flash) <= 16_000
    assert 100 < tag.chip.stack <= 1000 - tag.chip.firmware.static_ram


def test_a_page_without_a_round_is_answered_with_the_id_and_scheme_that_were_set(build):
    scheme = Scheme(mapping="crc", air="backscatter")
    assert assert_sent(Tag(build(CRYSTAL)).hear(scheme), scheme) == 0x1A85
    scheme = Scheme((6, 5), (2, 1), air="backscatter")
    own = build("ID=0xBEEF", "SCHEME=2, {6, 5}, {2, 1}, 16, TBRA_SEGMENTS, TBRA_FM0", "DETECTOR_DELAY_NS=2000")
    heard = Tag(own).hear(scheme)
    assert assert_sent(heard, scheme) == 0xBEEF
    for reply in heard.values():
        assert reply[0] - WAIT_CHIPS * timing(reply).chip == pytest.approx(-2e-6, abs=0.2e-6)


def test_it_keeps_silent_after_a_trigger_that_left_no_trace(build):
    scheme = Scheme(mapping="crc", air="backscatter")
    occasions = scheme.occasions_of(np.array([0x1A85], np.uint64))[0].tolist()
    assert list(Tag(build(CRYSTAL)).hear(scheme, erased=occasions[4])) == occasions[:4]


def test_identical_chips_with_crystals_draw_their_own_ids_and_chip_lengths(build):
    frames = [Tag(build(CRYSTAL), clock_error=5e-6 * step).hear(Round(q=3)) for step in range(6)]
    firsts = [next(iter(frame.values())) for frame in frames]
    assert len({id_of(reply) for reply in firsts}) == 6
    assert np.ptp([timing(reply).chip * 250e3 for reply in firsts]) > 0.05


def test_a_chip_that_is_too_slow_keeps_silent(build):
    tag = Tag(build(INTERNAL), 200e3)
    assert not any(tag.hear(Round(q=3, payload_bytes=12)) for _ in range(4))


def test_a_sensors_bytes_are_sent(build):
    command = Round(q=3, payload_bytes=12)
    heard = Tag(build("SENSOR=analog_sensor.c"), clock_error=-0.1).hear(command)
    assert_sent(heard, command.scheme, EPC[:10] + bytes(2))  # nothing drives A0


def test_a_slow_sensor_sends_each_reading_a_frame_later(build):
    Path("slow.c").write_text(SLOW_SENSOR)
    tag, command = Tag(build(f"SENSOR={Path('slow.c').resolve()}")), Round(q=3, payload_bytes=12)
    for reading in (0x87, 0x88):
        assert not tag.hear(command)
        assert_sent(tag.hear(command), command.scheme, EPC[:11] + bytes([reading]))


def test_a_wrong_epc_is_refused_by_make():
    require(missing_tools())
    for epc in ("0x3034", "303", "", "30" * 33):
        assert "EPC must be 2 to 32 bytes in hex" in run(*MAKE, "-n", f"EPC={epc}", status=2).stderr


def test_a_second_board_reads_the_tag_over_wires(build):
    reader = Firmware.load(build(program="wire_test.elf"))
    alone, wired = Chip(reader, one_antenna=False), Chip(reader, one_antenna=False)
    alone.run(np.zeros(0), 0.18)
    assert alone.text == "no answer\r\n"

    # The two run in turns, so the tag's edges reach the reader one turn late: 0.4 chip.
    tag, turn = Chip(Firmware.load(build(INTERNAL)), 0.1, one_antenna=False), 5e-6
    switch = tag.run(wired.run(np.zeros(0), 0.1), 0.1)
    for time in np.arange(0.1 + turn, 0.23, turn):
        switch = tag.run(wired.run(switch + turn, time), time)
    delays = re.findall(rf"occasion \d: ID \w{{4}}, EPC {EPC.hex().upper()}, sound; .* delay (.*)/100 chip", wired.text)
    assert list(map(int, delays)) == pytest.approx([40, 40], abs=8), wired.text


@pytest.mark.slow
@pytest.mark.parametrize("clock", [INTERNAL, CRYSTAL])
def test_an_inventory_reads_every_emulated_tag_and_ends_by_itself(build, capsys, clock):
    status = bench.main([str(build(clock)), "--tags", "6"])
    report = capsys.readouterr().out
    assert status == 0, report
    assert "6 of 6, and 0 false" in report
    assert "by itself" in report


def test_the_bench_fails_a_build_that_cannot_keep_up_and_says_why(build, capsys):
    assert bench.main([str(build(INTERNAL)), "--tags", "2", "--symbol-rate", "250k"]) == 1
    assert re.search("0 of 2.*too slow for the chip rate", capsys.readouterr().out, re.DOTALL)


def test_the_bench_names_what_is_wrong_with_its_input(build, capsys):
    for arguments, cause in (
        (["absent.elf"], "cannot read absent.elf"),
        ([__file__], "is no ELF file for an AVR"),
        ([build(program="wire_test.elf")], "has no symbol tag_epc"),
        ([build(CRYSTAL), "--tags", 0], "--tags must be"),
    ):
        assert bench.main(list(map(str, arguments))) == 2
        assert cause in capsys.readouterr().err

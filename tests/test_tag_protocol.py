"""The tag's portable C, under the address and undefined-behaviour sanitisers, against the Python tags."""

import json
import shutil
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest

from helpers import ROOT, require, run
from rates import fewest, most
from tbra.channel.tag_states import TagStates
from tbra.scheme import payload
from tbra.scheme.fields import crc5, crc16, to_bits
from tbra.scheme.rounds import ACK_HEADER_BITS, QS, Ack, Round, round_scheme

SOURCES = sorted((ROOT / "tag").glob("*.c"))
EPC = bytes.fromhex("3034257BF7194E4000001A85")
PLAIN_ID = 0x0579
# In ticks of 16 MHz, at the default rates.
TARI, CHIP = 200, 64
GAP = 400 * CHIP


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    require(not shutil.which("cc") and "a C compiler")
    program = tmp_path_factory.mktemp("tag") / "driver"
    checks = "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-no-pie"
    run("cc", "-std=c99", "-O1", *checks, f"-I{ROOT / 'tag'}", ROOT / "tests/tag_driver.c", *SOURCES, "-o", program)
    return program


@pytest.fixture
def new_tag(driver):
    """Makes tags. A tag is a function from symbols' lengths to its state."""
    processes, pipes = [], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def make(data=EPC, key=-1):
        process = stack.enter_context(subprocess.Popen([driver, "tag", str(key), data.hex()], **pipes))
        processes.append(process)

        def hear(lengths):
            print(*(round(length) for length in lengths), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        return hear

    with ExitStack() as stack:
        yield make
        for process in processes:
            process.communicate()
    assert not any(process.returncode for process in processes)


def symbols(bits, gap=GAP, trcal=None, tari=TARI, one=2.0):
    return [gap, tari, (1 + one) * tari, *([trcal] if trcal else []), *(tari * (one if bit else 1) for bit in bits)]


def page(q, divide_ratio=0, miller=0, pilot=0, others=0b00001, chip=CHIP, **timing):
    bits = [1, 0, 0, 0, divide_ratio, *to_bits(miller, 2), pilot, *to_bits(others, 5), *to_bits(q, 4)]
    return symbols(bits + to_bits(crc5(bits), 5), trcal=chip * (128 / 3 if divide_ratio else 16), **timing)


def trigger(**timing):
    return symbols([0, 0, 0, 0], **timing)


def frame(q, **timing):
    return page(q, **timing) + trigger(**timing) * (2**q - 1)


def chips_of(packed):
    """From chip 20 to the last that reflects. All before them must be idle, and so must the very last."""
    chips = "".join(f"{byte:08b}" for byte in bytes.fromhex(packed))
    assert chips.startswith("0000")
    assert chips.endswith("0")
    return chips[4:].rstrip("0")


def assert_replies(state, scheme, tag_id, data=b""):
    padded = [data.ljust(32, b"\0")[: scheme.payload_bytes]] if scheme.payload_bytes else None
    chips = "".join(map(str, scheme.chips([tag_id], padded)[0])).rstrip("0")
    expected = [(occasion, chips) for occasion in scheme.occasions_of(np.array([tag_id], np.uint64))[0]]
    assert [(reply["occasion"], chips_of(reply["chips"])) for reply in state["replies"]] == expected


def replies_of(driver, q, ids, data):
    """Keys, whether each occasion is answered, and chips from chip 16."""
    command = [driver, "reply", str(q), data.hex()]
    output = subprocess.run(command, input=ids.astype(np.uint16).tobytes(), stdout=subprocess.PIPE, check=True).stdout
    keys, answers, chips = np.split(np.frombuffer(output, np.uint8).reshape(len(ids), -1), [4, 5 + 2**q], axis=1)
    return keys.copy().view(np.uint32)[:, 0], answers, np.unpackbits(chips, axis=1)


@pytest.mark.parametrize(
    "compiler",
    ["avr-gcc -mmcu=atmega328p", "clang --target=msp430", "clang --target=thumbv6m-none-eabi", "cc"],
    ids=["8 bits", "16 bits", "32 bits", "this machine"],
)
def test_it_compiles_without_warnings(compiler):
    require(not shutil.which(compiler.split()[0]) and compiler.split()[0])
    strict = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror", "-ffreestanding"
    assert not run(*compiler.split(), *strict, "-Os", "-S", *SOURCES).stderr


def test_the_reply_is_the_formats_vector(driver):
    (key,), _, (chips,) = replies_of(driver, 7, np.array([0xBEEF]), EPC)
    assert key == 0x01FCB6
    assert "".join(map(str, chips[4:50])) == "1101001000110010110011001101001100101100110011"
    assert np.packbits(chips[73:312:2]).tobytes().hex().upper() == "8597179025A369C6BC98BF540EFC57"


def test_the_formats_round_is_obeyed(new_tag):
    state = new_tag()(symbols(to_bits(0xE05418DCCFFF70E8, 64)) + frame(7))
    assert (state["inventory"], state["last_frame"]) == (1, 2)
    assert_replies(state, round_scheme(7, 12), state["id"], EPC)


@pytest.mark.parametrize(("key", "read"), [(0x01FCB6, True), (0x123456, True), (0x01FCB7, False), (0x923456, False)])
def test_the_formats_ack_silences_its_two_keys(new_tag, key, read):
    ack = symbols(map(int, "111000000101010100011000011110110000001111111001011011010010010001101000101011000"))
    assert new_tag(EPC, key)(symbols(Round(1, 2, q=3, payload_bytes=12).bits()) + ack)["read"] == read


@pytest.mark.parametrize("q", QS)
def test_replies_agree_with_python(driver, q):
    rng = np.random.default_rng(q)
    # So many IDs in a row have every pattern.
    ids = np.append(np.arange(1024) + 1024 * rng.integers(64), rng.integers(2**16, size=1000)).astype(np.uint64)
    for size in (0, 1, int(rng.integers(2, 32)), 32):
        scheme, data = round_scheme(q, size), rng.bytes(size)
        keys, answers, chips = replies_of(driver, q, ids, data)
        rows = np.tile(np.frombuffer(data, np.uint8), (len(ids), 1))
        expected = scheme.chips(ids, rows if size else None)
        assert np.array_equal(chips, np.pad(expected, [(0, 0), (4, chips.shape[1] - 4 - expected.shape[1])]))
        assert np.array_equal(np.nonzero(answers)[1].reshape(len(ids), -1), scheme.occasions_of(ids))
        assert not size or np.array_equal(keys, payload.keys(ids, rows))


def damaged(rng, bits, checked):
    """A command's bits with one of the first `checked` wrong, or cut off before those end."""
    place = rng.integers(4, checked)
    return bits[:place] if rng.random() < 0.5 else [*bits[:place], 1 - bits[place], *bits[place + 1 :]]


def random_ack(rng, states):
    """For this tag or nearly so: among other keys, some that differ from its own in one bit."""
    own = int(states.keys[0])
    keys = [*rng.integers(2**24, size=rng.integers(6)), *(own ^ 1 << rng.integers(24, size=3))]
    name = [max(states.inventory[0], 0), max(states.last_frame[0], 0)]
    name[rng.integers(2)] ^= rng.random() < 0.3
    width = rng.integers(16) if rng.random() < 0.1 else rng.integers(6)
    return Ack(*name, keys + [own] * (rng.random() < 0.6), width)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_it_keeps_step_with_a_python_tag_through_random_commands(new_tag, seed):
    rng = np.random.default_rng(seed)
    data = rng.bytes(rng.integers(1, 40))
    tag, states = new_tag(data), TagStates(np.frombuffer(data[:32], np.uint8)[None])
    inventory, awaits_page, seen = 0, False, {"replies": 0, "reads": 0, "held": 0}
    for _ in range(1200):
        timing = {"tari": rng.uniform(100, 240), "one": rng.uniform(1.6, 2), "gap": rng.integers(3000, 150_000)}

        def send(lengths):
            return tag(np.array(lengths) + np.diff(rng.uniform(-2, 2, len(lengths) + 1)))

        kind, is_damaged = rng.choice(["round", "frame", "ack"], p=[0.4, 0.3, 0.3]), rng.random() < 0.2
        if kind == "round":
            inventory = rng.integers(16) if rng.random() < 0.25 else inventory
            size, share = rng.choice([0, 1, 12, 32, rng.integers(33)]), rng.choice([4095, 4095, 2047])
            command = Round(inventory, rng.integers(4), rng.integers(16), rng.choice([3, 3, 4, *QS]), size, share)
            state = send(symbols(damaged(rng, command.bits(), 64) if is_damaged else command.bits(), **timing))
            if not is_damaged:
                states.hear(command, ids=[state["id"]], draws=[0 if state["prepared"] else 4095])
                assert state["prepared"] == (states.q[0] == command.q)
                awaits_page, seen["held"] = True, seen["held"] + (not state["prepared"] and state["last_frame"] >= 0)
        elif kind == "ack":
            command, was_read = random_ack(rng, states), states.read[0]
            bits = damaged(rng, command.bits(), ACK_HEADER_BITS) if is_damaged else command.bits()
            state = send(symbols(bits, **timing))
            if not is_damaged:
                states.hear(command)
                awaits_page, seen["reads"] = False, seen["reads"] + (states.read[0] and not was_read)
        else:
            q = states.q[0] if states.q[0] > 0 and rng.random() < 0.8 else rng.choice([3, 3, 4, 7])
            lengths = frame(q, **timing)
            if is_damaged:
                lengths.insert(place := rng.integers(4, 26), lengths.pop(place) + lengths.pop(place))  # a notch is lost
                states.trigger()
            state = send(lengths)
            if not is_damaged and len(states.page(q)):
                assert_replies(state, round_scheme(q, states.payload_bytes[0]), states.ids[0], data)
                seen["replies"] += 1
            elif q == 7 and not (is_damaged or awaits_page):
                assert_replies(state, round_scheme(7), PLAIN_ID)
            else:
                assert not state["replies"]
            awaits_page = False
        assert [state[name] for name in ("inventory", "last_frame", "read")] == [
            states.inventory[0],
            states.last_frame[0],
            states.read[0],
        ]
    assert min(seen.values()) >= 10


def test_no_edges_upset_it(new_tag):
    rng, tag = np.random.default_rng(0), new_tag()
    for _ in range(300):
        command = rng.choice([Round(payload_bytes=32), Ack(0, 0, rng.integers(2**24, size=9), rng.integers(16))])
        lengths = np.array(symbols(command.bits()[:400]) + frame(3), float)
        wrong = rng.random(len(lengths)) < rng.choice([0.002, 0.05, 1])
        lengths[wrong] = 2 ** rng.uniform(-1, 17, np.count_nonzero(wrong))
        tag(lengths * 2 ** rng.uniform(-6, 6))
    state = tag(symbols(Round(inventory=9, payload_bytes=12).bits(), gap=10**5) + frame(7))
    assert_replies(state, round_scheme(7, 12), state["id"], EPC)


@pytest.mark.parametrize(("q", "size"), [(2, 12), (8, 12), (15, 63), (7, 33)])
def test_a_round_that_asks_for_what_the_format_lacks_is_none(new_tag, q, size):
    bits = [*to_bits(0xE054, 16), *[0] * 10, *to_bits(q, 4), *to_bits(size, 6), *[1] * 12]
    assert new_tag()(symbols(bits + to_bits(crc16(bits), 16)))["inventory"] == -1


@pytest.mark.parametrize("asks", [{"miller": 1}, {"miller": 2}, {"pilot": 1}])
def test_a_query_for_other_replies_is_no_page(new_tag, asks):
    assert not new_tag()(page(7, **asks) + trigger() * 127)["replies"]


@pytest.mark.parametrize("others", [0b00000, 0b00001, 0b11110])
def test_a_page_may_have_any_sel_session_and_target(new_tag, others):
    assert_replies(new_tag()(page(7, others=others) + symbols([0, 0, 1, 1]) * 140), round_scheme(7), PLAIN_ID)


def test_a_command_that_is_cut_short_does_not_cost_the_next(new_tag):
    tag, whole = new_tag(), symbols(Round(q=3).bits())
    for end in range(1, len(whole)):
        assert tag(whole[:end] + whole)["prepared"]


def test_a_pause_that_the_timer_cannot_hold_passes_for_no_symbol(new_tag):
    assert_replies(new_tag()(page(7) + trigger(gap=2**16 + TARI // 3) * 127), round_scheme(7), PLAIN_ID)


def test_an_ack_counts_as_far_as_it_was_heard(new_tag):
    tag = new_tag()
    state = tag(symbols(Round(q=3, payload_bytes=12).bits()))
    (key,) = payload.keys(np.array([state["id"]], np.uint64), np.frombuffer(EPC, np.uint8)[None])
    bits = Ack(0, 0, [key], 0).bits()
    assert not tag(symbols(bits[:-2]))["read"]
    assert tag(symbols(bits[:-1]))["read"]


PLAIN_OCCASIONS = round_scheme(7).occasions_of(np.array([PLAIN_ID], np.uint64))[0].tolist()
PERIOD = sum(trigger())


@pytest.mark.parametrize("lost", [1, 2, PLAIN_OCCASIONS[3]])
@pytest.mark.parametrize(
    "remains",
    [
        pytest.param([GAP + TARI, 3 * TARI, TARI, TARI, 2 * TARI, GAP], id="two notches lost"),
        pytest.param([*symbols([0, 1, 0, 0]), GAP - TARI], id="a wrong bit"),
        pytest.param([PERIOD + GAP], id="without a trace"),
    ],
)
def test_a_tag_that_has_missed_a_trigger_keeps_silent_for_the_frame(new_tag, lost, remains):
    tag = new_tag()
    state = tag(page(7) + trigger() * (lost - 1) + remains + trigger()[1:] + trigger() * (126 - lost))
    assert [reply["occasion"] for reply in state["replies"]] == [each for each in PLAIN_OCCASIONS if each < lost]
    assert_replies(tag(frame(7)), round_scheme(7), PLAIN_ID)


def test_neither_a_reader_that_waits_unevenly_nor_a_stray_edge_silences_it(new_tag):
    gaps = [GAP, GAP + 9 * TARI, *np.random.default_rng(0).integers(GAP, 8 * GAP, 125)]
    triggers = [length for gap in gaps for length in [GAP // 2, *trigger(gap=gap - GAP // 2)]]
    assert_replies(new_tag()(page(7) + triggers), round_scheme(7), PLAIN_ID)


@pytest.mark.parametrize(("divide_ratio", "tari"), [(0, TARI), (1, TARI), (1, 600)])
def test_its_chips_are_drawn_within_the_format_and_begin_in_time(new_tag, divide_ratio, tari):
    tag, errors = new_tag(), []
    for _ in range(200):
        lengths = page(3, divide_ratio, tari=tari) + trigger(tari=tari) * 7
        first, second = tag(symbols(Round(q=3).bits()) + lengths)["replies"]
        assert (first["chip"], first["wait"]) == (second["chip"], second["wait"])
        assert first["wait"] + 4 * first["chip"] == pytest.approx(max(20 * first["chip"], 3 * tari), abs=1)
        errors.append(first["chip"] / CHIP - 1)
    counts, _ = np.histogram(errors, 4, (-0.091, 0.091))
    assert counts.sum() == 200
    assert counts.min() >= fewest(200, 0.24)


@pytest.mark.parametrize("share", [0, 1023])
def test_it_takes_part_as_often_as_it_is_asked_to(new_tag, share):
    tag, lengths, chance = new_tag(), symbols(Round(share=share).bits()), (share + 1) / 4096
    assert fewest(1000, chance) <= sum(tag(lengths)["prepared"] for _ in range(1000)) <= most(1000, chance)


def test_tags_that_differ_in_a_bit_of_their_data_or_a_tick_of_their_clock_draw_other_ids(new_tag):
    twins = [(EPC, GAP), (EPC[:-1] + b"\x84", GAP), (EPC[:-1] + b"\x05", GAP), (EPC, GAP + 1)]
    ids = []
    for data, gap in twins:
        tag = new_tag(data)
        ids += [tag(symbols(Round().bits(), gap if not turn else GAP))["id"] for turn in range(50)]
    assert len(set(ids)) >= 197  # 0.3 pairs of 200 clash by chance
    ones = np.unpackbits(np.array(ids, np.uint16)[:, None].view(np.uint8), axis=1).sum(axis=0)
    assert fewest(200, 0.5) <= ones.min() <= ones.max() <= most(200, 0.5)

"""Payloads, Rounds and Acks as bits and chips."""

import numpy as np
import pytest

from helpers import ROOT
from tbra import Scheme, SettingError
from tbra.scheme import payload
from tbra.scheme.fields import to_bits, to_number
from tbra.scheme.rounds import QS, Ack, AckReader, Round, round_scheme

EPC = bytes.fromhex("3034257BF7194E4000001A85")
SENT = 0x8597179025A369C6BC98BF540EFC57
ACK = "111000000101010100011000011110110000001111111001011011010010010001101000101011000"


def test_the_vectors_of_a_reply():
    scheme, ids = round_scheme(7, 12), np.array([0xBEEF])
    payloads = scheme.checked_payloads([EPC])
    assert payload.crc24(np.frombuffer(b"123456789", np.uint8)[None]).tolist() == [0x21CF02]
    assert payload.keys(ids, payloads).tolist() == [0x01FCB6]
    assert to_number(payload.sent_bits(ids, payloads)[0]) == SENT
    manchester = [chip for bit in to_bits(SENT, 120) for chip in (1 - bit, bit)]
    assert scheme.chips(ids, [EPC])[0].tolist() == [*scheme.chips(ids)[0], *[0] * 22, *manchester]
    assert (scheme.listen_chips, scheme.frame_shape) == (368, (128, 1456))


def test_the_vectors_of_the_commands():
    assert Round(1, 2, 3, 7, 12, 4095).bits() == to_bits(0xE05418DCCFFF70E8, 64)
    assert "".join(map(str, Ack(1, 2, [0x123456, 0x01FCB6], 1).bits())) == ACK
    assert all(each in (ROOT / "docs/backscatter.md").read_text() for each in (ACK, f"{SENT:X}", "E05418DCCFFF70E8"))


@pytest.mark.parametrize("length", [1, 12, 32])
def test_a_syndrome_is_the_sum_of_those_of_the_wrong_bits(length):
    rng = np.random.default_rng(length)
    ids, payloads = rng.integers(0, 2**16, 50), rng.integers(0, 256, (50, length), np.uint8)
    bits = payload.sent_bits(ids, payloads)
    read, syndromes = payload.read_bits(ids, bits)
    assert np.array_equal(read, payloads) and not syndromes.any()
    wrong = rng.random(bits.shape) < 0.05
    expected = np.bitwise_xor.reduce(wrong * payload.flip_syndromes(length), axis=1)
    assert np.array_equal(payload.read_bits(ids, bits ^ wrong)[1], expected)
    assert np.array_equal(payload.syndromes(ids, bits ^ wrong), expected)


@pytest.mark.parametrize("q", QS)
def test_a_row_begins_with_the_frame_of_the_ids(q):
    scheme, ids, gains = round_scheme(q, 12), [1, 0xBEEF], np.array([1, 1j])
    assert (scheme.q, scheme.occasions, scheme.id_scheme) == (q, 2**q, round_scheme(q))
    frame = scheme.superpose(ids, gains, [EPC, EPC])
    assert np.allclose(frame[:, :304], scheme.id_scheme.superpose(ids, gains))
    assert np.abs(frame[:, 304:]).max() >= 2 - 1e-9
    assert scheme.chips([], []).shape == (0, 308)


def test_rounds_come_back_from_their_bits_and_any_wrong_bit_is_noticed():
    rng = np.random.default_rng(0)
    for _ in range(20):
        command = Round(*rng.integers([0, 0, 0, 3, 0, 0], [16, 4, 16, 8, 33, 4096]))
        bits = np.array(command.bits())
        assert Round.from_bits(bits) == command
        assert not any(Round.from_bits(each) for each in bits ^ np.eye(64, dtype=int))


@pytest.mark.parametrize(("count", "width"), [(0, None), (1, None), (5, 0), (5, 15), (1000, None)])
def test_acks_come_back_from_their_bits_however_those_are_cut(count, width):
    rng = np.random.default_rng(count)
    ack = Ack(3, 1, rng.integers(0, 2**24, count), width)
    bits, reader = ack.bits(), AckReader()
    assert Ack.from_bits(bits) == ack and Ack.from_bits(bits[:-1]) is None
    for piece in np.split(np.array([*bits, 1, 1]), np.sort(rng.integers(0, len(bits), 30))):
        reader.push(piece)
    assert (reader.ack, reader.surplus) == (ack, 2)
    assert width is not None or len(bits) == min(len(Ack(3, 1, ack.keys, each).bits()) for each in range(16))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Scheme(payload_bytes=12), "bursts carry IDs alone"),
        (lambda: Scheme(air="backscatter", payload_bytes=12), r"mapping crc \(not segments\)"),
        (lambda: Scheme((16, 8), (2, 2), 16, "crc", "backscatter", "fm0", 4), r"\(8,8\)-\(2,2\).*not \(16,8\)"),
        (lambda: round_scheme(7, 33), "from 0 to 32"),
        (lambda: round_scheme(7, 4).chips([1], [EPC]), "must be 4 bytes"),
        (lambda: round_scheme(7, 12).chips([1, 2], [EPC]), "1 for 2 IDs"),
        (lambda: Round(q=8), "from 3 to 7"),
        (lambda: Ack(0, 4, []), "frame"),
        (lambda: Ack(0, 0, [2**24]), "a key"),
    ],
)
def test_what_the_format_lacks_is_refused(make, words):
    with pytest.raises(SettingError, match=words):
        make()

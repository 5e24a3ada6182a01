import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import SCHEME
from tbra import Scheme
from tbra.channel.crowd import draw_ids, draw_payloads
from tbra.scheme.rounds import round_scheme
from tbra.scoring.expected import ExpectedFrames
from tbra.scoring.tally import SentFrames, Tally, compare

EXPECTED = ExpectedFrames(SCHEME, 4, 20)


def test_a_lost_frame_does_not_put_the_scoring_out_of_step():
    frames = SentFrames()
    for number, ids in enumerate([[1, 2], [3, 4], [5, 6], [7, 8], [9]]):
        frames.add(number, ids)
    assert [frames.score(ids) for ids in ([1], [5, 6, 99], [])] == [[1, 2], [5, 6], [7, 8]]
    frames.close()
    assert frames.tally == Tally(frames=3, sent=6, missed=3, false_ids=1, lost_frames=2)


def test_a_false_id_that_a_later_frame_holds_loses_no_frame():
    frames = SentFrames()
    frames.add(0, [1, 2, 3])
    frames.add(1, [4, 5, 6])
    assert [frames.score(ids) for ids in ([4, 98, 99], [4, 5, 6])] == [[1, 2, 3], [4, 5, 6]]
    assert frames.tally == Tally(frames=2, sent=6, missed=3, false_ids=3, lost_frames=0)


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(
    ("scheme", "devices"), [(SCHEME, 1), (SCHEME, 64), (SCHEME, 700), (Scheme(id_bits=64), 5), (Scheme(id_bits=8), 20)]
)
def test_expected_frames_are_recognised_anywhere_in_the_cycle(scheme, devices, told):
    expected = ExpectedFrames(scheme, 9, devices if told else None)
    for frame in (250, 251, 254, 255, 0, 2):
        sent = draw_ids(scheme, devices, 9, frame).tolist()
        assert expected.score([] if frame == 255 else sent) == sorted(sent)
    assert expected.tally == Tally(frames=6, sent=6 * devices, missed=devices, false_ids=0, lost_frames=3)


def test_an_id_from_past_the_guessed_number_of_devices_is_false():
    expected = ExpectedFrames(SCHEME, 9)
    for frame in range(8):
        listed = draw_ids(SCHEME, 30, 9, frame).tolist()
        expected.score(listed[:20] + listed[29:] * (frame == 3))
    assert expected.tally == Tally(frames=8, sent=160, missed=0, false_ids=1, lost_frames=0)


def test_another_seeds_frames_score_as_all_wrong():
    expected = ExpectedFrames(SCHEME, 1, 64)
    for frame in range(20):
        expected.score(draw_ids(SCHEME, 64, 2, frame).tolist())
    assert expected.tally.mer > 0.99
    assert expected.tally.false_per_frame > 63


def test_ids_are_sorted_into_correct_missed_and_false():
    assert compare([1, 2, 2, 3], [3, 4, 4]) == ({3}, {1, 2}, {4})


@given(st.lists(st.tuples(st.integers(0, 10), st.sets(st.integers(0, 2**16 - 1), max_size=5)), min_size=1, max_size=5))
def test_expected_frames_are_counted_as_known_ones_are(errors):
    EXPECTED.reset()
    tally = Tally()
    for frame, (missed, others) in enumerate(errors):
        sent = draw_ids(SCHEME, 20, 4, frame).tolist()
        EXPECTED.score([*sent[missed:], *others])
        tally.add(sent, [*sent[missed:], *others])
    assert EXPECTED.tally == tally == Tally.from_score(tally.to_score())


def test_the_rates_follow_from_the_counts():
    tally = Tally(frames=4, sent=200, missed=10, false_ids=6, lost_frames=3)
    assert (tally.mer, tally.false_per_frame, tally.throughput(95)) == (0.05, 1.5, 0.5)


@pytest.mark.parametrize("told", [True, False])
def test_payloads_are_counted_by_tag_even_where_two_tags_share_an_id(told):
    scheme = round_scheme(7, 12)
    known, expected = SentFrames(), ExpectedFrames(scheme, 9, 1000 if told else None)
    # Untold, the number of tags shows only by the last one's ID, which must be its own.
    frames = (draw_ids(scheme, 1000, 9, frame).tolist() for frame in range(9))
    frame, ids = next((frame, ids) for frame, ids in enumerate(frames) if ids.count(ids[-1]) == 1)
    payloads = draw_payloads(scheme, 1000, 9, frame)
    read = dict(zip(ids, map(bytes, payloads), strict=True))
    clashes = 1000 - len(read)
    unread, wrong, missed = [each for each in ids if ids.count(each) == 1][:3]
    read |= {unread: None, wrong: bytes(12)}
    del read[missed]
    known.add(frame, ids, payloads)
    for truth in (known, expected):
        sent = truth.score(read, read.values())
        assert set(zip(sent, truth.last_payloads, strict=True)) == set(zip(ids, map(bytes, payloads), strict=True))
        assert truth.tally == Tally(1, 1000, 1, 0, 0, 1000, 3 + clashes, 1) == Tally.from_score(truth.tally.to_score())
    assert f"payloads_lost={3 + clashes}" in repr(known.tally)


def test_a_run_without_payloads_does_not_speak_of_them():
    assert "payload" not in f"{Tally(1, 2)} {Tally(1, 2).to_score()}"

"""Tags' states, under commands that are lost and repeated."""

import copy

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rates import fewest, most
from tbra.channel.tag_states import NONE, TagStates
from tbra.scheme.payload import keys
from tbra.scheme.rounds import Ack, Round

TAGS = 6
PAYLOADS = np.arange(TAGS * 4, dtype=np.uint8).reshape(TAGS, 4)
masks = st.lists(st.booleans(), min_size=TAGS, max_size=TAGS).map(np.array)
rounds = st.builds(
    Round,
    inventory=st.sampled_from([0, 0, 0, 1]),
    frame=st.integers(0, 3),
    hold=st.integers(0, 15),
    q=st.integers(3, 4),
    payload_bytes=st.sampled_from([0, 2, 4, 6]),
    share=st.sampled_from([2047, 4095]),
)
# An Ack is drawn as its inventory, its frame, and whose present keys it holds. A number is a page's Q.
acks = st.tuples(st.sampled_from([0, 0, 0, 1]), st.integers(0, 3), masks)
scripts = st.lists(st.tuples(rounds | acks | st.integers(3, 4), masks, st.integers(1, 3)), max_size=30)


def play(script):
    """Each command, who heard it, the states before and after, and who answered it."""
    states = TagStates(PAYLOADS)
    for command, heard, repeats in script:
        if isinstance(command, tuple):
            command = Ack(command[0], command[1], states.keys[command[2]])
        for _ in range(repeats):
            before = copy.deepcopy(states)
            answer = states.page(command, heard) if isinstance(command, int) else states.hear(command, heard)
            yield command, heard, before, states, answer


def memory(states):
    return np.array([states.inventory, states.read, states.last_frame, states.ids, states.keys, states.q], np.int64)


@given(scripts)
def test_a_command_that_is_lost_changes_nothing(script):
    for _, heard, before, after, _ in play(script):
        assert (memory(before) == memory(after))[:, ~heard].all()


@given(scripts)
def test_only_its_own_key_silences_a_tag_and_only_another_number_wakes_it(script):
    for command, heard, before, after, _ in play(script):
        expected = before.read.copy()
        if isinstance(command, Ack):
            addressed = heard & (before.inventory == command.inventory) & (before.last_frame == command.frame)
            expected |= addressed & np.isin(before.keys, command.keys)
        elif isinstance(command, Round):
            expected &= ~heard | (before.inventory == command.inventory)
        assert (after.read == expected).all()


@given(scripts)
def test_a_held_tag_keeps_out_and_keeps_its_key_and_any_other_forgets_its_frame(script):
    for command, heard, before, after, _ in play(script):
        for tag in np.flatnonzero(heard) if isinstance(command, Round) else ():
            frame = before.last_frame[tag] if before.inventory[tag] == command.inventory else NONE
            takes_part = after.q[tag] != NONE
            if frame != NONE and command.hold & 2**frame:
                assert (takes_part, after.last_frame[tag], after.keys[tag]) == (False, frame, before.keys[tag])
            else:
                assert after.last_frame[tag] == (command.frame if takes_part and command.payload_bytes else NONE)
                assert takes_part != after.read[tag] or (not takes_part and command.share < 4095)


@given(scripts)
def test_a_tag_answers_one_page_for_each_round_and_none_once_it_is_read(script):
    last_heard = [None] * TAGS
    for command, heard, before, _, answer in play(script):
        for tag in answer if isinstance(command, int) else ():
            assert heard[tag] and not before.read[tag]
            assert isinstance(last_heard[tag], Round) and last_heard[tag].q == command
        last_heard = [command if got else last for got, last in zip(heard, last_heard, strict=True)]


@given(scripts, rounds)
def test_whatever_went_before_two_numbers_bring_every_tag_back(script, command):
    states = TagStates(PAYLOADS)
    for *_, states, _ in play(script):  # noqa: B007
        pass
    states.hear(command)
    states.hear(Round(command.inventory + 1, hold=15, q=3))
    assert states.page(3).tolist() == list(range(TAGS))


def test_a_key_covers_the_data_as_it_is_cut_or_padded():
    states = TagStates(np.frombuffer(bytes.fromhex("3034257BF7194E4000001A85"), np.uint8)[None])
    states.hear(Round(payload_bytes=12), ids=[0xBEEF])
    assert states.keys[0] == 0x01FCB6
    for sent in ("3034", "3034257BF7194E4000001A850000"):
        states.hear(Round(payload_bytes=len(sent) // 2))
        assert states.keys == keys(states.ids, np.frombuffer(bytes.fromhex(sent), np.uint8)[None])


def test_a_share_of_the_tags_takes_part():
    states = TagStates(np.zeros((4096, 1), np.uint8))
    states.hear(Round(q=3, share=1023))
    assert fewest(4096, 0.25) <= len(states.page(3)) <= most(4096, 0.25)
    states.hear(Round(q=3, share=9), draws=np.arange(4096))
    assert len(states.page(3)) == 10


def test_a_trigger_or_a_loss_of_power_cancels_a_round():
    states = TagStates(PAYLOADS)
    states.hear(Round(q=3, payload_bytes=4))
    states.trigger(np.arange(TAGS) == 0)
    states.lose_power(np.array([1]))
    assert states.page(3).tolist() == [2, 3, 4, 5]
    states.hear(Ack(0, 0, states.keys))
    assert states.read.tolist() == [True, False, True, True, True, True]


def test_unread_tags_are_silenced_as_often_as_their_risk_says():
    rng = np.random.default_rng(0)
    states = TagStates(rng.integers(0, 256, (20_000, 4), np.uint8))
    states.hear(Round(payload_bytes=4))
    ack = Ack(0, 0, rng.integers(0, 2**24, 40_000))
    states.hear(ack)
    chance = len(ack.keys) / 2**24
    assert fewest(20_000, chance) <= states.read.sum() <= most(20_000, chance)
    assert abs(states.clash_risk / (20_000 * chance) - 1) < 0.01

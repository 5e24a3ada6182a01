"""The reader's policy, on a rough model of what frames yield. No samples are made."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rates import most_events
from tbra import Read
from tbra.channel.tag_states import TagStates
from tbra.inventory.hearing import COUNTABLE, Hearing
from tbra.inventory.policy import Policy
from tbra.inventory.sizing import LOADS
from tbra.scheme.rounds import QS

DURATIONS = {q: 3 + 1.58 * 2**q for q in QS}
SECONDS = {q: milliseconds / 1e3 for q, milliseconds in DURATIONS.items()}


@dataclass
class Room:
    """Real states, and a decoder that reads 95% of the tags until it is overloaded."""

    tags: int
    seed: int = 0
    miss: float = 0.0
    loss: float = 0.0
    capacity: float = 1.2
    unreadable: int = 0
    deaf_to_acks: int = 0
    snr_db: float = 12
    alike: bool = False
    rounds: list = field(default_factory=list)

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.payloads = np.arange(self.tags, dtype=">u4").view(np.uint8).reshape(-1, 4) * np.uint8(not self.alike)
        self.states = TagStates(self.payloads, self.rng)

    def heard(self):
        return self.rng.random(self.tags) >= self.miss

    def frame(self, command):
        self.rounds.append(command)
        self.states.hear(command, self.heard())
        tags = self.states.page(command.q, self.heard())
        if self.rng.random() < self.loss:
            return None
        if len(tags) > 1.5 * COUNTABLE[command.q]:
            # As the real decoder does, it counts half its limit with a few strong IDs, or nothing at all.
            counted = COUNTABLE[command.q] // 2 * (len(tags) < 100 * COUNTABLE[command.q])
            return Hearing(counted, unread_db=(30,) * (counted // 4), reliable=False)
        success = 0.95 * bool(command.payload_bytes) / (1 + (len(tags) / self.capacity / LOADS[command.q] / 1.3) ** 8)
        read = tags[(self.rng.random(len(tags)) < success) & (tags >= self.unreadable)]
        reads = tuple(Read(self.payloads[tag].tobytes(), self.snr_db, 0, 0, 0) for tag in read)
        return Hearing(
            len(tags), reads, tuple(self.states.keys[read].tolist()), (self.snr_db,) * (len(tags) - len(read))
        )

    def inventory(self, overlap=0):
        policy, waiting, found = Policy(4, SECONDS, by_the_clock=overlap > 0), deque(), set()
        while not policy.ending:
            assert len(self.rounds) < 2000
            if len(waiting) <= overlap and (command := policy.next_round()):
                waiting.append(self.frame(command))
                continue
            heard = waiting.popleft()
            new = {read.payload for read in heard.reads} - found if heard else set()
            found |= new
            if ack := policy.learn(heard, len(new)):
                self.states.hear(ack, self.heard() & (np.arange(self.tags) >= self.deaf_to_acks))
        return policy.ending, found

    @property
    def frame_time(self):
        return sum(DURATIONS[each.q] if each.payload_bytes else 3 + 0.43 * 2**each.q for each in self.rounds)


@settings(max_examples=30)
@given(
    tags=st.integers(0, 40) | st.integers(0, 4000),
    seed=st.integers(0, 1000),
    miss=st.sampled_from([0, 1e-4]),
    loss=st.sampled_from([0, 0.3]),
    capacity=st.sampled_from([0.3, 1.2]),
    overlap=st.integers(0, 3),
)
def test_lost_frames_overload_and_overlap_cost_no_tag(tags, seed, miss, loss, capacity, overlap):
    room = Room(tags, seed, miss, loss, capacity)
    ending, found = room.inventory(overlap)
    assert (ending.reason, ending.unread) == ("", 0)
    assert tags - len(found) <= most_events(room.states.clash_risk)
    assert room.states.read.all()


@pytest.mark.parametrize("overlap", [0, 2])
def test_the_time_grows_in_proportion(overlap):
    for tags in (10_000, 50_000):
        room = Room(tags)
        assert room.inventory(overlap)[0].reason == ""
        q = 6 if overlap else 7
        assert room.frame_time < 1.2 * tags / (0.95 * LOADS[q]) * DURATIONS[q]
        assert any(command.hold for command in room.rounds) == bool(overlap)


@pytest.mark.parametrize(("by_the_clock", "qs"), [(False, [3, 4, 7, 3]), (True, [3, 5, 6, 4])])
def test_by_the_clock_a_little_air_time_is_spent_on_frames_that_decode_sooner(by_the_clock, qs):
    policy, rounds = Policy(4, SECONDS, by_the_clock=by_the_clock), []
    for heard in (Hearing(40, reliable=False), Hearing(100, unread_db=(10,) * 100)):
        rounds.append(policy.next_round())
        policy.learn(heard)
    rounds.append(policy.next_round())
    few = Policy(4, SECONDS, by_the_clock=by_the_clock)
    few.next_round()
    few.learn(Hearing(13, unread_db=(10,) * 13))
    assert [each.q for each in (*rounds, few.next_round())] == qs


def test_tags_that_often_miss_commands_get_more_closing_frames():
    room = Room(600, miss=0.1)
    ending, found = room.inventory()
    assert (ending.reason, len(found)) == ("", 600)
    assert [command.payload_bytes for command in room.rounds[-4:]] == [0] * 4


def test_weak_tags_get_all_replicas_and_so_does_the_closing_frame():
    room = Room(3, snr_db=-5)
    assert room.inventory()[0].reason == ""
    assert {each.q for each in room.rounds[1:]} == {7}
    assert "too weak, with SNRs down to -6 dB" in Room(3, unreadable=1, snr_db=-6).inventory()[0].reason


def test_a_high_count_without_weak_tags_is_checked_with_fewer():
    policy = Policy(4, SECONDS)
    for heard in (Hearing(40, reliable=False), Hearing(120, unread_db=(22,) * 100)):
        policy.next_round()
        policy.learn(heard)
    check = policy.next_round()
    assert (check.payload_bytes, check.probability) == (0, pytest.approx(1 / 40, 0.01))


@pytest.mark.parametrize(("first", "last_q"), [(Hearing(0), 4), (Hearing(1, unread_db=(-4,)), 7)])
def test_a_faint_id_may_be_noise_and_the_second_earns_the_keenest_closing_frame(first, last_q):
    policy, rounds = Policy(4, SECONDS), []
    for heard in (first, Hearing(2, unread_db=(-6,)), Hearing(1)):
        assert not policy.ending
        rounds.append(policy.next_round())
        policy.learn(heard)
    assert [(each.q, each.payload_bytes) for each in rounds] == [(3, 0), (4, 0), (last_q, 0)]
    assert policy.ending == (0, "")


def test_an_empty_room_takes_two_short_frames_under_two_numbers():
    room = Room(0)
    assert room.inventory()[0].reason == ""
    assert [(each.inventory, each.q, each.payload_bytes, each.share) for each in room.rounds] == [
        (0, 3, 0, 4095),
        (1, 4, 0, 4095),
    ]


@pytest.mark.parametrize("unreadable", [1, 30, 3000])
def test_tags_that_can_never_be_read_are_counted(unreadable):
    ending, found = Room(unreadable + 100, unreadable=unreadable).inventory()
    assert "answer but cannot be read" in ending.reason
    assert ending.unread == pytest.approx(unreadable, 0.4)
    assert len(found) >= (100 if unreadable < 100 else 90)  # in a large crowd, each has only four more turns


def test_tags_that_ignore_their_acks_do_not_keep_the_reader_for_ever():
    for seed in range(40):  # so that in some, the last frame fails to read one of them
        ending, found = Room(50, seed, deaf_to_acks=2).inventory()
        assert len(found) == 50 and "do not obey their Acks" in ending.reason


def test_tags_with_one_payload_are_all_silenced():
    room = Room(5000, alike=True)
    ending, found = room.inventory()
    assert (ending.reason, len(found), room.states.read.all()) == ("", 1, True)


def test_lost_frames_are_no_evidence_of_silence():
    assert "did not come back" in Room(0, loss=1).inventory()[0].reason


def test_a_crowd_past_the_limit_is_refused_after_a_few_short_frames():
    room = Room(400_000)
    assert "the limit is 100,000" in room.inventory()[0].reason
    assert room.frame_time < 100

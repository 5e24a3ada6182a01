"""Whole inventories, from samples."""

import re

import numpy as np
import pytest

import tbra
from helpers import ROOT
from rates import fewest, most
from tbra import Channel, SimulatedTags, run_inventory
from tbra.air.commands import CommandListener, CommandShaper, Idle
from tbra.channel.link import Link, LinkStream
from tbra.scheme.rounds import Ack, Round


def assert_all_read(inventory, tags):
    assert (inventory.complete, inventory.reason, inventory.unread) == (True, "", 0)
    assert set(inventory.tags) == set(tags.payloads)


class Tap:
    """An air whose returns pass through a function of (call number, samples)."""

    def __init__(self, tags, change=lambda _, heard: heard):
        self.tags, self.change, self.sent = tags, change, []

    def __call__(self, samples):
        self.sent.append(samples)
        return self.change(len(self.sent) - 1, self.tags(samples))

    def commands(self, kind):
        heard = CommandListener(1e6).push(np.concatenate(self.sent))
        return [each.command for each in heard if isinstance(each.command, kind)]


@pytest.mark.exact_seeds  # in one empty frame of 50, noise looks like a faint tag, which costs another frame
@pytest.mark.parametrize(("count", "seconds"), [(0, 0.02), (1, 0.04)])
def test_a_nearly_empty_room_is_quick(count, seconds):
    air = Tap(SimulatedTags(count, Channel.rough_tags("uniform", snr_db=20)))
    inventory = run_inventory(air)
    assert_all_read(inventory, air.tags)
    assert inventory.air_time == sum(map(len, air.sent)) / 1e6 <= seconds
    assert inventory.warnings == ()


@pytest.mark.slow
def test_a_crowd_is_read_and_then_read_again():
    tags, reads, progress = SimulatedTags(120), [], []
    inventory = run_inventory(tags, on_read=reads.append, on_progress=progress.append)
    assert_all_read(inventory, tags)
    assert reads == list(inventory.tags.values())
    assert len(progress) == inventory.frames and max(each.unread for each in progress) > 40
    assert tags.states.read.all() and inventory.air_time < 0.25
    assert_all_read(run_inventory(tags), tags)


def test_a_read_has_the_tags_snr_phase_and_antenna():
    tags = SimulatedTags(6, Channel(25, antennas=2))
    inventory = run_inventory(tags)
    assert_all_read(inventory, tags)
    for payload, gains in zip(tags.payloads, tags.population.gains, strict=True):
        read = inventory.tags[payload]
        gain = gains[read.antenna]
        assert abs(gain) > 0.8 * abs(gains).max()
        assert read.snr_db == pytest.approx(25 + 20 * np.log10(abs(gain)), abs=2)
        assert abs(np.angle(gain * np.exp(-1j * read.phase))) < 0.2
        assert 0 < read.time < inventory.air_time


def test_lost_samples_cost_a_retry_and_no_tag():
    def lose(call, heard):
        if call in (0, 2, 5):
            heard[len(heard) // 2 :][: 3000 if call else None] = np.nan
        return heard

    air = Tap(SimulatedTags(8), lose)
    inventory = run_inventory(air)
    assert_all_read(inventory, air.tags)
    assert inventory.lost_frames >= 2


def test_a_radio_may_lag_and_have_its_own_carrier_and_rates():
    rates = {"sample_rate": 500e3, "symbol_rate": 100e3}
    tags = SimulatedTags([b"pear", b"fig"], Channel.rough_tags("uniform", snr_db=15), **rates)
    link, held = LinkStream(Link.physical(500e3, 100e3, cfo_hz=9e3, clock_ppm=20), 0), np.zeros(40_000, np.complex64)

    def air(samples):
        nonlocal held
        heard, held = np.split(np.append(held, 0.01 * link.push(tags(samples))), [len(samples)])
        return heard

    inventory = run_inventory(air, payload_bytes=5, wait_chips=30, **rates)
    assert inventory.complete and set(inventory.tags) == {b"pear\0", b"fig\0\0"}


def test_tags_that_miss_commands_are_read_all_the_same():
    tags = SimulatedTags(12, Channel.rough_tags(tag_miss=0.01))
    assert_all_read(run_inventory(tags), tags)


@pytest.mark.slow
def test_hold_keeps_a_frames_tags_out_while_it_is_decoded(monkeypatch):
    monkeypatch.setattr("tbra.inventory.sizing.Sizer.choose", lambda _, crowd, qs: (4, min(15 / crowd, 1)))
    monkeypatch.setattr("tbra.inventory.sizing.Sizer.load", lambda _, q: 5)
    air = Tap(SimulatedTags(60))
    assert_all_read(run_inventory(air, overlap=1), air.tags)
    assert any(command.hold for command in air.commands(Round))
    assert sum(len(ack.keys) for ack in air.commands(Ack)) == 60  # none was read twice


def test_ctrl_c_keeps_what_was_read():
    def interrupt(call, heard):
        if reads:
            raise KeyboardInterrupt
        return heard

    reads = []
    inventory = run_inventory(Tap(SimulatedTags(4), interrupt), on_read=reads.append)
    assert (inventory.complete, inventory.interrupted) == (False, True)
    assert list(inventory.tags.values()) == reads != []


def test_the_time_limit_is_never_passed():
    inventory = run_inventory(SimulatedTags(500), time_limit=0.05)
    assert (inventory.complete, inventory.interrupted, inventory.tags) == (False, False, {})
    assert "time limit" in inventory.reason and inventory.air_time <= 0.05
    assert inventory.unread == pytest.approx(500, 0.6)


def test_a_continuous_inventory_forgets_tags_that_have_gone():
    channel, passes, reads = Channel.rough_tags("uniform", snr_db=20), [0], []
    rooms = [SimulatedTags([name], channel) for name in (b"a", b"b")]
    inventory = run_inventory(
        lambda samples: rooms[passes[-1] > 0](samples),
        payload_bytes=1,
        continuous=True,
        on_read=lambda read: reads.append(read.payload),
        on_progress=lambda progress: passes.append(progress.passes),
        stop=lambda: passes[-1] == 3,
    )
    assert (list(inventory.tags), inventory.passes, inventory.interrupted) == ([b"b"], 3, True)
    assert (reads.count(b"a") >= 1, reads.count(b"b")) == (True, 2)


def test_a_tag_whose_key_never_holds_ends_the_inventory_with_a_reason(monkeypatch):
    monkeypatch.setattr("tbra.scheme.scheme.sent_bits", lambda ids, _: np.ones((len(ids), 32), np.uint8))
    monkeypatch.setattr("tbra.inventory.ending._PATIENCE", 1)
    inventory = run_inventory(SimulatedTags(1, Channel(20, "none")), payload_bytes=1)
    assert (inventory.complete, inventory.unread, inventory.tags) == (False, 1, {})
    assert "about 1 tag(s) answer but cannot be read" in inventory.reason


def test_a_dead_receiver_is_not_an_empty_room():
    inventory = run_inventory(np.zeros_like)
    assert not inventory.complete and "did not come back" in inventory.reason


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run_inventory(None), "air must be a function"),
        (lambda: run_inventory(lambda samples: None), "must return complex samples"),
        (lambda: run_inventory(lambda samples: samples[1:]), "must return as many"),
        (lambda: run_inventory(lambda samples: np.tile(samples, (2, 1)).T), "must return as many"),
        (lambda: run_inventory(np.copy, payload_bytes=33), "payload_bytes"),
        (lambda: run_inventory(np.copy, 400e3), "samples a chip"),
        (lambda: run_inventory(np.copy, time_limit=-1), "time limit"),
        (lambda: run_inventory(np.copy, overlap=4), "overlap"),
        (lambda: run_inventory(np.copy, stop=True), "stop must be a function"),
        (lambda: SimulatedTags(100_001), "0 to 100000"),
        (lambda: SimulatedTags(["3034"]), "must be 1 to 32 bytes"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(tbra.TbraError, match=message):
        call()


def test_simulated_tags_obey_only_what_the_samples_hold():
    tags, shaper = SimulatedTags(3, noise=False), CommandShaper(1e6)
    sent = shaper.shape([Round(q=3, payload_bytes=12)])
    damaged = sent.copy()
    damaged[600:640] = 1  # some notches of the Round
    assert np.array_equal(tags(damaged), damaged) and not np.array_equal(tags(sent), sent)
    tags(0.1j * shaper.shape([Ack(0, 0, tags.states.keys[1:])]))
    assert tags.states.read.tolist() == [False, True, True]


def test_plain_carrier_comes_back_with_the_noise_of_any_other_call():
    tags, shaper = SimulatedTags(3), CommandShaper(1e6)
    sent = 0.3j * shaper.shape([Ack(0, 0, []), Idle(10_000)])
    plain = np.full_like(sent, 0.3j)
    # A variance of n complex samples is known to 1 / sqrt(n).
    assert np.var(tags(plain) - plain) == pytest.approx(np.var(tags(sent) - sent), rel=5 * np.sqrt(2 / len(sent)))
    assert np.var(tags(plain)) > 0 and tags(plain[:0]).shape == (0,)


def test_simulated_tags_miss_their_share_of_rounds_and_acks():
    tags, shaper = SimulatedTags(2000, Channel(tag_miss=0.2)), CommandShaper(1e6)
    tags.states.hear(Round(payload_bytes=1))
    tags(shaper.shape([Ack(0, 0, tags.states.keys)]))
    tags(shaper.shape([Round(1, q=3, share=0)]))
    assert fewest(2000, 0.8) <= np.sum(tags.states.inventory == 1) <= most(2000, 0.8)
    assert fewest(2000, 0.16) <= tags.states.read.sum() <= most(2000, 0.16)


@pytest.mark.slow
@pytest.mark.exact_seeds
def test_the_manuals_example_prints_what_it_says(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/inventory.md").read_text(), re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]

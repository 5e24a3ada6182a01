"""A stream out and a stream back as an inventory's `air`, on a radio whose clock is a loop of the test's."""

import threading

import numpy as np
import pytest

from tbra.air.commands import CommandShaper
from tbra.air.duplex import Duplex
from tbra.air.echo import EchoFinder
from tbra.scheme.rounds import Ack, Round

RATE, PACKET = 1e6, 2040


def call(*commands, rate=RATE):
    return CommandShaper(rate).shape(commands).astype(np.complex64)


class Radio:
    """Each `step` sends a packet, with zeros for what was not ready, and hears the one from `delay` samples before."""

    def __init__(self, delay, gains=(0.3j,)):
        self.air, self._gains = Duplex(RATE, len(gains), 0.02), np.array(gains, np.complex64)[:, None]
        self.queue, self.sent = np.zeros(0, np.complex64), [np.zeros(delay, np.complex64)]
        self._line = self.sent[0]

    def step(self, feeds=True, hears=True):
        while feeds and (due := self.air.to_send(0)):
            self.queue = np.append(self.queue, due[0])
        packet, self.queue = self.queue[:PACKET], self.queue[PACKET:]
        self.sent.append(np.pad(packet, (0, PACKET - len(packet))))
        heard, self._line = np.split(np.append(self._line, self.sent[-1]), [PACKET])
        self.air.hear(np.squeeze(self._gains * heard)) if hears else self.air.lose(PACKET)

    def exchange(self, samples, lost=()):
        """Call the air. The packets in `lost`, counted from the one with the call's first notch, are not heard."""
        answers, since = [], None
        thread = threading.Thread(target=lambda: answers.append(self.air(samples)))
        thread.start()
        while thread.is_alive():
            if since is None and (np.abs(np.append(self._line, self.queue)[:PACKET] - 0.1) < 0.05).any():
                since = 0
            self.step(hears=since not in lost)
            since = None if since is None else since + 1
            thread.join(1e-4)
        return answers[0]


@pytest.mark.parametrize(("delay", "gains"), [(0, [0.3j]), (77, [1e-3, -2e-3]), (300_001, [1])])
def test_each_call_comes_back_in_line_with_itself_on_an_unbroken_carrier(delay, gains):
    radio = Radio(delay, gains)
    for samples in (call(Round(q=3)), call(Ack(0, 1, (5, 77)), Round(q=4, frame=1)), call(Round(q=3))):
        np.testing.assert_allclose(radio.exchange(samples), np.squeeze(np.outer(gains, samples)), rtol=1e-6)
        for _ in range(50):  # the reader thinks for five times the latency
            radio.step()
            assert len(radio.queue) <= 20_000
    assert np.abs(np.concatenate(radio.sent[1:])).min() > 0.09


def test_an_overflow_leaves_nan_in_its_place_and_the_rest_in_line():
    radio, samples = Radio(500), call(Round(q=5))
    heard = radio.exchange(samples, lost=[4])
    lost = np.isnan(heard)
    assert lost.sum() == PACKET
    np.testing.assert_allclose(heard[~lost], 0.3j * samples[~lost], rtol=1e-6)


def test_a_call_whose_start_is_lost_is_all_nan_and_the_next_is_whole():
    radio, samples = Radio(500), call(Round(q=3))
    assert np.isnan(radio.exchange(samples, lost=range(3))).all()
    np.testing.assert_allclose(radio.exchange(samples), 0.3j * samples, rtol=1e-6)


def test_a_transmitter_that_ran_dry_gets_twice_the_queue_and_not_all_that_it_missed():
    radio, samples = Radio(500), call(Round(q=3))
    radio.exchange(samples)
    for step in range(1000):
        radio.step(feeds=not 20 < step < 990)
    assert 30_000 < len(radio.queue) <= 40_000
    np.testing.assert_allclose(radio.exchange(samples), 0.3j * samples, rtol=1e-6)


def test_a_receiver_that_hears_nothing_and_a_closed_air_give_nan():
    radio, samples = Radio(0, [0]), call(Round(q=3))
    assert np.isnan(radio.exchange(samples)).all()
    radio.air.close()
    assert np.isnan(radio.air(samples)).all()


@pytest.mark.parametrize("rate", [1e6, 125e6 / 62, 20e6])
def test_the_echo_is_found_in_the_weakest_leak_that_the_format_allows_and_not_in_another_rounds(rate):
    rng = np.random.default_rng(1)
    sent, other = call(Round(1, 2, q=3), rate=rate), call(Round(0, 1, q=4, payload_bytes=12, share=700), rate=rate)
    stream = np.concatenate([other, np.ones(12_345), sent, np.ones(round(0.01 * rate))])
    deviation = (10**-2.5 * rate / 125e3 / 2) ** 0.5  # 25 dB over a bit
    noise = deviation * rng.standard_normal((len(stream), 2)) @ [1, 1j]
    heard = 1e-3 * (stream + noise) * np.exp(2j * np.pi * 3e4 / rate * np.arange(len(stream)))
    finder, ends = EchoFinder(sent, rate), np.sort(rng.integers(len(heard), size=30)).tolist()
    for start, end in zip([0, *ends], [*ends, len(heard)], strict=True):
        if (found := finder.push(heard[None, start:end])) is not None:
            break
    assert abs(end - found.shape[1] - len(other) - 12_345) <= 1.5e-6 * rate

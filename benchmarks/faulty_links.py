"""Captures of sound tags through radios that are faulty or badly set, each with the truth about it.

`LINKS` has the builders, by name. Each takes a seed and a number of tags, and gives one frame.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import tbra
from tbra.air.commands import CommandShaper
from tbra.channel.samples import simulate_frame

SCHEME = tbra.Scheme(mapping="crc", air="backscatter")
SAMPLE_RATE = 1e6

_SNR_DB = 20.0
_IDLE = 4096  # samples of plain carrier before the shaper's first


class Capture(NamedTuple):
    """One frame's samples, (n,) or (A, n), and the IDs that were sent.

    Attributes:
        cause: words that a warning must hold, if there is one.
        readable: whether the samples allow the tags to be read.
    """

    samples: np.ndarray
    sample_rate: float
    scheme: tbra.Scheme
    ids: list[int]
    cause: str = ""
    readable: bool = True


def sound(
    seed: int, tags: int = 32, antennas: int = 1, scheme: tbra.Scheme = SCHEME, snr_db: float = _SNR_DB
) -> Capture:
    """With no fault, a carrier of amplitude 1, and a random phase at each antenna."""
    heard = simulate_frame(scheme, tbra.Channel(snr_db, antennas=antennas), tags, seed)
    samples = np.atleast_2d(heard.samples)
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random((antennas, 1)))
    samples = samples * phases / np.median(np.abs(samples))
    return Capture(samples if antennas > 1 else samples[0], SAMPLE_RATE, scheme, heard.crowd.ids.tolist())


def skewed(seed: int, tags: int = 32, *, late: float, **link: Any) -> Capture:
    """The second of two antennas is so many samples late."""
    capture = sound(seed, tags, antennas=2, **link)
    late_one = np.fft.fft(capture.samples[1])
    capture.samples[1] = np.fft.ifft(late_one * np.exp(-2j * np.pi * late * np.fft.fftfreq(len(late_one))))
    return capture._replace(cause="antenna")


def detuned(seed: int, tags: int = 32, *, hertz: float, **link: Any) -> Capture:
    """The second of two antennas is on another oscillator."""
    capture = sound(seed, tags, antennas=2, **link)
    capture.samples[1] *= _tone(hertz, capture.samples.shape[1])
    return capture._replace(cause="antenna")


def noisy_antenna(seed: int, tags: int = 32, *, decibels: float = 40, **link: Any) -> Capture:
    """The first of two antennas hears only noise, and so much more of it."""
    capture = sound(seed, tags, antennas=2, **link)
    noise = np.random.default_rng(seed).standard_normal((capture.samples.shape[1], 2)) @ [1, 1j]
    capture.samples[0] = noise * np.std(capture.samples[1, 100:_IDLE]) * 10 ** (decibels / 20) / np.sqrt(2)
    return capture._replace(cause="antenna 0")


def eight_bits(seed: int, tags: int = 32, *, level: float, readable: bool = False, **link: Any) -> Capture:
    """The carrier is at this share of an 8-bit converter's full scale. Past 1, it lies where I and Q both clip."""
    capture = sound(seed, tags, **link)
    samples = capture.samples
    if level > 1:
        samples = samples * np.exp(1j * (np.pi / 4 - np.angle(samples[100:_IDLE].mean())))
    values = np.clip(np.round(128 * level * samples.view(float)), -128, 127) / 128
    return capture._replace(samples=values.view(complex), cause="clip" if level > 1 else "bits", readable=readable)


def second_reader(seed: int, tags: int = 32, *, hertz: float = 1500, decibels: float = -40, **link: Any) -> Capture:
    """Another reader's carrier lies so far from ours, at this level."""
    capture = sound(seed, tags, **link)
    other = 10 ** (decibels / 20) * _tone(hertz, len(capture.samples))
    return capture._replace(samples=capture.samples + other, cause="interference")


def fast_agc(seed: int, tags: int = 32, *, seconds: float, **link: Any) -> Capture:
    """The receiver divides by the signal's RMS, which it averages with this time constant."""
    capture = sound(seed, tags, **link)
    count, pole = len(capture.samples), np.exp(-1 / (seconds * SAMPLE_RATE))
    response = (1 - pole) / (1 - pole * np.exp(-2j * np.pi * np.fft.fftfreq(count)))
    powers = np.fft.ifft(np.fft.fft(np.abs(capture.samples) ** 2) * response).real
    return capture._replace(samples=capture.samples / np.sqrt(powers), cause="gain")


def underflow(seed: int, tags: int = 32, *, seconds: float, **link: Any) -> Capture:
    """The transmitter runs dry for so long while it listens in one occasion, and then goes on where it stopped."""
    capture, rng = sound(seed, tags, **link), np.random.default_rng(seed)
    (ends,) = CommandShaper(SAMPLE_RATE).schedule([capture.scheme]).occasions
    place = int(_IDLE + rng.choice(ends) + 4 * rng.uniform(4, capture.scheme.listen_chips - 4))
    noise = capture.samples[100:_IDLE] - capture.samples[100:_IDLE].mean()
    samples = np.insert(capture.samples, place, np.resize(noise, round(seconds * SAMPLE_RATE)))
    return capture._replace(samples=samples, cause="carrier dropped out")


def _tone(hertz: float, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * hertz / SAMPLE_RATE * np.arange(count))


LINKS: dict[str, Callable[..., Capture]] = {
    "no fault": sound,
    "antennas half a sample apart": partial(skewed, late=0.5),
    "antennas 300 samples apart": partial(skewed, late=-300.3),
    "antennas 5 Hz apart": partial(detuned, hertz=5),
    "a dead antenna with 40 dB more noise": noisy_antenna,
    "eight bits, a quarter of full scale": partial(eight_bits, level=0.25),
    "eight bits, 5% of full scale": partial(eight_bits, level=0.05),
    "eight bits, I and Q pinned": partial(eight_bits, level=2),
    "a second reader 1.5 kHz away": second_reader,
    "an AGC of 100 µs": partial(fast_agc, seconds=100e-6),
    "an AGC of 1 ms": partial(fast_agc, seconds=1e-3),
    "an underflow of 30 µs": partial(underflow, seconds=30e-6),
    "an underflow of 2 ms": partial(underflow, seconds=2e-3),
}

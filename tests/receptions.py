"""Bursts through an imperfect link, and how near the synchroniser's frames come to the best that could be had."""

import math

import numpy as np

from helpers import SCHEME, on_air
from rates import variance_error
from tbra import Impairments
from tbra.air.burst.sync import BurstSynchroniser
from tbra.channel.link import Link, LinkStream

RATE = 2e6
LOADS = [(1, 40), (16, 30), (512, 5)]  # devices, and the SNR in dB
# The symbols that a noise estimate is worth: one from the markers, and one from the silence before them.
MARKERS, SILENCE = 300, 20


def impaired(devices, snr_db, frames=2, rate=RATE, cfo_hz=7e3, offset_hz=0.0, seed=0, **faults):
    """The samples, and the crowds."""
    sent, crowds, _ = on_air(devices, frames, rate, math.inf, seed=seed, cfo_hz=offset_hz)
    link = Link.physical(
        rate, snr_db=snr_db, cfo_hz=cfo_hz, clock_ppm=23, impairments=Impairments(**faults), offset_hz=offset_hz
    )
    return LinkStream(link, seed).push(np.pad(sent, (0, 64))), crowds


def receive(devices, snr_db, frames=2, rate=RATE, offset_hz=0.0, **link):
    """The receptions, and the means of their frames' errors and of their noise estimates, in dB over the true noise."""
    samples, crowds = impaired(devices, snr_db, frames, rate, offset_hz=offset_hz, **link)
    bursts = BurstSynchroniser(SCHEME, rate, offset_hz=offset_hz).push(samples)
    errors = [error(burst.frame, crowd.frame()) for burst, crowd in zip(bursts, crowds, strict=True)]
    return bursts, db(np.mean(errors)) + snr_db, db(np.mean([burst.noise_var for burst in bursts])) + snr_db


def luck_db(frames=2, symbols=SCHEME.frame_length):
    """By how much a noise power that is measured over so many symbols in each frame may be off by chance."""
    return db(1 + variance_error(2 * symbols * frames))


def error(frame, sent):
    """The power of what one complex gain cannot make of the frame that was sent."""
    return np.mean(np.abs(frame - sent * np.vdot(sent, frame) / np.vdot(sent, sent)) ** 2)


def db(ratio):
    return 10 * np.log10(ratio)

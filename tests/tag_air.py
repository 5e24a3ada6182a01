"""A reader's carrier with tags on it, written plainly from the format and apart from the shaper."""

import numpy as np
from scipy.special import ndtr

import tbra
from tbra.air.formats import air_format
from tbra.scheme.line_code import point_times

TAGS = tbra.Scheme(mapping="crc", air="backscatter")
FEW = tbra.Scheme((4, 4), (2, 2), mapping="crc", air="backscatter")  # 16 occasions


def query(q, miller=0, pilot=0, divide_ratio=0, target=0):
    bits = f"1000{divide_ratio}{miller:02b}{pilot}0000{target}{q:04b}"
    # The preset is added to the first five bits, and the rest is a long division.
    rest = int(bits, 2) << 5 ^ 0b01001 << 17
    for shift in range(16, -1, -1):
        rest ^= (0b101001 << shift) * (rest >> shift + 5 & 1)
    return bits + f"{rest:05b}"


class Air:
    """Commands and replies are added in order. Times are in seconds.

    `frames` are the noiseless frames that were sent, and `ends` where their pages end, in samples.
    """

    def __init__(self, rate=1e6, chip_rate=250e3, tari=12.5e-6, one=2.0, width=0.5, depth=0.9, leak_db=45.0):
        self.rate, self.chip, self.tari, self.one, self.width = rate, 1 / chip_rate, tari, one * tari, width * tari
        self.depth, self.leak = depth, 10 ** (leak_db / 20)
        self.now, self.notches, self.replies = 203.3e-6, [], []
        self.frames, self.ends = [], []

    def command(self, bits, trcal_chips=None):
        self.notches.append((self.now, self.now + 12.5e-6))
        self.now += 12.5e-6
        trcal = [trcal_chips * self.chip] if trcal_chips else []
        for symbol in [
            self.tari,
            self.tari + self.one,
            *trcal,
            *(self.one if bit == "1" else self.tari for bit in bits),
        ]:
            self.now += symbol
            self.notches.append((self.now - self.width, self.now))
        return self

    def wait(self, chips):
        self.now += chips * self.chip
        return self

    def frame(self, scheme=FEW, tags=8, seed=0, longer=0.0, erased=(), divide_ratio=0, listening=None, target=0):
        """`longer` is the most chips by which an occasion outlasts the least; `erased` occasions have no command."""
        crowd = tbra.draw_crowd(scheme, tbra.Channel(np.inf, tag_edge=0.25), tags, seed)
        self.frames.append(crowd.frame())
        chips, patterns = scheme.chips(crowd.ids), scheme.patterns(crowd.ids)
        listening = listening or point_times(scheme.id_bits, scheme.line_code)[-1] + 2.25
        lag = max(self.tari + self.one - 20 * self.chip, 0)
        for occasion, extra in enumerate(np.random.default_rng(seed).uniform(0, longer, scheme.occasions)):
            before = len(self.notches)
            if occasion:
                self.command("0000")
            else:
                q = (scheme.occasions - 1).bit_length()
                self.command(query(q, divide_ratio=divide_ratio, target=target), 128 / 3 if divide_ratio else 16)
                self.ends.append(self.now * self.rate)
            if occasion in erased:
                del self.notches[before:]
            for tag in np.flatnonzero(patterns[:, occasion]):
                edges = (20 + np.arange(chips.shape[1] + 1)) * (1 + crowd.clock_errors[tag]) + crowd.delays[tag]
                jumps = np.diff(2.0 * chips[tag], prepend=0, append=0) * crowd.gains[tag]
                self.replies.append((self.now + lag + edges[jumps != 0] * self.chip, jumps[jumps != 0]))
            self.wait(listening + extra)
        return self

    def samples(self, snr_db=np.inf, cfo_hz=0.0, dc=0.0, seed=0):
        """Up to now, at the shaper's scale."""
        count = int(self.now * self.rate)
        notches = np.ravel(self.notches)
        carrier = 1 + self._steps(notches, np.resize([-self.depth, self.depth], len(notches)), self.tari / 11, count)
        replies = (
            self._steps(*map(np.concatenate, zip(*self.replies, strict=True)), self.chip / 4, count)
            if self.replies
            else 0
        )
        noise = np.random.default_rng(seed).standard_normal((count, 2)) @ [1, 1j]
        noise *= np.sqrt(self.rate * self.chip * 10 ** (-snr_db / 10))
        turns = np.exp(1j * (1 + 2 * np.pi * cfo_hz / self.rate * np.arange(count)))
        return ((carrier * (self.leak + replies) * turns + dc * self.leak + noise) / np.sqrt(2)).astype(np.complex64)

    def _steps(self, times, sizes, deviation, count):
        reach = int(6 * deviation * self.rate) + 2
        samples = (times * self.rate).astype(int)[:, None] + np.arange(-reach, reach + 1)
        rises = np.diff(ndtr((samples / self.rate - times[:, None]) / deviation), prepend=0) * sizes[:, None]
        total = np.zeros(count + reach + 2, complex)
        np.add.at(total, samples, rises)
        return np.cumsum(total)[:count]


def synchroniser(scheme=FEW, rate=1e6, **settings):
    return air_format(scheme).synchroniser(scheme, rate, **settings)


def error(found, sent):
    """The variance of what differs among the replies, as that of a bit. Each row's constant does not count."""
    return np.var((found - sent)[..., 60:], axis=-1).mean() / 8

"""A frame's way through samples: the shaper, the link and the synchroniser."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tbra.air.base import Reception
from tbra.air.formats import air_format
from tbra.channel.crowd import Crowd, draw_crowd
from tbra.channel.impairments import Impairments, checked_impairments
from tbra.channel.link import Link, LinkStream
from tbra.channel.model import Channel, at_snr
from tbra.scheme.scheme import Scheme

_SAMPLES_PER_SYMBOL = 4
_RATE_FOR_NEIGHBOUR = 2e6  # the neighbour lies outside a stream of 4 samples a symbol
_IDLE_SYMBOLS = 1024  # on each side of a frame, so that the reader has heard the noise and any tone before it
_LINK = 1000  # tells the link's random stream from those of the crowd


def usual_sample_rate(channel: Channel, impairments: Impairments | None) -> float:
    """In Hz: 4 samples a symbol, and at least 2 MS/s with a neighbour."""
    least = _RATE_FOR_NEIGHBOUR if checked_impairments(impairments).neighbour_db > -math.inf else 0.0
    return max(_SAMPLES_PER_SYMBOL * channel.symbol_rate, least)


class SamplePath:
    """Sends each frame through a link and a synchroniser of its own, so that it does not depend on any other.

    Args:
        channel: gives the noise, the leak, the antennas and the symbol rate.
        sample_rate: in Hz; None for `usual_sample_rate`.
        link: any of `impairments`, `cfo_hz` and `clock_ppm`, as for `Link.physical`.
    """

    def __init__(self, scheme: Scheme, channel: Channel, sample_rate: float | None = None, **link: Any) -> None:
        self._scheme, self._channel, self._air = scheme, channel, air_format(scheme)
        self._rates = sample_rate or usual_sample_rate(channel, link.get("impairments")), channel.symbol_rate
        self._ratio = self._air.samples_per_symbol(scheme, *self._rates)
        self._link = partial(Link.physical, *self._rates, snr_db=channel.snr_db, **link)
        self._link()

    def send(self, crowd: Crowd, seed: int, frame: int = 0) -> "SimulatedFrame":
        """A crowd's frame as samples. The link adds the noise, so that it falls on the markers too."""
        quiet = replace(crowd, noise=np.zeros_like(crowd.noise))
        return SimulatedFrame(self.carry(quiet.frame(), seed, frame), quiet, self)

    def carry(self, points: np.ndarray, seed: int, frame: int = 0) -> np.ndarray:
        """(n,) or (A, n) complex64: what the reader hears of a noiseless (N, T) or (A, N, T) frame."""
        antennas, shaper = self._channel.antennas, self._shaper
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(frame, _LINK)))
        link = self._link(delay=rng.random() * self._ratio)
        # With no offset, a shaper's carrier has no phase to keep, so one serves all frames and antennas.
        idle = shaper.idle(round(_IDLE_SYMBOLS * self._ratio))
        frames = points.reshape(antennas, *self._scheme.frame_shape)
        sent = np.array([np.concatenate([idle, shaper.shape(each), idle]) for each in frames])
        return LinkStream(link, int(rng.integers(2**63)), antennas).push(sent if antennas > 1 else sent[0])

    def receive(self, samples: np.ndarray) -> Reception | None:
        """The first frame that a new synchroniser finds in these samples, if it finds one."""
        found = self._air.synchroniser(self._scheme, *self._rates, antennas=self._channel.antennas).push(samples)
        return found[0] if found else None

    @cached_property
    def _shaper(self) -> Any:
        carrier = {"leak_db": self._channel.leak_db} if self._scheme.is_backscatter else {}
        return self._air.shaper(self._scheme, *self._rates, **carrier)


@dataclass(frozen=True, eq=False)
class SimulatedFrame:
    """One frame's samples, (n,) or (A, n) complex64, and the crowd that sent it."""

    samples: np.ndarray
    crowd: Crowd
    path: SamplePath

    @cached_property
    def reception(self) -> Reception | None:
        """What the synchroniser makes of the samples; None if it finds no frame."""
        return self.path.receive(self.samples)


def simulate_frame(
    scheme: Scheme,
    channel: Channel,
    devices: int,
    seed: int,
    frame: int = 0,
    *,
    sample_rate: float | None = None,
    **link: Any,
) -> SimulatedFrame:
    """Draw a crowd and send it through samples, as a sweep does. The arguments are `draw_crowd`'s and `SamplePath`'s.

    Example:
        >>> import tbra
        >>> heard = simulate_frame(tbra.Scheme(air="backscatter"), tbra.Channel.rough_tags(), 16, seed=0)
        >>> len(heard.crowd.ids), heard.reception.frame.shape
        (16, (128, 304))
    """
    crowd = draw_crowd(scheme, at_snr(channel, math.inf), devices, seed, frame)
    return SamplePath(scheme, channel, sample_rate, **link).send(crowd, seed, frame)

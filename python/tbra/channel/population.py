"""Tags that stay the same from frame to frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tbra.channel import draws
from tbra.channel.crowd import Crowd
from tbra.channel.model import Channel, checked_channel
from tbra.channel.shelf import EPC_BYTES, shelf_payloads
from tbra.errors import check_int
from tbra.scheme.scheme import Scheme


@dataclass(frozen=True, eq=False)
class Population:
    """The tags of a room. Which of them answer a page, and with what IDs, is the caller's to say.

    Attributes:
        payloads: (K, bytes) uint8.
        gains, cfos, delays, clock_errors, edges: as in `Crowd`. A tag that sleeps has a gain of 0.
    """

    channel: Channel
    payloads: np.ndarray
    gains: np.ndarray
    cfos: np.ndarray
    delays: np.ndarray
    clock_errors: np.ndarray
    edges: np.ndarray

    def answer(
        self, scheme: Scheme, which: np.ndarray, ids: np.ndarray, rng: np.random.Generator, time_chips: float = 0.0
    ) -> Crowd:
        """One frame's crowd, with jitters and drifts drawn afresh. It has no noise, and misses no command.

        Args:
            which: (n,) the indices of the tags that take part. Each cuts its payload, or pads it with zeros.
            ids: (n,) their IDs in this frame.
            time_chips: when the frame begins, which sets the phases that Doppler has turned the gains to.
        """
        which = np.asarray(which, np.intp)
        payloads = np.zeros((len(which), scheme.payload_bytes), np.uint8)
        payloads[:, : self.payloads.shape[1]] = self.payloads[which, : scheme.payload_bytes]
        gains = (self.gains[which].T * np.exp(2j * np.pi * self.cfos[which] * time_chips)).T
        drawn: dict[str, Any] = draws.unsteadiness(self.channel, scheme.replicas, len(which), lambda _: rng)
        drawn |= {name: getattr(self, name)[which] for name in ("cfos", "delays", "clock_errors", "edges")}
        noise = np.broadcast_to(0j, (*gains.shape[1:], *scheme.frame_shape))
        edge = self.channel.tag_edge
        return Crowd(scheme, scheme.checked_ids(ids), gains, noise=noise, edge=edge, payloads=payloads, **drawn)


def draw_population(channel: Channel, tags: int, seed: int, payload_bytes: int = EPC_BYTES) -> Population:
    """Draw a room of tags, whose payloads are EPCs as on a shelf."""
    channel, tags, rngs = checked_channel(channel), check_int("tags", tags, 0), draws.streams(seed, 0)
    traits = draws.tag_traits(channel, channel.clock_spread(Scheme(air="backscatter")), tags, rngs)
    payloads = shelf_payloads(rngs(draws.Stream.PAYLOADS).bit_generator, tags, payload_bytes)
    return Population(channel, payloads, **{"edges": np.zeros((tags, 0))} | traits)

"""Decoding a frame under one scheme, and how well that explains it."""

import math
from dataclasses import dataclass

import numpy as np

from tbra.air.base import Reception
from tbra.decoders.registry import make_decoder
from tbra.decoders.result import Result
from tbra.faults import with_faults
from tbra.scheme.reply import POINTS_PER_BIT, occasion_chips, waveforms
from tbra.scheme.scheme import Scheme

_GAIN_NATS = 4.0  # about what it takes to state a gain, or a tag's timing, as well as it is known
_FILTER_REACH = 2  # symbols or points
_UNEXPLAINED = 0.1  # of what is not noise: a link's faults leave this much, and a wrong scheme more


@dataclass(frozen=True, eq=False)
class Trial:
    """A decoded frame.

    Attributes:
        heard, left: (A, N, T): the part of the frame that holds the IDs, before and after the devices are subtracted.
    """

    scheme: Scheme
    reception: Reception
    result: Result
    heard: np.ndarray
    left: np.ndarray

    @property
    def noise(self) -> float:
        """The variance of one value of `heard`."""
        return point_noise(self.scheme, self.reception)

    @property
    def saving(self) -> float:
        """Nats by which the devices shorten the frame's description. A wrong scheme needs more IDs to explain less."""
        each = self.scheme.id_bits * math.log(2) + _GAIN_NATS * (len(self.heard) + self.scheme.is_backscatter)
        before, after = _contrast(self.heard), _contrast(self.left)
        return self.heard.size * math.log(before / (after + 1e-9 * before)) - each * len(self.result.ids)

    @property
    def works(self) -> bool:
        """Whether the decoder found devices, and trusts its list."""
        return self.result.reliable and self.saving > 0

    @property
    def is_conclusive(self) -> bool:
        """Whether too little is left for another scheme to do better."""
        if len(self.result.ids) > self.scheme.occasions:  # so many can rebuild a few devices of another scheme
            return False
        noise = self.noise * (1 - 1 / self.scheme.occasions)
        return self.works and _contrast(self.left) - noise < _UNEXPLAINED * (_contrast(self.heard) - noise)


def _contrast(frame: np.ndarray) -> float:
    """The power of an (A, N, T) frame, less what all occasions share: a radio's faults are often the same in each."""
    return float(frame.var(axis=1).mean())


def point_noise(scheme: Scheme, reception: Reception) -> float:
    """The noise variance of one value of a frame."""
    return reception.noise_var * (POINTS_PER_BIT if scheme.is_backscatter else 1)


def try_frame(scheme: Scheme, reception: Reception) -> Trial:
    """Decode a frame with the scheme's best decoder."""
    result = with_faults(make_decoder("auto", scheme).decode(reception.frame), reception.distortion, reception.fault)
    heard = reception.frame.reshape(-1, *scheme.frame_shape)[..., : scheme.id_scheme.frame_shape[1]].astype(complex)
    return Trial(scheme, reception, result, heard, heard - _rebuilt(scheme, result, heard))


def _rebuilt(scheme: Scheme, result: Result, heard: np.ndarray) -> np.ndarray:
    """(A, N, T): the devices with their timings and carrier offsets, at the gains that fit `heard` best."""
    if not result.ids:
        return np.zeros_like(heard)
    if scheme.is_backscatter:
        clocks, delays = (0.0 if each is None else each for each in (result.clock_errors, result.delays))
        shapes = waveforms(scheme.id_scheme.chips(result.ids), scheme.id_scheme.point_times, clocks, delays)
        period = occasion_chips(scheme.id_bits, scheme.line_code, scheme.payload_bytes)
    else:
        shapes, period = scheme.symbols(result.ids), scheme.frame_shape[1]
    cfos = np.zeros(len(shapes)) if result.cfos is None else np.nan_to_num(result.cfos)
    patterns = scheme.patterns(result.ids) * np.exp(2j * np.pi * np.outer(cfos, period * np.arange(scheme.occasions)))
    gram = (patterns.conj() @ patterns.T) * (shapes @ shapes.T)
    matches = ((patterns.conj() @ heard) * shapes).sum(axis=2)
    gains = np.linalg.solve(gram + 1e-9 * gram[0, 0] * np.eye(len(gram)), matches.T).T
    return np.array(list(map(_filtered_to_fit, (patterns.T * gains[:, None]) @ shapes, heard)))


def _filtered_to_fit(model: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """An (N, T) model through the short filter that fits best. It stands for echoes, the radios and the tags' edges."""
    copies = np.array([np.roll(model.ravel(), lag) for lag in range(-_FILTER_REACH, _FILTER_REACH + 1)])
    taps = np.linalg.lstsq(copies.conj() @ copies.T, copies.conj() @ heard.ravel(), rcond=None)[0]
    return (taps @ copies).reshape(model.shape)

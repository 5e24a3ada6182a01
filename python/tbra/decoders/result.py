"""What every decoder returns."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tbra.errors import InputError

# The fields that have one entry for each ID, and may be None.
_OFFSETS = ("cfos", "clock_errors", "delays")


@dataclass(frozen=True, eq=False)
class Result:
    """What a decoder found in one frame: K IDs, at A antennas.

    A decoder of your own need give only `ids`. Its gains are then NaN, and its probabilities 1.

    Attributes:
        ids: the decoded IDs, rising.
        gains: (K,) complex, at the frame's scale; (K, A) for an (A, N, T) frame.
        noise_var: the noise variance of one complex symbol, at the frame's scale; the mean over the antennas.
        devices: the estimated number of devices, decoded or not.
        converged: False if the decoder ran out of its budget of work.
        residual_is_noise: False if the frame holds more than these IDs and noise, or fits another scheme better.
        probabilities: (K,): that each ID was sent.
        cfos: (K,): each device's own carrier offset in cycles a symbol, or a chip; None if it is not measured.
        clock_errors: (K,): how much longer each tag's chips are than they should be, as a share; None for bursts.
        delays: (K,): how late each tag's reply is on its own clock, in chips; None for bursts.
        distortion: what the link was found to do to the signal, by cause, each as its power over the signal's.
        antenna_noise: (A,): each antenna's noise variance; None for an (N, T) frame.
        dead_antennas: those that heard nothing of the devices, counted from 0.
        warning: the likeliest cause if the result is not reliable, and any dead antennas; otherwise empty.
        payloads: one for each ID: its bytes, or None if its key failed. None for a frame without payloads.

    Example:
        >>> import tbra
        >>> result = tbra.make_decoder().decode(2 * tbra.Scheme().encode(7))
        >>> result.ids, result.probabilities.round(2).tolist(), result.reliable
        ([7], [1.0], True)
    """

    ids: list[int] = field(default_factory=list)
    gains: np.ndarray = field(default_factory=lambda: np.zeros(0, complex))
    noise_var: float = 0.0
    devices: int = 0
    converged: bool = True
    residual_is_noise: bool = True
    probabilities: np.ndarray = field(default_factory=lambda: np.zeros(0))
    cfos: np.ndarray | None = None
    clock_errors: np.ndarray | None = None
    delays: np.ndarray | None = None
    distortion: dict[str, float] = field(default_factory=dict)
    antenna_noise: np.ndarray | None = None
    dead_antennas: tuple[int, ...] = ()
    warning: str = ""
    payloads: list[bytes | None] | None = None

    @property
    def snr_db(self) -> np.ndarray:
        """Each device's symbol energy over the noise variance, in dB, in the shape of `gains`."""
        noise_var = self.noise_var if self.antenna_noise is None else self.antenna_noise
        with np.errstate(divide="ignore", invalid="ignore"):
            return 20 * np.log10(np.abs(self.gains)) - 10 * np.log10(noise_var)

    @property
    def reliable(self) -> bool:
        """Whether the list can be trusted. If not, `warning` names the likeliest cause."""
        return self.converged and self.residual_is_noise

    @property
    def sdr_db(self) -> float:
        """The ratio of signal to distortion in dB, before the reader undid it; inf if none was found."""
        total = sum(self.distortion.values())
        return -10 * math.log10(total) if total else math.inf

    @property
    def chief_distortion(self) -> str:
        """The largest cause in `distortion`, or an empty text."""
        return max(self.distortion, key=self.distortion.__getitem__, default="")


def select(result: Result, indices: np.ndarray) -> Result:
    """The result with only the IDs at these indices, in their order."""
    arrays = {name: getattr(result, name) for name in ("gains", "probabilities", *_OFFSETS)}
    lists = {name: getattr(result, name) for name in ("ids", "payloads")}
    chosen: dict[str, Any] = {name: np.asarray(each)[indices] for name, each in arrays.items() if each is not None}
    chosen |= {name: [each[index] for index in indices] for name, each in lists.items() if each is not None}
    return replace(result, **chosen)


def finished(result: Result, scale: float, antennas: tuple[int, ...], has_payloads: bool = False) -> Result:
    """A result with its IDs rising and unique, its gaps filled, and its levels times `scale`.

    `antennas` is the frame's shape before (N, T): empty, or (A,). If the frame has payloads and the decoder gave none,
    each is None.
    """
    count = len(result.ids)
    given = {name: np.asarray(getattr(result, name)) for name in _OFFSETS if getattr(result, name) is not None}
    given["gains"] = np.asarray(result.gains if len(result.gains) else np.full((count, *antennas), np.nan), complex)
    given["probabilities"] = np.asarray(result.probabilities if len(result.probabilities) else np.ones(count), float)
    if has_payloads or result.payloads is not None:
        given["payloads"] = np.array([None] * count if result.payloads is None else result.payloads, object)
    for name, values in given.items():
        if len(values) != count:
            raise InputError(f"the decoder gave {count} IDs, but {len(values)} {name}")
    ids, order = np.unique(np.array(result.ids, np.uint64), return_index=True)
    ordered = {name: values[order] for name, values in given.items()}
    ordered["gains"] = ordered["gains"] * scale
    if "payloads" in ordered:
        ordered["payloads"] = ordered["payloads"].tolist()
    if result.antenna_noise is not None:
        ordered["antenna_noise"] = result.antenna_noise * scale * scale
    return replace(result, ids=ids.tolist(), noise_var=float(result.noise_var) * scale * scale, **ordered)  # type: ignore[arg-type]

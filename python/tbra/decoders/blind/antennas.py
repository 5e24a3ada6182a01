"""Antennas of any level, some of which may hear nothing of the devices."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import fdtr

from tbra.decoders.base import NOISE_FLOOR
from tbra.decoders.blind.interference import power
from tbra.decoders.result import Result

_AUDIBLE = 4.0  # times the noise, over all of an ID's symbols. Fitting noise alone gives 1, and up to 2 in a crowd.
_BY_FADING = 1e-5  # the chance that a live antenna is called dead


def read_live(
    frame: np.ndarray, noise_var: float | None, energy: float, read: Callable[[np.ndarray, np.ndarray | None], Result]
) -> Result:
    """Decode an (N, T) or (A, N, T) frame from its live antennas.

    Args:
        energy: of a device at unit gain, in symbols.
        read: takes an (A, N, T) frame whose antennas each have mean power 1, and the hint at each one's scale. Its
            result has (K, A) gains and `antenna_noise`.
    """
    frames = frame.reshape(-1, *frame.shape[-2:])
    powers = np.array([power(each) for each in frames])
    live = powers > 0
    while True:
        hints = noise_var / powers[live] if noise_var else None
        result = read(frames[live] / np.sqrt(powers[live])[:, None, None], hints)
        assert result.antenna_noise is not None
        dead = dead_antennas(np.abs(result.gains) ** 2 * energy / result.antenna_noise)
        if not dead.any():
            break
        live[live], noise_var = ~dead, None  # the hint is a mean, in which a dead antenna may count for most
    gains, noise = np.zeros((len(result.ids), len(frames)), complex), np.maximum(powers, NOISE_FLOOR)
    gains[:, live], noise[live] = result.gains * np.sqrt(powers[live]), result.antenna_noise * powers[live]
    result = replace(result, gains=gains, noise_var=noise[live].mean(), antenna_noise=noise)
    if frame.ndim == 2:
        return replace(result, gains=gains[:, 0], antenna_noise=None)
    left_out = tuple(np.flatnonzero(~live).tolist())
    warning = "; ".join(filter(None, (result.warning, dead_warning(left_out))))
    return replace(result, dead_antennas=left_out, warning=warning)


def dead_antennas(snrs: np.ndarray) -> np.ndarray:
    """(A,): whether each antenna is dead, from the decoded devices' (K, A) energies over the noise.

    It is if they are inaudible there, and weaker than at the best antenna by more than Rayleigh fading explains.
    """
    if not len(snrs) or snrs.shape[1] == 1:
        return np.zeros(snrs.shape[1], bool)
    means, freedom = snrs.mean(axis=0), 2 * len(snrs)
    inaudible = means < _AUDIBLE * (1 + 2 / np.sqrt(len(snrs)))
    return inaudible & (fdtr(freedom, freedom, np.maximum(means, 1) / means.max().clip(1) * 4) < _BY_FADING)


def dead_warning(dead: tuple[int, ...]) -> str:
    """What a user is told of these antennas."""
    if not dead:
        return ""
    names = ", ".join(map(str, dead))
    return f"antenna {names} hears none of the devices, and was left out: check its cable and gain"

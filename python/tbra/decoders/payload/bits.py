"""Kernels between one tag's edges and its Manchester bits. A soft bit is the mean of +1 for a 0 and -1 for a 1."""

import math

import numpy as np

from tbra.compute.jit import kernel, step
from tbra.scheme.line_code import PAYLOAD_CHIP, WAIT_CHIPS

_F = np.float32
_FIRST = PAYLOAD_CHIP - WAIT_CHIPS  # the jump with which the first bit begins
_CERTAIN = 12.0  # a log-likelihood ratio whose soft bit is within 2e-5 of ±1
# Points: the deviation of its timing at which a bit counts half. More loses weak tags, and less takes more iterations.
_KNOWN_TIMING = 0.35


@step
def _block(bounds: np.ndarray, block: int, place: float) -> int:
    """The block of a place, which is this block or a later one."""
    while block < len(bounds) - 2 and place >= bounds[block + 1]:
        block += 1
    return block


@kernel
def decide(
    by_jumps: np.ndarray,
    places: np.ndarray,
    bounds: np.ndarray,
    precisions: np.ndarray,
    timing_errors: np.ndarray,
    share: float,
    ratios: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Write the (n,) log-likelihood ratios, and move the soft bits this share of the way to those.

    Args:
        by_jumps: (C,): the whitened residual, matched with each edge.
        bounds: (B + 1,) of the blocks.
        precisions: (B,): what subtracting a soft bit of 1 has taken from its own match.
        timing_errors: (3,): at the place p, the timing has the variance [0] + 2 [1] p + [2] p².
    """
    block = 0
    for bit in range(len(bits)):
        middle = np.uint32(_FIRST + 2 * bit + 1)
        place = places[0] + places[1] * _F(middle)
        block = _block(bounds, block, place)
        match = by_jumps[middle - np.uint32(1)] - _F(2) * by_jumps[middle]
        match += by_jumps[middle + np.uint32(1)] + precisions[block] * bits[bit]
        # Bits wait until their timing is known: guessed ones would lock it a chip off.
        error = timing_errors[0] + place * (_F(2) * timing_errors[1] + place * timing_errors[2])
        doubt = (error * _F(1 / _KNOWN_TIMING**2)) ** 2
        ratio = ratios[bit] = _F(2) * match / (_F(1) + doubt * doubt)
        mean = _F(1) if abs(ratio) > _F(_CERTAIN) else _F(2) / (_F(1) + math.exp(-abs(ratio))) - _F(1)
        bits[bit] += _F(share) * (math.copysign(mean, ratio) - bits[bit])


@kernel
def encode(
    bits: np.ndarray,
    places: np.ndarray,
    bounds: np.ndarray,
    jumps: np.ndarray,
    energies: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Write the jumps of (n,) soft bits, and the (B,) sums of their squares and variances in the payload's blocks."""
    for block in range(1, len(bounds) - 1):
        energies[block] = variances[block] = 0
    block, level, mean = 1, _F(0), _F(0)
    for bit in range(len(bits)):
        mean, middle = bits[bit], np.uint32(_FIRST + 2 * bit + 1)
        jumps[middle - np.uint32(1)], jumps[middle] = _F(1) + mean - level, _F(-2) * mean
        level = _F(1) - mean
        block = _block(bounds, block, places[0] + places[1] * _F(middle))
        energies[block] += mean * mean
        variances[block] += _F(1) - mean * mean
    last = _FIRST + 2 * len(bits)
    jumps[last] = mean - abs(mean)  # nothing while the last bit waits
    # The last edge may reach into a block that has none of the bits.
    block = _block(bounds, block, places[0] + places[1] * _F(last + 1))
    energies[block] += _F(0.5) * mean * mean
    variances[block] += _F(0.5) * (_F(1) - mean * mean)

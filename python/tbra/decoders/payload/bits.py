"""Kernels between a tag's edges and its Manchester bits. A soft bit is the mean of +1 for a 0 and -1 for a 1."""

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
    is_read: np.ndarray,
    share: float,
    ratios: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Write the unread tags' (K, n) log-likelihood ratios, and move their soft bits this share of the way to those.

    Args:
        by_jumps: (K, C): the whitened residual, matched with each edge.
        bounds: (B + 1,) of the blocks.
        precisions: (K, B): what subtracting a soft bit of 1 has taken from its own match.
        timing_errors: (K, 3): at the place p, a tag's timing has the variance [0] + 2 [1] p + [2] p².
    """
    for tag in range(len(bits)):
        if is_read[tag]:
            continue
        block = 0
        for bit in range(bits.shape[1]):
            middle = np.uint32(_FIRST + 2 * bit + 1)
            place = places[tag, 0] + places[tag, 1] * _F(middle)
            block = _block(bounds, block, place)
            match = by_jumps[tag, middle - np.uint32(1)] - _F(2) * by_jumps[tag, middle]
            match += by_jumps[tag, middle + np.uint32(1)] + precisions[tag, block] * bits[tag, bit]
            # Bits wait until their timing is known: guessed ones would lock it a chip off.
            error = timing_errors[tag, 0] + place * (_F(2) * timing_errors[tag, 1] + place * timing_errors[tag, 2])
            doubt = (error * _F(1 / _KNOWN_TIMING**2)) ** 2
            ratio = ratios[tag, bit] = _F(2) * match / (_F(1) + doubt * doubt)
            mean = _F(1) if abs(ratio) > _F(_CERTAIN) else _F(2) / (_F(1) + math.exp(-abs(ratio))) - _F(1)
            bits[tag, bit] += _F(share) * (math.copysign(mean, ratio) - bits[tag, bit])


@kernel
def encode(
    bits: np.ndarray,
    places: np.ndarray,
    bounds: np.ndarray,
    jumps: np.ndarray,
    energies: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Write the jumps of (K, n) soft bits, and (K, B) sums of their squares and variances in the payload's blocks."""
    for tag in range(len(bits)):
        for block in range(1, len(bounds) - 1):
            energies[tag, block] = variances[tag, block] = 0
        block, level, mean = 1, _F(0), _F(0)
        for bit in range(bits.shape[1]):
            mean, middle = bits[tag, bit], np.uint32(_FIRST + 2 * bit + 1)
            jumps[tag, middle - np.uint32(1)], jumps[tag, middle] = _F(1) + mean - level, _F(-2) * mean
            level = _F(1) - mean
            block = _block(bounds, block, places[tag, 0] + places[tag, 1] * _F(middle))
            energies[tag, block] += mean * mean
            variances[tag, block] += _F(1) - mean * mean
        last = _FIRST + 2 * bits.shape[1]
        jumps[tag, last] = mean - abs(mean)  # nothing while the last bit waits
        # The last edge may reach into a block that has none of the bits.
        block = _block(bounds, block, places[tag, 0] + places[tag, 1] * _F(last + 1))
        energies[tag, block] += _F(0.5) * mean * mean
        variances[tag, block] += _F(0.5) * (_F(1) - mean * mean)

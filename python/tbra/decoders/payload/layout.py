"""How a frame is laid out for the kernels: real channels, rows of increments, and blocks of time.

A row holds each point less the one before it, so that an edge is a short pulse, and the leak is gone. Places in a row
are counted in points. An array whose last axis has length 1 holds rows from which lanes are loaded at any point.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.fft import dct, idct

from tbra.compute.lanes import LANES
from tbra.scheme.line_code import GUARD_CHIPS, MAX_CLOCK_ERROR, POINTS_PER_CHIP, WAIT_CHIPS, reply_chips
from tbra.scheme.scheme import Scheme

SEGMENT = 2 * LANES  # points over which a replica's timing is taken as constant
MARGIN = LANES  # points of zeros at each end of a row
USUAL_EDGE = 0.14  # chips: the deviation of the Gaussian edges from which each tag's own are fitted

_FIRST_CHIP, _LATEST = 16, 1.5  # no reply begins before the one, or ends more chips than the other after its time
_FIRST_POINT = (_FIRST_CHIP - GUARD_CHIPS) * POINTS_PER_CHIP
# Shorter blocks follow the interference more closely, and cost more matrices. The first holds just the IDs.
_BLOCK_SEGMENTS = 5


def place(chips: np.ndarray) -> np.ndarray:
    """Where in a row an edge lies that comes so many chips after its occasion's start."""
    return (chips - _FIRST_CHIP) * POINTS_PER_CHIP + MARGIN + 0.5


@lru_cache(maxsize=32)
def block_bounds(scheme: Scheme) -> np.ndarray:
    """(B + 1,): the place at which each block begins, and the last one ends. A block holds whole segments."""
    chips = WAIT_CHIPS + reply_chips(scheme.id_bits, scheme.line_code, scheme.payload_bytes)
    segments = math.ceil(((1 + MAX_CLOCK_ERROR) * chips + _LATEST - _FIRST_CHIP) * POINTS_PER_CHIP / SEGMENT)
    later = np.linspace(_BLOCK_SEGMENTS, segments, round(segments / _BLOCK_SEGMENTS))
    return MARGIN + SEGMENT * np.append(0, later.round()).astype(np.intp)


def edge_spectrum(frequencies: np.ndarray) -> np.ndarray:
    """The amplitude spectrum of a unit step as the kernels draw it, at frequencies in cycles a chip."""
    cycles = frequencies / POINTS_PER_CHIP
    return np.sinc(cycles) ** 8 / (2 * np.sin(np.pi * cycles))


def to_rows(frame: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """(A, 2N, P) float32 increments of I and Q from the place MARGIN on, for an (A, N, T) frame times (A,) scales.

    They are filtered so that a usual edge has the shape that the kernels draw.
    """
    antennas, _, points = frame.shape
    channels = np.stack([frame.real, frame.imag], axis=2, dtype=np.float32).reshape(antennas, -1, points)
    cycles = np.arange(points) / (2 * points)
    # A difference of neighbours is itself a filter, with the response of a spline of order 1.
    usual = np.sinc(cycles) * np.exp(-2 * (np.pi * USUAL_EDGE * POINTS_PER_CHIP * cycles) ** 2)
    response = scales[:, None, None] * np.sinc(cycles) ** 8 / usual
    return np.diff(idct(dct(channels) * response.astype(np.float32)))[..., _FIRST_POINT - 1 :]

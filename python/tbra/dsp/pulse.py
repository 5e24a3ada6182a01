"""The pulse, as a function of time in symbols, and an interpolator."""

import numpy as np

ROLL_OFF = 0.35
# Symbols kept on each side of a pulse's peak. What is cut off lies below -55 dB.
SPAN = 10
_FADE = 3  # symbols at each end of the matched filter
SINC_REACH = 16  # samples on each side of the interpolator


def root_raised_cosine(time: np.ndarray) -> np.ndarray:
    """The pulse that is sent, with unit energy over one symbol's time."""
    # In this form the pulse has no points at which it is 0/0.
    edge = np.pi * time
    return (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * time) + ROLL_OFF * (
        np.sinc(ROLL_OFF * time + 0.25) * np.cos(edge + np.pi / 4)
        + np.sinc(ROLL_OFF * time - 0.25) * np.cos(edge - np.pi / 4)
    )


def raised_cosine(time: np.ndarray) -> np.ndarray:
    """The pulse after the matched filter: 1 at time 0, and 0 at every other whole symbol."""
    return np.sinc(time) * np.pi / 4 * (np.sinc(ROLL_OFF * time + 0.5) + np.sinc(ROLL_OFF * time - 0.5))


def matched_filter(time: np.ndarray) -> np.ndarray:
    """The pulse with its ends faded out, which rejects a signal 2 symbol rates away by 110 dB in place of 80."""
    return root_raised_cosine(time) * np.sin(np.pi / 2 * np.clip((SPAN - np.abs(time)) / _FADE, 0, 1)) ** 2


def windowed_sinc(time: np.ndarray, reach: float = SINC_REACH, beta: float = 8.0) -> np.ndarray:
    """An interpolator with a Kaiser window, as a function of time in samples. It is zero beyond `reach`."""
    inside = np.maximum(1 - (time / reach) ** 2, 0)
    return np.sinc(time) * np.i0(beta * np.sqrt(inside)) / np.i0(beta) * (inside > 0)

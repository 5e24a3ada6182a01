"""The strongest device of a frame, read without knowing the sizes, the weights or the mapping."""

from typing import NamedTuple

import numpy as np

from tbra.dsp.phasors import power
from tbra.scheme.line_code import MAX_CLOCK_ERROR, WAIT_CHIPS, reply_chips
from tbra.scheme.reply import waveforms
from tbra.scheme.scheme import Scheme

# A tag's clock errors and delays in chips, so close together that the nearest is a fifth of a chip off at most.
_CLOCKS, _DELAYS = (
    each.ravel() for each in np.meshgrid(np.linspace(-MAX_CLOCK_ERROR, MAX_CLOCK_ERROR, 51), [-0.4, -0.2, 0, 0.2, 0.4])
)


class Strongest(NamedTuple):
    """Its ID, and how much each occasion has of that ID's signal: (N, A), as shares of the frame's amplitude."""

    id: int
    matches: np.ndarray

    @property
    def energy(self) -> float:
        """The share of the frame's energy that has the shape of its signal, in any occasion."""
        return float(power(self.matches).sum())

    def share(self, scheme: Scheme) -> float:
        """Of the frame's energy: what this ID explains in the occasions that a scheme gives it."""
        return float(power(self.matches[scheme.occasions_of([self.id])[0]].sum(axis=0)).sum()) / scheme.replicas


def strongest(outline: Scheme, frame: np.ndarray) -> Strongest:
    """From an (A, N, T) frame. Among many devices the ID is wrong, and then explains little under any scheme."""
    if outline.is_backscatter:
        frame = frame - frame.mean(axis=2, keepdims=True)  # all tags have much the same mean
    row = np.linalg.svd(frame.reshape(-1, frame.shape[2]), full_matrices=False)[2][0]
    row = (row * np.exp(-0.5j * np.angle(row @ row))).real
    if outline.is_backscatter:
        ids = np.concatenate([_spelled(outline, sign * row) for sign in (1, -1)])
        shapes = waveforms(outline.chips(ids), outline.point_times, np.tile(_CLOCKS, 2), np.tile(_DELAYS, 2))
        shapes -= shapes.mean(axis=1, keepdims=True)
    else:
        ids = outline.demodulate(row[None] * np.sign(row[-1]))
        shapes = outline.symbols(ids)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    best = np.abs(shapes @ row).argmax()
    return Strongest(int(ids[best]), (frame @ shapes[best]).T / (np.linalg.norm(frame) or 1))


def _spelled(outline: Scheme, row: np.ndarray) -> np.ndarray:
    """The ID that a (T,) reply spells at each clock error and delay."""
    edges = WAIT_CHIPS + np.arange(reply_chips(outline.id_bits, outline.line_code) + 1)
    sums = np.interp(np.outer(1 + _CLOCKS, edges) + _DELAYS[:, None], outline.point_times, np.cumsum(row))
    chips = np.diff(sums, axis=1)
    chips -= chips.mean(axis=1, keepdims=True)
    first, second = chips[:, -2 * (outline.id_bits + 1) :].reshape(len(chips), -1, 2).transpose(2, 0, 1)
    # FM0 keeps its level through a 1; Manchester rises in it.
    return outline.demodulate(-first * second if outline.line_code == "fm0" else first - second)

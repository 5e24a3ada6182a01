"""The denoiser for bursts, where a view is a sum of IDs' symbols."""

from typing import NamedTuple

import numpy as np

from tbra.compute.jit import kernel
from tbra.compute.lanes import LANES
from tbra.compute.memory import prefetch
from tbra.decoders.dictionary.beliefs import Beliefs, Conditions, cavity, is_settled, match_moments
from tbra.decoders.dictionary.entries import Entries, has_twins
from tbra.decoders.dictionary.tree import MAX_DEPTH, Tree, denoise, make_tree

# The root's children that are searched. The wide search takes twice as long. It pays only where a pattern's IDs are
# easily confused. While the views change by more than _UNSETTLED nats a dimension, half of either does as well.
_NARROW, _WIDE = 2, 4
_UNSETTLED = {_NARROW: 0.03, _WIDE: 0.15}
# A pattern with more devices than this, in a view of more than this SNR, is searched widely in any case. Its likeliest
# ID is often a false blend of several, and without noise to hide in, the error spreads over the frame.
_RICH, _LOUD = 2.5, 20.0
_SATURATED = 0.08  # of the patterns: at a tenth, one ID in five is false
_FEW_IDS = 100  # in the mean pattern


class IdRows(NamedTuple):
    """A dictionary in lanes. Pattern p has the rows `ids[starts[p]:starts[p + 1]]`.

    Attributes:
        ids: (rows, LANES) float32, with -1 in the spare lanes.
        starts: (patterns + 1,).
        has_twins: whether many IDs have a near twin in their pattern.
    """

    ids: np.ndarray
    starts: np.ndarray
    has_twins: bool


def id_rows(entries: Entries) -> IdRows:
    """Lay out a dictionary."""
    counts = np.diff(entries.starts)
    starts = np.r_[0, np.cumsum(-(-counts // LANES))]
    ids = np.full(starts[-1] * LANES, -1, np.float32)
    ids[np.arange(len(entries.ids)) + np.repeat(starts[:-1] * LANES - entries.starts[:-1], counts)] = entries.ids
    return IdRows(ids.reshape(-1, LANES), starts, has_twins(entries))


class BurstDenoiser:
    """Searches each pattern's IDs in a tree, for frames of `symbols` symbols an occasion at `antennas` antennas.

    Attributes:
        rows: the IDs, and `posteriors`, in the shape of `rows.ids`, their current probabilities.
        needs_care: whether the search is wide at any load.
    """

    damping = 0.92  # more takes fewer iterations, but leaves more false IDs in a crowd

    def __init__(self, rows: IdRows, symbols: int, antennas: int) -> None:
        self.dimensions, self.energy = symbols, float(symbols)
        self.rows, self.posteriors = rows, np.zeros_like(rows.ids)
        self.needs_care = rows.has_twins or rows.ids.size > _FEW_IDS * (len(rows.starts) - 1)
        self._last_change = 1.0
        self._tree = make_tree(symbols, antennas, int(np.diff(rows.starts).max()))

    def iterate(self, order: np.ndarray, beliefs: Beliefs, given: Conditions) -> None:
        """Update the patterns in this order."""
        breadth = _WIDE if self.needs_care or beliefs.patterns["devices"].sum() > len(order) else _NARROW
        if given.last_change > _UNSETTLED[breadth]:
            breadth //= 2
        # Small changes that do not shrink are an ID going to and fro, and half a step lands between its two states.
        # Twins are left to the annealing, and a frame that is not yet steady needs whole steps to break through.
        is_restless = given.is_steady and 0.9 * self._last_change < given.last_change < _UNSETTLED[_WIDE]
        if is_restless and not self.rows.has_twins:
            given = given._replace(damping=given.damping / 2)
        given, self._last_change = given._replace(follows_variances=True), given.last_change
        _iterate(self.rows, order, beliefs, given, breadth, self._tree, self.posteriors)


def is_saturated(beliefs: Beliefs) -> bool:
    """Whether many patterns hold as many devices as the search can name. It then settles on wrong ones."""
    return bool(np.mean(beliefs.patterns["devices"] > MAX_DEPTH) > _SATURATED)


def to_lanes(frame: np.ndarray) -> np.ndarray:
    """An (A, N, T) complex frame as (N, A, 2·LANES) float32: I then Q, the lowest bit first and the pilot last."""
    antennas, occasions, symbols = frame.shape
    lanes = np.zeros((occasions, antennas, 2, LANES), np.float32)
    reordered = np.roll(frame[..., ::-1], -1, axis=2).swapaxes(0, 1)
    lanes[:, :, 0, :symbols], lanes[:, :, 1, :symbols] = reordered.real, reordered.imag
    return lanes.reshape(occasions, antennas, 2 * LANES)


def from_lanes(lanes: np.ndarray, symbols: int) -> np.ndarray:
    """The (A, rows, T) complex values of (rows, 2A, LANES) lanes: the reverse of `to_lanes`."""
    order = np.r_[symbols - 2 : -1 : -1, symbols - 1]
    values = np.empty((lanes.shape[1] // 2, len(lanes), symbols), complex)
    values.real, values.imag = lanes[:, ::2, order].swapaxes(0, 1), lanes[:, 1::2, order].swapaxes(0, 1)
    return values


@kernel
def _iterate(
    rows: IdRows,
    order: np.ndarray,
    beliefs: Beliefs,
    given: Conditions,
    breadth: int,
    tree: Tree,
    posteriors: np.ndarray,
) -> None:
    for turn, p in enumerate(order):
        # The patterns come in no order that a processor could foresee, and together outgrow its cache.
        coming = order[min(turn + 1, len(order) - 1)]
        prefetch(rows.ids, rows.starts[coming], rows.starts[coming + 1])
        prefetch(posteriors, rows.starts[coming], rows.starts[coming + 1])
        prefetch(beliefs.means, coming, coming + 1)
        prefetch(beliefs.denoised, coming, coming + 1)
        cavity_var = cavity(beliefs, p, given)
        if is_settled(beliefs, p, given):
            continue
        low, high = rows.starts[p], rows.starts[p + 1]
        ids, gain = rows.ids[low:high], given.gain_power / cavity_var
        children = _WIDE if beliefs.patterns[p].devices > _RICH and gain > _LOUD else breadth
        variance, devices = denoise(
            tree, beliefs.observed, ids, given.prior_odds, gain, children, beliefs.error, posteriors[low:high]
        )
        match_moments(beliefs, p, given, cavity_var, variance, devices)

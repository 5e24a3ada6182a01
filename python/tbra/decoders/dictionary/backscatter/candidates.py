"""The tags that may be in a frame."""

import math
from typing import NamedTuple

import numpy as np

from tbra.compute.jit import kernel
from tbra.compute.lanes import LANES

FOUND = 0.5  # the presence from which a candidate is kept and followed; the others are sought anew
FAINT = 50.0  # the score below which another ID may yet take a found tag's place


class Candidates(NamedTuple):
    """K possible tags, pattern by pattern.

    Attributes:
        entries, patterns: (K,) indices into the dictionary.
        clocks, delays: (K,).
        presences: (K,): the probability that this ID or a twin was sent.
        probabilities: (K,): that this very ID was.
        scores: (K,): its energy over the noise of its last view.
        gains: (K, C) float32: given that it is present, along each real axis.
        shapes: (K, 3, B, LANES) float32: its waveform, as the mean over its twins, and the derivatives.
        slopes: (K,): how fast its phase turns, in radians a frame.
        edges: (K, 4) float32: how much wider its edges are, its rising than its falling ones, and its pulses; and how
            much of each edge lies in quadrature, as after an echo of its own.
        jitters: (K, replicas, 3) float32: each reply's own level, shift and stretch.
    """

    entries: np.ndarray
    patterns: np.ndarray
    clocks: np.ndarray
    delays: np.ndarray
    presences: np.ndarray
    probabilities: np.ndarray
    scores: np.ndarray
    gains: np.ndarray
    shapes: np.ndarray
    slopes: np.ndarray
    edges: np.ndarray
    jitters: np.ndarray


class Proposals(NamedTuple):
    """IDs at a timing: the first fields of `Candidates`."""

    entries: np.ndarray
    patterns: np.ndarray
    clocks: np.ndarray
    delays: np.ndarray


NO_PROPOSALS = Proposals(*np.zeros((2, 0), np.int64), *np.zeros((2, 0)))


def make_candidates(new: Proposals, sizes: tuple[int, ...]) -> Candidates:
    """Candidates that have not been weighed yet. `sizes` are the replicas, C and W."""
    count, (replicas, axes, width) = len(new.entries), sizes
    gains, shapes = np.zeros((count, axes), np.float32), np.zeros((count, 3, width // LANES, LANES), np.float32)
    presences, probabilities, scores, slopes = np.zeros((4, count))
    edges, jitters = np.zeros((count, 4), np.float32), np.zeros((count, replicas, 3), np.float32)
    return Candidates(*new, presences, probabilities, scores, gains, shapes, slopes, edges, jitters)


def take(tags: Candidates, which: np.ndarray) -> Candidates:
    """Those that an index or a mask picks."""
    which = np.flatnonzero(which) if which.dtype == bool else which
    return Candidates(*[field.take(which, axis=0) for field in tags])


def joined(tags: Candidates, more: Candidates) -> Candidates:
    """Both lists, one after the other."""
    return Candidates(*map(np.concatenate, zip(tags, more, strict=True)))


def merged(tags: Candidates, kept: np.ndarray, new: Proposals, order: np.ndarray) -> Candidates:
    """The tags at the indices `kept` and then the new ones, as `order` picks them. It copies each waveform once."""
    listed = Proposals(*(np.append(old[kept], more)[order] for old, more in zip(tags, new, strict=False)))
    both = make_candidates(listed, (tags.jitters.shape[1], tags.gains.shape[1], tags.shapes.shape[2] * LANES))
    places = np.flatnonzero(order < len(kept))
    rows = kept[order[places]]
    for field, old in zip(both[len(new) :], tags[len(new) :], strict=True):
        width = math.prod(old.shape[1:])
        _copy_rows(old.reshape(-1, width), rows, field.reshape(-1, width), places)
    return both


@kernel
def _copy_rows(source: np.ndarray, rows: np.ndarray, target: np.ndarray, places: np.ndarray) -> None:
    """`target[places] = source[rows]`, without the copy in between."""
    for index in range(len(rows)):
        row, place = source[rows[index]], target[places[index]]
        for column in range(len(row)):
            place[column] = row[column]


def mean_replies(tags: Candidates, weights: np.ndarray) -> np.ndarray:
    """(K, C, W): each tag's reply, at its gain and the axes' (C, W) weights."""
    return tags.gains[..., None] * tags.shapes[:, 0].reshape(-1, 1, weights.shape[1]) * weights


def ranks(groups: np.ndarray) -> np.ndarray:
    """Each item's place among those of its group, for rising groups."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)

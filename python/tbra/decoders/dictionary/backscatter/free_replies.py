"""Demodulating one reply that may have any ID, at a timing far outside the format."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbra.decoders.dictionary.backscatter.band import band
from tbra.decoders.dictionary.backscatter.candidates import Candidates, Proposals, make_candidates
from tbra.decoders.dictionary.backscatter.coordinates import Coordinates
from tbra.decoders.dictionary.backscatter.fit import MOST_CLOCK, MOST_DELAY
from tbra.decoders.dictionary.backscatter.grid import centred_terms, timings
from tbra.decoders.dictionary.backscatter.replies import dictionary, edge_masks, ids_of, waveforms
from tbra.scheme.scheme import Scheme

_PEAKS = 6  # of the grid, that are fitted: a reply that is one bit late has nearly the same data


class FreeReplies(NamedTuple):
    """The reply that best fits each of n views. All are (n,).

    Attributes:
        energies: what each explains of its view.
    """

    ids: np.ndarray
    clocks: np.ndarray
    delays: np.ndarray
    energies: np.ndarray


def _along_one_axis(views: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, W) each: (n, C, W) views along the gain that one tag in each would have, and the weights along it."""
    gains = np.linalg.eigh(views @ views.swapaxes(1, 2))[1][..., -1] / np.linalg.norm(weights, axis=1)
    axes = gains[..., None] * weights
    lengths = np.linalg.norm(axes, axis=1)
    return np.sum(axes * views, axis=1) / lengths, lengths


def free_replies(sent: Scheme, coordinates: Coordinates, views: np.ndarray) -> FreeReplies:
    """Demodulate (n, C, W) views as replies in the line code of `sent`, which need not be the reader's."""
    signals, weights = _along_one_axis(views, coordinates.weights)
    clocks, delays, terms = free_grid(sent.id_bits, coordinates.scheme.line_code, sent.line_code)
    matches = ((signals * weights) @ coordinates.matrix.T @ terms).reshape(len(views), -1, len(clocks))
    peaks = np.argpartition(-np.abs(matches).sum(axis=1), _PEAKS, axis=1)[:, :_PEAKS]
    # Term 0 is the mean reply, which gives the gain's sign. Each other term is one bit of the word.
    signs = np.take_along_axis(matches, peaks[:, None], axis=2) > 0
    words = (signs[:, 1:] == signs[:, :1]).swapaxes(1, 2) @ (1 << np.arange(sent.id_bits))
    ids = ids_of(words.ravel().astype(np.uint64), sent.line_code)
    clocks, delays, edges = clocks[peaks].ravel(), delays[peaks].ravel(), edge_masks(sent.chips(ids))

    signals, weights = signals.repeat(_PEAKS, axis=0)[..., None], weights.repeat(_PEAKS, axis=0)[:, None]
    for _ in range(3):  # Gauss-Newton on the timing
        shapes = waveforms(coordinates.replies, edges, clocks, delays).reshape(len(ids), 3, -1) * weights
        gram, heard = shapes @ shapes.swapaxes(1, 2) + 1e-9 * np.eye(3), shapes @ signals
        amounts = np.linalg.solve(gram, heard)[..., 0]
        shift, stretch = np.clip(amounts[:, 1:] / (amounts[:, :1] + 1e-30), [-0.2, -0.01], [0.2, 0.01]).T
        clocks, delays = clocks + stretch, delays + shift - coordinates.replies.middle * stretch
    energies = heard[:, 0, 0] ** 2 / gram[:, 0, 0]
    best = energies.reshape(-1, _PEAKS).argmax(axis=1) + _PEAKS * np.arange(len(views))
    return FreeReplies(ids[best], clocks[best], delays[best], energies[best])


def as_candidates(scheme: Scheme, coordinates: Coordinates, free: FreeReplies) -> Candidates:
    """Free replies as sure tags in their own patterns, with no gains yet."""
    listed, replies = dictionary(scheme), coordinates.replies
    entries = np.array([np.argmax(listed.ids == each) for each in free.ids.astype(np.uint32)])
    patterns = np.searchsorted(listed.starts, entries, "right") - 1
    new = Proposals(entries, patterns, free.clocks, free.delays)
    tags = make_candidates(new, (scheme.replicas, *coordinates.weights.shape))
    tags.presences[:] = tags.probabilities[:] = 1
    tags.shapes[:] = waveforms(replies, replies.edges[entries], tags.clocks, tags.delays)
    return tags


@lru_cache(maxsize=4)
def free_grid(id_bits: int, expected_code: str, sent_code: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """G clock errors and delays, and the (W, (1 + B) · G) terms of a reply at each, in the expected code's band."""
    clocks, delays = timings(id_bits, sent_code, MOST_CLOCK, MOST_DELAY)
    terms = centred_terms(id_bits, sent_code, band(id_bits, expected_code), clocks, delays)
    return clocks, delays, np.ascontiguousarray(terms.T.reshape(terms.shape[2], -1), np.float32)

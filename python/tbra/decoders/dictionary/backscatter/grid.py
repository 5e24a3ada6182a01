"""The search for new tags: every ID of every pattern, matched to the residual on a grid of timings.

A reply is linear in its word. So one matrix product matches each bit's waveform to each occasion, a pattern sums its
occasions, and an ID sums four table entries, one for each quarter of its word. Timings lie side by side in lanes.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tbra import limits
from tbra.compute.bits import trailing_zeros
from tbra.compute.jit import kernel, step
from tbra.compute.lanes import LANES, above, fill, load, store
from tbra.compute.memory import aligned_zeros
from tbra.compute.threads import share, team_size
from tbra.decoders.dictionary.backscatter.band import MAX_DELAY, STEPS_PER_CHIP, Band, band
from tbra.decoders.dictionary.backscatter.replies import Replies, basic_chips
from tbra.scheme.line_code import MAX_CLOCK_ERROR, WAIT_CHIPS, reply_chips

# A reply's end moves this many chips from one clock to the next. A tag between them keeps 85% of its score or more.
_END_SPACING = 0.43
DELAYS = 3
_QUARTERS = 4
_VALUES = 2 ** -(-limits.MAX_DICTIONARY_ID_BITS // _QUARTERS)  # that a quarter of a word can have


class Grid(NamedTuple):
    """G timings, in G / LANES rows.

    Attributes:
        clocks, delays: (G,), by rising clock.
        terms: (rows, W, (1 + B) · LANES) float32: the waveform of the word 0, and what each bit adds to it.
        covariances: (G / DELAYS, W · W) float32: a reply's, for each clock.
    """

    clocks: np.ndarray
    delays: np.ndarray
    terms: np.ndarray
    covariances: np.ndarray


class Queries(NamedTuple):
    """Q patterns to be searched.

    Attributes:
        patterns: (Q,), rising.
        rows: (Q, r): the rows whose sum is matched.
        least: (Q,) float32: the score to beat.
    """

    patterns: np.ndarray
    rows: np.ndarray
    least: np.ndarray


class _Best(NamedTuple):
    scores: np.ndarray
    timings: np.ndarray


@lru_cache(maxsize=4)
def grid(id_bits: int, line_code: str) -> Grid:
    """The timings at which this kind of reply is sought."""
    clocks, delays = timings(id_bits, line_code, MAX_CLOCK_ERROR, MAX_DELAY)
    centred = centred_terms(id_bits, line_code, band(id_bits, line_code), clocks, delays)
    spreads = centred.reshape(len(clocks) // DELAYS, -1, centred.shape[2])
    covariances = (spreads.swapaxes(1, 2) @ spreads / DELAYS).reshape(len(spreads), -1)
    terms, rows = 2 * centred, len(clocks) // LANES
    terms[:, 0] = centred[:, 0] - centred[:, 1:].sum(axis=1)
    terms = terms.reshape(rows, LANES, *terms.shape[1:]).transpose(0, 3, 2, 1).reshape(rows, terms.shape[2], -1)
    return Grid(clocks, delays, np.ascontiguousarray(terms, np.float32), covariances.astype(np.float32))


def timings(id_bits: int, line_code: str, most_clock: float, most_delay: float) -> tuple[np.ndarray, np.ndarray]:
    """(G,) clock errors and delays, by rising clock, that cover these ranges. G is a multiple of LANES."""
    end = WAIT_CHIPS + reply_chips(id_bits, line_code)
    clocks = round(2 * most_clock * end / _END_SPACING * DELAYS / LANES) * LANES // DELAYS
    delays = most_delay * _centres(round(DELAYS * most_delay / MAX_DELAY))
    return np.repeat(most_clock * _centres(clocks), len(delays)), np.tile(delays, clocks)


def centred_terms(
    id_bits: int, line_code: str, coordinates: Band, clocks: np.ndarray, delays: np.ndarray
) -> np.ndarray:
    """(G, 1 + B, W): the mean reply at each timing, and each bit's deviation from it. They are uncorrelated."""
    chips = basic_chips(id_bits, line_code).astype(np.float32)
    chips[1:] = (chips[1:] - chips[0]) / 2
    chips[0] += chips[1:].sum(axis=0)
    times = np.outer(1 + clocks, WAIT_CHIPS + np.arange(chips.shape[1] + 1)) + delays[:, None]
    places = np.rint((times - coordinates.start) * STEPS_PER_CHIP).astype(int)
    jumps, rows = np.diff(np.pad(chips, ((0, 0), (1, 1)))), np.split(places, len(places) // LANES)
    # A row of timings at a time: all their steps at once would be tens of megabytes.
    return np.concatenate([jumps @ coordinates.steps.take(row, axis=0, mode="clip") for row in rows])


def _centres(count: int) -> np.ndarray:
    """Of `count` equal parts of the range from -1 to 1."""
    return (2 * np.arange(count) + 1) / count - 1


def search(
    grid: Grid, replies: Replies, queries: Queries, rows: np.ndarray, axis_scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Score the entries of some patterns. A score sums each axis's squared match times its scale.

    Args:
        rows: (n, C, W) float32: what is matched, along each of C real axes.
        axis_scales: (C, G).

    Returns:
        The entries that beat their pattern's least score, rising; the best score of each, and its index in the grid.
    """
    count, axes, width = rows.shape
    lane_rows, terms = len(grid.terms), grid.terms.shape[2] // LANES
    scales = np.sqrt(axis_scales, dtype=np.float32).reshape(axes, lane_rows, LANES).swapaxes(0, 1).copy()

    def score(own_rows: np.ndarray) -> _Best:
        best = _Best(np.zeros(len(replies.words), np.float32), np.zeros(len(replies.words), np.int16))
        tables = aligned_zeros((2, _QUARTERS * _VALUES, LANES))
        sums = aligned_zeros((int(np.diff(replies.starts).max()), LANES))
        matched = aligned_zeros((count, axes, terms, LANES))
        for row in own_rows.tolist():
            np.matmul(rows.reshape(-1, width), grid.terms[row], out=matched.reshape(count * axes, -1))
            _score(replies.starts, replies.words, queries, matched, scales[row], row * LANES, tables, sums, best)
        return best

    best, *others = share(score, np.array_split(np.arange(lane_rows), min(team_size(), lane_rows)))
    for other in others:
        better = np.flatnonzero(other.scores > best.scores)
        best.scores[better], best.timings[better] = other.scores[better], other.timings[better]
    entries = np.flatnonzero(best.scores > 0)
    return entries, best.scores[entries], best.timings[entries]


@kernel
def _score(
    starts: np.ndarray,
    words: np.ndarray,
    queries: Queries,
    matched: np.ndarray,
    scales: np.ndarray,
    first_timing: int,
    tables: np.ndarray,
    sums: np.ndarray,
    best: _Best,
) -> None:
    """Score one row of timings, from the (n, C, 1 + B, LANES) matches of its terms."""
    bits = (matched.shape[2] + _QUARTERS - 2) // _QUARTERS
    mask, i_table, q_table = (1 << bits) - 1, tables[0], tables[1]
    for query in range(len(queries.patterns)):
        first, least = starts[queries.patterns[query]], queries.least[query]
        own = words[first : starts[queries.patterns[query] + 1]]
        for axis in range(0, len(scales), 2):
            _tabulate(matched, queries.rows[query], axis, scales, bits, i_table)
            _tabulate(matched, queries.rows[query], axis + 1, scales, bits, q_table)
            for index in range(len(own)):
                word = np.int64(own[index])
                i, q = _look_up(i_table, word, bits, mask), _look_up(q_table, word, bits, mask)
                scores = i * i + q * q
                if axis:
                    scores += load(sums, (index,))
                if axis + 2 < len(scales):
                    store(sums, (index,), scores)
                    continue
                lanes = above(scores, max(best.scores[first + index], least))
                if lanes:
                    store(sums, (index,), scores)
                    _keep_best(sums[index], lanes, first + index, first_timing, best)


@step
def _keep_best(scores: np.ndarray, lanes: int, entry: int, first_timing: int, best: _Best) -> None:
    """Give an entry the best of the scores in these lanes, which are bits."""
    while lanes:
        lane, lanes = trailing_zeros(lanes), lanes & (lanes - 1)
        if scores[lane] > best.scores[entry]:
            best.scores[entry], best.timings[entry] = scores[lane], first_timing + lane


@step
def _tabulate(
    matched: np.ndarray, rows: np.ndarray, axis: int, scales: np.ndarray, bits: int, table: np.ndarray
) -> None:
    """Write what each value of each quarter of a word adds to these rows' match. The first has the word 0's too."""
    base, filled = 0, 0
    for term in range(matched.shape[2]):
        match = fill(0)
        for index in range(len(rows)):
            match += load(matched, (rows[index], axis, term))
        match *= load(scales, (axis,))
        if term == 0:
            store(table, (0,), match)
        for value in range(filled):
            store(table, (base + filled + value,), load(table, (base + value,)) + match)
        base, filled = (base + _VALUES, 1) if 2 * filled == 1 << bits else (base, max(2 * filled, 1))


@step
def _look_up(table: np.ndarray, word: int, bits: int, mask: int) -> Any:
    """A word's match, as lanes."""
    low = load(table, (word & mask,)) + load(table, (_VALUES + (word >> bits & mask),))
    return (
        low + load(table, (2 * _VALUES + (word >> 2 * bits & mask),)) + load(table, (3 * _VALUES + (word >> 3 * bits),))
    )

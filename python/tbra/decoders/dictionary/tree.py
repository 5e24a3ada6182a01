"""Which IDs of one pattern are active, given a noisy view of their sum.

At each antenna the view is r = Σ h_i s_i + white noise of variance 1. Each ID is active with a small probability,
with a Gaussian gain at each of the A antennas. The hypotheses form a tree: a node is a set of IDs, and its children add
one more, likeliest first. With C the covariance of r under a node's set, adding ID i multiplies the node's weight by

    odds_i = prior odds · exp(score_i) / (1 + gain · norm_i)^A
    score_i = Σ |match_i|² / (1 / gain + norm_i)      match_i = s_iᵀC⁻¹r      norm_i = s_iᵀC⁻¹s_i

where the sum is over the antennas. Each step down is a rank-one update of C⁻¹. IDs too unlikely to get a node count
as independent. The search is that of fast Bayesian matching pursuit (Schniter, Potter and Ziniel, ITA Workshop, 2008).

A view has 2A parts, I and Q of each antenna. A part fills one set of lanes: lane j is bit j of the ID, and lane B the
pilot. A pattern's IDs lie side by side in lanes too, in as many rows as they need.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tbra.compute.bits import trailing_zeros
from tbra.compute.jit import step
from tbra.compute.lanes import LANES, above, dot, exceeds, fill, load, maximum, minimum, signs, store
from tbra.compute.memory import aligned_zeros

MAX_DEPTH = 7  # IDs in one pattern
_MAX_NODES = 64
_MAX_CHILDREN = 8
_LOG_CHILD_ODDS = math.log(0.15)  # below this an ID gets no node
_LOG_LEAST_ODDS = math.log(2e-3)  # and below this it is left out
_LEAF_MARGIN = 5.0  # a leaf this many nats behind the best node weighs under 1%
_SEARCH_MARGIN = 2.0  # nats behind the best node, up to which a branch that could catch up is searched
_LEAST_NOISE = 0.85  # a fit seldom leaves less than this share of the expected noise

_GONE = 1e30  # as a norm, this takes an ID out of play

_LEVEL = np.dtype([("log_weight", "f8"), ("energy", "f8"), ("variance", "f8"), ("node", "i8"), ("children", "i8")])
_NODE = np.dtype(
    [("weight", "f8"), ("variance", "f8"), ("devices", "f8"), ("parent", "i8"), ("row", "i4"), ("lane", "i4")]
)


class Tree(NamedTuple):
    """Working memory for one pattern at a time. A level is a node of the path from the root.

    Attributes:
        symbols: T.
        lanes: (2, LANES): each lane's number; and 1 in the lanes that hold a symbol, otherwise 0.
        ids: (rows, LANES): the pattern's IDs.
        matches: (levels, parts, rows, LANES), `norms` and `scores`: (levels, rows, LANES): of each ID.
        unlikely: (rows,): a bit for each ID that gets no node below the newest one, and `shares`, (rows, LANES), its
            expected gain over its match.
        residuals: (levels, parts, LANES): C⁻¹r.
        bases: (levels, LANES): the b of the step C⁻¹ - bbᵀ below each level.
        path: (levels,): weight, rᵀC⁻¹r and posterior variance.
        nodes: every node so far. Weights are logarithms until the search ends.
        errors: (nodes, parts, LANES): r less each node's posterior mean.
    """

    symbols: int
    lanes: np.ndarray
    ids: np.ndarray
    matches: np.ndarray
    norms: np.ndarray
    scores: np.ndarray
    unlikely: np.ndarray
    shares: np.ndarray
    residuals: np.ndarray
    bases: np.ndarray
    path: np.ndarray
    nodes: np.ndarray
    errors: np.ndarray


def make_tree(symbols: int, antennas: int, rows: int) -> Tree:
    """Memory for patterns of up to `rows` rows of IDs of `symbols` symbols."""
    levels, parts = MAX_DEPTH + 2, 2 * antennas
    return Tree(
        symbols=symbols,
        lanes=np.array([np.arange(LANES), np.arange(LANES) < symbols], np.float32),
        ids=aligned_zeros((rows, LANES)),
        matches=aligned_zeros((levels, parts, rows, LANES)),
        norms=aligned_zeros((levels, rows, LANES)),
        scores=aligned_zeros((levels, rows, LANES)),
        unlikely=np.zeros(rows, np.int64),
        shares=aligned_zeros((rows, LANES)),
        residuals=aligned_zeros((levels, parts, LANES)),
        bases=aligned_zeros((levels, LANES)),
        path=np.zeros(levels, _LEVEL),
        nodes=np.zeros(_MAX_NODES, _NODE),
        errors=aligned_zeros((_MAX_NODES, parts, LANES)),
    )


@step
def denoise(
    tree: Tree,
    view: np.ndarray,
    ids: np.ndarray,
    prior_odds: float,
    gain: float,
    breadth: int,
    error: np.ndarray,
    posteriors: np.ndarray,
) -> tuple[float, float]:
    """Write the (parts, LANES) view less its posterior mean to `error`, and each ID's probability to `posteriors`.

    `ids` and `posteriors` are (rows, LANES), and an ID of -1 fills a spare lane. `gain` is the mean gain's power over
    the noise. `breadth` of the root's children are searched, and one fewer at each level below; the others stay leaves.
    The probabilities leave out what an ID adds without a node of its own, so those under 0.3 may be too low.
    Returns the posterior variance summed over the symbols and antennas, and the expected number of devices.
    """
    rows, antennas, symbols = len(ids), len(view) // 2, tree.symbols
    log_prior = math.log(prior_odds)
    cost = antennas * math.log(1 + gain * symbols) - log_prior
    _start_at_root(tree, view, symbols, ids, rows)
    best = _score_node(tree, 0, 0, rows, gain, cost)
    depth, count, descending = 0, 1, True
    while depth >= 0 and count < _MAX_NODES:
        here = tree.path[depth]
        row, lane, score = _likeliest(tree, depth, rows, cost + _LOG_CHILD_ODDS)
        if row < 0 or here.children == _MAX_CHILDREN:
            depth, descending = depth - 1, False
            continue
        log_weight = here.log_weight + score + log_prior - antennas * math.log(1 + gain * tree.norms[depth, row, lane])
        # The most that one further ID could add, were it to explain all but the noise.
        bound = max(0.0, here.energy - score - _LEAST_NOISE * antennas * (symbols - depth - 2) - cost)
        promising = here.children < max(breadth - depth, 1) and log_weight + bound > best - _SEARCH_MARGIN
        search = depth < MAX_DEPTH and (descending or promising)
        if not search and log_weight < best - _LEAF_MARGIN:
            depth -= 1
            continue
        _branch(tree, depth, count, row, lane, rows if search else 0, symbols, gain, log_weight)
        best = max(best, _score_node(tree, depth + 1, count, rows if search else 0, gain, cost))
        depth += search
        count += 1
    return _average(tree, count, best, error, posteriors)


@step
def _start_at_root(tree: Tree, view: np.ndarray, symbols: int, ids: np.ndarray, rows: int) -> None:
    """Start at the root, the empty set, where C is the identity."""
    squares = fill(0)
    for part in range(len(view)):
        store(tree.residuals, (0, part), load(view, (part,)))
        squares += load(view, (part,)) * load(view, (part,))
    for row in range(rows):
        words = load(ids, (row,))
        store(tree.ids, (row,), words)
        for antenna in range(len(view) // 2):
            match_i = match_q = fill(0)
            for bit in range(symbols):
                symbol = signs(words, tree.lanes[0, bit])
                match_i += symbol * view[2 * antenna, bit]
                match_q += symbol * view[2 * antenna + 1, bit]
            store(tree.matches, (0, 2 * antenna, row), match_i)
            store(tree.matches, (0, 2 * antenna + 1, row), match_q)
        store(tree.norms, (0, row), symbols + _GONE * exceeds(0, words))
    root = tree.path[0]
    root.log_weight = root.variance = 0.0
    root.energy = dot(squares, 1)


@step
def _score_node(tree: Tree, depth: int, index: int, rows: int, gain: float, cost: float) -> float:
    """Score the IDs at the path's end, and store that node with its unlikely IDs. Returns its log weight."""
    here, node, parts = tree.path[depth], tree.nodes[index], tree.errors.shape[1]
    here.node, here.children = index, 0
    least, most = max(cost + _LOG_LEAST_ODDS, 1e-3), cost + _LOG_CHILD_ODDS
    log_weights = devices = variances = fill(0)
    any_unlikely = False
    for row in range(rows):
        squares, norms = fill(0), load(tree.norms, (depth, row))
        for part in range(parts):
            squares += load(tree.matches, (depth, part, row)) * load(tree.matches, (depth, part, row))
        gain_variances = 1 / (1 / gain + norms)
        scores = squares * gain_variances
        store(tree.scores, (depth, row), scores)
        tree.unlikely[row] = above(scores, least) & ~above(scores, most)
        if tree.unlikely[row]:
            any_unlikely = True
            odds = _exp(minimum(scores, most) - cost) * (exceeds(scores, least) - exceeds(scores, most))
            for _ in range(parts // 2):
                odds *= gain_variances * (1 / gain + tree.symbols)  # `cost` holds the root's norm, not this one
            chances = odds / (1 + odds)
            log_weights += odds / (1 + 0.5 * odds)  # log(1 + odds), for odds under 1
            devices += chances
            variances += chances * gain_variances * norms * ((1 - chances) * scores + parts // 2)
            store(tree.shares, (row,), chances * gain_variances)
    node.weight, node.variance, node.devices = here.log_weight, here.variance, depth
    if any_unlikely:
        node.weight += dot(log_weights, 1)
        node.variance += dot(variances, 1)
        node.devices += dot(devices, 1)
    for part in range(0, parts, 2):
        error_i, error_q = load(tree.residuals, (depth, part)), load(tree.residuals, (depth, part + 1))
        if any_unlikely:
            mean_i, mean_q = _unlikely_mean(tree, depth, rows, part)
            error_i, error_q = error_i - _whiten(tree, depth, mean_i), error_q - _whiten(tree, depth, mean_q)
        store(tree.errors, (index, part), error_i)
        store(tree.errors, (index, part + 1), error_q)
    return node.weight


@step
def _exp(x: Any) -> Any:
    """exp(x) of lanes, to 0.2% from -7 to 0: a short series for exp(x / 32), squared five times."""
    x = maximum(x, -32.0) * (1 / 32)
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6)))
    for _ in range(5):
        value *= value
    return value


@step
def _unlikely_mean(tree: Tree, depth: int, rows: int, part: int) -> tuple[Any, Any]:
    """The sum of the unlikely IDs' symbols at their expected gains, in this part and the next."""
    mean_i = mean_q = fill(0)
    for row in range(rows):
        left = tree.unlikely[row]
        while left:
            lane = np.uint64(trailing_zeros(left))
            left &= left - 1
            symbol, share = signs(tree.ids[row, lane], load(tree.lanes, (0,))), tree.shares[row, lane]
            mean_i += symbol * (share * tree.matches[depth, part, row, lane])
            mean_q += symbol * (share * tree.matches[depth, part + 1, row, lane])
    return mean_i, mean_q


@step
def _whiten(tree: Tree, depth: int, vector: Any) -> Any:
    """C⁻¹ at this depth, times `vector`."""
    vector *= load(tree.lanes, (1,))
    result = vector
    for level in range(depth):
        basis = load(tree.bases, (level,))
        result -= basis * dot(basis, vector)
    return result


@step
def _likeliest(tree: Tree, depth: int, rows: int, least: float) -> tuple[int, int, float]:
    """Row, lane and score of the best ID that scores above `least`; the row is -1 if there is none."""
    best_row, best_lane, least = -1, 0, max(least, 1e-3)
    for row in range(rows):
        better = above(load(tree.scores, (depth, row)), least)
        while better:
            lane = trailing_zeros(better)
            better &= better - 1
            if tree.scores[depth, row, lane] > least:
                best_row, best_lane, least = row, lane, tree.scores[depth, row, lane]
    return best_row, best_lane, least


@step
def _branch(
    tree: Tree, depth: int, index: int, row: int, lane: int, rows: int, symbols: int, gain: float, log_weight: float
) -> None:
    """Extend the path by one ID, which its later siblings then leave out. Updates `rows` rows of IDs."""
    here, below, parts = tree.path[depth], tree.path[depth + 1], tree.errors.shape[1]
    scale = 1 / math.sqrt(1 / gain + tree.norms[depth, row, lane])
    basis = scale * _whiten(tree, depth, signs(tree.ids[row, lane], load(tree.lanes, (0,))))
    store(tree.bases, (depth,), basis)
    for part in range(parts):
        along = scale * tree.matches[depth, part, row, lane]
        store(tree.residuals, (depth + 1, part), load(tree.residuals, (depth, part)) - along * basis)
    below.log_weight, below.variance = log_weight, here.variance + parts // 2 * dot(basis, basis)
    below.energy = here.energy - tree.scores[depth, row, lane]
    node = tree.nodes[index]
    node.parent, node.row, node.lane = here.node, row, lane
    here.children += 1
    tree.scores[depth, row, lane], tree.norms[depth, row, lane] = 0, _GONE
    for other in range(rows):
        words, overlap = load(tree.ids, (other,)), fill(0)
        for bit in range(symbols):
            overlap += signs(words, tree.lanes[0, bit]) * tree.bases[depth, bit]
        for part in range(parts):
            along = scale * tree.matches[depth, part, row, lane]
            store(tree.matches, (depth + 1, part, other), load(tree.matches, (depth, part, other)) - overlap * along)
        store(tree.norms, (depth + 1, other), maximum(load(tree.norms, (depth, other)) - overlap * overlap, 1e-3))


@step
def _average(tree: Tree, count: int, best: float, error: np.ndarray, posteriors: np.ndarray) -> tuple[float, float]:
    """Average the nodes by their weights; see `denoise` for the results."""
    nodes = tree.nodes
    total = devices = variance = 0.0
    for index in range(count):
        nodes[index].weight = math.exp(nodes[index].weight - best) if count > 1 else 1.0
        total += nodes[index].weight
    for index in range(count):
        nodes[index].weight /= total
        variance += nodes[index].weight * nodes[index].variance
        devices += nodes[index].weight * nodes[index].devices
    scatter = fill(0)
    for part in range(len(error)):
        mean = fill(0)
        for index in range(count):
            mean += nodes[index].weight * load(tree.errors, (index, part))
        store(error, (part,), mean)
        for index in range(count):
            apart = load(tree.errors, (index, part)) - mean
            scatter += nodes[index].weight * apart * apart
    for row in range(len(posteriors)):
        store(posteriors, (row,), 0)
    for index in range(count - 1, 0, -1):
        posteriors[nodes[index].row, nodes[index].lane] += nodes[index].weight
        nodes[nodes[index].parent].weight += nodes[index].weight
    return variance + dot(scatter, 1), devices

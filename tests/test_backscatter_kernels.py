"""The kernels that decode tags, each against a plain NumPy statement of it."""

import itertools

import numpy as np
import pytest

from tbra import Channel, Scheme, draw_crowd
from tbra.compute.jit import kernel
from tbra.compute.lanes import LANES
from tbra.decoders.dictionary.backscatter.candidates import Proposals, joined, make_candidates, merged, take
from tbra.decoders.dictionary.backscatter.coordinates import Coordinates
from tbra.decoders.dictionary.backscatter.deviation_kernels import add_deviations, sweep_jitters
from tbra.decoders.dictionary.backscatter.fit import fit_reply, make_fit
from tbra.decoders.dictionary.backscatter.free_replies import free_replies
from tbra.decoders.dictionary.backscatter.grid import Queries, search
from tbra.decoders.dictionary.backscatter.replicas import correlate, correlate_sums, spread
from tbra.decoders.dictionary.backscatter.replies import dictionary, waveforms
from tbra.decoders.dictionary.backscatter.subsets import average_subsets, make_subsets
from tbra.scheme import reply

SCHEME = Scheme((4, 4), (2, 2), 10, "crc", "backscatter")


@pytest.fixture(scope="module")
def coordinates():
    return Coordinates(SCHEME, draw_crowd(SCHEME, Channel(), 4, seed=0).frame()[None])


def plain_replies(coordinates, entries, clocks, delays):
    """(K, W): replies drawn in time, at so many points that none of their spectrum folds back."""
    ids, finer = dictionary(SCHEME).ids[entries].astype(np.uint64), np.arange(-3, 4, 2) / 32
    drawn = [reply.waveforms(SCHEME.chips(ids), SCHEME.point_times + shift, clocks, delays) for shift in finer]
    blur = np.sinc(coordinates.band.frequencies / 4) / np.sinc(coordinates.band.frequencies / 16)
    sharp = np.mean(drawn, axis=0) @ coordinates.band.transform / blur
    return sharp @ coordinates.whitening.matrix


def distance(values, expected):
    return np.linalg.norm(values - expected) / np.linalg.norm(expected)


def test_a_reply_and_its_derivatives_are_those_of_its_chips(coordinates):
    rng, replies = np.random.default_rng(0), coordinates.replies
    entries, clocks, delays = rng.integers(0, 1024, 20), rng.uniform(-0.09, 0.09, 20), rng.uniform(-0.4, 0.4, 20)
    shapes = waveforms(replies, replies.edges[entries], clocks, delays).reshape(20, 3, -1)
    assert distance(shapes[:, 0], plain_replies(coordinates, entries, clocks, delays)) < 0.01
    for shape, (clock, delay) in enumerate([(0, 0.02), (0.002, -0.002 * replies.middle)], 1):
        after, before = (plain_replies(coordinates, entries, clocks + s * clock, delays + s * delay) for s in (1, -1))
        assert distance(shapes[:, shape], (after - before) / (2 * (clock or delay))) < 0.08


def test_the_search_gives_each_entry_its_best_timing(coordinates):
    rng, grid, replies = np.random.default_rng(1), coordinates.grid, coordinates.replies
    rows = rng.standard_normal((6, 4, coordinates.rows.shape[2]), np.float32)
    scales, least = rng.uniform(0.5, 2, (4, len(grid.clocks))), np.float32([0, 0, 1e9])
    queries = Queries(np.array([0, 7, 9]), np.array([[0, 1], [2, 5], [3, 4]]), least)
    entries, scores, timings = search(grid, replies, queries, rows, scales)

    terms = grid.terms.reshape(len(grid.terms), rows.shape[2], -1, LANES).transpose(0, 3, 2, 1)
    expected = []
    for pattern, summed in zip(queries.patterns[:2], queries.rows, strict=False):
        for word in replies.words[replies.starts[pattern] : replies.starts[pattern + 1]].tolist():
            shapes = np.array([1, *(word >> bit & 1 for bit in range(10))]) @ terms.reshape(-1, *terms.shape[2:])
            expected.append(np.sum((rows[summed].sum(axis=0) @ shapes.T) ** 2 * scales, axis=0))
    assert entries.tolist() == [*range(*replies.starts[0:2]), *range(*replies.starts[7:9])]
    assert np.allclose(scores, np.max(expected, axis=1), rtol=1e-4)
    assert np.allclose(np.take_along_axis(np.array(expected), timings[:, None], 1)[:, 0], scores, rtol=1e-4)


@kernel
def fitted(replies, entry, clock, delay, view, fit):
    return fit_reply(replies, entry, clock, delay, view, 1e9, 1.0, fit)


@pytest.mark.slow
def test_a_fit_finds_the_timing_and_the_gains_from_a_grid_step_away(coordinates):
    shape = plain_replies(coordinates, [77], np.array([0.05]), np.array([0.2]))
    view = (np.array([[30.0], [-40.0]]) * shape * coordinates.weights).astype(np.float32)
    fit = make_fit(coordinates.weights.reshape(2, -1, LANES))
    clock, delay, _, _, score = fitted(coordinates.replies, 77, 0.047, 0.4, view.reshape(-1, LANES), fit)
    assert (clock, delay) == (pytest.approx(0.05, abs=3e-4), pytest.approx(0.2, abs=0.01))
    assert fit.gains == pytest.approx([30, -40], rel=0.01)
    assert score == pytest.approx(np.sum(view**2), rel=0.01)


@kernel
def averaged(work, count, gain):
    return average_subsets(work, count, gain)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_subsets_are_weighed_as_by_listing_them_all(seed):
    rng, count, gain = np.random.default_rng(seed), 4, 6.0
    shapes = rng.standard_normal((count, 12)) / 4 + 0.2
    views = rng.standard_normal((2, 2)) * 2 @ shapes[:2] + rng.standard_normal((2, 12)) * 0.5**0.5
    gram, matches, work = shapes @ shapes.T + np.eye(count) / gain, views @ shapes.T, make_subsets(2)
    work.systems[0, :, :count, :count], work.systems[0, :, :count, count] = gram, matches
    work.biases[:count], work.noises[:count] = -1.0, 1.0
    averaged(work, count, gain)

    weights, members, gains = [], [], []
    for chosen in map(np.array, itertools.product([False, True], repeat=count)):
        own, each = gram[chosen][:, chosen], np.zeros((count, 2))
        each[chosen] = np.linalg.solve(own, matches.T[chosen])
        weights.append(np.sum(each * matches.T) - np.linalg.slogdet(gain * own)[1] - chosen.sum())
        members.append(chosen)
        gains.append(each)
    weights = np.exp(weights - np.max(weights))
    # Subsets that weigh under 1% are skipped.
    assert work.presences[:count] == pytest.approx(np.average(members, 0, weights), abs=0.03)
    assert work.gains[:count] == pytest.approx(np.average(gains, 0, weights), abs=0.06)


def test_spreading_and_correlating_are_one_linear_map_and_its_transpose():
    rng = np.random.default_rng(2)
    occasions = np.array([rng.permutation(9)[:3] for _ in range(5)], np.uint16)
    shapes, gains = rng.standard_normal((5, 2, 3, LANES), np.float32), rng.standard_normal((5, 4), np.float32)
    rows, flat = rng.standard_normal((9, 4, 3 * LANES), np.float32), shapes.reshape(5, 2, -1)
    expected = np.einsum("krn,kc,kw->ncw", np.eye(9)[occasions], gains, flat[:, 1])
    assert np.allclose(spread(gains, occasions, shapes, 1, 9), expected, atol=1e-4)
    products = np.einsum("krcw,ksw->krsc", rows[occasions], flat)
    assert np.allclose(correlate(rows, occasions, shapes), products, atol=1e-4)
    assert np.allclose(correlate_sums(rows, occasions, shapes), products.sum(axis=1, keepdims=True), atol=1e-4)


def test_deviations_add_their_derivatives_at_each_replys_gain():
    rng = np.random.default_rng(6)
    occasions, rows = np.array([[0, 1], [1, 2], [0, 2]], np.uint16), np.zeros((3, 4, 2, LANES), "f")
    sizes = (3, 6, 2, LANES), (3, 2, 4), (3, 2, 4), (3, 2, 3), (3, 4)
    shapes, gains, turned, jitters, edges = (rng.standard_normal(size, np.float32) for size in sizes)
    add_deviations(occasions, shapes, gains, turned, jitters, edges, rows)

    amounts = np.dstack([jitters, edges[:, None, :3].repeat(2, axis=1)])[..., None] * gains.view("F")[:, :, None]
    amounts[:, :, 0] += turned.view("F")
    amounts[:, :, 1] += 1j * edges[:, 3, None, None] * gains.view("F")
    expected = np.einsum("krn,krsc,ksbl->ncbl", np.eye(3)[occasions], amounts.view("f"), shapes)
    assert np.allclose(rows, expected, atol=1e-4)


def test_sweeps_over_the_jitters_end_at_the_ridge_regression():
    rng = np.random.default_rng(3)
    occasions, weights = np.array([[0, 1], [1, 2], [0, 2]], np.uint16), rng.uniform(0.5, 1, (2, 2, LANES)).astype("f")
    shapes, gains = rng.standard_normal((3, 3, 2, LANES), np.float32), rng.standard_normal((3, 2, 2), np.float32)
    rows, ridges = rng.standard_normal((3, 2, 2, LANES), np.float32), rng.uniform(1, 9, (3, 2, 3)).astype("f")
    terms = np.einsum("krn,krc,cbl,ksbl->krsncbl", np.eye(3)[occasions], gains, weights, shapes).reshape(18, -1)
    expected = np.linalg.solve(terms @ terms.T + np.diag(ridges.ravel()), terms @ rows.ravel())
    left = rows.ravel() - expected @ terms

    curvatures, values = np.sum(terms**2, axis=1).reshape(3, 2, 3).astype("f"), np.zeros((3, 2, 3), "f")
    for _ in range(30):
        sweep_jitters(rows, occasions, weights, shapes, gains, curvatures, ridges, 9 * ridges[:, 0], values)
    assert np.allclose(values.ravel(), expected, atol=1e-4)
    assert np.allclose(rows.ravel(), left, atol=1e-3)


def test_a_free_reply_is_demodulated_far_outside_the_format(coordinates):
    rng = np.random.default_rng(4)
    entries, clocks, delays = rng.integers(0, 1024, 12), rng.uniform(-0.04, 0.02, 12), rng.uniform(-1.5, 3.5, 12)
    shapes = plain_replies(coordinates, entries, clocks, delays)
    views = (rng.standard_normal((12, 2, 1)) * shapes[:, None] * coordinates.weights).astype(np.float32)
    free = free_replies(SCHEME, coordinates, views)
    assert free.ids.tolist() == dictionary(SCHEME).ids[entries].tolist()
    assert np.allclose(free.delays, delays, atol=0.02)
    assert np.allclose(free.energies, np.sum(views**2, axis=(1, 2)), rtol=0.01)


def test_merging_is_joining_and_picking():
    rng, sizes = np.random.default_rng(5), (8, 2, 2 * LANES)
    old, new = (Proposals(*rng.integers(99, size=(2, count)), *rng.random((2, count))) for count in (6, 4))
    tags, kept, order = make_candidates(old, sizes), np.array([4, 0, 5]), np.array([6, 1, 3, 0, 2])
    for field in tags[len(old) :]:
        field[:] = rng.random(field.shape)
    expected = take(joined(take(tags, kept), make_candidates(new, sizes)), order)
    assert all(map(np.array_equal, merged(tags, kept, new, order), expected))

"""The payload stage's kernels, each against a plain statement of it."""

from functools import partial

import numpy as np
import pytest
from scipy.interpolate import BSpline

from tbra import Result
from tbra.decoders.payload import bits, covariance, waveforms
from tbra.decoders.payload.fitting import Spread, make_newton, newton_step, prior_precisions
from tbra.decoders.payload.improving import improve
from tbra.decoders.payload.layout import MARGIN, SEGMENT, USUAL_EDGE, block_bounds, to_rows
from tbra.decoders.payload.tags import SIZE, Tags, new_tags, redraw_all
from tbra.decoders.payload.whitening import band
from tbra.scheme.payload import sent_bits
from tbra.scheme.reply import waveforms as true_waveforms
from tbra.scheme.rounds import round_scheme

SCHEME = round_scheme(4, 2)
BOUNDS = block_bounds(SCHEME)
POINTS = np.arange(BOUNDS[-1] + MARGIN)
IDS, CLOCKS, DELAYS = [0xBEEF, 7, 40000], np.array([-0.1, 0.013, 0.1]), np.array([-0.5, 0.21, 0.5])


def spline(x, derivative=0):
    return np.nan_to_num(BSpline.basis_element(np.arange(-2, 3), extrapolate=False)(x, derivative))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def plain_tags(scheme=SCHEME):
    found = Result(IDS, np.ones((3, 2)), cfos=np.zeros(3), clock_errors=CLOCKS, delays=DELAYS)
    return new_tags(scheme, found, np.ones(2))


@pytest.fixture
def tags(rng):
    """Three tags at two antennas, with everything astray."""
    tags = plain_tags()
    for array, deviation in ((tags.bits, 0.4), (tags.edges, 0.05), (tags.log_gains, 0.5)):
        array[:] = deviation * rng.standard_normal(array.shape)
    tags.timings[:] = rng.standard_normal(tags.timings.shape) * [[0.5], [1e-3]]
    redraw_all(tags, BOUNDS)
    return tags


def from_edges(tags):
    """(K, C, T): each point's distance from each edge."""
    edges = tags.places[:, :1] + tags.places[:, 1:] * np.arange(tags.jumps.shape[1])
    return POINTS - edges[..., None]


def edge_shapes(tags):
    """(3, K, T): what each of the three `edges` adds to a row."""
    x, jumps = from_edges(tags), tags.jumps[..., None]
    return np.sum([jumps * spline(x, 2), abs(jumps) * spline(x, 2), -abs(jumps) * spline(x, 1)], axis=2)


def segment_shifts(tags):
    """(K, R, T), and the (T,) middles of the points' segments."""
    middles = MARGIN + ((POINTS - MARGIN) // SEGMENT + 0.5) * SEGMENT
    return tags.shifts[:, 0, :, None] + tags.shifts[:, 1, :, None] * middles, middles


def moved(rows, shifts):
    """(..., T) rows, later by (..., T) shifts."""
    return sum(spline(lag - shifts) * np.roll(rows, lag, axis=-1) for lag in range(-8, 9))


def each_tag(kernel, *arrays):
    for own in zip(*arrays, strict=True):
        kernel(*own)


def channels(tags):
    """(K, R, 2)."""
    return 2 * tags.occasions[..., None] + np.arange(2)


def test_a_row_is_a_sum_of_splines(tags):
    plain = np.einsum("kc,kct->kt", tags.jumps, spline(from_edges(tags)))
    assert tags.rows[..., 0] == pytest.approx(plain + np.einsum("ks,skt->kt", tags.edges, edge_shapes(tags)), abs=5e-4)


def test_edges_are_matched_with_the_same_splines(tags, rng):
    rows = rng.standard_normal(tags.rows.shape).astype("f")
    by_jumps, by_edges = np.empty_like(tags.jumps), np.empty_like(tags.edges)
    each_tag(waveforms.match_edges, rows, tags.jumps, tags.places, by_jumps, by_edges)
    assert by_jumps == pytest.approx(np.einsum("kt,kct->kc", rows[..., 0], spline(from_edges(tags))), abs=5e-4)
    assert by_edges == pytest.approx(np.einsum("kt,skt->ks", rows[..., 0], edge_shapes(tags)), abs=2e-2)


def test_each_replica_is_subtracted_at_its_own_timing_and_gain(tags):
    first, end = BOUNDS[1:3].tolist()
    residual, plain = np.zeros((32, end - first, 1), "f"), np.zeros((32, len(POINTS)))
    waveforms.subtract(tags.rows, tags.occasions, tags.shifts, tags.gains, 1, first, residual)
    replies = moved(tags.rows[:, None, :, 0], segment_shifts(tags)[0])
    np.subtract.at(plain, channels(tags), tags.gains[:, 1, ..., None] * replies[:, :, None])
    assert residual[..., 0] == pytest.approx(plain[:, first:end], abs=1e-4)


def test_replicas_are_matched_at_their_own_timing_and_gain(tags, rng):
    whitened = rng.standard_normal((2, 32, len(POINTS), 1)).astype("f")
    found = [np.full_like(each, np.nan) for each in (tags.rows, tags.shifts, tags.gains)]
    each_tag(partial(waveforms.match_replicas, whitened), tags.rows, tags.occasions, tags.shifts, tags.gains, *found)

    (shifts, middles), rows = segment_shifts(tags), tags.rows[..., 0]
    aligned = moved(whitened[..., 0][:, channels(tags)], -shifts[:, :, None])
    aligned[..., :MARGIN] = aligned[..., -MARGIN:] = 0
    along = np.einsum("karx,akrxt->krt", tags.gains, aligned)
    later = along * -np.gradient(rows, axis=1)[:, None]
    assert found[0][..., 0] == pytest.approx(along.sum(axis=1), abs=1e-4)
    assert found[1][:, 0] == pytest.approx(later.sum(axis=2), abs=1e-3)
    assert found[1][:, 1] == pytest.approx(later @ middles, abs=0.5)
    assert found[2] == pytest.approx(np.einsum("kt,akrxt->karx", rows, aligned), abs=1e-3)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e9])
def test_a_wild_timing_stays_inside_its_row(tags, wild):
    rows = np.zeros((5, *tags.rows.shape[1:]), "f")
    each_tag(waveforms.draw, tags.jumps, np.full_like(tags.places, wild), tags.edges, rows[1:4])
    assert np.isfinite(rows).all() and not rows[[0, 4]].any()


@pytest.mark.parametrize("payload_bytes", [1, 12, 32])
def test_a_drawn_reply_is_the_sent_one_within_45_db(payload_bytes, rng):
    scheme, ids = round_scheme(4, payload_bytes), np.array(IDS, np.uint64)
    tags, bounds = plain_tags(scheme), block_bounds(scheme)
    payloads = rng.integers(0, 256, (3, payload_bytes), np.uint8)
    tags.bits[:] = 1 - 2.0 * sent_bits(ids, payloads)
    redraw_all(tags, bounds)
    replies = true_waveforms(scheme.chips(ids, payloads), scheme.point_times, CLOCKS, DELAYS, USUAL_EDGE)
    heard = to_rows((scheme.patterns(ids).T @ replies)[None] + 5j, np.ones(1))[0, :, : bounds[-1] - MARGIN]

    drawn = np.zeros((32, bounds[-1] - MARGIN, 1), "f")
    waveforms.subtract(tags.rows, tags.occasions, tags.shifts, tags.gains, 0, MARGIN, drawn)
    transform = band(heard.shape[1], heard.shape[1]).transform
    error = (heard + drawn[:, : heard.shape[1], 0]) @ transform
    assert np.sum(error**2) < 10**-4.5 * np.sum((heard @ transform) ** 2)


def test_soft_bits_are_counted_in_their_blocks(tags):
    middles = tags.places[:, :1] + tags.places[:, 1:] * (69 + 2 * np.arange(tags.bits.shape[1] + 1))
    squares = np.column_stack([tags.bits, tags.bits[:, -1]]) ** 2
    shares = np.append(np.ones(tags.bits.shape[1]), 0.5)  # the last edge
    for found, each in ((tags.energies, squares), (tags.variances, 1 - squares)):
        plain = [
            np.histogram(*pair, weights=row * shares)[0] for *pair, row in zip(middles, [BOUNDS] * 3, each, strict=True)
        ]
        assert found[:, 1:] == pytest.approx(np.array(plain)[:, 1:], abs=1e-4)


def test_a_bit_is_decided_from_its_three_edges_if_its_timing_is_known(tags, rng):
    by_jumps, own = rng.standard_normal(tags.jumps.shape).astype("f"), rng.random(tags.energies.shape, "f")
    before, errors = tags.bits.copy(), np.array([[0, 0, 0], [0, 0, 0], [4, 0, 0]], "f")
    for k in (0, 2):
        bits.decide(by_jumps[k], tags.places[k], BOUNDS, own[k], errors[k], 0.5, tags.ratios[k], tags.bits[k])
    blocks = np.searchsorted(BOUNDS, tags.places[0] @ [np.ones(40), 69 + 2 * np.arange(40)], "right") - 1
    match = np.diff(by_jumps[0, 68:], 2)[::2] + own[0, blocks] * before[0]
    assert tags.ratios[0] == pytest.approx(2 * match, abs=1e-5)
    assert tags.bits[::2] == pytest.approx(np.array([(before[0] + np.tanh(match)) / 2, before[2] / 2]), abs=1e-4)


def test_improving_leaves_other_tags_and_the_bits_of_read_ones_alone(tags, rng):
    tags.is_read[1], tags.strengths[:], tags.sensitivities[:] = True, 1, np.array([1, 1, 0, 1, 1, 1])
    before, whitened = Tags(*map(np.copy, tags)), rng.standard_normal((2, 32, len(POINTS), 1), "f")
    improve(tags, whitened, BOUNDS, range(2))
    assert (tags.bits != before.bits).any(axis=1).tolist() == [True, False, False]
    assert (tags.rows != before.rows).any(axis=(1, 2)).tolist() == [True, True, False]


def test_covariances_and_forms_are_products_of_the_gains(tags, rng):
    where, table = covariance.Where(block=2, antenna=1, middle=500.0), rng.random((21, 6), "f") / 10
    shifts, own = tags.shifts[:, 0] + 500 * tags.shifts[:, 1], table[[0, 11, 20]]  # by the tags' clocks
    unknown, known = own[:, SIZE] * tags.variances[:, 2], own[:, SIZE] * tags.energies[:, 2]
    powers = np.array([unknown + 1e-3 * known, 0.1 * unknown])
    likeness = 1 / (1 + (shifts[:, :, None] - shifts[:, None]) ** 2 / 2)
    vectors = np.zeros((2, 3, 4, 16), complex)
    vectors[0, np.arange(3)[:, None], np.arange(4), tags.occasions] = tags.gains[:, 1] @ [1, 1j]
    vectors[1] = 1j * vectors[0]
    vectors = vectors.view(float)

    matrix = np.zeros((32, 32), "f")
    covariance.add_covariances(tags, 0, 3, where, table, matrix)
    weights = powers[0, :, None, None] * likeness + powers[1, :, None, None] * np.eye(4)
    assert np.triu(matrix) == pytest.approx(
        np.triu(np.einsum("krc,krs,ksd->cd", vectors[0], weights, vectors[0])), abs=1e-5
    )

    matrix = np.cov(rng.standard_normal((32, 64))).astype("f")
    freedom = covariance.measure_tags(tags, 3, where, table, matrix)
    plain = np.einsum("xkrc,cd,xksd,krs->kxrs", vectors, matrix, vectors, likeness, optimize=True)
    assert tags.forms[:, 2, 1] == pytest.approx(plain.reshape(3, 2, -1), abs=1e-4)
    assert tags.strengths[:, 2, 1] == pytest.approx(plain[:, 0].sum(axis=(1, 2)), abs=1e-4)
    assert (tags.sensitivities[:, 2, 1] == own).all()
    assert freedom == pytest.approx(unknown @ tags.strengths[:, 2, 1], rel=1e-4)


@pytest.mark.parametrize("replicas", [2, 4, 8])
def test_a_step_leads_to_the_posterior_mean(replicas, rng):
    times, spreads = np.linspace(-1, 0.5, replicas)[None], (Spread(1, 0.5, 0.2), Spread(0.7, 0, 0.3))
    ramp, priors = times[0] - times.mean(), prior_precisions(times, *spreads)
    for (common, drift, own), precision in zip(spreads, priors[0], strict=True):
        plain = common**2 + drift**2 * np.outer(ramp, ramp) + own**2 * np.eye(replicas)
        assert precision @ plain == pytest.approx(np.eye(replicas), abs=1e-4)

    forms = np.array([np.cov(rng.standard_normal((replicas, 20))) for _ in range(3)])
    weights = np.array([[1, 2, 0], [1, -1, 0], [3, 1, 2]])
    values, gradients = rng.standard_normal((2, 1, 2, replicas))
    first, both, second = curvatures = np.tensordot(weights, forms, 1)
    newton = make_newton(replicas)
    newton.curvatures[:], newton.gradients[:] = curvatures.reshape(3, -1), gradients[0]
    newton_step(priors[0], values[0].astype("f"), newton)
    posterior = np.linalg.inv(np.block([[first + priors[0, 0], both], [both, second + priors[0, 1]]]))
    pull = gradients - np.einsum("kxrs,kxs->kxr", priors, values)
    assert newton.steps.ravel() == pytest.approx(posterior @ pull.ravel(), abs=1e-4)
    means = posterior.reshape(2, replicas, 2, replicas).mean(axis=(1, 3))
    assert newton.covariances == pytest.approx(means[np.triu_indices(2)], abs=1e-5)

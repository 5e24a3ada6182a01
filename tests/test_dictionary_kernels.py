"""The kernels of `dictionary`, each against a plain NumPy statement of it."""

import functools
import itertools
import math

import numpy as np
import pytest

from helpers import SCHEME, measure
from rates import assert_rates, most
from tbra import Channel, Scheme, draw_crowd, make_decoder
from tbra.channel.model import complex_normal
from tbra.compute.jit import kernel
from tbra.compute.lanes import LANES
from tbra.decoders.blind.burst_reading import BurstReading
from tbra.decoders.dictionary import tracking
from tbra.decoders.dictionary.beliefs import (
    Conditions,
    cavity,
    is_settled,
    make_beliefs,
    match_moments,
    measure_patterns,
    superpose,
)
from tbra.decoders.dictionary.entries import entries
from tbra.decoders.dictionary.inversion import invert
from tbra.decoders.dictionary.propagation import Propagation
from tbra.decoders.dictionary.tree import denoise, make_tree
from tbra.scheme.scheme import indicator


@pytest.mark.parametrize(("order", "least"), [(128, 0.5), (128, 1e-7), (4, 0.5), (30, 0.5), (300, 2.0)])
def test_the_covariance_is_inverted_at_any_order_and_condition(order, least):
    patterns = np.random.default_rng(order).random((order // 2, order)) < 0.1
    covariance = least * np.eye(order) + patterns.T @ patterns.astype(float)
    inverse, single = covariance.copy(), np.zeros((order, -(-order // LANES), LANES), np.float32)
    invert(inverse, single, np.linalg.cond(covariance))
    assert np.allclose(inverse @ covariance, np.eye(order), atol=1e-4)
    assert np.array_equal(single.reshape(order, -1)[:, :order], inverse.astype(np.float32))


@pytest.fixture
def state():
    """Random beliefs with their W and U, and the frame and the matrix of patterns."""
    rng, occasions = np.random.default_rng(3), entries(SCHEME).occasions
    beliefs, frame = make_beliefs(occasions, 128, 4), rng.standard_normal((128, 4, LANES), np.float32)
    beliefs.means[:], beliefs.variances[:] = 0.1 * rng.standard_normal((1008, 4, LANES)), 0.01 * rng.random(1008)
    superpose(frame, beliefs, 0.3)
    invert(beliefs.inverse, beliefs.single_inverse, 100)
    beliefs.whitened[:] = np.tensordot(beliefs.inverse, beliefs.whitened, 1)
    return beliefs, frame, indicator(occasions.astype(int), 128)


def test_the_linear_step_is_its_formula(state):
    beliefs, frame, patterns = state
    inverse = np.linalg.inv(0.3 * np.eye(128) + patterns.T * beliefs.variances @ patterns)
    whitened = np.tensordot(inverse, frame - np.tensordot(patterns.T, beliefs.means, 1), 1)
    measure_patterns(beliefs, energies := np.zeros(1008, np.float32))
    precisions = np.sum(patterns @ inverse * patterns, axis=1)
    assert np.allclose(beliefs.whitened, whitened, atol=1e-4)
    assert np.allclose(beliefs.precisions, precisions, 1e-4)
    assert np.allclose(energies, np.sum(np.tensordot(patterns, whitened, 1) ** 2, axis=(1, 2)) / precisions, 1e-3)


@kernel
def shrink_one_pattern(beliefs, p, given, slope):
    """A Gaussian prior's denoiser. Returns the view's variance, and whether it counts as settled before and after."""
    view_var = cavity(beliefs, p, given)
    before = is_settled(beliefs, p, given)
    for block in range(len(beliefs.error)):
        for lane in range(LANES):
            beliefs.error[block, lane] = (1 - slope) * beliefs.observed[block, lane]
    match_moments(beliefs, p, given, view_var, slope * given.dimensions, 1.0)
    return view_var, before, is_settled(beliefs, p, given)


def test_the_cavity_leaves_a_pattern_out_and_a_gaussian_prior_comes_back_as_the_belief(state):
    beliefs, frame, patterns = state
    measure_patterns(beliefs, np.zeros(1008, np.float32))
    others = np.arange(1008) != 5
    inverse = np.linalg.inv(0.3 * np.eye(128) + patterns.T * (beliefs.variances * others) @ patterns)
    rest = frame - np.tensordot(patterns[others].T, beliefs.means[others], 1)
    expected_var = 1 / (patterns[5] @ inverse @ patterns[5])

    given = Conditions(48, 0.3, 0.01, 1.0, 1.0, 0.0, 1.0, 0.01, is_steady=True)
    view_var, before, after = shrink_one_pattern(beliefs, 5, given, 0.2)
    assert (view_var, before, after) == (pytest.approx(expected_var, 1e-3), False, True)
    assert np.allclose(beliefs.observed, np.tensordot(patterns[5] @ inverse, rest, 1) * expected_var**0.5, atol=1e-3)
    assert np.allclose(beliefs.means[5], 0, atol=1e-4)
    assert beliefs.variances[5] == pytest.approx(expected_var / 4, 1e-3)
    assert np.allclose(beliefs.whitened, np.tensordot(beliefs.inverse, rest, 1), atol=1e-3)
    assert shrink_one_pattern(beliefs, 5, given._replace(is_steady=False), 0.2)[1:] == (False, False)


@pytest.mark.parametrize("slope", [0.001, 0.2, 0.55])
def test_the_whitened_residual_follows_a_new_variance_as_a_new_inverse_would(state, slope):
    beliefs, frame, patterns = state
    measure_patterns(beliefs, np.zeros(1008, np.float32))
    shrink_one_pattern(beliefs, 5, Conditions(48, 0.3, 0.01, 1.0, 1.0, 0.0, 0.9, 0.01, follows_variances=True), slope)
    inverse = np.linalg.inv(0.3 * np.eye(128) + patterns.T * beliefs.variances @ patterns)
    expected = np.tensordot(inverse, frame - np.tensordot(patterns.T, beliefs.means, 1), 1)
    assert np.allclose(beliefs.whitened, expected, atol=1e-3)


def test_damping_takes_a_share_of_the_step_in_the_mean_and_in_the_variance(state):
    beliefs = state[0]
    measure_patterns(beliefs, np.zeros(1008, np.float32))
    mean, variance = beliefs.means[5].copy(), beliefs.variances[5]
    view_var, _, _ = shrink_one_pattern(beliefs, 5, Conditions(48, 0.3, 0.01, 1.0, 1.0, 0.0, 0.25, 0.01), 0.2)
    # The whole step leads to the prior: a mean of 0, and a quarter of the view's variance.
    assert np.allclose(beliefs.means[5], 0.75 * mean, atol=1e-4)
    assert beliefs.variances[5] == pytest.approx(0.75 * variance + 0.25 * view_var / 4, 1e-3)


@kernel
def run_denoiser(tree, view, ids, odds, power, error, posteriors):
    return denoise(tree, view, ids, odds, power, 4, error, posteriors)


IDS = entries(SCHEME).ids[:26]
SYMBOLS = np.roll(SCHEME.symbols(IDS.tolist())[:, ::-1], -1, axis=1)


@functools.cache
def hypotheses(power):
    """Every set of up to four of the IDs, and the inverse and the log determinant of the covariance that it gives."""
    sets = np.zeros((sum(math.comb(26, size) for size in range(5)), 26))
    for row, each in zip(
        sets, itertools.chain(*(itertools.combinations(range(26), size) for size in range(5))), strict=True
    ):
        row[list(each)] = 1
    covariances = np.eye(17) + power * np.tensordot(sets, np.einsum("is,it->ist", SYMBOLS, SYMBOLS), 1)
    return sets, np.linalg.inv(covariances), np.linalg.slogdet(covariances)[1]


def denoiser_errors(gains, antennas, rng):
    """The denoiser's largest error against a sum over all hypotheses, in units of what is usual for each result."""
    ids, odds, power = IDS, 0.01, 4.0
    fades = np.array([gains, np.conj(gains)[::-1] / 2])[:antennas]
    signals = fades @ SYMBOLS[[3, 25, 11][: len(gains)]] + complex_normal(rng, (antennas, 17))
    sets, inverses, log_determinants = hypotheses(power)
    errors = signals @ inverses
    scores = -np.einsum("hat,at->h", errors, signals.conj()).real - antennas * log_determinants
    weights = np.exp(scores - scores.max()) * odds ** sets.sum(axis=1)
    weights /= weights.sum()
    exact, mean_error = weights @ sets, np.tensordot(weights, errors, 1)
    scatter = np.sum(np.abs(errors - mean_error) ** 2, axis=(1, 2))
    exact_variance = weights @ (antennas * (17 - np.trace(inverses, axis1=1, axis2=2)) + scatter)

    view, error = np.zeros((2, antennas, 2, LANES), np.float32)
    view[:, 0, :17], view[:, 1, :17] = signals.real, signals.imag
    tree, posteriors = make_tree(17, antennas, 2), np.zeros((2, LANES), np.float32)
    rows = np.r_[ids, np.full(2 * LANES - 26, -1)].astype(np.float32).reshape(2, LANES)
    variance, devices = run_denoiser(
        tree, view.reshape(-1, LANES), rows, odds, power, error.reshape(-1, LANES), posteriors
    )
    posteriors = posteriors.ravel()[:26]
    # IDs too unlikely for a node of their own count among the devices, but not in the probabilities.
    return max(
        np.max(posteriors - exact) / 0.01,
        np.max((exact - posteriors) / np.where(exact > 0.2, 0.04, 0.1)),
        abs(devices - exact.sum()) / 0.06,
        abs(variance - exact_variance) / 0.25,
        np.abs(error[:, 0, :17] + 1j * error[:, 1, :17] - mean_error).max() / 0.1,
    )


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_denoiser_agrees_with_a_sum_over_all_hypotheses(antennas):
    # The weights of the hypotheses show only where a device is in doubt, as it is at gains near 1.
    crowds, rng = [[], [0.8], [1.0], [1.1], [3], [2, 1.5j], [3, -2, 1.2j]], np.random.default_rng(4)
    errors = np.array([denoiser_errors(gains, antennas, rng) for gains in 6 * crowds])
    # The search leaves unlikely sets out. Where the noise makes one of them likely, it errs by more.
    assert np.median(errors) < 0.6 / antennas
    assert np.count_nonzero(errors > 1) <= most(len(errors), 0.13 if antennas == 1 else 0.05)


def as_complex(lanes):
    return lanes[:, ::2] + 1j * lanes[:, 1::2]


def test_the_trackers_sums_over_replicas_are_their_formulas(state):
    beliefs, rng = state[0], np.random.default_rng(5)
    occasions, directions = beliefs.occasions[::50], complex_normal(rng, (21, 8))
    spread = np.zeros((21, 128), complex)
    np.put_along_axis(spread, occasions.astype(int), directions, axis=1)

    forms, sums, rows = np.zeros(21), np.zeros((21, 4, LANES), np.float32), np.zeros((128, 4, LANES), np.float32)
    tracking._gather(beliefs.inverse, beliefs.whitened, occasions.copy(), directions, forms, sums)
    tracking._scatter(sums, occasions.copy(), directions, rows)
    assert np.allclose(forms, np.sum(spread.conj() @ beliefs.inverse * spread, axis=1).real, 1e-4)
    assert np.allclose(as_complex(sums), np.tensordot(spread.conj(), as_complex(beliefs.whitened), 1), atol=1e-4)
    assert np.allclose(as_complex(rows), np.tensordot(spread.T, as_complex(sums), 1), atol=1e-4)


def test_the_tracker_parts_the_gains_of_near_twins():
    patterns, gains = np.array([0, 2, 2, 2]), np.random.default_rng(6).standard_normal((4, 2))
    symbols = np.pad(SCHEME.symbols([7, 0x0100, 0x0101, 0xBEEF]), [(0, 0), (0, LANES - 17)]).astype(np.float32)
    means, fitted = np.zeros((3, 2, LANES), np.float32), np.zeros((4, 2))
    np.add.at(means, patterns, gains[..., None] * symbols[:, None])
    tracking._fit_means(means, patterns, symbols, fitted)
    assert np.allclose(fitted, gains, atol=1e-3)


@pytest.mark.parametrize("cause", ["a wrong mapping", "a chirp", "overload"])
def test_a_burst_that_cannot_be_read_is_soon_given_up(monkeypatch, cause):
    """A full frame takes 18 iterations."""
    rng, calls, iterate = np.random.default_rng(7), [], Propagation.iterate
    monkeypatch.setattr(Propagation, "iterate", lambda *arguments: calls.append(0) or iterate(*arguments))
    frame = {
        "a wrong mapping": draw_crowd(Scheme(), Channel(), 224, 7).frame(),
        "a chirp": np.exp(2e-4j * np.arange(128 * 17) ** 2).reshape(128, 17) + 0.03 * complex_normal(rng, (128, 17)),
        "overload": draw_crowd(Scheme(mapping="crc"), Channel(), 1100, 7).frame(),
    }[cause]
    assert not make_decoder("dictionary", Scheme(mapping="crc")).decode(frame).reliable
    assert len(calls) <= 75


@pytest.mark.exact_seeds
def test_an_id_that_goes_to_and_fro_is_damped(monkeypatch):
    """At the usual damping this frame never settles, and is read again as one of fast devices: 21 iterations."""
    calls, iterate = [], Propagation.iterate
    monkeypatch.setattr(Propagation, "iterate", lambda *arguments: calls.append(0) or iterate(*arguments))
    crowd = draw_crowd(Scheme(mapping="crc"), Channel(), 224, 1, 23)
    assert make_decoder("dictionary", crowd.scheme).decode(crowd.frame()).reliable
    assert len(calls) <= 12


def test_patterns_of_many_ids_are_searched_widely_enough():
    """With one replica, 512 IDs share a pattern. A narrow search gives 12 false IDs a frame."""
    tally, _ = measure(make_decoder("dictionary", Scheme((128,), (1,), mapping="crc")), 224, 24, Channel(14))
    assert_rates(tally, 0.08, 7.2, together=2)


@pytest.mark.exact_seeds
@pytest.mark.parametrize("frame", [5, 9])
def test_a_burst_that_each_round_explains_better_is_not_given_up(frame, monkeypatch):
    """These fast devices take more iterations than a frame may spend in vain."""
    verdicts, is_exhausted = [], BurstReading._is_exhausted
    monkeypatch.setattr(BurstReading, "_is_exhausted", lambda self: verdicts.append(is_exhausted(self)) or verdicts[-1])
    crowd = draw_crowd(Scheme(mapping="crc"), Channel(15, fading="none", device_cfo_hz=150), 24, 4, frame)
    assert len(set(make_decoder("dictionary", crowd.scheme).decode(crowd.frame()).ids) ^ set(crowd.ids.tolist())) <= 3
    assert len(verdicts) >= 3 and not any(verdicts)


@pytest.mark.exact_seeds
@pytest.mark.parametrize("frame", [48, 69])
def test_false_ids_that_hold_up_fast_devices_slopes_are_dropped(frame):
    """The detector ends these frames with 8 and 10 such IDs, and is sure of them. It has settled only in the first."""
    crowd = draw_crowd(Scheme(mapping="crc"), Channel(15, fading="none", device_cfo_hz=150), 24, 4, frame)
    assert len(set(make_decoder("dictionary", crowd.scheme).decode(crowd.frame()).ids) ^ set(crowd.ids.tolist())) <= 3


@pytest.mark.exact_seeds
def test_more_devices_in_a_pattern_than_can_be_searched_are_called_an_overload():
    """The propagation settles on this frame, with over 200 false IDs."""
    crowd = draw_crowd(Scheme((128,), (1,), mapping="crc"), Channel(14), 768, 6, 1)
    result = make_decoder("dictionary", crowd.scheme).decode(crowd.frame())
    assert not result.reliable
    assert "overloaded" in result.warning

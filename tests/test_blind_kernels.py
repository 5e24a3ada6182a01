"""The kernels and solvers that learn a link, each against a plain NumPy statement of it."""

import numpy as np
import pytest

from helpers import SCHEME
from rates import fewest, most
from tbra import Channel, draw_crowd
from tbra.channel.model import complex_normal
from tbra.decoders.blind import gain
from tbra.decoders.blind.joint_fit import JointFit
from tbra.decoders.blind.screening import shows_faults
from tbra.decoders.dictionary import tracking

TIME = np.arange(SCHEME.frame_length)


@pytest.mark.parametrize("turn", [0, 2e-3])
def test_the_joint_fit_is_least_squares_on_turning_devices(turn):
    rng = np.random.default_rng(0)
    fit = JointFit(SCHEME, rng.choice(2**16, 200, replace=False).astype(np.uint64), 2)
    fit.set_slopes(rng.uniform(-turn, turn, 200))
    atoms = np.array([SCHEME.encode(each).ravel() for each in fit.ids])
    middles = np.abs(atoms) @ TIME / SCHEME.energy
    atoms *= np.exp(1j * fit.slopes[:, None] * (TIME - middles[:, None]))
    frame, gains = complex_normal(rng, (2, *SCHEME.frame_shape)), complex_normal(rng, (200, 2))

    assert np.allclose(fit.model(gains).reshape(2, -1), gains.T @ atoms)
    assert np.allclose(fit.matches(frame), atoms.conj() @ frame.reshape(2, -1).T)
    fit.fit(frame, 1e-9)
    assert np.allclose(fit.gains, np.linalg.lstsq(atoms.T, frame.reshape(2, -1).T, None)[0], atol=1e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_the_smoother_solves_its_banded_system(order):
    rng = np.random.default_rng(order)
    weights, sums, differences = rng.random(40), rng.standard_normal((40, 2)), np.diff(np.eye(40), order, axis=0)
    matrix, factor, curve = 7 * differences.T @ differences + np.diag(weights), np.zeros((40, 3)), np.zeros((40, 2))
    gain._solve(gain._roughness(40, order), 7.0, weights, sums, factor, curve)
    assert np.allclose(curve, np.linalg.solve(matrix, sums))
    assert np.log(factor[:, 0]).sum() == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_the_trackers_outer_products_are_their_formula():
    rng = np.random.default_rng(2)
    occasions, variances = SCHEME.occasions_of(range(0, 60000, 3000)), rng.random(20)
    directions, dense = complex_normal(rng, occasions.shape), np.zeros((20, 128), complex)
    np.put_along_axis(dense, occasions, directions, axis=1)
    matrix = np.zeros((128, 128))
    tracking._add_outer_products(matrix, occasions, directions, variances)
    assert np.allclose(matrix, (dense.T * variances @ dense.conj()).real)


@pytest.mark.parametrize(
    ("fault", "rate"),
    [
        (lambda model: 0, 0.05),
        (lambda model: 0.04 * np.roll(model, 3), 0.99),
        (lambda model: 0.05j * model * np.sin(TIME / 200), 0.99),
        (lambda model: 0.003 * model * np.abs(model) ** 2, 0.99),
        (lambda model: 0.15 * np.exp(0.7j * TIME), 0.99),
        (lambda model: 6.0 * (TIME == 500), 0.99),
    ],
    ids=["none", "echo", "phase", "compression", "tone", "pulse"],
)
def test_screening_passes_noise_and_stops_faults_that_are_far_below_it(fault, rate):
    model, rng = draw_crowd(SCHEME, Channel(np.inf, "none"), 200, seed=3).frame().ravel(), np.random.default_rng(3)
    stopped = [shows_faults(model, complex_normal(rng, model.shape) + fault(model), 1.0, 1.0) for _ in range(200)]
    assert sum(stopped) >= fewest(200, rate) if rate > 0.5 else sum(stopped) <= most(200, rate)

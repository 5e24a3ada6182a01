"""Each kernel against a plain NumPy statement of it."""

import numpy as np
import pytest

from helpers import SCHEME
from rates import fewest
from tbra.channel.model import complex_normal
from tbra.compute.jit import kernel
from tbra.compute.lapack import invert, invert_upper
from tbra.compute.memory import aligned_zeros, prefetch
from tbra.decoders.blind.selection import select
from tbra.decoders.cpd import als
from tbra.dsp.resample import Resampler, split


def log_evidence(atoms, signal, power):
    """Of a complex signal that is these real rows at Gaussian gains, plus noise of variance 1; and C⁻¹."""
    covariance = np.eye(len(signal)) + power * atoms.T @ atoms
    inverse = np.linalg.inv(covariance)
    return -(signal.conj() @ inverse @ signal).real - np.linalg.slogdet(covariance)[1], inverse


def test_the_resampler_is_a_convolution():
    signal = complex_normal(np.random.default_rng(0), (50,))
    times = -3.25 + 0.75 * np.arange(80)
    expected = np.exp(-((times[:, None] - np.arange(50)) ** 2)) @ signal
    assert np.allclose(Resampler(lambda t: np.exp(-(t**2)), 5, 4)(split(signal), -3.25, 0.75, 80), expected, atol=1e-5)


@pytest.mark.parametrize("antennas", [1, 3])
def test_the_decomposition_recovers_planted_factors(antennas):
    rng, ids = np.random.default_rng(0), [513, 9000, 31337, 60000]
    gains = np.exp(2j * np.pi * rng.random((4, antennas))).view(float)
    planted = SCHEME.patterns(ids), gains, SCHEME.symbols(ids)
    tensor, recovered = np.einsum("kn,ka,kt->nat", *planted), 0
    for _ in range(10):  # random starts
        symbols, occasions = als.decompose(SCHEME, tensor, 16, np.ones(3), rng)
        for own, sent in zip(SCHEME.occasions_of(ids), SCHEME.symbols(ids), strict=True):
            found = max(symbols[(occasions == own).all(axis=1)], key=np.linalg.norm, default=np.zeros(17))
            recovered += np.array_equal(np.sign(found * found[-1]), sent)
    assert recovered >= fewest(40, 0.99)


def test_the_symbols_update_converges_to_ridge_least_squares():
    rng = np.random.default_rng(2)
    model = als.random_model(SCHEME, rng.standard_normal((128, 4, 17)), 6, np.full(3, 0.5), rng)
    for _ in range(100):
        als.iterate(model, 0, 0)
    *words, gains, symbols = np.split(model.factors, model.starts[1:-1])
    design = np.einsum("ir,jr,kr,ar->ijkar", *words, gains).reshape(-1, 6)
    expected = np.linalg.solve(design.T @ design + als._RIDGE * np.eye(6), design.T @ model.tensor.reshape(-1, 17))
    assert np.allclose(symbols.T, expected, atol=1e-4)


@pytest.mark.parametrize("antennas", [(), (3,)])
@pytest.mark.parametrize("members", [0, 3, 8])
def test_selection_ends_where_no_move_raises_the_exact_likelihood(members, antennas):
    rng = np.random.default_rng(members)
    atoms = rng.choice([-1.0, 1.0], (8, 12))
    sent = 2 * np.exp(2j * np.pi * rng.random((3, *antennas)))
    signal = atoms[[1, 4, 6]].T @ sent + complex_normal(rng, (12, *antennas))
    chosen, gains, margins = select(atoms @ atoms.T, atoms @ signal, members, 4.0, 3.0)

    def score(*toggled):
        active = chosen ^ np.isin(range(8), toggled)
        return sum(log_evidence(atoms[active], each, 4.0)[0] for each in signal.reshape(12, -1).T) - 3.0 * active.sum()

    assert chosen.any()
    assert all(score() >= score(each) - 0.01 for each in range(8))
    assert np.allclose(margins[~chosen], [score() - score(each) for each in np.flatnonzero(~chosen)])
    inverse = log_evidence(atoms[chosen], np.zeros(12), 4.0)[1]
    assert np.allclose(gains[chosen], 4.0 * atoms[chosen] @ inverse @ signal)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("order", [0, 1, 5])
def test_a_matrix_is_inverted_from_its_upper_triangle(kind, order):
    root = np.random.default_rng(0).standard_normal((order, 9))
    matrix = np.triu(root @ root.T).astype(kind)
    invert(matrix)
    assert np.allclose(matrix @ root @ root.T, np.eye(order), atol=1e-5)


@pytest.mark.parametrize(
    "matrix",
    [
        np.eye(4, dtype=int),
        np.eye(4, dtype=">f8"),
        np.eye(4, 3),
        np.ones(4),
        np.eye(8)[::2, ::2],
        np.eye(4, order="F"),
        np.frombuffer(np.eye(4).tobytes()).reshape(4, 4),
    ],
    ids=["integers", "swapped", "oblong", "vector", "strided", "columns", "read-only"],
)
def test_lapack_is_given_no_memory_that_it_would_misread(matrix):
    with pytest.raises(TypeError, match="LAPACK needs"):
        invert_upper(matrix)


@kernel
def last_after_prefetch(rows):
    prefetch(rows, 1, len(rows))
    return rows[-1, -1]


def test_rows_begin_with_a_cache_line_and_a_prefetch_changes_nothing():
    for count in range(1, 9):
        rows = aligned_zeros((count, 24))
        assert (rows.ctypes.data % 64, rows.shape, rows.any()) == (0, (count, 24), False)
        rows[-1, -1] = count
        assert last_after_prefetch(rows) == rows.sum() == count

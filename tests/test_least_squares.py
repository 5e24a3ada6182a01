"""Small least-squares fits, against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import nnls

from tbra.dsp.least_squares import non_negative_fit


def test_the_non_negative_fit_is_scipys():
    rng = np.random.default_rng(0)
    for _ in range(50):
        terms, values = rng.standard_normal((3, 12)) * 10 ** rng.uniform(-4, 4, (3, 1)), rng.standard_normal(12)
        assert non_negative_fit(terms, values) == pytest.approx(nnls(terms.T, values)[0], rel=1e-6)

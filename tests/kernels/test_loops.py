"""The hand-vectorised loops against NumPy and SciPy, at sizes that leave every kind of remainder."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from mvflow.kernels.distances import cross_squared_distances, squared_distances
from mvflow.kernels.midranks import midranks, order_rows
from mvflow.kernels.quadratic import squares

AWKWARD = [0.0, -0.0, 1.0, np.nextafter(1.0, 2), np.nextafter(1.0, 0), -1.0, 5e-324, -1e308, np.inf, -np.inf]


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([*AWKWARD, np.nan]) | st.floats(), min_size=1, max_size=70))
def test_rows_are_ordered_whatever_their_last_bits(values):
    rows = np.random.default_rng(0).choice(values, (20, 33))
    order = order_rows(rows)
    assert (np.sort(order, axis=1) == np.arange(33)).all()
    np.testing.assert_array_equal(np.take_along_axis(rows, order, axis=1), np.sort(rows, axis=1))


@pytest.mark.parametrize("shape", [(1, 1), (9, 2), (64, 30)])
def test_midranks(shape):
    x = np.random.default_rng(0).choice(AWKWARD, shape)
    np.testing.assert_array_equal(midranks(x), rankdata(x, axis=0))


@pytest.mark.parametrize(("n", "d"), [(1, 1), (2, 3), (15, 4), (16, 9), (35, 18)])
def test_distances_and_quadratic_forms(n, d):
    x, y = np.random.default_rng(n).normal(size=(2, n, d))
    matrix = squared_distances(x)
    np.testing.assert_allclose(matrix, cdist(x, x, "sqeuclidean"), rtol=1e-13)
    np.testing.assert_allclose(
        cross_squared_distances(x, y[:17]), cdist(x, y[:17], "sqeuclidean"), rtol=1e-13
    )
    matrix += np.eye(n)
    np.testing.assert_allclose(squares(matrix, y.T), np.diag(y.T @ matrix @ y), rtol=1e-10)

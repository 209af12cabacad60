"""The hand-vectorised loops against NumPy and SciPy, at sizes that leave every kind of remainder."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist, pdist
from scipy.stats import rankdata

from mvflow.kernels.distances import cross_squared_distances, mean_log_distances, squared_distances
from mvflow.kernels.families.orderings import euclidean_dissimilarities
from mvflow.kernels.families.whitening import ridge_whitened
from mvflow.kernels.midranks import midranks, order_rows, score_ranks
from mvflow.kernels.products import cross_products
from mvflow.kernels.quadratic import double_centre, invariants, squares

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
    np.testing.assert_allclose(euclidean_dissimilarities(x), cdist(x, x), rtol=1e-13)
    matrix += np.eye(n)
    np.testing.assert_allclose(squares(matrix, y.T), np.diag(y.T @ matrix @ y), rtol=1e-10)


SIZES = [2, 4, 5, 15, 16, 17, 34, 79, 130]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(SIZES), st.integers(0, 5), st.booleans())
def test_ranks_by_counting_and_by_sorting_agree_on_ties_within_a_factor(n, tied_from, nudged):
    rows = np.random.default_rng(n).permuted(np.tile(np.arange(1.0, n + 1), (5, 1)), axis=1)
    rows[tied_from:, 0] = rows[tied_from:, 1]
    expected = rankdata(rows, axis=1)
    rows[:, 0] *= 1 + 1e-10 * nudged
    np.testing.assert_array_equal(score_ranks(rows, np.arange(2 * n + 1) / 2, factor=1 + 1e-8), expected)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("d", [1, 7, 18, 33])
def test_products_and_whitening(n, d):
    x = np.random.default_rng(n).normal(size=(d, n))
    np.testing.assert_allclose(cross_products(x), x.T @ x, atol=1e-12)
    for square, rows in (x @ x.T, x), (x.T @ x, None):
        lower = cholesky(square + 0.3 * np.eye(len(square)), lower=True)
        expected = solve_triangular(lower, np.eye(n) if rows is None else rows, lower=True)
        np.testing.assert_allclose(ridge_whitened(square, 0.3, rows), expected, atol=1e-11)


@pytest.mark.parametrize("n", SIZES)
def test_centring_and_invariants(n):
    x = np.random.default_rng(n).exponential(size=(n, n))
    matrix, centring = x + x.T, np.eye(n) - 1 / n
    centred = centring @ matrix @ centring
    np.testing.assert_allclose(double_centre(matrix, -0.5), -0.5 * centred, atol=1e-12)
    a = centred - centred.trace() / (n - 1) * centring
    d, squared = a.diagonal(), a @ a
    sums = d @ d, squared.trace(), (d**3).sum(), (a**3).sum(), d @ a @ d, d @ squared.diagonal()
    np.testing.assert_allclose(
        invariants(matrix), [centred.trace(), *sums, (squared @ a).trace()], rtol=1e-10, atol=1e-10
    )


@pytest.mark.parametrize("floor", [0.01, 1e-120])
def test_mean_log_distances_have_the_variance_of_a_plain_jackknife(floor):
    x, order = np.random.default_rng(0).normal(size=(20, 3)), np.random.default_rng(1).permutation(20)

    def mean(rows):
        return np.log1p(pdist(x[rows], "sqeuclidean") / floor).mean()

    means, variances = np.empty((2, 2))
    mean_log_distances(
        squared_distances(x), floor, order, np.array([0, 7, 20]), np.empty(20), means, variances
    )
    for group, rows in enumerate((order[:7], order[7:])):
        left_out = [mean(np.delete(rows, i)) for i in range(len(rows))]
        assert (means[group], variances[group]) == pytest.approx(
            (mean(rows), (len(rows) - 1) * np.var(left_out))
        )

"""Invariant-coordinate and classical tests where no reference value reaches: ties, odd sizes, resampling."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats
from scipy.spatial.distance import cdist, pdist

import mvflow
from mvflow.stats.forms import DENSE_ROWS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeds = st.integers(0, 2**32)
two_sizes = st.tuples(st.integers(4, 30), st.integers(4, 30))


def draw(seed, sizes, d, digits=8):
    rng = np.random.default_rng(seed)
    return [(2 * rng.standard_t(4, (n, d)) + 0.5 * (a + 1)).round(digits) for a, n in enumerate(sizes)]


def plain_ics(groups, score, components):
    x, n = np.vstack(groups), sum(map(len, groups))
    x = x - x.mean(axis=0) * (len(groups) > 1)
    squares = np.sum(x @ np.linalg.inv(x.T @ x) * x, axis=1)
    z = x @ linalg.eigh((x.T * squares) @ x, x.T @ x)[1][:, ::-1]
    z = z[:, {"all": slice(None), "first_last": [0, -1], "last": [-1]}[components]]
    if len(groups) == 1:
        scores = np.sign(z) * (stats.rankdata(np.abs(z), axis=0) if score == "rank" else 1)
        return scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))
    scores = stats.rankdata(z, axis=0) - (n + 1) / 2
    scores = np.sign(scores) if score == "sign" else scores
    inverse = np.linalg.inv(scores.T @ scores / (n - ((score, components) == ("rank", "last"))))
    parts = np.split(scores, np.cumsum([len(group) for group in groups])[:-1])
    return sum(len(part) * part.mean(axis=0) @ inverse @ part.mean(axis=0) for part in parts)


@given(seeds, st.lists(st.integers(20, 30), min_size=1, max_size=3), st.integers(2, 4))
def test_ics_statistics(seed, sizes, d):
    groups = draw(seed, sizes, d)
    for score, components in itertools.product(["sign", "rank"], ["all", "first_last", "last"]):
        result = mvflow.compare(*groups, method=f"ics_{score}_{components}", null="asymptotic")
        assert result.statistic == pytest.approx(plain_ics(groups, score, components), rel=1e-9, abs=1e-12)


@given(seeds, st.lists(st.integers(4, 6), min_size=1, max_size=2))
def test_sign_distributions_hold_with_ties_and_zeros(seed, sizes):
    groups = draw(seed, sizes, 1, digits=0)
    exact = mvflow.compare(*groups, method="ics_sign_last")
    listed = mvflow.compare(*groups, method="ics_sign_last", null="permutation")
    assert (exact.null, listed.null) == ("exact", "enumerated")
    assert exact.pvalue == pytest.approx(listed.pvalue, rel=1e-11)


@pytest.mark.parametrize("method", ["ics_rank_last", "wilcoxon_rank_sum", "kolmogorov_smirnov"])
def test_ties_void_the_rank_distributions(method):
    assert mvflow.compare([1, 2, 2, 5], [2, 3, 7], method=method).null == "enumerated"


def test_equal_kurtoses_are_pointed_out():
    square = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    assert "equal kurtoses" in mvflow.compare(square, 2 * square, method="ics_rank_all").note


@pytest.mark.parametrize("method", ["hotelling", "ics_rank_all", "spatial_sign_inner", "oja_sign"])
def test_dependent_features_are_counted_and_change_nothing(method):
    groups = draw(0, (10, 12), 2)
    padded = [np.column_stack([np.full(len(x), 0.1), x, x.sum(axis=1)]) for x in groups]
    result, expected = (mvflow.compare(*x, method=method, null="asymptotic") for x in (padded, groups))
    assert result.pvalue == pytest.approx(expected.pvalue, rel=1e-9)
    assert result.note == "2 constant or linearly dependent features ignored"


def test_a_shape_that_does_not_exist_is_pointed_out():
    x = [[1, 0], [2, 0], [3, 0], [-1, 0], [-2, 0], [0, 1]]
    assert "did not converge" in mvflow.compare(x, method="spatial_sign_inner").note


def test_lawley_hotelling_resamples_the_trace_itself():
    x = np.vstack(draw(0, (2, 2, 3), 2))

    def trace(labels):
        residuals = x - np.array([x[labels == a].mean(axis=0) for a in range(3)])[labels]
        return np.trace(np.linalg.solve(residuals.T @ residuals, np.cov(x.T) * 6)) - 2

    observed = np.array([0, 0, 1, 1, 2, 2, 2])
    traces = np.array([trace(np.array(labels)) for labels in set(itertools.permutations(observed))])
    result = mvflow.compare(x[:2], x[2:4], x[4:], method="lawley_hotelling")
    assert result.pvalue == pytest.approx(np.mean(traces >= trace(observed) - 1e-9))


@given(seeds, two_sizes, st.sampled_from([0, 8]))
def test_univariate_tests_agree_with_scipy(seed, sizes, digits):
    x, y = (group[:, 0] for group in draw(seed, sizes, 1, digits))
    for method, expected in {
        "kolmogorov_smirnov": stats.ks_2samp(x, y, method="asymp"),
        "wilcoxon_rank_sum": stats.mannwhitneyu(x, y, method="asymptotic", use_continuity=False),
        "mood_scale": stats.mood(x, y),
    }.items():
        result = mvflow.compare(x, y, method=method, null="asymptotic")
        assert (result.statistic, result.pvalue) == pytest.approx(tuple(expected), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("n", [1, 5, 7, 60, 500])
def test_interleaved_groups_have_the_exact_kolmogorov_smirnov_tail(n):
    for height in range(1, min(n, 12) + 1):
        result = mvflow.compare(np.arange(n), np.arange(n) + height - 0.5, method="kolmogorov_smirnov")
        paths = sum((-1) ** (j + 1) * math.comb(2 * n, n - j * height) for j in range(1, n // height + 1))
        assert result.pvalue == pytest.approx(2 * paths / math.comb(2 * n, n), rel=1e-11)


@given(seeds, two_sizes, st.integers(1, 6), st.sampled_from([0, 8]))
def test_fasano_franceschini(seed, sizes, d, digits):
    x, y = draw(seed, sizes, d, digits)
    orthants = np.array(list(itertools.product([-1, 1], repeat=d)))

    def gap(origin):
        shares = [(np.sign(group - origin)[:, None] == orthants).all(axis=2).mean(axis=0) for group in (x, y)]
        return np.abs(shares[0] - shares[1]).max()

    expected = len(x) * len(y) * (max(map(gap, x)) + max(map(gap, y)))
    assert mvflow.compare(x, y, method="fasano_franceschini", n_resamples=1).statistic == pytest.approx(
        expected
    )


def plain_mmd(x, y, bandwidth):
    def mean(a, b):
        return np.exp(-cdist(a, b, "sqeuclidean") / (2 * bandwidth**2)).mean()

    return mean(x, x) + mean(y, y) - 2 * mean(x, y)


def test_mmd_bandwidth_when_most_pairs_coincide():
    x, y = np.zeros((9, 1)), np.array([[0], [0], [0], [3.0]])
    result = mvflow.compare(x, y, method="mmd_gaussian_median")
    assert result.statistic == pytest.approx(plain_mmd(x, y, 3.0))
    assert "coincide" in result.note


def test_mmd_of_many_rows():
    x, y = draw(0, (DENSE_ROWS, 200), 2)
    unit, median = (
        mvflow.compare(x, y, method=f"mmd_gaussian_{m}", n_resamples=9) for m in ("unit", "median")
    )
    assert unit.statistic == pytest.approx(plain_mmd(x, y, 1.0), rel=1e-9)
    assert median.statistic == pytest.approx(plain_mmd(x, y, np.median(pdist(np.vstack([x, y])))), rel=0.03)
    assert "seeded sample" in median.note

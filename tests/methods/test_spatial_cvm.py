"""Cramér-von Mises tests, on spatial ranks and on ordinary ones, against plain implementations."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.spatial.distance import cdist

import mvflow
from mvflow.methods.ranks.cramer_von_mises import limit_tail
from mvflow.nonparametric import cramer_von_mises_moments, hettmansperger_randles
from mvflow.stats.forms import DENSE_ROWS

seeds = st.integers(0, 2**32)


def draw(seed, sizes, d, digits=8):
    rng = np.random.default_rng(seed)
    return [(2 * rng.standard_t(3, (n, d)) + a).round(digits) for a, n in enumerate(sizes)]


def statistic(groups, method, **options):
    return mvflow.compare(*groups, method=method, n_resamples=1, **options).statistic


def plain_ranks(groups):
    x = np.vstack(groups)
    differences = x[:, None] - x
    lengths = np.linalg.norm(differences, axis=2, keepdims=True)
    ranks = (differences / np.where(lengths > 0, lengths, 1)).mean(axis=1)
    return np.split(ranks, np.cumsum([len(group) for group in groups])[:-1])


def plain_cvm(groups):
    ranks, total = plain_ranks(groups), sum(map(len, groups))
    return sum(
        len(a) * len(b) / total * (cdist(a, b).mean() - cdist(a, a).mean() / 2 - cdist(b, b).mean() / 2)
        for a, b in itertools.combinations(ranks, 2)
    )


@given(
    seeds, st.lists(st.integers(2, 12), min_size=2, max_size=4), st.integers(1, 30), st.sampled_from([0, 8])
)
def test_spatial_statistics(seed, sizes, d, digits):
    groups = draw(seed, sizes, d, digits)
    assert statistic(groups, "spatial_rank_cvm") == pytest.approx(plain_cvm(groups), rel=1e-10, abs=1e-13)
    expected = cdist(*plain_ranks(groups[:2])).sum() / sum(sizes[:2])
    assert statistic(groups[:2], "spatial_rank_distance") == pytest.approx(expected, rel=1e-10)


@given(seeds, st.integers(2, 4))
def test_affine_version_is_the_plain_one_after_standardising(seed, d):
    groups = draw(seed, (12, 9, 10), d)
    root = np.linalg.cholesky(np.linalg.inv(hettmansperger_randles(np.vstack(groups)).shape))
    expected = plain_cvm([group @ root for group in groups])
    assert statistic(groups, "spatial_rank_cvm_affine") == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("sizes", [(6, 6), (5, 9), (DENSE_ROWS // 2 + 1,) * 2, (DENSE_ROWS, 30)])
@pytest.mark.parametrize("digits", [0, 8])
def test_one_feature(sizes, digits):
    groups = draw(0, sizes, 1, digits)
    t1 = plain_cvm(groups) / 2
    assert statistic(groups, "cramer_von_mises") == pytest.approx(t1, rel=1e-9)
    assert statistic(groups, "spatial_rank_cvm") == pytest.approx(2 * t1, rel=1e-9)
    t = cdist(*plain_ranks(groups)).mean() / 2
    result = mvflow.compare(*groups, method="cramer_von_mises", statistic="t", n_resamples=1)
    assert result.statistic == pytest.approx(t, rel=1e-9)
    assert ("unequal" in result.note) == (sizes[0] != sizes[1])


@pytest.mark.parametrize("sizes", [(1, 1), (2, 3), (5, 5), (4, 6), (7, 2)])
@pytest.mark.parametrize("form", ["t1", "t"])
def test_moments_and_exact_distribution_against_enumeration(sizes, form):
    x = np.arange(sum(sizes))
    results = [
        mvflow.compare(x[list(first)], np.delete(x, first), method="cramer_von_mises", statistic=form)
        for first in itertools.combinations(x, sizes[0])
    ]
    values = np.array([result.statistic for result in results])
    expected = cramer_von_mises_moments(*sizes, statistic=form)
    assert (values.mean(), values.var()) == pytest.approx(expected, rel=1e-10, abs=1e-15)
    tails = (values >= values[:, None] - 1e-12).mean(axis=1)
    np.testing.assert_allclose([result.pvalue for result in results], tails, rtol=1e-12)


def test_exact_distribution_keeps_its_far_tail():
    result = mvflow.compare(np.arange(50), np.arange(50, 100), method="cramer_von_mises")
    assert result.null == "exact"
    assert result.pvalue == pytest.approx(2 / math.comb(100, 50), rel=1e-12, abs=0)


@pytest.mark.parametrize(("sizes", "digits"), [((8, 8), 0), ((101, 103), 8)])
def test_ties_and_large_samples_are_resampled(sizes, digits):
    assert mvflow.compare(*draw(0, sizes, 1, digits), method="cramer_von_mises").null == "permutation"


@pytest.mark.parametrize("value", [0.002, 0.004, 0.02, 0.1, 0.461, 1.2, 2.5])
def test_limit_distribution_against_the_series_of_anderson_and_darling(value):
    j = np.arange(30)
    q = (4 * j + 1) ** 2 / (16 * value)
    terms = np.abs(special.binom(-0.5, j)) * np.sqrt(4 * j + 1) * np.exp(-q) * special.kv(0.25, q)
    assert limit_tail(value) == pytest.approx(1 - terms.sum() / (np.pi * np.sqrt(value)), rel=1e-8)


def test_far_tail_of_the_limit_distribution_follows_its_first_term():
    assert limit_tail(60) == pytest.approx(np.sqrt(2) * stats.chi2.sf(60 * np.pi**2, 1), rel=2e-3, abs=0)

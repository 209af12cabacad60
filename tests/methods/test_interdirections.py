"""Interdirections against hyperplanes counted one by one."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mvflow
from mvflow.kernels.families.hyperplanes import choose_subsets, normals
from mvflow.nonparametric import oja_median

seeds = st.integers(0, 2**32)


def draw(seed, sizes, d):
    rng = np.random.default_rng(seed)
    return [rng.standard_t(4, (n, d)) + 0.3 * a for a, n in enumerate(sizes)]


def plain_cosine(units, i, j, rows):
    if i == j:
        return 1.0
    subsets = list(itertools.combinations([h for h in rows if h not in (i, j)], units.shape[1] - 1))
    volumes = np.linalg.det(units[[[[*subset, row] for subset in subsets] for row in (i, j)]])
    sides = np.sign(volumes) * (np.abs(volumes) > 1e-9)
    return math.cos(math.pi * np.mean((1 - sides[0] * sides[1]) / 2))


def plain_w(groups, score, pooled):
    x = np.vstack(groups)
    (n, d), x = x.shape, x - oja_median(x)
    z = x @ np.linalg.cholesky(np.linalg.inv(x.T @ x / n))
    lengths = np.linalg.norm(z, axis=1)
    units = z / np.where(lengths > 1e-9, lengths, np.inf)[:, None]
    phi, mean_square = (np.ones(n), 1) if score == "sign" else (stats.rankdata(lengths.round(8)) / n, 1 / 3)

    def mean(a, b):
        rows = range(n) if pooled else {*a, *b}
        return np.mean([plain_cosine(units, i, j, rows) * phi[i] * phi[j] for i in a for j in b])

    members = np.split(np.arange(n), np.cumsum([len(group) for group in groups])[:-1])
    return sum(
        d * len(a) * len(b) / (n * mean_square) * (mean(a, a) + mean(b, b) - 2 * mean(a, b))
        for a, b in itertools.combinations(members, 2)
    )


@pytest.mark.parametrize("score", ["sign", "rank"])
@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(
    ("sizes", "d", "tied"),
    [((5, 6), 1, False), ((7, 9), 2, False), ((6, 4, 8), 3, False), ((5, 7), 4, False), ((8, 7, 6), 2, True)],
)
def test_statistic(score, pooled, sizes, d, tied):
    groups = [group.round(0 if tied else 8) for group in draw(0, sizes, d)]
    result = mvflow.compare(*groups, method=f"interdirection_{'pooled_' * pooled}{score}", null="asymptotic")
    expected = plain_w(groups, score, pooled)
    assert result.statistic == pytest.approx(expected, rel=1e-9)
    assert result.pvalue == pytest.approx(stats.chi2.sf(expected, d * (len(sizes) - 1)), rel=1e-8)


@given(seeds, st.integers(2, 7))
def test_normals_give_determinants(seed, d):
    rng = np.random.default_rng(seed)
    points, other = rng.normal(size=(9, d)), rng.normal(size=d)
    points[8] = 2 * points[0]
    subsets = choose_subsets(9, rng.random((40, d - 1)))
    expected = [abs(np.linalg.det([*points[subset], other])) for subset in subsets]
    np.testing.assert_allclose(np.abs(other @ normals(points, subsets)), expected, atol=1e-11)


def test_sampled_subsets_are_uniform():
    subsets = np.sort(choose_subsets(6, np.random.default_rng(0).random((20_000, 3))))
    _, counts = np.unique(subsets, axis=0, return_counts=True)
    assert len(counts) == math.comb(6, 3)
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize(
    ("method", "sizes"),
    [
        ("interdirection_pooled_rank", (25, 25)),
        ("hallin_paindaveine_interdirections_sign", (50,)),
        ("oja_sign", (50,)),
    ],
)
def test_a_sample_of_hyperplanes_is_declared_seeded_and_close(method, sizes):
    groups = draw(0, sizes, 4)
    full = mvflow.compare(*groups, method=method, null="asymptotic")
    first, again, other = (
        mvflow.compare(*groups, method=method, null="asymptotic", max_hyperplanes=8000, rng=seed)
        for seed in (1, 1, 2)
    )
    assert full.note == ""
    assert "a seeded sample of 8,000 of 19,600 hyperplanes" in first.note
    assert first.statistic == again.statistic != other.statistic
    assert first.statistic == pytest.approx(full.statistic, rel=0.1)


def test_out_of_reach_is_refused_with_the_cost_and_a_method_that_works():
    groups = draw(0, (40, 40), 10)
    with pytest.raises(mvflow.MvflowError, match=r"231,900,297,200 hyperplanes; interdirection_pooled_sign"):
        mvflow.compare(*groups, method="interdirection_sign")
    result = mvflow.compare(*groups, method="interdirection_pooled_sign", max_hyperplanes=2000)
    assert "Oja median from a seeded sample" in result.note
    assert 0 < result.pvalue <= 1


def test_even_a_sample_is_refused_when_it_costs_too_much():
    with pytest.raises(mvflow.MvflowError, match=r"would take about [\d,]+ s.*lower max_hyperplanes"):
        mvflow.compare(*draw(0, (200, 200), 300), method="oja_sign")

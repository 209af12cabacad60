"""Dissimilarity ranks against plain readings of their definitions, and their distributions. All data are synthetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import mvflow
from mvflow.errors import MvflowError
from mvflow.kernels.families.orderings import angular_dissimilarities, neighbour_count
from mvflow.kernels.families.pursuit import pursue
from mvflow.nonparametric import dissimilarity_ranks, rank_comparisons

KINDS = {
    "t1": "nn_rank_t1",
    "t2": "nn_rank_t2",
    "projection_pursuit": "projection_pursuit_rank",
    "pc": "pc_rank",
}
seeds = st.integers(0, 2**32)


def arccot(x):
    return np.pi / 2 - np.arctan(x)


def plain_t2(b):
    """Equations (2.5.3) to (2.5.5), by their recursion."""
    b = b[b != 0]

    def angles(b):
        found = []
        for i in range(len(b) - 2, -1, -1):
            found.insert(0, arccot((np.cos(found[0]) if found else 1.0) * b[i + 1] / b[i]))
        return np.array(found)

    v = np.maximum(angles(b), angles(b[::-1]))
    return np.sqrt(b @ b * (1 + len(b) * v @ v))


def plain_standardise(x):
    centred = x - np.median(x, axis=0)
    return (centred / np.median(np.abs(centred), axis=0))[:, np.argsort(x.var(axis=0))]


def plain_projection(u):
    axis = np.linalg.eigh(np.cov(u.T))[1][:, -1]
    return u @ axis * np.sign(axis.sum())


def plain_neighbour_ranks(u, t):
    """Steps I to III of section 2.3."""
    n, along = len(u), plain_projection(u)
    d = np.array([[t(a - b) for b in u] for a in u])
    m = max(int(n / 10 + 0.5), 2)
    low, up = list(np.argsort(along)[:m]), list(np.argsort(along)[-m:])

    def is_low(j):
        nearest = sorted(low + up, key=lambda i: (d[i, j], along[i]))
        k = neighbour_count(len(nearest))
        k += 2 * sum(i in low for i in nearest[:k]) == k
        return 2 * sum(i in low for i in nearest[:k]) > k

    while rest := [j for j in range(n) if j not in low + up]:
        lower = [j for j in rest if is_low(j)]
        upper = [j for j in rest if j not in lower]
        low, up = (
            low + sorted(lower, key=lambda j: -d[j, up].sum())[:1],
            sorted(upper, key=lambda j: d[j, low].sum())[-1:] + up,
        )
    return np.argsort(low + up) + 1


def plain_selected_ranks(x, t):
    """Theorem 3.1.2."""
    z, n = plain_standardise(x), len(x)
    extended = np.vstack([z, np.zeros(z.shape[1]) if z.any(axis=1).all() else z.mean(axis=0)])
    signs = np.array([row / (np.linalg.norm(row) or 1) for row in extended])

    def coefficient(u):
        centred = np.sort(plain_neighbour_ranks(u, t)[:n]) - (n + 1) / 2
        return abs(centred @ centred[::-1])

    return plain_neighbour_ranks(z if coefficient(extended) >= coefficient(signs) else signs[:n], t)


def plain_index(z, a):
    y = 2 * special.ndtr(z @ a) - 1
    return sum((2 * j + 1) * special.eval_legendre(j, y).mean() ** 2 for j in range(1, 7)) / 2


def plain_pursuit(z):
    """The appendix, with the gradient by complex steps."""
    d, axes = z.shape[1], np.eye(z.shape[1])

    def point(phi):
        return np.append(np.cos(phi), 1) * np.append(1, np.cumprod(np.sin(phi)))

    def index(phi):
        return plain_index(z, point(phi))

    def gradient(phi):
        return np.array([index(phi + 1e-30j * step).imag * 1e30 for step in np.eye(d - 1)])

    a = max(axes, key=lambda a: plain_index(z, a))
    steps = [(a + sign * e) / np.sqrt(2) for e in axes if e @ a == 0 for sign in (-1, 1)]
    best = max(steps, key=lambda a: plain_index(z, a))
    a = best if plain_index(z, best) - plain_index(z, a) >= 0.01 else a
    a = (1 - 4.0**-10) * a + 4.0**-10 * (a == 0)
    before = np.zeros(d - 1)
    for j in range(d - 2, -1, -1):
        cosine = np.cos(before[j + 1]) if j < d - 2 else 1.0
        before[j] = np.arctan2(1.0, a[j] / a[j + 1] * cosine)
    before[0] += np.pi * (a[-1] < 0)
    trials = (before + 10.0**-k * np.sign(gradient(before)) for k in range(2, 18))
    phi = next(trial for trial in trials if index(trial) >= index(before) - 0.001)
    for k in range(1, 38):
        slope = gradient(phi)
        if np.linalg.norm(slope) <= 0.01 or k == 37:
            return point(phi)
        change = slope - gradient(before)
        step = (phi - before) @ change / (change @ change) * slope
        before, phi = phi, phi + step if index(phi + step) > index(phi) else phi - step


@given(seed=seeds, d=st.integers(1, 40), zeros=st.booleans())
def test_t2_matches_its_recursion(seed, d, zeros):
    u = np.random.default_rng(seed).standard_cauchy((5, d))
    u = u.round() if zeros else u
    np.testing.assert_allclose(
        angular_dissimilarities(u), [[plain_t2(a - b) for b in u] for a in u], rtol=1e-11
    )


def test_neighbour_counts_are_those_of_table_2_3_1():
    printed = {2: 2, 6: 2, 7: 3, 17: 4, 18: 5, 41: 6, 60: 7, 61: 7, 76: 9, 77: 9, 90: 10, 91: 10, 100: 11}
    printed |= {129: 12, 130: 13, 166: 14, 167: 15, 188: 16, 200: 17, 201: 17, 300: 24, 301: 24, 400: 28}
    assert {n: neighbour_count(n) for n in printed} == printed


@pytest.mark.parametrize("kind", ["t1", "t2"])
@given(seed=seeds, n=st.integers(5, 27), d=st.sampled_from([2, 3, 6, 30]), freedom=st.sampled_from([1, 30]))
def test_neighbour_ranks_match_the_plain_construction(kind, seed, n, d, freedom):
    x = np.random.default_rng(seed).standard_t(freedom, (n, d))
    x[: n // 2] += seed % 3
    # Rounding the Euclidean norm makes spatial signs tie at distance 1 from the centre, as they truly do.
    t = plain_t2 if kind == "t2" else lambda b: round(np.linalg.norm(b), 12)
    np.testing.assert_array_equal(dissimilarity_ranks(x, kind=kind), plain_selected_ranks(x, t))


def test_neighbour_ranks_of_a_larger_sample():
    x = np.random.default_rng(0).normal(size=(95, 4))
    expected = plain_selected_ranks(x, lambda b: round(np.linalg.norm(b), 12))
    np.testing.assert_array_equal(dissimilarity_ranks(x, kind="t1"), expected)


@given(seed=seeds, n=st.integers(3, 30), d=st.integers(2, 50))
def test_principal_component_ranks(seed, n, d):
    x = np.random.default_rng(seed).normal(size=(n, d))
    np.testing.assert_array_equal(dissimilarity_ranks(x, kind="pc"), stats.rankdata(plain_projection(x)))


def test_projection_pursuit_matches_the_appendix():
    rng, compared = np.random.default_rng(1), 0
    for d in (2, 3, 4, 5) * 5:
        x = rng.standard_t(4, (25, d)) + np.repeat([[0], [2]], (10, 15), axis=0)
        z = plain_standardise(x)
        z = np.rint(z * 2**24) / 2**24
        direction = plain_pursuit(z)
        if np.abs(plain_pursuit(z * (1 + 1e-12)) - direction).max() < 1e-7:  # some climbs are chaotic
            compared += 1
            np.testing.assert_allclose(pursue(np.ascontiguousarray(z.T)), direction, atol=1e-6)
            ranks = dissimilarity_ranks(x, kind="projection_pursuit")
            np.testing.assert_array_equal(ranks, stats.rankdata(z @ direction))
    assert compared >= 15


@given(seed=seeds, d=st.sampled_from([2, 3, 10, 60]))
def test_projection_pursuit_does_not_depend_on_units(seed, d):
    x = np.random.default_rng(seed).standard_t(3, (25, d))
    ranks = [dissimilarity_ranks(given, kind="projection_pursuit") for given in (x, 3.7 * x[:, ::-1] + 10)]
    np.testing.assert_array_equal(*ranks)


@pytest.mark.parametrize("kind", KINDS)
@given(seed=seeds, n=st.integers(1, 30), d=st.integers(1, 4))
def test_tied_rows_share_midranks_in_any_order(kind, seed, n, d):
    rng = np.random.default_rng(seed)
    x, shuffle = rng.poisson(0.6, (n, d)) / 10, rng.permutation(n)
    ranks = dissimilarity_ranks(x, kind=kind)
    np.testing.assert_array_equal(ranks, stats.rankdata(ranks))
    np.testing.assert_array_equal(ranks[:, None] == ranks, (x[:, None] == x).all(axis=2))
    padded = np.column_stack([x, np.full(n, 7.0)])
    np.testing.assert_array_equal(dissimilarity_ranks(padded[shuffle], kind=kind), ranks[shuffle])


@pytest.mark.parametrize("sizes", [(1, 9), (6, 9), (7, 7), (2, 3, 4), (3, 3, 3), (2, 1, 2, 3)], ids=str)
def test_exact_distribution_is_that_of_all_relabellings(sizes):
    rng = np.random.default_rng(2)
    for shift in (0.0, 0.3, 0.6, 1.0, 9.0):
        groups = [rng.normal(shift * place, 1, (size, 3)) for place, size in enumerate(sizes)]
        exact, listed = (mvflow.compare(*groups, method="nn_rank_t2", null=n) for n in ("auto", "enumerated"))
        assert (exact.null, listed.null) == ("exact", "enumerated")
        assert exact.pvalue == pytest.approx(listed.pvalue, rel=1e-12)


@pytest.mark.parametrize(("kind", "method"), KINDS.items())
def test_statistics_and_distributions_agree_with_scipy(kind, method):
    x = np.random.default_rng(3).normal(size=(79, 6)) + np.linspace(0, 1.5, 79)[:, None]
    ranks = dissimilarity_ranks(x, kind=kind)
    result = mvflow.compare(x[:37], x[37:], method=method)
    assert result.statistic == ranks[:37].sum()
    expected = stats.mannwhitneyu(ranks[:37], ranks[37:], method="exact").pvalue
    assert result.pvalue == pytest.approx(expected, rel=1e-9, abs=0)

    x[40] = x[0]
    expected = stats.kruskal(*np.split(dissimilarity_ranks(x, kind=kind), [20, 50]))
    result = mvflow.compare(*np.split(x, [20, 50]), method=method, null="asymptotic")
    assert (result.statistic, result.pvalue) == pytest.approx(tuple(expected), rel=1e-10, abs=0)
    tied = mvflow.compare(x[:37], x[37:], method=method, n_resamples=99)
    assert (tied.null, tied.note) == ("permutation", "identical rows share midranks")


def test_large_tables_give_way_to_resampling():
    groups = np.random.default_rng(4).normal(size=(7, 6, 2))
    assert mvflow.compare(*groups, method="pc_rank", n_resamples=99).null == "permutation"


def test_multiple_comparisons_follow_equation_3_3_7():
    rng = np.random.default_rng(5)
    groups = [rng.normal(shift, 1, (size, 8)) for shift, size in [(3, 10), (0, 10), (0, 15)]]
    found = rank_comparisons(*groups, kind="t1")
    a, _, c = np.split(dissimilarity_ranks(np.vstack(groups), kind="t1"), [10, 20])
    assert found.statistics[0, 2] == pytest.approx(
        abs(a.mean() - c.mean()) / np.sqrt(1 / 10 + 1 / 15) * np.sqrt(24 / (35 * 36))
    )
    assert found.critical_value == pytest.approx(3.314, abs=5e-4)
    assert found.different == [(0, 1), (0, 2)]
    note = mvflow.compare(*groups, method="nn_rank_t1", comparisons=0.05).note
    assert note == "groups that differ at level 0.05: 1 vs 2, 1 vs 3"
    assert rank_comparisons(groups[1], groups[1], groups[1]).different == []


def test_bad_input_is_explained():
    x = np.ones((4, 2))
    with pytest.raises(MvflowError, match="Did you mean 'pc'"):
        dissimilarity_ranks(x, kind="pca")
    with pytest.raises(MvflowError, match="at most 10,000"):
        dissimilarity_ranks(np.ones((10_001, 2)))
    with pytest.raises(MvflowError, match="same features"):
        rank_comparisons(x, x.T)
    with pytest.raises(MvflowError, match="level"):
        rank_comparisons(x, x, level=5)

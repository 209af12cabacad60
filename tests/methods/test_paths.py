"""The covering-path tests against a plain search, enumeration and SciPy. All data are synthetic."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mvflow
from mvflow.errors import MvflowError
from mvflow.kernels.families.paths import longest_run_tail
from mvflow.nonparametric import covering_path

METHODS = ("path_runs", "path_longest_run", "path_sign", "path_signed_rank")
COSTS = {
    "euclidean": lambda b: np.sqrt(b @ b),
    "l1": lambda b: np.abs(b).sum(),
    "bounded": lambda b: np.sum(np.abs(b) / (1 + np.abs(b))),
}
seeds = st.integers(0, 2**32)


def plain_path(x, cost):
    """The path as (row, sign) pairs, by section 2.2 of Biswas, Mukhopadhyay and Ghosh (2015)."""
    nodes = list(itertools.product(range(len(x)), (1, -1)))

    def edge(a, b):
        return cost(a[1] * x[a[0]] - b[1] * x[b[0]])

    path = list(min(((a, b) for a in nodes for b in nodes if a[0] < b[0]), key=lambda pair: edge(*pair)))
    while len(path) < len(x):
        free = [node for node in nodes if node[0] not in dict(path)]
        end, node = min(itertools.product((0, -1), free), key=lambda step: edge(path[step[0]], step[1]))
        path = [node, *path] if end == 0 else [*path, node]
    return path if cost(x[path[0][0]]) < cost(x[path[-1][0]]) else path[::-1]


def plain_statistics(signs):
    runs = [len(list(run)) for _, run in itertools.groupby(signs)]
    signs, ranks = np.array(signs), np.arange(1, len(signs) + 1)
    sums = [max(scores[signs > 0].sum(), scores[signs < 0].sum()) for scores in (ranks**0, ranks)]
    return dict(zip(METHODS, [len(runs), max(runs), *sums], strict=True))


@pytest.mark.parametrize("distance", COSTS)
@given(seed=seeds, n=st.integers(2, 14), d=st.sampled_from([2, 5, 9, 40]), shift=st.sampled_from([0, 0.5]))
def test_path_and_statistics_match_a_plain_search(distance, seed, n, d, shift):
    x = np.random.default_rng(seed).standard_t(3, (n, d)) + shift
    rows, signs = map(np.array, zip(*plain_path(x, COSTS[distance]), strict=True))
    path = covering_path(x, distance=distance, rng=seed)
    assert path.ranks[rows].tolist() == list(range(1, n + 1))
    assert path.signs[rows].tolist() == (signs * np.sign(signs[0] * x[rows[0], 0])).tolist()
    for method, expected in plain_statistics(signs).items():
        assert mvflow.compare(x, method=method, distance=distance, rng=seed + 1).statistic == expected


@pytest.mark.parametrize("d", [3, 20])
def test_the_order_survives_a_huge_offset(d):
    x = np.random.default_rng(0).normal(size=(15, d)) + 1e9
    rows = [row for row, _ in plain_path(x, COSTS["euclidean"])]
    assert covering_path(x).ranks.argsort().tolist() == rows


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds, n=st.integers(1, 11), tied=st.booleans())
def test_exact_distribution_is_that_of_all_sign_flips(method, seed, n, tied):
    x = np.random.default_rng(seed).normal(0.7, 1, (n, 3))
    x = np.vstack([x[1:].round(), [1, 0, 0]]) if tied else x
    exact, listed = (mvflow.compare(x, method=method, null=null) for null in ("exact", "enumerated"))
    assert (exact.null, listed.null) == ("exact", "enumerated")
    assert exact.pvalue == pytest.approx(listed.pvalue, rel=1e-12)


def test_longest_run_tail_counts_compositions():
    for n, length in [(1, 1), (50, 1), (50, 9), (50, 50), (50, 51), (400, 12), (400, 300)]:
        compositions = [1]
        for total in range(1, n + 1):
            compositions.append(sum(compositions[max(0, total - length + 1) : total]))
        expected = (2 ** (n - 1) - compositions[n]) / 2 ** (n - 1)
        assert longest_run_tail(n, length) == pytest.approx(expected, rel=1e-12, abs=0)


def test_one_feature_gives_the_classical_tests():
    x = np.random.default_rng(1).normal(0.4, 1, 45)
    signs, ranks = covering_path(x)
    assert signs.tolist() == np.sign(x).tolist()
    assert ranks.tolist() == stats.rankdata(np.abs(x)).tolist()
    expected = {
        ("path_sign", "auto"): stats.binomtest(int(np.sum(x > 0)), len(x)).pvalue,
        ("path_signed_rank", "auto"): stats.wilcoxon(x, method="exact").pvalue,
        ("path_signed_rank", "asymptotic"): stats.wilcoxon(x, method="approx", correction=False).pvalue,
    }
    for (method, null), pvalue in expected.items():
        assert mvflow.compare(x, method=method, null=null).pvalue == pytest.approx(pvalue, rel=1e-10)
    runs = mvflow.compare(x, method="path_runs", null="asymptotic")
    assert runs.pvalue == pytest.approx(stats.norm.cdf(runs.statistic - 1, 22, np.sqrt(11)))


@pytest.mark.parametrize("method", METHODS)
def test_randomized_pvalues_are_uniform_on_tied_data_under_one_seed(method):
    rng = np.random.default_rng(2)
    samples = rng.choice([-1.0, 1.0], (600, 30, 3)) * (rng.random((600, 30, 1)) > 0.3)
    pvalues = [mvflow.compare(x, method=method, randomized=True, rng=0).pvalue for x in samples]
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3


def test_large_samples_need_linear_memory_and_never_give_zero():
    x = np.random.default_rng(3).normal(50, 1, (2500, 8))
    mvflow.compare(x[:10], method="path_runs")
    tracemalloc.start()
    result = mvflow.compare(x, method="path_runs")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x.nbytes
    assert result.statistic == 1
    assert 0 < result.pvalue < 1e-300
    assert mvflow.compare(x, method="path_signed_rank", n_resamples=99).pvalue == 0.01


def test_centre_is_subtracted():
    x = np.random.default_rng(4).normal(size=(12, 2))
    np.testing.assert_array_equal(covering_path(x + np.array([5, -3]), center=[5, -3]), covering_path(x))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [[1.0, np.nan]]}, "row 0, feature 1"),
        ({"x": np.ma.masked_equal([1, 2], 2)}, "row 1, feature 0"),
        ({"x": []}, "shape"),
        ({"x": [["a"]]}, "real numbers"),
        ({"x": [1j]}, "real numbers"),
        ({"x": [[1, 2]], "center": [1, 2, 3]}, "center"),
        ({"x": [1], "distance": "euclid"}, "Did you mean 'euclidean'"),
        ({"x": [1], "rng": -1}, "rng"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(MvflowError, match=message):
        covering_path(**arguments)

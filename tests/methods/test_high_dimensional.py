"""The tests for high dimension against reference values and exact arithmetic. Other data are synthetic."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from reference_values import assert_close, assert_matches, entries, load, method_name
from scipy import stats

import mvflow
from mvflow.errors import Unsuitable
from mvflow.methods import procedure
from mvflow.methods.base import Sample
from mvflow.methods.distances.mean_distances import scaled_statistic
from mvflow.methods.registry import get_method

STUDENTISED = ("chen_qin", "chen_qin_printed", "srivastava_2009", "park_ayyala", "feng_zou_wang")
RENAMED = {"chen_qin": "chen_qin_printed", "chen_qin_unbiased_variance": "chen_qin"}
seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("entry", entries(*RENAMED, "srivastava_2009", "park_ayyala", "feng_zou_wang"))
def test_reference_values(entry):
    name = RENAMED.get(method_name(entry), method_name(entry))
    assert_matches(mvflow.compare(*load(entry["fixture"]), method=name, null="asymptotic"), entry)


@pytest.mark.parametrize("entry", entries("feng_zou_wang"))
def test_printed_feng_zou_wang(entry):
    groups = load(entry["fixture"])
    result = mvflow.compare(*groups, method="feng_zou_wang", null="asymptotic", variance="printed")
    assert_close(result.statistic, entry["extra"]["z_mean_radius_unnormalized_D"], entry["rtol"])


@pytest.mark.parametrize("entry", entries("biswas_ghosh"))
def test_biswas_ghosh_reference_values(entry):
    groups = load(entry["fixture"])
    result = mvflow.compare(*groups, method="biswas_ghosh", null="asymptotic")
    assert_close(result.statistic, entry["statistic"], entry["rtol"])
    in_file_order = scaled_statistic(result.statistic, groups, printed=True)
    assert_close(stats.chi2.sf(in_file_order, 1), entry["pvalue"], entry["rtol"], atol=1e-14)
    if entry["extra"]:
        assert_close(in_file_order, entry["extra"]["scaled"], entry["rtol"])
        assert_close(stats.chi2.isf(result.pvalue, 1), entry["extra"]["scaled_symmetrized"], entry["rtol"])


def test_printed_biswas_ghosh_depends_on_the_seed_and_not_on_row_order():
    x, y = load("two_lowdim")
    options = {"method": "biswas_ghosh", "null": "asymptotic", "variance": "printed"}
    pvalues = [mvflow.compare(x, y, rng=seed, **options).pvalue for seed in range(10)]
    assert pvalues == [mvflow.compare(y[::-1], x[::-1], rng=seed, **options).pvalue for seed in range(10)]
    assert len(set(pvalues)) > 2


def exact_chen_qin(*groups):
    """The U-statistics by their definitions, in rational arithmetic."""
    groups = [np.vectorize(Fraction)(group) for group in groups]

    def mean(values):
        values = list(values)
        return sum(values) / len(values)

    def pairs(rows):
        return itertools.combinations(rows, 2)

    numerator = sum(mean(a @ b for a, b in pairs(group)) for group in groups)
    variance = 0
    for group in groups:
        trace = mean(((a - b) @ (c - d)) ** 2 / 4 for a, b, c, d in itertools.permutations(group, 4))
        variance += 2 * trace / (len(group) * (len(group) - 1))
    if len(groups) == 2:
        x, y = groups
        numerator -= 2 * mean(a @ b for a in x for b in y)
        cross = mean(((a - b) @ (c - d)) ** 2 / 4 for a, b in pairs(x) for c, d in pairs(y))
        variance += 4 * cross / (len(x) * len(y))
    return float(numerator) / float(variance) ** 0.5


@pytest.mark.parametrize(
    ("offset", "shift", "outlier"), [(0, 0, 0), (1e9, 0, 0), (0, 30, 0), (0, 1e8, 0), (0, 0, 1e6)]
)
def test_chen_qin_keeps_its_digits(offset, shift, outlier):
    rng = np.random.default_rng(0)
    x, y = rng.normal(offset + shift, 1, (5, 3)), rng.normal(offset, 1, (6, 3))
    x[0] += outlier
    for groups in ([x], [x, y]):
        result = mvflow.compare(*groups, method="chen_qin", null="asymptotic")
        assert result.statistic == pytest.approx(exact_chen_qin(*groups), rel=1e-9)


def plain_chen_qin(*groups):
    """The same statistic from sample covariances (Himeno and Yamada's form of the trace estimate)."""
    covariances = [np.atleast_2d(np.cov(group.T)) for group in groups]
    gap = groups[0].mean(axis=0) - (groups[1].mean(axis=0) if len(groups) == 2 else 0)
    numerator, variance = gap @ gap, 0.0
    for group, s in zip(groups, covariances, strict=True):
        n = len(group)
        fourth = np.sum(np.sum((group - group.mean(axis=0)) ** 2, axis=1) ** 2) / (n - 1)
        trace = (n - 1) * (n - 2) * np.sum(s * s) + np.trace(s) ** 2 - n * fourth
        numerator -= np.trace(s) / n
        variance += 2 * trace / (n * n * (n - 2) * (n - 3))
    if len(groups) == 2:
        variance += 4 * np.vdot(*covariances) / (len(groups[0]) * len(groups[1]))
    return numerator / np.sqrt(variance)


def plain_biswas_ghosh(x, y):
    def mean_distance(a, b):
        return np.linalg.norm(a[:, None] - b, axis=2).sum() / (len(a) * (len(b) - (a is b)))

    return sum((mean_distance(group, group) - mean_distance(x, y)) ** 2 for group in (x, y))


def labellings(sizes, count, rng):
    """Random labellings, with a function that splits a sample by one of them."""
    if len(sizes) == 1:
        return rng.integers(2, size=(count, sizes[0]), dtype=np.int16), lambda x, row: [
            x * (1 - 2 * row[:, None])
        ]
    labels = rng.permuted(np.tile(np.repeat(np.int16([0, 1]), sizes), (count, 1)), axis=1)
    return labels, lambda x, row: [x[row == 0], x[row == 1]]


@pytest.mark.parametrize(
    "sizes", [(9,), (1600,), (4, 4), (9, 7), (5, 12), (37, 42), (250, 6), (140, 160), (700, 900)], ids=str
)
def test_every_route_to_chen_qin_agrees(sizes):
    rng = np.random.default_rng(1)
    x = rng.standard_t(5, (sum(sizes), 6)) + 0.2
    labels, split = labellings(sizes, 131, rng)
    scores = get_method("chen_qin").embed(Sample(x, sizes)).score(labels)
    np.testing.assert_allclose(
        scores, [plain_chen_qin(*split(x, row)) for row in labels], rtol=1e-9, atol=1e-11
    )


@pytest.mark.parametrize("sizes", [(8, 5), (900, 700)], ids=str)
def test_biswas_ghosh_replicates(sizes):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(sum(sizes), 2))
    labels, split = labellings(sizes, 3, rng)
    scores = get_method("biswas_ghosh").embed(Sample(x, sizes)).score(labels)
    np.testing.assert_allclose(scores, [plain_biswas_ghosh(*split(x, row)) for row in labels], rtol=1e-8)


@pytest.mark.parametrize("name", STUDENTISED)
@given(
    seed=seeds,
    sizes=st.sampled_from([(9,), (6, 8)]),
    d=st.sampled_from([2, 30]),
    shift=st.sampled_from([0, 1e3]),
)
def test_a_replicate_is_the_statistic_of_the_relabelled_data(name, seed, sizes, d, shift):
    sizes = (6, 8) if name == "feng_zou_wang" else sizes
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(sum(sizes), d))
    labels, split = labellings(sizes, 4, rng)
    x[labels[0] == 0] += shift
    x[labels[0] == 1] -= shift
    scores = get_method(name).embed(Sample(x, sizes)).score(labels)
    expected = [mvflow.compare(*split(x, row), method=name, null="asymptotic").statistic for row in labels]
    np.testing.assert_allclose(scores, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", [*STUDENTISED, "biswas_ghosh"])
def test_groups_without_variance(name):
    result = mvflow.compare([1] * 5, [2] * 5, method=name)
    assert result.pvalue == 2 / 252
    assert result.statistic == (2.0 if name == "biswas_ghosh" else np.inf)
    x = np.ones((8, 3))
    x[0, 0] = 9
    assert mvflow.compare(x[:4], x[4:], method=name).pvalue == 1


@pytest.mark.parametrize("name", STUDENTISED)
@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_extreme_scales(name, scale):
    x, y = load("two_lowdim")
    plain, scaled = (mvflow.compare(x * c, y * c, method=name, null="asymptotic") for c in (1, scale))
    assert scaled.statistic == pytest.approx(plain.statistic, rel=1e-9)


@pytest.mark.parametrize("name", ["srivastava_2009", "park_ayyala", "feng_zou_wang"])
def test_constant_features_are_counted_and_ignored(name):
    groups = load("two_lowdim")
    padded = [np.column_stack([group, np.full(len(group), 0.1)]) for group in groups]
    plain, result = (mvflow.compare(*given, method=name, null="asymptotic") for given in (groups, padded))
    assert result.statistic == pytest.approx(plain.statistic, rel=1e-12)
    assert result.note == "1 constant feature ignored"


def test_hopeless_resampling_is_refused_with_its_cost_and_alone(monkeypatch):
    monkeypatch.setattr(procedure, "LONGEST_TEST", 0.0)
    x, y = load("two_lowdim")
    with pytest.raises(Unsuitable, match=r"hours for 9,999.*Use \w+"):
        mvflow.compare(x, y, method="park_ayyala")
    assert mvflow.compare(x, y, method="park_ayyala", null="permutation", n_resamples=19).n_resamples == 19
    groups = ("row", ["x"] * len(x) + ["y"] * len(y))
    data = xr.DataArray(np.vstack([x, y]), dims=("row", "feature"), coords={"group": groups})
    table = mvflow.compare_many(data, group_by="group", methods=["park_ayyala", "energy"], n_resamples=99)
    assert table.status.values.ravel().tolist() == ["unsuitable", "ok"]

"""The public signs, ranks, coordinates and estimates."""

import doctest
import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference_values import assert_close, entries, load
from scipy import optimize, stats

from mvflow import MvflowError, nonparametric
from mvflow.methods.shared import hodges_lehmann

seeds = st.integers(0, 2**32)


def pooled(entry):
    return np.vstack(load(entry["fixture"]))


def simplex_terms(x):
    """The volume of the simplex of t and each d rows is |terms @ (1, t)|."""
    n, d = x.shape
    lifted = np.column_stack([np.ones(n), x])[list(itertools.combinations(range(n), d))]
    minors = [(-1) ** f * np.linalg.det(np.delete(lifted, f, axis=2)) for f in range(d + 1)]
    return np.column_stack(minors) / math.factorial(d)


@functools.cache
def oja_median_of(fixture):
    return nonparametric.oja_median(np.vstack(load(fixture)))


def test_examples_in_docstrings():
    outcome = doctest.testmod(nonparametric)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("entry", entries("spatial_ranks"))
def test_spatial_ranks(entry):
    ranks = nonparametric.spatial_ranks(pooled(entry))
    found = {"ranks": ranks, "first_three_columns": ranks[:, :3], "norms": np.linalg.norm(ranks, axis=1)}
    for key, expected in entry["extra"].items():
        assert_close(found[key], expected, entry["rtol"])


@pytest.mark.parametrize("entry", entries("ics_mean", "ics_origin"))
def test_invariant_coordinates(entry):
    x, about_mean = pooled(entry), entry["test"] == "ics_mean"
    found = nonparametric.invariant_coordinates(x, center=None if about_mean else 0)
    assert_close(found.kurtosis, entry["extra"]["kurtosis"], entry["rtol"])
    assert_close(found.unmixing, entry["extra"]["unmixing"], entry["rtol"])
    assert_close(found.coordinates, (x - about_mean * x.mean(axis=0)) @ found.unmixing.T, 1e-12)


@pytest.mark.parametrize("entry", entries("spatial_median"))
def test_spatial_median(entry):
    x = pooled(entry)
    median = nonparametric.spatial_median(x)
    assert_close(np.linalg.norm(x - median, axis=1).sum(), entry["statistic"], entry["rtol"])
    if "estimate" in entry["extra"]:
        assert_close(median, entry["extra"]["estimate"], entry["rtol"])


@functools.cache
def least_volume(fixture):
    x = np.vstack(load(fixture)) - oja_median_of(fixture)
    n, d = x.shape
    faces = x[list(itertools.combinations(range(n), d - 1))]
    cofactors = np.array([(-1) ** f * np.linalg.det(np.delete(faces, f, axis=2)) for f in range(d)])
    return sum(np.abs(row @ cofactors).sum() for row in x) / d / math.factorial(d)  # each simplex has d faces


@pytest.mark.parametrize("entry", entries("oja_median"))
def test_oja_median(entry):
    assert_close(least_volume(entry["fixture"]), entry["statistic"], entry["rtol"])
    if "estimate" in entry["extra"]:
        assert_close(oja_median_of(entry["fixture"]), entry["extra"]["estimate"], entry["rtol"])


@pytest.mark.parametrize("entry", entries("tyler_shape_mean", "tyler_shape_origin"))
def test_tyler_shape(entry):
    x = pooled(entry)
    shape = nonparametric.tyler_shape(x, center=x.mean(axis=0) if "mean" in entry["test"] else 0)
    assert_close(shape, entry["extra"]["shape"], entry["rtol"])


@pytest.mark.parametrize("entry", entries("hettmansperger_randles"))
def test_hettmansperger_randles(entry):
    location, shape = nonparametric.hettmansperger_randles(pooled(entry))
    assert_close(location, entry["extra"]["estimate"], entry["rtol"])
    assert_close(shape, entry["extra"]["shape"], entry["rtol"])


@pytest.mark.parametrize(
    "entry", entries(*(f"tr_{a}{b}" for a in ("median", "hodges_lehmann") for b in ("", "_origin", "_shift")))
)
def test_transformation_retransformation(entry):
    groups, estimator = load(entry["fixture"]), "median" if "median" in entry["test"] else "hodges_lehmann"
    if "shift" in entry["test"]:
        found = nonparametric.invariant_shift(groups[1], groups[0], estimator=estimator)
    else:
        center = 0 if "origin" in entry["test"] else None
        found = nonparametric.invariant_location(groups[0], estimator=estimator, center=center)
    assert_close(found, entry["extra"]["estimate"], entry["rtol"])


@given(seeds, st.integers(5, 24), st.integers(2, 3), st.sampled_from(["normal", "cauchy", "lattice"]))
def test_oja_median_solves_its_linear_programme(seed, n, d, distribution):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, d)) / (rng.normal(size=(n, 1)) if distribution == "cauchy" else 1)
    x = np.vstack([np.round(x), np.eye(d), np.zeros(d)]) if distribution == "lattice" else x
    terms = simplex_terms(x)
    dual = optimize.linprog(-terms[:, 0], A_eq=terms[:, 1:].T, b_eq=np.zeros(d), bounds=(-1, 1))
    assert np.abs(terms @ [1, *nonparametric.oja_median(x)]).sum() == pytest.approx(-dual.fun, rel=1e-9)


def test_oja_median_refuses_or_samples_when_out_of_reach():
    x = np.random.default_rng(0).normal(size=(400, 5)) + 10
    with pytest.raises(MvflowError, match=r"83,218,600,080 hyperplanes.*max_hyperplanes"):
        nonparametric.oja_median(x)
    sampled = nonparametric.oja_median(x, max_hyperplanes=20_000)
    np.testing.assert_allclose(sampled, nonparametric.hettmansperger_randles(x).location, atol=0.06)
    np.testing.assert_array_equal(sampled, nonparametric.oja_median(x[::-1], max_hyperplanes=20_000))


@given(seeds, st.integers(3, 30), st.integers(2, 5), st.sampled_from([1.0, 1e-2, 1e-4]))
def test_spatial_median_balances_the_signs_even_in_a_flat_valley(seed, n, d, narrow):
    x = np.random.default_rng(seed).normal(size=(n, d)) * [1, *[narrow] * (d - 1)]
    median = nonparametric.spatial_median(x)
    at_median = np.linalg.norm(x - median, axis=1) < 1e-14
    pull = nonparametric.spatial_signs(x[~at_median], center=median).sum(axis=0)
    assert np.linalg.norm(pull) <= at_median.sum() + 1e-8


@given(seeds)
def test_estimates_follow_an_affine_map(seed):
    rng = np.random.default_rng(seed)
    x, matrix, shift = rng.standard_t(3, size=(24, 2)), rng.normal(size=(2, 2)), rng.normal(size=2)
    for estimate in (
        nonparametric.oja_median,
        nonparametric.invariant_location,
        lambda x: nonparametric.invariant_location(x, estimator="hodges_lehmann"),
        lambda x: nonparametric.hettmansperger_randles(x).location,
    ):
        np.testing.assert_allclose(estimate(x @ matrix + shift), estimate(x) @ matrix + shift, atol=1e-8)


@given(seeds, st.integers(1, 40), st.integers(1, 40), st.sampled_from([0, 8]))
def test_counting_finds_the_same_hodges_lehmann_estimates_as_listing(seed, m, n, digits):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(3, 2, m).round(digits), rng.normal(size=n).round(digits)
    listed = hodges_lehmann.walsh_median(x), hodges_lehmann.difference_median(x, y)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hodges_lehmann, "LISTED_PAIRS", 0)
        counted = hodges_lehmann.walsh_median(x), hodges_lehmann.difference_median(x, y)
    np.testing.assert_allclose(counted, listed, atol=1e-13)


@pytest.mark.parametrize("score", ["sign", "rank"])
@pytest.mark.parametrize(("d", "nu"), [(1, 1.0), (2, 1.0), (3, 0.5), (4, 2.0), (5, 5.0), (2, 0.1)])
def test_interdirection_efficiency_against_integration(score, d, nu):
    radial = stats.gamma(d / (2 * nu))  # the distribution of (Q / c0) ** nu
    c0 = d * math.gamma(d / (2 * nu)) / math.gamma((d + 2) / (2 * nu))
    power = (2 * nu - 1) / (2 * nu)
    mean = radial.expect(
        lambda t: (radial.cdf(t) if score == "rank" else 1) * t**power, epsabs=0, epsrel=1e-9
    )
    expected = 4 * nu**2 * mean**2 / (d * c0) * (3 if score == "rank" else 1)
    assert nonparametric.interdirection_efficiency(d, score=score, nu=nu) == pytest.approx(expected, rel=1e-6)


def test_named_features_are_matched():
    x, y = (pd.DataFrame(group, columns=list("abcd")) for group in load("two_lowdim"))
    np.testing.assert_array_equal(
        nonparametric.invariant_shift(x, y[list("dcba")]), nonparametric.invariant_shift(x, y)
    )


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales(scale):
    x = load("one_lowdim")[0]
    np.testing.assert_allclose(nonparametric.spatial_ranks(x * scale), nonparametric.spatial_ranks(x))
    np.testing.assert_allclose(
        nonparametric.spatial_median(x * scale) / scale, nonparametric.spatial_median(x)
    )
    np.testing.assert_allclose(nonparametric.oja_median(x * scale) / scale, oja_median_of("one_lowdim"))


ON_A_LINE = [[1, 0], [2, 0], [3, 0], [-1, 0], [-2, 0], [0, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nonparametric.spatial_median([[1, 2], [np.nan, 3]]), "row 1, feature 0"),
        (lambda: nonparametric.spatial_signs([[1, 2]], center=[1, 2, 3]), "each of the 2 features"),
        (lambda: nonparametric.spatial_ranks([[1, 2]], reference=[[1, 2, 3]]), "3 features"),
        (lambda: nonparametric.spatial_ranks([]), "shape"),
        (lambda: nonparametric.invariant_coordinates(np.eye(3)), "only 2 of 3 dimensions"),
        (lambda: nonparametric.invariant_location(ON_A_LINE, estimator="hodges"), "hodges_lehmann"),
        (lambda: nonparametric.tyler_shape(ON_A_LINE, center=0), "line or plane"),
        (lambda: nonparametric.oja_median(ON_A_LINE, max_hyperplanes=0), "from 100 up"),
        (lambda: nonparametric.interdirection_efficiency(2, nu=0), "positive"),
        (lambda: nonparametric.cramer_von_mises_moments(2.5, 3), "whole number"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(MvflowError, match=message):
        call()


def test_named_features_are_matched_by_name_in_orderings():
    a, b = (
        pd.DataFrame(x * [1, 9, 3], columns=list("uvw"))
        for x in np.random.default_rng(0).normal(size=(2, 9, 3))
    )
    same = nonparametric.rank_comparisons(a, b[["w", "u", "v"]]), nonparametric.rank_comparisons(a, b)
    np.testing.assert_equal(*map(tuple, same))
    path = nonparametric.covering_path(a, center={"w": 3, "v": -9, "u": 0})
    np.testing.assert_equal(tuple(path), tuple(nonparametric.covering_path(a, center=[0, -9, 3])))

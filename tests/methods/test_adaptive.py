"""The adaptive test against its definition in plain NumPy, and against SciPy's enumeration."""

import itertools
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from arrays import matrix, sets_of
from scipy import stats

from mvflow import compare, compare_many
from mvflow.methods.adaptive.combination import adaptive
from mvflow.methods.adaptive.views import Views
from mvflow.methods.base import Sample
from mvflow.stats import observed
from mvflow.stats.counting import count
from mvflow.stats.forms import DENSE_ROWS, Combination, Gram
from mvflow.stats.grouping import Grouping
from mvflow.stats.nulls import Replicates
from mvflow.stats.scoring import dense

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def draw(n, d, seed=0, digits=None):
    """Correlated rows with heavy tails; rounding gives ties, zeros and repeated rows."""
    rng = np.random.default_rng([seed, n, d])
    x = rng.standard_t(2, (n, d)) + rng.normal(size=(n, 1))
    return x if digits is None else np.round(x, digits)


def kernels(x, one_sample):
    form = adaptive(Sample(np.ascontiguousarray(x), (len(x),) if one_sample else (1, len(x) - 1)))
    return {name: part.kernel for name, part in form.parts.items()}, form.offsets


def normal_scores(values):
    return stats.norm.ppf((stats.rankdata(values, axis=0) - 3 / 8) / (len(values) + 1 / 4))


def plain(x, one_sample):
    """The kernels and offsets as the manual defines them."""
    n, d = x.shape
    scores = normal_scores(np.vstack([x, -x]) if one_sample else x)
    scores = (scores - scores.mean(axis=0))[:n]
    scores /= np.linalg.norm(scores, axis=0)
    deviations = x if one_sample else x - np.median(x, axis=0)
    limits = np.array([6 * np.median(np.abs(column[column != 0])) for column in deviations.T])
    cut = np.clip(deviations, -limits, limits)
    scales = np.sqrt((cut**2).mean(axis=0))
    z = deviations / scales

    found, chance = ((scores.T @ scores) ** 2).sum() / d - 1, (d - 1) / (n if one_sample else n - 1)
    excess = max(found - chance, 0)
    dependence, heaviness = excess / (1 + excess), min(8 * (np.abs(deviations) > limits).mean(), 1)
    lengths = np.linalg.norm(z, axis=1, keepdims=True)
    signs = z / np.where(lengths > 0, lengths, 1)
    values, vectors = np.linalg.eigh(signs @ signs.T)
    odds = min(chance / excess, 50) if excess > 1e-8 else 50
    ridge = max(odds, min(1, d / n) / 4) * values.sum() / min(n, d)
    hat = vectors * (values / (values + ridge)) @ vectors.T

    apart, mirrored = (((z[:, None] + sign * z) ** 2).sum(axis=2).round(9) for sign in (-1, 1))
    ranks = stats.rankdata(np.minimum(apart, mirrored) if one_sample else apart, axis=0)
    weights = np.exp(-ranks / max(1, (0.3 if one_sample else 0.6) * n**0.5))
    weights *= (np.sign(mirrored - apart) if one_sample else 1) / np.linalg.norm(weights, axis=0)

    parts = {
        "shift": (scores @ scores.T, (0, 0, 0.8)),
        "decorrelated shift": (hat, (0.25, 0.25, 0)),
        "neighbours": (weights @ weights.T, (0.8, 0.1, 0) if one_sample else (1, 0.9, 0)),
    }
    if not one_sample:
        radii = ((z - cut.mean(axis=0) / scales) ** 2).sum(axis=1) * np.diag(hat) / (1 - np.diag(hat))
        chi = (1 - 2 / (9 * d) + normal_scores(radii.round(11)) * (2 / (9 * d)) ** 0.5) ** 3
        parts["spread"] = (np.outer(chi - chi.mean(), chi - chi.mean()), (-0.25, 1, 0.6))
    if d >= 20:
        parts["few features"] = (
            scores * np.exp(0.7 * normal_scores(scales.round(9))) @ scores.T,
            (0.25, 0.3, 1),
        )
    shares = np.array([(1 - dependence) * (1 - heaviness), dependence * (1 - heaviness), heaviness])
    return {name: (kernel, shares @ offsets) for name, (kernel, offsets) in parts.items()}


@pytest.mark.parametrize("one_sample", [True, False])
@pytest.mark.parametrize("digits", [None, 0])
@pytest.mark.parametrize("shape", [(15, 1), (24, 4), (40, 25), (13, 60)])
def test_each_part_equals_its_definition(shape, digits, one_sample):
    x = draw(*shape, digits=digits)
    (found, offsets), expected = kernels(x, one_sample), plain(x, one_sample)
    assert list(found) == list(expected)
    for name, (kernel, offset) in expected.items():
        np.testing.assert_allclose(dense(found[name]), kernel, atol=1e-10, err_msg=name)
        assert offsets[name] == pytest.approx(offset, abs=1e-12)


def largest_zscore(x, one_sample, contrasts):
    """The statistic of any contrast, with moments taken by brute force over all of `contrasts`."""
    parts = []
    for kernel, offset in plain(x, one_sample).values():
        scores = np.einsum("bi,ij,bj->b", contrasts, kernel, contrasts)
        parts.append((kernel, offset, scores.mean(), scores.std(), np.clip(stats.skew(scores), 1e-3, 4)))

    def statistic(v):
        return max(
            (np.cbrt(1 + skew * (v @ kernel @ v - mean) / deviation / 2) - 1) * 6 / skew + skew / 6 - offset
            for kernel, offset, mean, deviation, skew in parts
        )

    return lambda v: round(statistic(v), 9)


@pytest.mark.parametrize(("d", "digits"), [(1, None), (3, 0), (30, None)])
def test_two_samples_equal_scipys_enumeration(d, digits):
    x = draw(11, d, digits=digits) + (np.arange(11) < 5)[:, None]

    def contrast(rows):
        return np.isin(np.arange(11), rows) - 5 / 11

    statistic = largest_zscore(
        x, False, np.array([contrast(c) for c in itertools.combinations(range(11), 5)])
    )
    expected = stats.permutation_test(
        (np.arange(5), np.arange(5, 11)), lambda a, b: statistic(contrast(a)), alternative="greater"
    )
    result = compare(x[:5], x[5:])
    assert result.null == "enumerated"
    assert (result.statistic, result.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


@pytest.mark.parametrize(("d", "digits"), [(1, None), (3, 0), (30, None)])
def test_one_sample_equals_scipys_enumeration(d, digits):
    x = draw(9, d, digits=digits) + 1
    statistic = largest_zscore(x, True, np.array(list(itertools.product([-1.0, 1.0], repeat=9))))
    expected = stats.permutation_test(
        (np.ones(9),), statistic, permutation_type="samples", alternative="greater"
    )
    result = compare(x)
    assert (result.statistic, result.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


def products(kernel, rows):
    """A kernel among some rows, without forming the whole of a large one."""
    return (
        kernel.scores[rows] @ kernel.scores[rows].T
        if isinstance(kernel, Gram)
        else dense(kernel)[rows][:, rows]
    )


@pytest.mark.parametrize("one_sample", [True, False])
@pytest.mark.parametrize("digits", [None, 0])
@pytest.mark.parametrize("shape", [(21, 2), (14, 40), (DENSE_ROWS + 100, 3)])
def test_rows_carry_their_scores_through_shuffles_and_flips(shape, digits, one_sample):
    rng = np.random.default_rng(1)
    x, order = draw(*shape, digits=digits), rng.permutation(shape[0])
    signs = rng.choice([-1.0, 1.0], len(x)) if one_sample else np.ones(len(x))
    (before, offsets), (after, moved) = kernels(x, one_sample), kernels(x[order] * signs[:, None], one_sample)
    some = np.arange(min(len(x), 200))
    assert moved == pytest.approx(offsets)
    for name, kernel in before.items():
        expected = products(kernel, order[some]) * np.outer(signs[some], signs[some])
        np.testing.assert_allclose(products(after[name], some), expected, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("digits", [None, 0])
@pytest.mark.parametrize("d", [6, 40])
def test_the_order_of_features_and_constant_ones_change_nothing(d, digits):
    x = draw(12, d, digits=digits)
    padded = np.column_stack([x, np.full((12, 30), 7.0)])[:, np.random.default_rng(2).permutation(d + 30)]
    result, other = compare(x[:5], x[5:]), compare(padded[:5], padded[5:])
    assert (other.statistic, other.pvalue) == pytest.approx((result.statistic, result.pvalue))
    assert other.note == "30 constant features ignored"


def test_units_reach_only_the_part_for_few_features():
    x = draw(16, 25)
    (before, offsets), (after, moved) = kernels(x, False), kernels(x * np.logspace(-290, 290, 25), False)
    assert moved == pytest.approx(offsets)
    changed = [name for name in before if not np.allclose(dense(before[name]), dense(after[name]), 0, 1e-10)]
    assert changed == ["few features"]


def test_dependence_and_heaviness_tell_kinds_of_data_apart():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(60, 30))
    stray = x + 1e6 * (np.arange(60) == 0)[:, None]
    assert (
        Views(Sample(x, (1, len(x) - 1))).dependence
        < 0.2
        < 0.8
        < Views(Sample(x + x[:, :1], (1, len(x) - 1))).dependence
    )
    assert (
        Views(Sample(x, (1, len(x) - 1))).heaviness
        < 0.05
        < Views(Sample(stray, (1, len(x) - 1))).heaviness
        < 0.2
    )
    assert Views(Sample(rng.standard_cauchy(x.shape), (1, len(x) - 1))).heaviness > 0.7


@pytest.mark.parametrize("offset", [-0.7, 1.3])
def test_an_offset_lowers_every_zscore_by_that_much(offset):
    grouping = Grouping.build(np.arange(14) % 2)
    for name, part in adaptive(Sample(draw(14, 25), (7, 7))).parts.items():
        level, lowered = (
            observed.Test(Combination(parts={name: part}, offsets={name: o}), grouping, 0).statistics(
                grouping.drawn(0, 0, 50)
            )
            for o in (0.0, offset)
        )
        np.testing.assert_allclose(level - lowered, offset, atol=1e-9)


@pytest.mark.parametrize("groups", [1, 2, 3])
def test_the_fast_path_counts_what_the_plain_path_counts(groups):
    grouping = Grouping.build(np.arange(21) % groups)
    tests = [
        observed.Test(adaptive(Sample(draw(21, d, digits=digits), grouping.group_sizes)), grouping, 0)
        for d, digits in itertools.product((1, 2, 8, 30, 200), (None, 0))
    ]
    replicates = Replicates(grouping, "sign_flip" if groups == 1 else "permutation", 0, 0, 999)
    labellings = grouping.drawn(0, 0, 999)
    expected = [(test.statistics(labellings) >= test.observed.score - 1e-9).sum() for test in tests]
    for screened in (True, False):
        assert count(tests, replicates, screened=screened).counts.tolist() == expected


def planted(effect, rng):
    x, y = rng.normal(size=(2, 40, 100 if effect == "few features" else 8))
    if effect == "shift":
        return x, y + 0.5
    if effect == "decorrelated shift":  # against a strong common factor
        x, y = (each + 4 * rng.normal(size=(40, 1)) for each in (x, y))
        return x, y + 0.5 * (-1) ** np.arange(8)
    if effect == "spread":
        return x, 1.5 * y
    if effect == "few features":
        return x, y + 2.0 * (np.arange(100) == 0)
    common = 1.5 * rng.normal(size=(2, 40, 1))  # the margins agree, and the correlations do not
    return x + common[0], y + common[1] * (-1) ** np.arange(8)


@pytest.mark.parametrize("effect", ["shift", "decorrelated shift", "spread", "few features", "neighbours"])
def test_the_component_names_a_planted_effect(effect):
    rng = np.random.default_rng(4)
    results = [compare(*planted(effect, rng), n_resamples=199) for _ in range(20)]
    assert Counter(result.component for result in results if result.pvalue <= 0.05)[effect] >= 15


def test_a_table_names_each_sets_component():
    rng = np.random.default_rng(5)
    values, second = rng.normal(size=(120, 20)), np.arange(120) >= 60
    values[second] = values[second] * np.repeat([1, 1.6], 10) + np.repeat([0.45, 0], 10)
    results = compare_many(
        matrix(values, group=second), group_by="group", sets=sets_of(10, 2), n_resamples=999
    )
    assert results.component.values.ravel().tolist() == ["shift", "spread"]
    assert (results.pvalue_fwer <= 0.01).all()


@pytest.mark.parametrize(
    ("samples", "pvalue"),
    [
        (([1] * 5, [2] * 5), 2 / 252),
        (([[1, 0, 3]] * 5, [[2, 0, 1]] * 5), 2 / 252),
        (([3] * 6,), 2 / 64),
        (([0, 0, 0, 0, 5],), 1),
        (([[1, 2], [-1, -2], [3, 1], [-3, -1]],), 1),
        (([[1, 2]],), 1),
        (([[1, 2]], [[3, 5]]), 1),
        ((draw(6, 30), draw(6, 30)), 1),
        (([0, 0, 0, 0], [1e308, 1e308, 1e308, 1e308]), 2 / 70),
    ],
)
def test_degenerate_samples(samples, pvalue):
    assert compare(*samples).pvalue == pytest.approx(pvalue)


@pytest.mark.parametrize(("n", "d"), [(50_000, 4), (12, 100_000)])
def test_long_and_wide_data_fit_in_bounded_memory(n, d):
    x = np.random.default_rng(6).normal(size=(n, d))
    tracemalloc.start()
    result = compare(x[: n // 2], x[n // 2 :] + 0.15, n_resamples=99)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.pvalue <= 0.02
    assert peak < 400e6

"""The fast paths against plain double-precision loops."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from mvflow.kernels.tally import merge_intervals, no_intervals, to_normal
from mvflow.methods.distances.energy_permanova import minus_distance, pairs_of_groups
from mvflow.stats import observed
from mvflow.stats.counting import count
from mvflow.stats.forms import Combination, Gram, Matrix, Quadratic, Radial
from mvflow.stats.grouping import Grouping
from mvflow.stats.moments import PILOT_SIZE, pilot_labellings
from mvflow.stats.multiplicity import false_discovery_rate, holm, step_down
from mvflow.stats.nulls import Batch, Replicates
from mvflow.stats.pvalues import STOP_AFTER, resampled_pvalues
from mvflow.stats.scoring import GramStack, score_batch
from mvflow.stats.screening import GramScreen
from mvflow.stats.shared_pilot import pilot_moments


def plain_scores(kernel, weights, labellings):
    return np.array([(kernel * weights[np.ix_(labels, labels)]).sum() for labels in labellings])


def tile(sizes, kind, weights=None, size=40):
    rng = np.random.default_rng(sum(sizes))
    grouping = Grouping.build(rng.permutation(np.arange(len(sizes)).repeat(sizes)))
    draw = {
        "normal": lambda shape: rng.normal(size=shape),
        "tied": lambda shape: rng.integers(-1, 2, shape) * 0.1,
        "cauchy": lambda shape: rng.standard_cauchy(shape) ** 3,
    }[kind]
    points = [draw((sum(sizes), 1 + h % 3)) for h in range(size)]
    kernels = [x @ x.T if h % 2 or len(sizes) == 1 else -cdist(x, x) for h, x in enumerate(points)]
    forms = [Quadratic(kernel=Matrix(kernel), weights=weights) for kernel in kernels]
    return grouping, forms


@pytest.mark.parametrize("kind", ["normal", "tied", "cauchy"])
@pytest.mark.parametrize(
    ("sizes", "weights"),
    [((13,), None), ((9, 14), None), ((37, 42), None), ((4, 7, 5), None), ((3, 6, 4, 8), pairs_of_groups)],
)
def test_screened_counts_equal_a_plain_loop(sizes, weights, kind):
    grouping, forms = tile(sizes, kind, weights)
    tests = [observed.Test(form, grouping, 0) for form in forms]
    labellings = grouping.drawn(5, 0, 300)
    reached = []
    for form, test in zip(forms, tests, strict=True):
        own, *others = plain_scores(
            form.kernel.values, grouping.weights(form), [grouping.labels, *labellings]
        )
        reached.append(np.array(others) >= own - test.parts[0].tolerance)
    null = "permutation" if len(sizes) > 1 else "sign_flip"
    for screened in (True, False):
        tally = count(tests, Replicates(grouping, null, 5, 0, 300, memory=2e5), screened=screened, earliest=3)
        assert tally.counts.tolist() == [row.sum() for row in reached]
        for earliest, row in zip(tally.earliest, reached, strict=True):
            assert earliest[: row.sum()].tolist() == np.flatnonzero(row)[:3].tolist()


def test_ties_are_those_of_exact_integer_arithmetic():
    rng = np.random.default_rng(3)
    grouping, whole = Grouping.build(np.arange(2).repeat([8, 12])), rng.integers(0, 3, (33, 20))
    tests = [observed.Test(Quadratic(kernel=Gram(0.1 * x[:, None])), grouping, 0) for x in whole]
    contrast = np.where(np.vstack([grouping.labels, grouping.drawn(1, 0, 2000)]) == 0, 12, -8)
    gaps = np.abs(contrast @ whole.T)
    tally = count(tests, Replicates(grouping, "permutation", 1, 0, 2000), screened=True)
    assert tally.counts.tolist() == (gaps[1:] >= gaps[0]).sum(axis=0).tolist()


@pytest.mark.parametrize("sizes", [(1000,), (700, 1300), (300, 500, 200)])
def test_tiled_kernels_equal_whole_ones(sizes):
    grouping = Grouping.build(np.arange(len(sizes)).repeat(sizes))
    x = np.random.default_rng(0).normal(size=(sum(sizes), 3))
    whole = cdist(x, -x) - cdist(x, x) if len(sizes) == 1 else -cdist(x, x)
    form, labellings = (
        Quadratic(kernel=Radial(x, minus_distance, odd=len(sizes) == 1)),
        grouping.drawn(0, 0, 3),
    )
    expected = plain_scores(whole, grouping.weights(form), labellings)
    np.testing.assert_allclose(score_batch(form, grouping, labellings), expected, rtol=1e-9)


def test_unequal_blocks_and_the_bootstrap_use_each_replicates_own_group_sizes():
    x = np.random.default_rng(1).normal(size=(9, 2))
    grouping = Grouping.build(np.array([0, 0, 0, 0, 1, 1, 1, 1, 1]), None, np.array(list("aaabccdde")))
    form = Quadratic(kernel=Gram(x))

    def between(groups):
        return sum(len(g) * ((g.mean(axis=0) - np.vstack(groups).mean(axis=0)) ** 2).sum() for g in groups)

    labellings, counts = grouping.listed(0, 10), grouping.bootstrapped(0, 0, 20)
    expected = [between([x[row == 0], x[row == 1]]) for row in labellings]
    np.testing.assert_allclose(score_batch(form, grouping, labellings), expected, rtol=1e-10)
    expected = [between([x.repeat(times, axis=0) for times in row]) for row in counts]
    np.testing.assert_allclose(score_batch(form, grouping, counts), expected, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize(
    ("sizes", "weights"), [((9,), None), ((3, 3), None), ((3, 7), None), ((2, 3, 4), pairs_of_groups)]
)
def test_closed_form_moments_equal_those_of_the_enumeration(sizes, weights):
    grouping, forms = tile(sizes, "normal", weights, size=4)
    for form in forms:
        test = observed.Test(form, grouping, 0)
        scores = plain_scores(
            form.kernel.values, grouping.weights(form), grouping.listed(0, grouping.arrangements)
        )
        expected = scores.mean(), scores.std(), max(stats.skew(scores), 1e-3)
        np.testing.assert_allclose(test.moments(test.parts[0]), expected, rtol=1e-9)


@pytest.mark.parametrize("parts", [1, 3])
@pytest.mark.parametrize("kind", ["normal", "tied"])
def test_step_down_from_tiles_equals_the_textbook_algorithm(kind, parts):
    grouping, forms = tile((7, 9), kind, size=24 * parts)
    if parts > 1:
        forms = [Combination(parts=dict(zip("abc", forms[h::24], strict=True))) for h in range(24)]
    tests, labellings = [observed.Test(form, grouping, 0) for form in forms], grouping.drawn(2, 0, 400)

    def zscores(test):
        by_part = [
            [
                to_normal(s, *test.moments(p))
                for s in plain_scores(p.form.kernel.values, grouping.weights(p.form), rows)
            ]
            for p in test.parts
        ]
        return np.max(by_part, axis=0)

    rows = [grouping.labels, *labellings]
    z = np.array([zscores(test) for test in tests])
    expected, running = np.empty(24), 0.0
    for h in np.argsort(-z[:, 0]):
        maxima = z[z[:, 0] <= z[h, 0] + 1e-12, 1:].max(axis=0)
        expected[h] = running = max(running, (1 + (maxima >= z[h, 0] - 1e-9).sum()) / 401)

    intervals = np.empty((0, 3))
    for some, (start, stop) in [(slice(5, 24), (0, 400)), (slice(5), (150, 400)), (slice(5), (0, 150))]:
        tally = count(
            tests[some], Replicates(grouping, "permutation", 2, start, stop), screened=True, step_down=True
        )
        intervals = merge_intervals(intervals, tally.intervals)
        assert (
            tally.counts.tolist()
            == (z[some, 1 + start : 1 + stop] >= z[some, :1] - 1e-9).sum(axis=1).tolist()
        )
    found = step_down(np.array([max(test.zscores()) for test in tests]), intervals, 400, enumerated=False)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_holm():
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.005, 0.9])), [0.09, 0.04, 0.09, 0.025, 0.9])


def test_early_stopping_is_valid_at_every_level():
    """Under the null the observed score is uniform among the replicates' scores."""
    rng = np.random.default_rng(0)
    exceeds = rng.random((20_000, 999)) < rng.random((20_000, 1))

    def count_further(tests, start, stop):
        further = exceeds[tests, start:stop]
        return further.sum(axis=1), start + np.argsort(~further, axis=1, kind="stable")[:, :STOP_AFTER]

    first = exceeds[:, :99].sum(axis=1), np.full(20_000, 99), np.ones(20_000, bool)
    pvalues, used = resampled_pvalues(*first, 999, count_further)
    assert len(set(used)) > 100
    for level in (0.002, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7):
        assert stats.binomtest(int((pvalues <= level).sum()), 20_000, level).pvalue > 1e-3


@pytest.mark.parametrize("kind", ["normal", "tied", "cauchy"])
@pytest.mark.parametrize("sizes", [(301,), (190, 233), (90, 101, 120)])
def test_large_screens_change_no_count_and_no_step_down_pvalue(sizes, kind):
    grouping, forms = tile(sizes, kind, size=34)
    rng = np.random.default_rng(0)
    forms += [Quadratic(kernel=Gram(rng.normal(size=(sum(sizes), m)))) for m in (1, 7, 60)]
    tests = [observed.Test(form, grouping, 0) for form in forms]
    replicates = Replicates(grouping, "permutation" if len(sizes) > 1 else "sign_flip", 3, 0, 500)
    fast, plain = (count(tests, replicates, screened=screened, step_down=True) for screened in (True, False))
    assert fast.counts.tolist() == plain.counts.tolist()
    np.testing.assert_allclose(fast.intervals, plain.intervals, rtol=1e-7, atol=1e-7)


def test_stacked_kernels_of_low_rank_equal_a_plain_loop():
    rng, grouping = np.random.default_rng(0), Grouping.build(np.arange(3).repeat([40, 50, 30]))
    forms = [Quadratic(kernel=Gram(rng.normal(size=(120, m)))) for m in (3, 1, 12)]
    labellings, weights = grouping.drawn(0, 0, 300), grouping.weights(forms[0])
    expected = [plain_scores(f.kernel.scores @ f.kernel.scores.T, weights, labellings) for f in forms]
    np.testing.assert_allclose(GramStack(forms, grouping).scores(labellings).T, expected, rtol=1e-9)


@pytest.mark.parametrize("m", [1, 9])
def test_moments_of_a_large_kernel_of_low_rank_equal_those_of_the_whole(m):
    grouping = Grouping.build(np.arange(2).repeat([150, 451]))
    x = 3.0 + np.random.default_rng(m).exponential(size=(601, m))
    low, whole = (observed.Test(Quadratic(kernel=k), grouping, 0) for k in (Gram(x), Matrix(x @ x.T)))
    np.testing.assert_allclose(low.moments(low.parts[0]), whole.moments(whole.parts[0]), rtol=1e-9)


@pytest.mark.parametrize("half", [6, 7, 11, 20, 39, 150])
def test_a_score_that_no_labelling_moves_is_never_the_largest(half):
    """One row apart from the rest, between equal groups: the variance cancels, but for rounding."""
    x = np.where(np.arange(2 * half) == 3, 0.7, 0.1)[:, None]
    test = observed.Test(Quadratic(kernel=Gram(x)), Grouping.build(np.arange(2).repeat(half)), 0)
    assert test.zscores()[0] < -30


@pytest.mark.parametrize("rule", ["bh", "by"])
@pytest.mark.parametrize("size", [1, 2, 500])
def test_the_false_discovery_rate_is_scipys_to_the_last_bit(rule, size):
    pvalues = (np.random.default_rng(size).random(size) ** 4).round(3)
    np.testing.assert_array_equal(
        false_discovery_rate(pvalues, rule), stats.false_discovery_control(pvalues, method=rule)
    )


@pytest.mark.parametrize("kind", ["normal", "tied"])
def test_sharing_the_widest_intervals_saves_some_and_changes_no_union(kind):
    grouping, forms = tile((7, 9), kind)
    tests, replicates = (
        [observed.Test(form, grouping, 0) for form in forms],
        Replicates(grouping, "permutation", 2, 100, 400),
    )
    whole = count(tests, replicates, screened=True, step_down=True).intervals
    union, widest = np.empty((0, 3)), no_intervals(300)
    for start in range(0, 40, 8):
        last = count(tests[start : start + 8], replicates, screened=True, step_down=True, widest=widest)
        union = merge_intervals(union, last.intervals)
    np.testing.assert_allclose(union, whole, rtol=1e-12)
    assert len(last.intervals) < len(count(tests[32:], replicates, screened=True, step_down=True).intervals)


@pytest.mark.parametrize("sizes", [(27,), (9, 14), (30, 25), (8, 7, 10)])
def test_a_shared_pilot_gives_the_moments_of_a_plain_loop(sizes):
    free, forms = tile(sizes, "normal", size=21)
    rows = np.arange(sum(sizes))
    grouping = Grouping.build(free.labels, *((None, rows // 2) if len(sizes) == 1 else (rows % 2,)))
    found, labellings = pilot_moments(forms, grouping, 5), pilot_labellings(grouping, 5, PILOT_SIZE)
    for form in forms[::4]:
        scores = plain_scores(form.kernel.values, grouping.weights(form), labellings)
        assert found[id(form)] == pytest.approx(
            (scores.mean(), scores.var(), stats.moment(scores, 3)), rel=1e-9
        )


@pytest.mark.parametrize("sizes", [(101,), (48, 48), (130, 69)])
def test_screened_kernels_of_low_rank_equal_a_plain_loop(sizes):
    rng, grouping = np.random.default_rng(0), Grouping.build(np.arange(len(sizes)).repeat(sizes))
    forms = [Quadratic(kernel=Gram(1.0 + rng.normal(size=(sum(sizes), m)))) for m in (3, 1, 45, 16)]
    labellings, weights = grouping.drawn(0, 0, 60), grouping.weights(forms[0])
    expected = [plain_scores(f.kernel.scores @ f.kernel.scores.T, weights, labellings) for f in forms]
    assert GramScreen.suits(forms, grouping)
    np.testing.assert_allclose(
        GramScreen(forms, grouping).scores(Batch(0, labellings)).T, expected, atol=1e-10
    )

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from mvflow import MvflowError, compare

rng = np.random.default_rng(0)
X, Y, Z = rng.standard_t(3, (5, 3)), rng.standard_t(3, (6, 3)) + 0.8, rng.standard_t(3, (2, 3))


@pytest.mark.parametrize(
    ("method", "samples"),
    [(name, (X, Y)) for name in ("energy", "permanova", "spatial_rank_cvm", "chen_qin")]
    + [(name, (X[:3], Y[:3], Z)) for name in ("energy", "permanova", "nn_rank_t2")],
)
def test_enumerated_pvalues_equal_scipys(method, samples):
    pooled = np.vstack(samples)

    def statistic(*rows):
        return compare(*(pooled[some] for some in rows), method=method, n_resamples=1).statistic

    rows = np.split(np.arange(len(pooled)), np.cumsum([len(s) for s in samples])[:-1])
    expected = stats.permutation_test(
        rows, statistic, n_resamples=np.inf, alternative="greater", vectorized=False
    )
    found = compare(*samples, method=method, null="permutation")
    assert (found.null, found.n_resamples) == ("enumerated", len(expected.null_distribution))
    assert found.pvalue == pytest.approx(expected.pvalue, rel=1e-12)


def test_enumerated_sign_flips_equal_scipys():
    def statistic(signs):
        x = Y * signs[:, None]
        return cdist(x, -x).sum() - cdist(x, x).sum()

    expected = stats.permutation_test(
        [np.ones(6)], statistic, permutation_type="samples", alternative="greater", vectorized=False
    )
    assert compare(Y, method="energy").pvalue == pytest.approx(expected.pvalue, rel=1e-12)
    assert compare(Y + 3, center=3, method="energy").pvalue == pytest.approx(expected.pvalue, rel=1e-12)
    assert compare(2 * Y, Y, paired=True, method="energy").pvalue == pytest.approx(expected.pvalue, rel=1e-12)


def test_one_pair_per_stratum_is_the_paired_test():
    x, y = X[:, 0], Y[:5, 0]
    expected = stats.permutation_test(
        [x, y], lambda a, b: np.mean(a - b), permutation_type="samples", vectorized=False
    )
    assert compare(x, y, method="permanova", strata=[range(5), range(5)]).pvalue == pytest.approx(
        expected.pvalue
    )


def test_blocks_of_copies_give_the_pvalue_of_one_copy():
    blocks = np.arange(11).repeat(3)
    copied = compare(X.repeat(3, axis=0), Y.repeat(3, axis=0), method="energy", blocks=blocks)
    assert copied.pvalue == compare(X, Y, method="energy").pvalue
    assert copied.effect_size == pytest.approx(compare(X, Y, method="energy").effect_size)


@pytest.mark.parametrize(
    ("settings", "null", "replicates"),
    [
        ({}, "exact", 0),
        ({"null": "permutation"}, "enumerated", 462),
        ({"null": "permutation", "n_resamples": 461}, "permutation", 461),
        ({"null": "bootstrap", "n_resamples": 20}, "bootstrap", 20),
        ({"null": "asymptotic"}, "asymptotic", 0),
        ({"strata": [0, 1] * 5 + [0]}, "enumerated", 200),
    ],
)
def test_the_result_names_its_null(settings, null, replicates):
    result = compare(X, Y, method="nn_rank_t1", **settings)
    assert (result.null, result.n_resamples) == (null, replicates)


@given(st.permutations(range(5)), st.permutations(range(6)))
def test_rows_and_groups_may_come_in_any_order(first, second):
    tied = X.round(), Y.round()
    expected = compare(*tied, method="energy", n_resamples=99).pvalue
    assert compare(tied[1][second], tied[0][first], method="energy", n_resamples=99).pvalue == expected


def test_names_join_features_pairs_and_centres():
    x, y = pd.DataFrame(X, list("vwxyz"), list("abc")), pd.DataFrame(Y[:5], list("vwxyz"), list("abc"))
    centre = {"c": 0.3, "a": 0.1, "b": 0.2}
    expected = compare(X, Y[:5], paired=True, center=[0.1, 0.2, 0.3], method="energy").statistic
    assert compare(x, y.iloc[::-1, ::-1], paired=True, center=centre, method="energy").statistic == expected
    assert (
        compare(x, xr.DataArray(y.iloc[::-1]), paired=True, center=centre, method="energy").statistic
        == expected
    )
    with pytest.raises(MvflowError, match="do not match those of the first: c, d"):
        compare(x, y.rename(columns={"c": "d"}))


def test_early_stopping_goes_on_only_for_small_pvalues():
    a, b = np.random.default_rng(1).normal(size=(2, 20, 3))
    settings = {"method": "energy", "n_resamples": 199, "max_resamples": 20_000}
    assert compare(a, a + 0.01, **settings).n_resamples == 199
    far, middling = compare(a, b + 9, **settings), compare(a, a + 0.55, **settings)
    assert (far.pvalue, far.n_resamples, far.at_floor) == (1 / 20_001, 20_000, True)
    assert 199 < middling.n_resamples < 20_000
    fixed = compare(a, a + 0.55, method="energy", n_resamples=middling.n_resamples)
    assert middling.pvalue == 50 / middling.n_resamples
    assert fixed.pvalue == 51 / (middling.n_resamples + 1)


def test_the_effect_size_is_its_definition():
    expected = 1 - (pdist(X).mean() + pdist(Y).mean()) / 2 / cdist(X, Y).mean()
    assert compare(X, Y).effect_size == pytest.approx(expected)
    mirrored = cdist(Y, -Y)[np.triu_indices(6, 1)].mean()
    assert compare(Y).effect_size == pytest.approx(1 - pdist(Y).mean() / mirrored)


def test_effect_intervals_cover_the_truth():
    truth = 1 - stats.foldnorm(0).mean() / stats.foldnorm(1.5 / np.sqrt(2)).mean()
    draws = np.random.default_rng(2).normal(size=(150, 2, 40))
    results = [compare(a, b + 1.5, method="energy", n_resamples=1, effect_interval=0.9) for a, b in draws]
    covered = sum(r.effect_size_low <= truth <= r.effect_size_high for r in results)
    assert stats.binomtest(covered, 150, 0.9).pvalue > 1e-3


@pytest.mark.parametrize(
    ("shift", "stretch", "difference"), [(2, 1, "location"), (0, 5, "spread"), (9, 5, "location and spread")]
)
def test_the_kind_of_difference_and_its_drivers(shift, stretch, difference):
    found = []
    for a, b in np.random.default_rng(3).normal(size=(20, 2, 50, 8)):
        a[:, [2, 5]] = a[:, [2, 5]] * stretch + shift
        result = compare(pd.DataFrame(a, columns=list("abcdefgh")), b, method="energy", n_resamples=1)
        assert set(list(result.drivers)[:2]) == {"c", "f"}
        assert result.drivers["c"] > 0
        found.append(result.difference)
    assert found.count(difference) >= 17


@pytest.mark.parametrize(
    ("samples", "settings", "message"),
    [
        ((X, Y), {"method": "enrgy"}, "Did you mean 'energy'"),
        ((X, Y), {"null": "permutations"}, "Did you mean 'permutation'"),
        ((X,), {"method": "path_runs", "distanse": "l1"}, "Did you mean 'distance'"),
        ((X, Y), {"n_resamples": 0}, "n_resamples"),
        ((X, Y), {"n_resamples": 100, "max_resamples": 10}, "max_resamples is below"),
        ((X, Y), {"method": "energy", "null": "asymptotic"}, "no asymptotic null"),
        ((X, Y), {"method": "energy", "null": "exact", "n_resamples": 9}, "raise that"),
        ((X, Y), {"paired": True}, "one row for each pair"),
        ((X, Y), {"center": 1}, "center is for one sample"),
        ((X, Y[:, :2]), {}, "transpose"),
        ((X, Y, "energy"), {}, "by keyword"),
        ((X, Y[:0]), {}, "at least one of each"),
        ((X, Y), {"strata": [1, 2]}, "2 entries for 11"),
        ((X, Y), {"rng": -1}, "rng must be"),
        ((X, Y), {"method": "path_runs"}, "Use adaptive"),
    ],
)
def test_mistakes_are_named(samples, settings, message):
    with pytest.raises(MvflowError, match=message):
        compare(*samples, **settings)


def test_a_result_prints_and_converts():
    result = compare(X, Y + 50, method="energy")
    assert "(the smallest attainable)" in repr(result)
    assert "<th>p-value</th>" in result._repr_html_()
    assert result.to_dataframe().loc[0, "pvalue"] == 1 / 462

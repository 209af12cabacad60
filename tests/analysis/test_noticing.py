"""What is noticed of a design, and what is not. All data are synthetic."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from scipy.spatial.distance import pdist, squareform
from scipy.stats import kruskal
from scipy.stats.contingency import chi2_contingency, crosstab

import mvflow
from mvflow.analysis import noticing
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.plan import make_plan
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import InMemory

ARM = np.repeat(["a", "b"], 24)


def dataset(values=None, **labels):
    labels = {"arm": ARM} | labels
    values = np.random.default_rng(0).normal(size=(len(labels["arm"]), 5)) if values is None else values
    coords = {name: ("sample", column) for name, column in labels.items()}
    return xr.DataArray(values, coords, ("sample", "feature"))


def noticed(array, **settings):
    analysis = Analysis.parse(
        settings if {"terms", "paired"} & settings.keys() else {"group_by": "arm"} | settings
    )
    source = InMemory(array.values)
    plan = make_plan(Selection.of(array), analysis, 0, source)
    return noticing.notices(plan.selection, analysis, plan.contrasts, source)


def series(n=200, coefficient=0.9):
    return lfilter([1], [1, -coefficient], np.random.default_rng(0).normal(size=(n, 3)), axis=0)


def test_subjects_nested_in_groups():
    array = dataset(
        donor_id=np.repeat(list("pqrstuvw"), 6), age=np.repeat([30, 41, 35, 38, 44, 50, 39, 47], 6)
    )
    (notice,) = noticed(array)  # eight donors cannot show that age is tied to the arm
    assert "`aggregate_by: [donor_id, arm]`" in notice.text
    assert notice.analysis == {"blocks": ["donor_id"]}
    assert not noticed(array, blocks="donor_id")


def test_a_nested_column_of_unknown_meaning_is_named_but_not_drafted():
    (notice,) = noticed(dataset(pond=np.repeat(list("pqrstuvw"), 6)))
    assert "`blocks: pond`" in notice.text
    assert not notice.analysis
    assert not noticed(dataset(subtype=np.repeat(list("pqrstuvw"), 6)))


def test_one_observation_for_each_subject_and_group():
    array = dataset(line=np.tile(np.arange(24), 2))
    (notice,) = noticed(array)
    assert "`paired: {arm: [a, b]}` with `pair_by: line`" in notice.text
    assert (notice.analysis["adjust_for"], notice.analysis["factors"]) == (["line"], ["line"])
    assert not noticed(array, **notice.analysis)
    assert not noticed(array, paired={"arm": ["a", "b"]}, pair_by="line")
    assert not noticed(array.rename(line="replicate"))


def test_many_cells_of_each_subject_in_each_group():
    (notice,) = noticed(dataset(arm=np.repeat(["a", "b"], 60), patient=np.tile(list("pqrs"), 30)))
    assert notice.dataset == {"aggregate_by": ["patient", "arm"]}


def test_columns_tied_to_the_groups():
    age = np.random.default_rng(1).normal(np.where(ARM == "a", 50, 30), 8).round()
    array = dataset(age=age, batch=np.repeat(list("xyxy"), [20, 4, 4, 20]), code=(ARM == "a") * 1)
    (notice,) = noticed(array)
    assert "`adjust_for: [age, batch]`" in notice.text
    assert "batch" not in noticed(array, strata="batch")[0].text
    assert "`adjust_for: [batch, age]`" in noticed(array, adjust_for="batch")[0].text
    assert not noticed(array, adjust_for=["age", "batch"])
    assert "No test can tell" in noticed(dataset(batch=np.repeat([1, 2], 24)))[0].text


def test_ties_are_tested_as_scipy_does():
    groups, codes = np.random.default_rng(0).integers([[3], [4]], size=(2, 60))
    expected = chi2_contingency(crosstab(codes, groups).count).pvalue
    assert noticing._factor_tie(codes, groups)[1] == pytest.approx(expected)
    expected = kruskal(*(codes[groups == group] for group in range(3))).pvalue
    assert noticing._number_tie(codes * 1.0, groups)[1] == pytest.approx(expected)


def test_a_measurement_as_groups():
    (notice,) = noticed(dataset(arm=np.random.default_rng(0).normal(5, 1, 30).round(1)))
    assert "`terms: [arm]`" in notice.text
    assert not noticed(dataset(arm=np.tile([0, 0.5, 1, 2, 4, 8], 3)))


def test_rows_in_series():
    halves = np.repeat(["a", "b"], 100)
    assert "Successive rows" in noticed(dataset(series(), arm=halves))[0].text
    assert not noticed(dataset(series(coefficient=0) + 5 * (halves == "a")[:, None], arm=halves))
    assert not noticed(dataset(series(), arm=np.tile(["a", "b"], 100)))
    assert not noticed(dataset(series(), arm=halves, stretch=np.arange(200) // 25), blocks="stretch")


def test_days_are_judged_in_their_own_order():
    days = np.datetime64("2024-01-01") + np.arange(200)
    array = dataset(series(), arm=np.repeat(["a", "b"], 100), sample=days).rename(sample="day")
    assert "Successive days" in noticed(array[np.random.default_rng(0).permutation(200)])[0].text


def test_depth_that_differs_within_pairs():
    depths = np.tile(np.geomspace(1e5, 1e8, 24), 2) * np.where(ARM == "a", 2, 1)
    array = dataset(subject=np.tile(np.arange(24), 2), read_depth=depths)
    assert "depth follows" in noticed(array, paired={"arm": ["a", "b"]}, pair_by="subject")[0].text


def test_compare_many_warns_of_undeclared_distances():
    with pytest.warns(UserWarning, match="`distances: true`"):
        mvflow.compare_many(dataset(squareform(pdist(series(48, 0)))), group_by="arm", n_resamples=99)


def test_false_warnings_are_rare():
    rng, warned = np.random.default_rng(0), 0
    for n in np.tile([6, 12, 24, 60], 50):
        labels = {
            "age": rng.integers(20, 70, n),
            "sex": rng.choice(["F", "M"], n),
            "ward": rng.choice(list("pqrs"), n),
        }
        labels |= {"arm": np.repeat(["a", "b"], n // 2), "read_depth": rng.lognormal(16, 0.3, n)}
        warned += bool(noticed(dataset(rng.standard_t(3, (n, 20)), **labels)))
    assert warned <= 10

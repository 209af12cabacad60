import numpy as np
from arrays import matrix, sets_of
from scipy import stats

from mvflow import compare_many
from mvflow.analysis.pooling.combine import combine
from mvflow.analysis.pooling.overlap import overlap_warnings

SETS = sets_of(6, 4)


def dataset(seed, shifts, groups=("control", "treated")):
    values = np.random.default_rng(seed).normal(size=(24, 24))
    values[12:] += np.repeat(shifts, 6)
    array = matrix(values, group=np.repeat(groups, 12))
    return array.assign_coords(sample=[f"{seed}-{i}" for i in range(24)])


def analysed(arrays, **settings):
    settings = {"group_by": "group", "sets": SETS, "methods": "energy", "n_resamples": 999} | settings
    return {name: compare_many(array, **settings) for name, array in arrays.items()}


def test_sets_are_pooled_over_the_datasets_that_measure_them():
    arrays = {
        "a": dataset(1, [2, 2, 2, 0]),
        "b": dataset(2, [2, -2, 0, 0]),
        "c": dataset(3, [2, 2, 0, 0])[:, :18],
    }
    each = analysed(arrays)
    pooled = combine(each).isel(comparison=0, method=0)
    by_dataset = np.array([own.pvalue.values.ravel() for own in each.values()]).T
    np.testing.assert_allclose(pooled.pvalue, [stats.combine_pvalues(p[p == p]).pvalue for p in by_dataset])
    np.testing.assert_allclose(pooled.pvalue_fdr, stats.false_discovery_control(pooled.pvalue))
    assert pooled.n_datasets.values.tolist() == [3, 3, 3, 2]
    assert pooled.n_replicated.values.tolist() == [3, 3, 1, 0]
    assert pooled.n_obs.values.tolist() == [72, 72, 72, 48]
    assert "3 of 4 sets differ, 2 of them in at least two" in str(combine(each).mvflow.summary())


def test_directions_are_counted_and_overlapping_findings_share_a_theme():
    sets = SETS | {"copy": SETS["set0000"][1:]}
    arrays = {"a": dataset(1, [2, 2, 0, 0]), "b": dataset(2, [2, -2, 0, 0]), "c": dataset(3, [2, 2, 0, 0])}
    pooled = combine(analysed(arrays, sets=sets), sets).isel(hypothesis=[0, 1, 4], comparison=0, method=0)
    assert pooled.direction.values.tolist() == ["up", "mixed", "up"]
    assert (pooled.n_up.values.tolist(), pooled.n_down.values.tolist()) == ([3, 2, 3], [0, 1, 0])
    assert pooled.theme.values.tolist() == ["set0000", "set0001", "set0000"]
    renamed = combine(analysed(arrays | {"c": dataset(3, [2, 2, 0, 0], ("x", "y"))}))
    assert "different reference groups" in renamed.attrs["warnings"][0]
    assert (renamed.direction == "").all()


def test_shared_observations_are_known_by_their_values_or_names():
    a, b = dataset(1, [0] * 4), dataset(2, [0] * 4)
    assert not [*overlap_warnings({"a": a, "b": b}, {})]
    renamed = b.copy(data=np.vstack([a[:5], b[5:]]))[:, :2:-1]
    (warning,) = overlap_warnings({"a": a, "b": renamed}, {})
    assert warning.startswith("Datasets share observations: a with b (5)")
    assert not [*overlap_warnings({"a": a, "b": renamed}, {"group": ["treated"]})]
    (warning,) = overlap_warnings({"a": a, "b": b, "logged": np.exp(a[:7])}, {})
    assert warning.startswith("Datasets share names of observations: a with logged (7)")


def test_the_summary_answers_each_term_and_calls_mixed_directions_mixed():
    arrays = {name: dataset(seed, [way, 0, 0, 0]) for name, seed, way in (("a", 1, 2), ("b", 2, -2))}
    arrays = {name: own.assign_coords(age=("sample", np.arange(24) % 4)) for name, own in arrays.items()}
    text = str(combine(analysed(arrays, group_by=None, terms=["group", "age"])).mvflow.summary())
    assert "group: Over 2 datasets, 1 of 4 sets differ" in text
    assert "mixed (up in 1 and down in 1)" in text
    assert "age: Over 2 datasets" in text

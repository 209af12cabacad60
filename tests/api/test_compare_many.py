import numpy as np
import pytest
from arrays import daily, matrix, sets_of
from distributed import Client, LocalCluster
from scipy import stats

from mvflow import MvflowError, compare, compare_many
from mvflow.analysis import source, tiling
from mvflow.analysis.settings import Analysis
from mvflow.analysis.tasks import Task
from mvflow.api.analyses import run_analysis
from mvflow.execution.checkpoints import Checkpoints
from mvflow.execution.runner import Runner
from mvflow.methods import base
from mvflow.stats.multiplicity import holm

pytestmark = pytest.mark.filterwarnings("ignore:Too few replicates", "ignore:The groups are too small")

rng = np.random.default_rng(0)
GROUP = np.tile(["b", "a", "c"], 8)
VALUES = rng.standard_t(3, (24, 60)) + 2.0 * (GROUP == "a")[:, None] * (np.arange(60) < 9)
DATA = matrix(VALUES, group=GROUP, batch=np.arange(24) // 12, subject=np.arange(24) // 3)
SETTINGS = {
    "group_by": "group",
    "sets": sets_of(3, 20),
    "methods": ["energy", "adaptive"],
    "n_resamples": 499,
}
NUMBERS = ["statistic", "pvalue", "pvalue_fdr", "pvalue_fwer", "n_resamples", "effect_size", "drivers"]


def test_the_table_and_its_corrections():
    results = compare_many(DATA, **SETTINGS, pairwise=True, fdr="by")
    assert results.pvalue.dims == ("hypothesis", "comparison", "method")
    assert results.comparison.values.tolist() == ["all", "a vs b", "a vs c", "b vs c"]
    energy = results.sel({"method": "energy"})
    alone = compare(VALUES[GROUP == "a", 3:6], VALUES[GROUP == "c", 3:6], method="energy")
    cell = energy.sel(hypothesis="set0001", comparison="a vs c")
    assert (cell.statistic.item(), cell.effect_size.item()) == pytest.approx(
        (alone.statistic, alone.effect_size)
    )
    assert (cell.n_obs, cell.n_features) == (16, 3)
    for family in (energy.isel(comparison=[0]), energy.isel(comparison=[1, 2, 3])):
        expected = stats.false_discovery_control(family.pvalue.values.ravel(), method="by")
        np.testing.assert_allclose(family.pvalue_fdr.values.ravel(), expected)
        assert (family.pvalue_fwer >= family.pvalue).all()
    assert cell.fdr_family == "Benjamini-Yekutieli over 60 pairwise tests by energy"
    assert cell.fwer_family.item().startswith("Westfall-Young within each of 3 comparisons")
    by_holm = compare_many(DATA, **SETTINGS, fwer="holm").sel({"method": "energy", "comparison": "all"})
    np.testing.assert_allclose(by_holm.pvalue_fwer, holm(by_holm.pvalue.values))
    assert ((by_holm.difference != "") == (by_holm.pvalue_fdr <= 0.05)).all()
    assert ((by_holm.drivers != "") <= (by_holm.pvalue_fdr <= 0.05)).all()  # a diffuse finding has none


def test_step_down_charges_nothing_for_copies_of_a_set():
    copies = {f"copy{i}": ["f008", "f020", "f021"] for i in range(30)}
    results = compare_many(DATA, **SETTINGS | {"sets": copies})
    np.testing.assert_array_equal(results.pvalue_fwer, results.pvalue)


def test_results_do_not_depend_on_workers_tiles_or_row_order(monkeypatch):
    settings = SETTINGS | {"max_resamples": 2500, "pairwise": True, "effect_interval": 0.9, "strata": "batch"}
    expected = compare_many(DATA, **settings)
    assert len(np.unique(expected.n_resamples)) > 10
    numbers = [*NUMBERS, "effect_size_low"]
    assert compare_many(DATA[rng.permutation(24)], **settings, memory_mb=64)[numbers].equals(
        expected[numbers]
    )
    monkeypatch.setattr(tiling, "TASK_SECONDS", 0.01)
    monkeypatch.setattr(tiling, "_LONGEST_BLOCK", 300)
    assert compare_many(DATA, **settings)[numbers].equals(expected[numbers])
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        for workers in (1, 2):
            cluster.scale(workers)
            client.wait_for_workers(workers)
            assert compare_many(DATA, **settings, client=client)[numbers].equals(expected[numbers])


def test_rows_without_identifiers_are_ordered_by_value():
    bare = DATA.drop_vars("sample")
    assert compare_many(bare[::-1], **SETTINGS).pvalue.equals(compare_many(bare, **SETTINGS).pvalue)


def test_over_and_paired_along_a_dimension():
    values = rng.normal(size=(9, 4, 3))
    days = daily(values).assign_coords(half=("day", [0, 1] * 4 + [0]))
    results = compare_many(
        days, group_by="half", over="time_of_day", sets={"s": ["f003", "f001"]}, methods="energy"
    )
    assert results.hypothesis.values.tolist() == ["s @ 00:00", "s @ 01:00", "s @ 02:00"]
    assert (
        results.pvalue[2].item()
        == compare(values[::2, 1::2, 2], values[1::2, 1::2, 2], method="energy").pvalue
    )
    paired = compare_many(
        days, paired={"time_of_day": ["02:00", "00:00"]}, methods="path_runs", distance="l1"
    )
    expected = compare(values[:, :, 2], values[:, :, 0], paired=True, method="path_runs", distance="l1")
    assert (paired.statistic.item(), paired.pvalue.item()) == (expected.statistic, expected.pvalue)


def test_pairs_are_matched_by_subject_and_the_unmatched_counted():
    data = DATA[rng.permutation(np.arange(1, 24))]
    results = compare_many(data, paired={"group": ["a", "b"]}, pair_by="subject", methods="energy")
    expected = compare(VALUES[4::3], VALUES[3::3], paired=True, method="energy")
    assert results.statistic.item() == pytest.approx(expected.statistic)
    assert (results.n_obs.item(), results.note.item()) == (7, "1 observations without a partner dropped")


def test_over_a_column_of_observations_and_where_orders_the_groups():
    results = compare_many(DATA, group_by="group", where={"group": ["c", "a"]}, over="batch", pairwise=True)
    assert results.comparison.values.tolist() == ["all", "c vs a"]
    second = VALUES[12:]
    assert (
        results.pvalue.sel(hypothesis="1", comparison="all").item()
        == compare(second[2::3], second[1::3]).pvalue
    )


@pytest.mark.parametrize(
    ("policy", "shape", "note"),
    [
        ("drop_features", (24, 2), "1 features with missing values dropped"),
        ("drop_observations", (23, 3), "1 observations with missing values dropped"),
        ("impute", (24, 3), "1 missing values imputed"),
    ],
)
def test_missing_values_are_counted(policy, shape, note):
    holed = DATA.copy()
    holed[5, 1] = np.nan
    cell = compare_many(holed, **SETTINGS, missing=policy).isel(hypothesis=0, comparison=0, method=0)
    assert (cell.n_obs, cell.n_features) == shape
    assert note in cell.note.item()
    samples = [holed.values[name == GROUP, :3] for name in "abc"]
    assert cell.statistic == pytest.approx(compare(*samples, method="energy", missing=policy).statistic)


def test_unusable_rows_get_a_status():
    sets = {"fine": ["f000", "f001"], "absent": ["nothing"], "wide": list(DATA.feature.values)}
    results = compare_many(DATA, group_by="group", sets=sets, methods=["lawley_hotelling"], n_resamples=99)
    assert results.status.values.ravel().tolist() == ["ok", "set_size", "unsuitable"]
    assert results.pvalue_fdr[0] == results.pvalue[0]
    assert results.pvalue[1:].isnull().all()


def test_a_large_store_is_read_in_slices(monkeypatch):
    array = daily(rng.normal(size=(9, 5, 4)))
    monkeypatch.setattr(source, "_KEPT_WHOLE", 20)
    rows, columns = np.array([7, 0, 3, 4, 8]), np.array([1, 6, 7, 19])
    found = source.InStore("slices", lambda: array).read(rows, columns)
    np.testing.assert_array_equal(found, array.values.reshape(9, -1)[rows][:, columns])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"group_by": "grop"}, "Did you mean 'group'"),
        ({"groupby": "group"}, "Did you mean 'group_by'"),
        ({"group_by": "group", "where": {"group": ["a", "B"]}}, "Did you mean 'b'"),
        ({"group_by": "feature"}, "labels the dimension 'feature'"),
        ({"group_by": "sample"}, "looks like an identifier"),
        ({"group_by": "group", "where": {"group": "a"}}, "only the value 'a'"),
        ({"group_by": "group", "methods": ["path_runs"]}, "one-sample"),
        ({"paired": {"group": ["a", "b"]}}, "pair_by"),
        ({"paired": {"group": ["a", "b"]}, "pair_by": "batch"}, "several observations"),
        ({"center": {"f000": 1}}, "no value for f001"),
        ({}, "say what to compare"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(MvflowError, match=message):
        compare_many(DATA, **settings)


def test_checkpoints_serve_a_run_with_other_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(tiling, "TASK_SECONDS", 0.002)
    wide = matrix(np.random.default_rng(1).normal(size=(24, 60_000)), group=GROUP)
    settings = {"group_by": "group", "sets": sets_of(3000, 20), "methods": "energy", "n_resamples": 9}
    settings["enrichment"] = False  # a stage of one task has no checkpoint
    runner = Runner(checkpoints=Checkpoints(tmp_path))
    monkeypatch.setattr(
        Task, "__call__", lambda task, call=Task.__call__: computed.append(task) or call(task)
    )
    results = []
    for memory_mb in (4096, 64):
        computed = []
        results.append(run_analysis(wide, Analysis.parse(settings | {"memory_mb": memory_mb}), 0, runner))
        assert bool(computed) == (memory_mb == 4096)
    assert results[1].equals(results[0])
    assert compare_many(wide, **settings, memory_mb=64).equals(results[0])


def test_methods_and_effect_sizes_share_the_distances_of_a_hypothesis(monkeypatch):
    calls = []
    monkeypatch.setattr(
        base, "squared_distances", lambda x, own=base.squared_distances: calls.append(1) or own(x)
    )
    compare_many(
        DATA[GROUP != "c"], **SETTINGS | {"methods": ["energy", "mmd_gaussian_median"], "alpha": 1e-9}
    )
    assert len(calls) == 20


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("design", [{}, {"strata": "batch"}, {"adjust_for": "subject"}])
def test_sets_that_share_features_get_the_results_that_each_gets_alone(design):
    values = VALUES.copy()
    values[:, 4], values[3, 7] = 2.5, np.nan
    data = DATA.copy(data=values)
    names = data[data.dims[1]].values.tolist()
    sets = {f"from {start}": names[start : start + 9 + 3 * start] for start in range(10)}
    settings = {
        "group_by": "group",
        "methods": ["adaptive", "permanova"],
        "n_resamples": 199,
        "missing": "impute",
    }
    settings |= design | {"alpha": 0.9}
    together = compare_many(data, sets=sets, **settings)
    assert (together.drivers != "").any()
    for name in list(sets)[::3]:
        alone, own = compare_many(data, sets={name: sets[name]}, **settings), together.sel(hypothesis=[name])
        np.testing.assert_allclose(own.statistic, alone.statistic, rtol=1e-9)
        for column in ("pvalue", "r_squared", "effect_size", "note", "difference", "drivers"):
            np.testing.assert_array_equal(own[column], alone[column], err_msg=column)


@pytest.mark.parametrize(("key", "remedy"), [("seed", "`rng`"), ("transform", "`mvflow.read`")])
def test_keys_of_the_configuration_are_sent_to_their_place(key, remedy):
    with pytest.raises(MvflowError, match=remedy):
        compare_many(DATA, **SETTINGS, **{key: 1})

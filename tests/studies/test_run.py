"""Studies against known power, and what they promise about their trials."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from mvflow import MvflowError
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.plan import make_plan
from mvflow.analysis.source import InMemory
from mvflow.execution.checkpoints import Checkpoints
from mvflow.execution.runner import Runner
from mvflow.methods.base import Sample
from mvflow.methods.procedure import Procedure
from mvflow.report.study_section import plot_study, study_section
from mvflow.storage.store import read_store, write_store
from mvflow.studies import run
from mvflow.studies.cells import Population, Simulated, Subsets
from mvflow.studies.rates import wilson
from mvflow.studies.run import check_study, run_study, study_table
from mvflow.studies.scenarios import Scenario
from mvflow.studies.settings import Study
from mvflow.studies.trials import Trials, decide

SYNTHETIC = {"sizes": "8+8", "features": 3, "shift": [0, 0.7]}


def simulated(simulate=SYNTHETIC, **keys):
    return Study.parse({"simulate": simulate, "methods": ["energy"], "trials": 30, "n_resamples": 99} | keys)


def of_data(**keys):
    given = {"dataset": "data", "group_by": "arm", "sizes": [6], "methods": ["energy"], "trials": 30}
    return Study.parse(given | {"n_resamples": 99} | keys)


def patients(shift=1.5, arms=("a", "b")):
    """Synthetic: 24 rows per arm, in blocks of two, at two sites. Only the first two features differ."""
    row = np.arange(48)
    x = np.random.default_rng(0).normal(size=(48, 4))
    x[24:, :2] += shift
    labels = {"arm": np.repeat(arms, 24), "site": row // 2 % 2, "subject": row // 2}
    coordinates = {name: ("sample", values) for name, values in labels.items()}
    return xr.DataArray(x, coordinates | {"sample": row, "gene": list("wxyz")}, ("sample", "gene"))


def subsets(study, array, sizes, level):
    source = InMemory(array.to_numpy())
    plan = make_plan(Selection.of(array), study.analysis(), 0, source)
    return Subsets(Population.of(plan, source), sizes, level)


def test_power_of_hotelling_is_that_of_the_noncentral_f():
    study = simulated(
        SYNTHETIC | {"direction": "first", "shift": [0, 1.5]},
        methods="hotelling",
        null="asymptotic",
        trials=1500,
    )
    exact = np.array([0.05, stats.ncf.sf(stats.f.isf(0.05, 3, 12), 3, 12, 4 * 1.5**2)])
    table = study_table(run_study(study))
    assert table["measure"].tolist() == ["level", "power"]
    assert (abs(table["rate"] - exact) < 3.5 * np.sqrt(exact * (1 - exact) / 1500)).all()


@pytest.mark.parametrize("successes", [0, 1, 17, 40])
def test_intervals_are_wilsons(successes):
    expected = stats.binomtest(successes, 40).proportion_ci(method="wilson")
    np.testing.assert_allclose(wilson(np.array(successes), 40), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("sizes", "null"), [((12,), "auto"), ((8,), "auto"), ((9, 9), "auto"), ((9, 9), "bootstrap")]
)
def test_stopping_early_changes_no_decision(sizes, null):
    cell = Simulated(Scenario(sizes, 2, shift=0.6))
    for seed in range(15):
        x, design = cell.draw(np.random.default_rng(seed))
        procedure, sample = Procedure("energy", {}, null, 999, seed), Sample(x, sizes, seed)
        verdict = procedure.conclude(procedure.apply(sample, design))
        assert decide(procedure, sample, design, verdict.pvalue) == (True, verdict.null)
        assert decide(procedure, sample, design, verdict.pvalue - 1e-6) == (False, verdict.null)


def test_rates_do_not_depend_on_tasks_other_cells_or_other_methods(monkeypatch):
    alone = run_study(simulated(SYNTHETIC | {"shift": 0.7}, trials=100), 3)["rejections"].item()
    assert 0 < alone < 100
    monkeypatch.setattr(run, "_TASK_SECONDS", 0.004)
    crowded = run_study(simulated(methods=["permanova", "energy"], trials=900, max_trials=100), 3)
    assert crowded["rejections"].sel({"method": "energy"})[1] == alone


def test_the_seed_changes_the_trials():
    assert len({int(run_study(simulated(), seed)["rejections"].sum()) for seed in range(5)}) > 1


def test_a_second_run_takes_its_trials_from_checkpoints(tmp_path, monkeypatch):
    runner = Runner(checkpoints=Checkpoints(tmp_path))
    first = run_study(of_data(), 1, runner, patients())
    monkeypatch.setattr(Trials, "__call__", lambda self: pytest.fail("computed again"))
    xr.testing.assert_identical(run_study(of_data(), 1, runner, patients()), first)


def test_a_task_gives_the_same_after_travelling():
    study = of_data(where={"gene": ["x", "z"]})
    cell = subsets(study, patients(), (6, 6), False)
    task = Trials(cell, [Procedure("energy", {}, "auto", 99, 0)], 0.05, 1, 0, 40, 1.0)
    sent = pickle.loads(pickle.dumps(task.portable()))
    assert sent.cell.population.source.values.shape == (48, 2)
    np.testing.assert_equal(sent(), task())


@pytest.mark.parametrize("design", [{}, {"group_by": None, "center": -1}])
def test_subsets_show_power_and_relabelled_ones_the_level(design):
    results = run_study(of_data(sizes=[10, 3], trials=300, **design), 0, array=patients(2.0))
    rate = study_table(results).set_index(["measure", "sizes"])["rate"]
    small, large = ("3", "10") if design else ("3+3", "10+10")
    assert rate["power", small] == 0
    assert f"smallest valid p-value is {2 / 8 if design else 2 / 20}," in results.attrs["notes"][0]
    assert rate["power", large] > 0.95
    assert 0.01 < rate["level", large] < 0.1
    assert results.attrs["answer"][0].startswith(f"Use energy with {large} observations")


def test_subsets_are_distinct_rows_of_their_own_groups():
    array = patients()
    x, design = subsets(of_data(), array, (5, 20), False).draw(np.random.default_rng(0))
    rows = np.array([array.to_numpy()[:, 0].tolist().index(value) for value in x[:, 0]])
    assert len(set(rows)) == 25
    assert design.group_sizes == (5, 20)
    np.testing.assert_array_equal(rows // 24, design.labels)


def test_blocks_are_drawn_and_shuffled_whole_within_strata():
    array = patients()
    cell = subsets(of_data(blocks="subject", strata="site"), array, (8, 8), True)
    for seed in range(5):
        x, design = cell.draw(np.random.default_rng(seed))
        rows = np.array([array.to_numpy()[:, 0].tolist().index(value) for value in x[:, 0]])
        assert (len(rows), design.n_units, len(design.unit_sizes)) == (32, 16, 2)
        assert len(set(zip(rows // 2, design.labels, strict=True))) == 16
        for site in (0, 1):
            here = rows // 2 % 2 == site
            assert design.labels[here].sum() == (rows[here] // 24).sum()
        assert (replace(cell, level=False).draw(np.random.default_rng(seed))[1].labels != design.labels).any()


def test_power_over_sets_is_their_average():
    study = of_data(sets={"moved": ["w", "x"], "still": ["y", "z"]}, trials=300)
    results = run_study(study, 0, array=patients(9.0))
    assert 0.42 < results["rate"][0, 0] < 0.64
    assert "one of 2 hypotheses" in results.attrs["notes"][0]


def test_missing_values_are_refused_or_treated():
    array = patients()
    array[7, 2] = np.nan
    with pytest.raises(MvflowError, match="row '7', feature 'y'"):
        run_study(of_data(trials=1), 0, array=array)
    for policy, available in (("impute", 24), ("drop_features", 24), ("drop_observations", 23)):
        results = run_study(of_data(missing=policy), 0, array=array)
        assert (results.attrs["available"][0], int(results["untested"].sum())) == (available, 0)
        assert "issing values" in results.attrs["notes"][0]


def test_a_liberal_method_is_flagged_and_never_recommended():
    """The asymptotic distribution of Biswas and Ghosh's test is far off for small groups."""
    grid = {"sizes": "5+5", "features": 2, "spread": [1, 5]}
    results = run_study(simulated(grid, methods=["hotelling", "biswas_ghosh"], null="asymptotic", trials=400))
    assert results["status"][0].to_numpy().tolist() == ["ok", "liberal"]
    assert results["rate"][1, 1] > results["rate"][1, 0]
    recommendation, caution = results.attrs["answer"]
    assert "hotelling has power" in recommendation
    assert caution.startswith("Avoid biswas_ghosh")


def test_a_method_that_cannot_test_a_size_leaves_the_others_alone():
    results = run_study(of_data(methods=["hotelling", "energy"], sizes=[2, 13]), 0, array=patients())
    assert results["status"][0].to_numpy().tolist() == ["unsuitable", "ok"]
    assert np.isnan(results["rate"][0, 0])
    assert "hotelling needs" in results["note"][0, 0].item()
    assert "Subsets of 13+13 take more than half" in results.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sizes": [25]}, "group 'a' has only 24"),
        ({"sizes": [13], "blocks": "subject"}, "has only 12"),
        ({"sizes": ["4+4+4"]}, "one for each of the 2"),
        ({"sizes": []}, "how large"),
        ({"group_by": "arms"}, "Did you mean 'arm'"),
        ({"group_by": None}, "say what to compare"),
        ({"methods": ["enrgy"]}, "Did you mean 'energy'"),
        ({"methods": ["path_runs"]}, "one-sample"),
        ({"methods": ["hotelling"], "sizes": [2]}, "hotelling needs"),
        ({"options": {"energy": {"width": 1}}}, "unknown key 'width'"),
        ({"n_resamples": 9}, "no p-value reaches"),
        ({"simulate": SYNTHETIC}, "either `dataset`"),
        ({"simulate": SYNTHETIC, "dataset": None}, "belong inside `simulate`"),
        ({"simulate": SYNTHETIC, "dataset": None, "sizes": []}, "can use group_by"),
    ],
)
def test_faults_are_found_from_labels_alone(keys, message):
    with pytest.raises(MvflowError, match=message):
        check_study(of_data(**keys), Selection.of(patients()), 0)


def test_settings_take_yaml_spellings_and_resolve_paths(tmp_path):
    study = Study.parse({"dataset": "d", "center": "0", "sizes": "5", None: "exact", "sets": "a.gmt"})
    assert (study.null, study.sizes, study.center) == ("exact", ["5"], 0.0)
    assert study.resolved(tmp_path).input_files() == [str(tmp_path / "a.gmt")]
    assert Study.parse(simulated().model_dump(mode="json", exclude_unset=True)) == simulated()


def test_settings_load_without_numpy():
    code = "import sys, mvflow.studies.settings; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_stored_results_give_the_same_table_and_a_section_with_escaped_names(tmp_path):
    results = run_study(of_data(), 0, array=patients(arms=("<i>a", "b")))
    write_store(results, tmp_path / "results.zarr", "results")
    stored = read_store(tmp_path / "results.zarr", "results")
    assert study_table(stored).to_csv() == study_table(results).to_csv()
    page = study_section("<script>", stored)
    assert "<script>" not in page
    assert "<i>" not in page
    assert "&lt;i&gt;a" in page
    assert f"<td>{results['rate'][0, 0].item():.3f} (" in page


@pytest.mark.parametrize(
    ("grid", "panels", "along"),
    [({"distribution": ["normal", "t(3)"]}, 2, 1), ({"distribution": ["normal", "t(3)"], "shift": 1}, 1, 0)],
)
def test_figures_show_the_rates(grid, panels, along):
    results = run_study(simulated(SYNTHETIC | grid, trials=10))
    figure = plot_study(results)
    assert len(figure.axes) == panels
    drawn = [ax.containers[0].lines[0].get_data()[along] for ax in figure.axes]
    np.testing.assert_array_equal(np.concatenate(drawn), results["rate"][:, 0])

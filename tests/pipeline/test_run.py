"""What `mvflow run` writes, what it runs again, and what it refuses. The tests share one project."""

import copy

import pytest
import zarr

import mvflow


@pytest.fixture(scope="module")
def finished(new_project):
    project = new_project("""it's a "{folder}" $(touch escaped)""")
    project.store("own store.zarr")
    project.config["datasets"]["own"] = {"path": "own store.zarr"}
    analyses = project.config["analyses"]
    analyses["default"] = analyses["shift"] | {"datasets": ["own"]}  # also the name of a Snakemake profile
    analyses["shift"]["datasets"] = ["first"]
    project.first_output = project.run()
    return project


def test_a_run_leaves_stores_a_summary_and_a_report_under_an_awkward_path(finished):
    rows = finished.summary().query("analysis == 'shift'").set_index("hypothesis")
    assert rows.loc["moved", "pvalue"] < 0.001 < rows.loc["still", "pvalue"]
    stored = mvflow.open_results(finished.results / "shift" / "first" / "results.zarr")
    assert stored["pvalue"].sel(hypothesis="still").item() == rows.loc["still", "pvalue"]
    assert "moved" in (finished.results / "report.html").read_text()
    assert not [*finished.folder.parent.rglob("escaped")]


def test_the_output_has_a_line_for_each_job_and_none_from_snakemake(finished):
    lines = finished.first_output.splitlines()
    assert [line[:5] for line in lines if line.startswith("[")] == [f"[{i}/5]" for i in range(1, 6)]
    assert lines[-2] == f"Report:  {finished.results / 'report.html'}"
    assert "rule" not in finished.first_output


def test_a_second_run_does_nothing_and_loads_no_numerical_library(finished):
    before = finished.stamps()
    output = finished.run(env={"PYTHONPROFILEIMPORTTIME": 1})
    imported = {line.rpartition("|")[2].strip() for line in output.splitlines()}
    assert "Nothing to do" in output
    assert "pydantic" in imported
    assert not imported & {"numpy", "snakemake", "distributed"}
    assert finished.stamps() == before


def test_changing_one_analysis_reruns_only_it(finished):
    others = finished.stamps("default") | finished.stamps("datasets")
    finished.config["analyses"]["shift"]["n_resamples"] = 1999
    assert "[2/2]" in finished.run()
    assert set(finished.summary().query("analysis == 'shift'")["n_resamples"]) == {1999}
    assert finished.stamps("default") | finished.stamps("datasets") == others


def test_changed_values_inside_a_zarr_store_rerun_what_depends_on_it(finished):
    def still():
        return finished.summary().query("dataset == 'own' and hypothesis == 'still'")["pvalue"].item()

    others, before = finished.stamps("shift"), still()
    zarr.open_array(finished.folder / "own store.zarr" / "values")[20:, 3:] += 3
    finished.run()
    assert still() < 0.001 < before
    assert finished.stamps("shift") == others


@pytest.fixture
def mistaken(finished):
    """The same results, with a configuration to spoil."""
    project, before = copy.copy(finished), finished.stamps()
    project.config = copy.deepcopy(finished.config)
    yield project
    assert finished.stamps() == before


def test_a_misspelt_key_is_reported_with_its_line(mistaken):
    mistaken.config["analyses"]["shift"]["n_resample"] = 99
    output = mistaken.run(status=1)
    assert "config.yaml, line" in output
    assert "Did you mean 'n_resamples'?" in output


def test_a_missing_file_is_reported(mistaken):
    mistaken.config["datasets"]["first"]["path"] = "frist.csv"
    output = mistaken.run(status=1)
    assert "datasets.first" in output
    assert "Did you mean 'first.csv'?" in output


def test_misspelt_methods_columns_and_groups_are_reported_together_before_any_work(mistaken):
    readings = [f"2024-01-{day:02} {hour:02}:00,{day},{hour}\n" for day in range(1, 9) for hour in (8, 17)]
    (mistaken.folder / "sensors.csv").write_text("timestamp,a,b\n" + "".join(readings))
    mistaken.config["datasets"]["sensors"] = {"path": "sensors.csv", "time": "timestmp"}
    good = mistaken.config["analyses"]["shift"]
    mistaken.config["analyses"] |= {
        "sound": good,
        "method": good | {"methods": ["enrgy"]},
        "column": good | {"group_by": "gruop"},
        "value": good | {"where": {"group": ["control", "treatd"]}},
        "time": good | {"datasets": ["first", "sensors"]},
    }
    lines = mistaken.run(status=1).splitlines()
    for place, choice in [
        ("analyses.method", "energy"),
        ("analyses.column", "group"),
        ("analyses.value", "treated"),
        ("datasets.sensors", "timestamp"),
    ]:
        assert any(place in line and f"Did you mean '{choice}'?" in line for line in lines), lines


def test_a_dry_run_lists_what_a_damaged_result_needs(finished):
    chunk = next((finished.results / "shift" / "first" / "results.zarr" / "pvalue").glob("c*"))
    sound = chunk.read_bytes()
    chunk.write_bytes(bytes(len(sound)))
    try:
        listed = finished.run("--dry-run").splitlines()[1:]
    finally:
        chunk.write_bytes(sound)
    assert listed == ["  shift on first", "  summary and report"]

"""The same p-values however they are computed, and beside a broken dataset."""

import pytest


@pytest.fixture(scope="module")
def several(new_project):
    """Five datasets, one of them unreadable, computed without a cluster."""
    project = new_project().make_long(600_000, pause=0)
    for seed in (1, 2, 3):
        project.table(f"more{seed}.csv", seed)
    (project.folder / "broken.csv.gz").write_bytes(b"\x1f\x8b\x08 cut short")
    names = ("more1.csv", "broken.csv.gz", "more2.csv", "more3.csv")
    project.config["datasets"] |= {name.split(".")[0]: {"path": name} for name in names}
    project.config["cluster"] = "none"
    project.output = project.run(status=1)
    return project


def test_one_broken_dataset_is_named_and_stops_no_other(several):
    summary = several.summary()
    assert set(summary.query("status == 'ok'")["dataset"]) == {"first", "more1", "more2", "more3"}
    (failed,) = summary.query("status == 'failed'").itertuples()
    assert failed.dataset == "broken"
    assert "broken.csv.gz" in failed.note
    assert "broken.csv.gz" in (several.results / "report.html").read_text()
    assert "shift on broken failed" in several.output


@pytest.mark.parametrize("workers", [1, 2])
def test_local_workers_give_identical_pvalues_and_listen_only_on_loopback(several, project, workers):
    project.config |= {"analyses": several.config["analyses"], "cluster": {"workers": workers}}
    run, listening = project.start(), set()
    run.until(lambda: listening.update(run.listening()) or run.process.poll() is not None)
    assert f"Started {workers} local Dask worker" in run.finish()
    assert project.pvalues() == several.pvalues()
    assert len(listening) > 2 * workers
    assert all(address.is_loopback for address, _ in listening), listening
    run.wait_until_all_are_gone()

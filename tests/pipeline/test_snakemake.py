"""The workflow under plain Snakemake, and as a module of another."""

import json
import os
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.slow

SNAKEFILE = Path(__file__).parents[2] / "workflow" / "Snakefile"
HOST = f"""
configfile: "config.yaml"

module mvflow:
    snakefile: {str(SNAKEFILE)!r}
    config: config

use rule * from mvflow as mvflow_*

rule make:
    input: "raw/{{name}}"
    output: "made/{{name}}"
    shell: "cp {{input}} {{output}}"

rule head:
    input: "results/summary.tsv"
    output: "head.tsv"
    shell: "head -n 2 {{input}} > {{output}}"

rule table:
    input: "results/shift/first/results.tsv"
    output: "table.tsv"
    shell: "cp {{input}} {{output}}"

rule store:
    input: "results/shift/first/results.zarr"
    output: "attributes.json"
    shell: "cp {{input}}/zarr.json {{output}}"
"""


def host(project, *targets, status=0):
    (project.folder / "Snakefile").write_text(HOST)
    project.save()
    return project.python("-m", "snakemake", "--cores", "2", *targets).finish(status)


def pending(summary):
    return {line.split("\t")[0] for line in summary.splitlines() if line.endswith("update pending")}


def test_a_host_makes_the_dataset_the_sample_sheet_and_the_sets(project):
    raw = project.folder / "raw"
    raw.mkdir()
    table = project.table("first.csv")
    table.drop(columns="group").to_csv(raw / "values.csv", index=False)
    table[["id", "group"]].to_csv(raw / "samples.csv", index=False)
    (raw / "sets.gmt").write_text("moved\t\tf0\tf1\n")
    project.config["datasets"]["first"] = {"path": "made/values.csv", "samples": "made/samples.csv"}
    project.config["analyses"]["shift"]["sets"] = "made/sets.gmt"
    assert "made/samples.csv" in host(project, "head", "--dry-run")
    host(project, "head")
    assert (project.folder / "head.tsv").read_text().splitlines()[1].startswith("shift\tfirst\tmoved")
    assert "Nothing to be done" in host(project, "head")

    # The settings name a column that only the remade sheet has.
    table[["id"]].assign(arm=["a", "b"] * 20).to_csv(raw / "samples.csv", index=False)
    project.config["analyses"]["shift"]["group_by"] = "arm"
    host(project, "head")
    assert project.summary()["pvalue"].item() > 0.01


def test_a_host_that_reads_one_analysis_never_sees_it_stale(project):
    def seen():
        attributes = json.loads((project.folder / "attributes.json").read_text())["attributes"]
        replicates = pd.read_csv(project.folder / "table.tsv", sep="\t")["n_resamples"].max()
        return json.loads(attributes["settings"])["n_resamples"], replicates

    shift = project.config["analyses"]["shift"]
    project.config["analyses"]["other"] = dict(shift)
    host(project, "table", "store")
    assert seen() == (9999, 9999)
    assert not (project.results / "other").exists()

    shift["n_resamples"] = 999
    assert "Params have changed" in host(project, "table", "store")
    assert seen() == (999, 999)

    shift["n_resamples"] = 499  # behind the back of the host's Snakemake
    project.run()
    shift["n_resamples"] = 999
    (project.folder / "table.tsv").unlink()
    host(project, "table", "store")
    assert seen() == (999, 999)

    table = project.table("first.csv")
    table.loc[3, "f1"] = None
    table.to_csv(project.folder / "first.csv", index=False)
    for name in ("table.tsv", "attributes.json"):
        (project.folder / name).unlink()
    assert "shift on first failed" in host(project, "table", "store", status=1)
    assert not [*project.folder.glob("table.tsv"), *project.folder.glob("attributes.json")]
    assert (project.results / "shift" / "first" / "results.zarr" / "zarr.json").exists()


def test_the_summary_and_the_graph_tell_the_truth(project):
    project.table("second.csv", 1)
    project.config["datasets"]["second"] = {"path": "second.csv"}
    project.run()
    assert not pending(project.snakemake("--summary").finish())
    assert project.run("--", "--dag").count("dashed") == 6

    shutil.rmtree(project.results / "shift" / "second" / "results.zarr" / "pvalue")
    expected = {"shift/second/results.tsv", "shift/second/features.tsv", "summary.tsv", "report.html"}
    assert pending(project.run("--", "--summary")) == expected
    assert pending(project.snakemake("--summary").finish()) == {f"results/{name}" for name in expected}
    assert project.run("--", "-n").count("rule analyse:") == 1

    news = (project.results / "changes.json").read_text()
    assert "[2/2]" in project.run("--signal-findings"), "the findings are not new a second time"
    assert json.loads(news)["new"]
    assert (project.results / "changes.json").read_text() == news


def test_an_input_from_the_future_and_an_added_dataset(project):
    os.utime(project.folder / "first.csv", (time.time() + 3600,) * 2)
    project.run()
    before = project.stamps("shift/first")
    project.table("{second}.csv", 1)
    project.config["datasets"]["second"] = {"path": "{second}.csv"}
    assert "[3/3]" in project.run()
    assert project.stamps("shift/first") == before
    tables = [(project.results / "shift" / name / "results.tsv").read_text() for name in ("first", "second")]
    assert tables[0] + tables[1].partition("\n")[2] == (project.results / "summary.tsv").read_text()


def test_plain_snakemake_lints_clean_reports_and_fails_for_a_broken_dataset(project):
    assert "Congratulations" in project.snakemake("--lint").finish()
    assert not project.results.exists()
    project.snakemake("--report", "workflow.html", "--report-after-run").finish()
    page = (project.folder / "workflow.html").read_text()
    assert "summary.tsv" in page
    assert "report.html" in page
    assert "Nothing to be done" in project.snakemake().finish()

    (project.folder / "empty.csv").touch()
    project.config["datasets"]["empty"] = {"path": "empty.csv"}
    assert "shift on empty failed" in project.snakemake().finish(1)
    assert project.summary()["status"].tolist() == ["ok", "ok", "ok", "failed"]

    del project.config["datasets"]["empty"]
    project.snakemake().finish()
    assert project.summary()["status"].tolist() == ["ok", "ok", "ok"]

    project.config["analyses"]["shift"]["group_by"] = "gruop"
    assert "Did you mean 'group'?" in project.snakemake().finish(1)

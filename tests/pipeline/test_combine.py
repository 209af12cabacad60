import pandas as pd


def test_adding_a_dataset_computes_only_it_and_the_pooling(project):
    project.table("second.csv", seed=1)
    project.config["datasets"]["second"] = "second.csv"
    project.config["analyses"]["shift"]["combine"] = True
    assert "share names of observations: first with second (40)" in project.run()
    project.table("third.csv", seed=2)
    project.config["datasets"]["third"] = "third.csv"
    output = project.run()
    ran = [line.partition("] ")[2].partition(" (")[0] for line in output.splitlines() if line.startswith("[")]
    assert ran == ["read third", "shift on third", "shift combined", "summary and report"]
    summary = pd.read_csv(project.results / "summary.tsv", sep="\t").set_index(["dataset", "hypothesis"])
    assert summary.loc["combined", "moved"][["n_datasets", "n_replicated"]].tolist() == [3, 3]
    assert summary.loc["first"].n_datasets.isna().all()
    assert len(pd.read_csv(project.results / "shift/combined/results.tsv", sep="\t")) == 3
    assert 'data-kind="pooled"' in (project.results / "report.html").read_text()

    (project.folder / "third.csv").write_bytes(b"\0broken")
    assert "shift combined failed: it needs third" in project.run(status=1)
    summary = pd.read_csv(project.results / "summary.tsv", sep="\t").groupby("dataset").status.first()
    assert summary.to_dict() == {"combined": "failed", "first": "ok", "second": "ok", "third": "failed"}

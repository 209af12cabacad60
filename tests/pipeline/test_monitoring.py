"""`mvflow run --signal-findings` on a synthetic feed that grows, loses a sensor, and goes stale."""

import datetime
import json

import numpy as np
import pandas as pd

import mvflow

LATER = """
import datetime
class Later(datetime.date):
    @classmethod
    def today(cls):
        return datetime.datetime.now().date() + datetime.timedelta({days})
import mvflow.monitoring.watch, mvflow.pipeline.jobs, types
mvflow.monitoring.watch.datetime = mvflow.pipeline.jobs.datetime = types.SimpleNamespace(date=Later)
"""


def test_each_outage_is_signalled_once(project):
    times = pd.date_range(datetime.date.today() - datetime.timedelta(30), periods=120, freq="6h", name="time")
    table = pd.DataFrame(np.random.default_rng(0).normal(100, 5, (120, 3)), times, ["a", "b", "c"])
    table.iloc[-4:, 1] = np.nan
    project.config = {
        "datasets": {"net": {"path": "net.csv", "time": "time"}},
        "analyses": {"watch": {"windows": {"alarms_per_year": 4, "stale_after": 3}}},
    }
    store = project.results / "watch/net/results.zarr"

    def news():
        return [
            each["reason"]
            for each in json.loads((project.results / "changes.json").read_text())["new_incidents"]
        ]

    table[:-4].to_csv(project.folder / "net.csv")
    assert "too little history" in project.run("--signal-findings")
    quiet = project.run("--signal-findings")
    assert "watch on net: Nothing is open" in quiet
    assert f"to {times[-5].date()}." in quiet
    (project.folder / "net.csv").write_text("")
    assert "Nothing is open" not in project.run(status=1)
    table.to_csv(project.folder / "net.csv")
    assert "b sent no readings" in project.run("--signal-findings", status=3)
    assert (news(), mvflow.open_results(store).attrs["days_computed"]) == (["blank"], 1)
    assert pd.read_csv(store.with_name("incidents.tsv"), sep="\t")["sensors"].tolist() == ["b"]
    assert len(mvflow.open_results(store).to_dataframe()) == 1
    assert "Still open" in project.run("--signal-findings")

    project.customise(LATER.format(days=5))
    project.run("--signal-findings", status=3)
    assert news() == ["stale"]
    project.customise(LATER.format(days=6))
    assert "The feed is stale" in project.run("--signal-findings")

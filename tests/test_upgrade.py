"""A monitored project that release 1a719d9 left behind opens, grows, and remembers. Its readings are synthetic.

Run as a script with that release on the path and an empty folder as its argument, this file makes that project.
"""

import json
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mvflow

RELEASED = Path(__file__).parent / "stores/v1/project"
CONFIG = """\
datasets:
  files: {path: weeks/*.csv, time: time}
  appended: {path: road.zarr}
analyses:
  watch:
    windows: {days: 7, baseline: 21}
    methods: energy
    sets: {north: [n1, n2], south: [s1, s2]}
"""
DATASETS = ("files", "appended")
FAULTS = {3: ["n1", "n2"], 6: ["s1", "s2"], 7: ["n1", "n2"]}


def week(number):
    times = pd.date_range("2024-01-01", periods=14, freq="12h", name="time") + pd.Timedelta(weeks=number)
    table = pd.DataFrame(
        np.random.RandomState(number).normal(50, 1, (14, 4)), times, ["n1", "n2", "s1", "s2"]
    )
    table[FAULTS.get(number, [])] += 6
    return table.round(2)


def command(folder, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "mvflow", *arguments], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode in (0, 3), done.stdout + done.stderr
    return done.returncode


def add_weeks(folder, numbers):
    for number in numbers:
        week(number).to_csv(folder / f"weeks/{number}.csv")
    command(folder, "append", "road.zarr", *(f"weeks/{number}.csv" for number in numbers))


def results(folder, dataset):
    return mvflow.open_results(folder / "results/watch" / dataset / "results.zarr")


def alarms(table):
    rows = table["pvalue_fdr"].to_series()
    return [(name, window[:10]) for name, window, _ in rows.index[rows <= 0.05]]


def changes(folder):
    return json.loads((folder / "results/changes.json").read_text("utf-8"))


def assert_remembered(folder):
    for dataset in DATASETS:
        before = results(RELEASED, dataset)
        after = results(folder, dataset).sel(comparison=before["comparison"].values)
        for column in ("pvalue", "pvalue_fdr", "pvalue_fwer", "statistic", "effect_size"):
            np.testing.assert_allclose(after[column], before[column], rtol=1e-9, err_msg=column)
        for column in ("status", "drivers"):
            np.testing.assert_array_equal(after[column], before[column], column)
    for record in RELEASED.glob("results/history/changes-*.json"):
        assert (folder / "results/history" / record.name).read_bytes() == record.read_bytes()


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "project")


def test_the_stores_open(project):
    assert not (project / "weeks/0.csv").exists()  # so the first alarm cannot be worked out again
    for dataset in DATASETS:
        assert alarms(results(project, dataset)) == [("north", "2024-01-22"), ("south", "2024-02-12")]
    stored = mvflow.read(project / "road.zarr").transpose("day", "time_of_day", "sensor")
    np.testing.assert_array_equal(stored.values.reshape(-1, 4), pd.concat(map(week, range(7))))


def test_an_upgrade_alone_brings_no_news(project):
    assert command(project, "run", "config.yaml", "--signal-findings") == 0
    assert_remembered(project)
    assert [changes(project)[key] for key in ("new", "gone", "unchanged")] == [[], [], 4]


def test_the_project_grows_and_only_the_new_alarm_is_news(project):
    add_weeks(project, [7])
    assert command(project, "run", "config.yaml", "--signal-findings") == 3
    assert_remembered(project)
    news = changes(project)
    assert sorted((new["dataset"], new["hypothesis"], new["comparison"][:10]) for new in news["new"]) == [
        (dataset, "north", "2024-02-19") for dataset in sorted(DATASETS)
    ]
    assert (news["gone"], news["unchanged"], news["previous_time"]) == ([], 4, changes(RELEASED)["time"])
    afresh = pd.concat(map(week, range(8))).to_csv()
    (project / "all.csv").write_text(afresh)
    xr.testing.assert_equal(mvflow.read(project / "road.zarr"), mvflow.read(project / "all.csv", time="time"))


def make_project(folder):
    (folder / "weeks").mkdir(parents=True)
    (folder / "config.yaml").write_text(CONFIG)
    add_weeks(folder, range(6))
    command(folder, "run", "config.yaml")
    for number in (0, 1):
        (folder / f"weeks/{number}.csv").unlink()
    add_weeks(folder, [6])
    command(folder, "run", "config.yaml")
    for name in ("logs", ".mvflow/.snakemake"):  # these, like the next two, name the folder
        shutil.rmtree(folder / "results" / name)
    for name in ("report.html", ".mvflow/agenda.json"):
        (folder / "results" / name).unlink()
    for manifest in folder.glob("**/manifest/zarr.json"):  # say /project in place of the folder
        root, listed = manifest.parent.parent / "zarr.json", json.loads(manifest.read_bytes())
        root.write_bytes(content := root.read_bytes().replace(bytes(folder), b"/project"))
        listed["attributes"]["files"]["zarr.json"] = [len(content), zlib.crc32(content)]
        manifest.write_text(json.dumps(listed))


if __name__ == "__main__":
    make_project(Path(sys.argv[1]).resolve())

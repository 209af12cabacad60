import json

import numpy as np
from arrays import matrix, sets_of

from mvflow import compare_many
from mvflow.monitoring.changes import Changes
from mvflow.report.templating import render
from mvflow.report.view import View


def run_with_shifts_in(*features):
    values = np.random.default_rng(0).normal(size=(10, 3)).repeat(2, axis=0)
    values[::2, list(features)] += 9
    sets = dict(zip(["a", "<b>", "c"], sets_of(1, 3).values(), strict=True))
    results = compare_many(matrix(values, group=[0, 1] * 10), group_by="group", sets=sets, methods="energy")
    return {("watch", "sensors"): results}


def test_findings_are_new_once_and_survive_a_failed_run(tmp_path):
    def record(results, failures=()):
        Changes(results, failures, tmp_path / "history").record(tmp_path / "changes.json")
        changes = json.loads((tmp_path / "changes.json").read_text())
        return [[row["hypothesis"] for row in changes[key]] for key in ("new", "gone")], changes

    assert record(run_with_shifts_in(0))[0] == [["a"], []]
    assert record({}, [("watch", "sensors", "unreadable")])[0] == [[], []]
    assert record(run_with_shifts_in(0))[0] == [[], []]
    names, changes = record(run_with_shifts_in(1))
    assert names == [["<b>"], ["a"]]
    assert changes["new"][0]["drivers"] == ["f001"]
    assert "&lt;b&gt;" in render("changes.html", changes=changes)
    assert len(list((tmp_path / "history").glob("changes-*.json"))) == 4


def test_a_name_with_a_comma_stays_one_driver(tmp_path):
    values = np.random.default_rng(0).normal(size=(10, 2)).repeat(2, axis=0)
    values[::2, 0] += 9
    array = matrix(values, group=[0, 1] * 10).assign_coords(feature=["Main St, north", "Quay"])
    results = compare_many(array, group_by="group", methods="energy")
    assert Changes({("a", "d"): results}, [], tmp_path).content["new"][0]["drivers"] == ["Main St, north"]
    assert View(results).drivers == {"Main St, north": 1}

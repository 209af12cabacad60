"""The defaults on years of real readings, and on the small cases that the strict test mishandles."""

import runpy

import pandas as pd
import pytest
from shared_data import ROOT, shared

import mvflow

WATCH = {"windows": {"alarms_per_year": 4}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "events"),
    [("Münster", ["2020-03-16", "2021-02-07"]), ("Fremont", ["2019-02-04"]), ("Beijing", []), ("ETTh1", [])],
)
def test_few_alarms_and_the_known_events(name, events, monkeypatch):
    monkeypatch.setenv("MVFLOW_DATA", str(shared("data")))
    monkeypatch.syspath_prepend(ROOT)
    benchmark = runpy.run_path(str(ROOT / "benchmarks/monitoring.py"))
    data = benchmark["read"](name)
    table = benchmark["incidents"](data).query("kind != 'outage'")
    assert benchmark["unexplained"](table["raised"], name) <= 6 * len(data) / 365.25
    for first in map(pd.Timestamp, events):
        assert table.query("kind == 'network'")["raised"].between(first, first + pd.Timedelta(days=7)).any()


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("absent_week", [("outage", "all", "03-11")]),
        ("blank_day_blinds", [("outage", "all", "02-28"), ("network", "all", "03-18")]),
        ("dead_sensor", [("outage", "s2", "03-04")]),
        ("gap_hides_fault", [("outage", "s2", "02-28"), ("sensor", "s2", "03-18")]),
        ("incident_in_baseline", [("network", "all", "02-05"), ("network", "all", "03-18")]),
        ("innocent_drivers", [("outage", "s3", "03-18")]),
        ("negative_effect_alarm", [("sensor", "s3", "02-26")]),
        ("one_day_collapse", [("outage", "all", "03-07")]),
        ("repeat_alarms", [("sensor", "s1", "03-04")]),
        ("seasonal_cycle", []),
    ],
)
def test_cases(case, expected):
    data = mvflow.read(shared(f"cases/{case}/data.csv"), time="time")
    table = mvflow.compare_many(data, **WATCH).mvflow.incidents()
    found = [
        (row.kind, "all" if row.sensors.count(",") == 3 else row.sensors, f"{row.start:%m-%d}")
        for row in table.itertuples()
    ]
    assert found == expected

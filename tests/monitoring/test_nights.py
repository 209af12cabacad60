"""The monitor from night to night: what it keeps, what it computes again, and what it tells. Readings are synthetic."""

import json

import numpy as np
import xarray as xr
from arrays import daily
from networks import counts, noise, told

from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import InMemory
from mvflow.api.analyses import run_analysis
from mvflow.execution.runner import Runner
from mvflow.monitoring.changes import Changes
from mvflow.monitoring.incidents import watched
from mvflow.monitoring.nights import STATE
from mvflow.monitoring.wording import signals, terminal_lines
from mvflow.report.incident_section import incident_section
from mvflow.report.run import Run


def night(array, earlier=None, **windows):
    analysis = Analysis.parse({"windows": {"alarms_per_year": 4} | windows})
    source = InMemory(array.values.reshape(len(array), -1))
    return run_analysis(array, analysis, 0, Runner(lambda seconds: None), source, earlier)


def eventful():
    values = counts(135)
    values[60:66, 0] *= 0.2
    values[70:73, 1] = np.nan
    values[80:82] = (values[80:82] * 0.03).round()
    values[120:, 2] = np.roll(values[120:, 2], 1, 1)
    return daily(values).drop_isel(day=[90, 91])


def test_replaying_the_days_equals_one_run_and_never_moves_an_alarm():
    array, results = eventful(), None
    whole = night(array)
    assert {each[1] for each in told(whole)} >= {"level", "blank", "absent", "clock"}
    for count in [1, 2, 30, *range(58, 94), *range(116, len(array) + 1)]:
        results = night(array[:count], results)
        last = (array["day"].values[count - 1] - array["day"].values[0]) // np.timedelta64(1, "D")
        assert [each[:5] for each in told(results)] == [each[:5] for each in told(whole) if each[4] <= last]
    assert results.attrs["days_computed"] == 1
    assert results.attrs["monitoring"] == whole.attrs["monitoring"]


def test_an_unfinished_day_waits():
    array = daily(noise(60))
    partial = array.copy()
    partial[-1, :, 1:] = np.nan
    first = night(partial)
    assert (watched(first)["waiting"], told(first)) == ("2024-02-29", [])
    second = night(array, first)
    assert second.attrs["days_computed"] == 1
    assert second.attrs["monitoring"] == night(array).attrs["monitoring"]


def test_a_revised_reading_or_setting_starts_afresh():
    array = daily(noise(70))
    first = night(array)
    assert night(array, first, stale_after=3).attrs["days_computed"] == 0
    assert night(array, first, exclude="2024-01-05").attrs["days_computed"] == 70
    array[60, 1] += 90
    assert told(night(array, first)) == [("sensor", "level", "f001", 60, 60, 60)]


def test_incidents_outlive_their_days():
    array = eventful()
    rolled = night(array[100:], night(array[:110]))
    assert told(rolled) == told(night(array))
    assert told(night(array[100:], rolled, alarms_per_year=2)) == [e for e in told(rolled) if e[3] < 100]


def test_sensors_come_and_go():
    values = noise(130, 5)
    values[:70, 4], values[60:, 0], values[125:, 4] = np.nan, np.nan, values[125:, 4] + 90
    array = daily(values)
    grown = night(array, night(array[:70, :4]))
    assert grown.attrs["monitoring"] == night(array).attrs["monitoring"]
    assert told(grown, 125) == [("sensor", "level", "f004", 125, 125, None)]
    shrunk = night(array[:, 1:], night(array[:110]))
    assert shrunk.mvflow.incidents().query("sensors == 'f000'")["outcome"].tolist() == ["retired"]
    assert [each["cause"] for each in watched(shrunk)["unwatched"]] == ["retired"]


def test_the_state_stops_growing():
    array = daily(noise(400, 3, 24))
    early = night(array[:200])
    added = night(array, early)[STATE].size - early[STATE].size
    assert (
        added < 0.1 * array[200:].nbytes * 3
    )  # a few numbers a sensor and day, for three years, and pictures


def test_an_incident_is_news_once_and_so_is_its_end(tmp_path):
    values = noise(75)
    values[60:66, 2] = np.nan

    def record(days, failed=False):
        results = {} if failed else {("watch", "net"): night(daily(values[:days]))}
        Changes(results, [("watch", "net", "why")] * failed, tmp_path).record(tmp_path / "changes.json")
        changes = json.loads((tmp_path / "changes.json").read_text())
        sizes = [len(changes[f"{key}_incidents"]) for key in ("new", "open", "ended")]
        return (*sizes, signals(changes)), "\n".join(terminal_lines(changes, True))

    assert record(59)[0] == (0, 0, 0, 0)
    sizes, text = record(61)
    assert sizes == (1, 1, 0, 1)
    assert "New (watch on net, outage): f002" in text
    assert "Check power and the connection" in text
    assert record(62, failed=True)[0] == record(63)[0] == (0, 1, 0, 0)
    assert record(70)[0] == (0, 0, 1, 0)
    assert record(75)[0] == (0, 0, 0, 0)


def test_a_run_without_the_monitor_neither_ends_its_incidents_nor_makes_them_new(tmp_path):
    values = noise(63)
    values[60:, 2] = np.nan
    monitored = {("watch", "net"): night(daily(values))}

    def record(results):
        (changes := Changes(results, [], tmp_path)).record(tmp_path / "changes.json")
        return [len(changes.content[f"{key}_incidents"]) for key in ("new", "open", "ended")]

    assert [record(monitored), record({}), record(monitored)] == [[1, 1, 0], [0, 0, 0], [0, 1, 0]]


def test_what_is_over_does_not_bury_what_is_open(tmp_path):
    values = noise(63)
    values[20:60:4, 1] = values[60:, 2] = np.nan
    lines = terminal_lines(Changes({("watch", "net"): night(daily(values))}, [], tmp_path).content, True)
    assert "f002 sent no readings" in lines[0]
    assert sum("f001" in line for line in lines) == 3
    assert lines[-1] == "New, and already over: 7 more, in changes.json."


def test_readings_that_were_not_folded_into_days_draw_a_warning():
    times = np.arange("2024-01-01", "2024-01-11", dtype="M8[h]").astype("M8[ns]")
    rows = xr.DataArray(
        np.random.default_rng(0).normal(size=(240, 3)), {"sample": times, "feature": [*"abc"]}
    )
    results = night(rows)
    assert "the dataset's `time`" in results.attrs["warnings"][0]
    assert "same date are averaged" in incident_section(Run({("watch", "net"): results}))
    assert night(daily(noise(10))).attrs["warnings"] == []


def test_a_sensor_that_has_only_ever_repeated_its_first_working_week_is_named():
    values = noise(42)
    values[:, 1] = np.tile(values[:7, 1], (6, 1))
    unwatched = watched(night(daily(values)[np.arange(42) % 7 < 5]))["unwatched"]
    assert [each["sensors"] for each in unwatched if each["cause"] == "constant"] == [["f001"]]


def test_a_sensor_known_by_a_number_does_not_read_as_a_count():
    values = noise(20, 3)
    values[18:, 2] = np.nan
    array = daily(values)
    (incident,) = watched(night(array.assign_coords({array.dims[1]: [*"567"]})))["incidents"]
    assert incident["description"].startswith("Sensor 7 sent no readings")

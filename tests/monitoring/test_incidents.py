"""What `alarms_per_year` raises, and what it leaves alone. All readings are synthetic."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from arrays import daily
from networks import counts, date, noise, told, watch

from mvflow import compare_many
from mvflow.errors import MvflowError
from mvflow.monitoring.incidents import watched
from mvflow.monitoring.online.thresholds import exceeded

pytestmark = pytest.mark.filterwarnings("ignore:Not watched")
ALL = "f000, f001, f002, f003"


def causes(results):
    return {each["cause"]: each["sensors"] for each in watched(results)["unwatched"]}


def test_a_lasting_step_is_one_incident_with_its_size_until_it_is_the_new_normal():
    values = noise(190)
    values[63:, 1] += 50
    (row,) = watch(values[:112]).mvflow.incidents().itertuples()
    assert (row.kind, row.sensors, row.direction, row.outcome) == ("sensor", "f001", "up", "open")
    assert (row.start, row.raised) == (date(63), date(63))
    assert row.change == pytest.approx(50, abs=3)
    values[170:, 1] -= 50
    first, second = watch(values).mvflow.incidents().query("sensors == 'f001'").itertuples()
    assert (first.end, first.outcome) == (date(63 + 56), "new normal")
    assert (second.start, second.direction) == (date(170), "down")


def test_an_incident_stays_out_of_the_baseline_so_that_it_is_raised_when_it_recurs():
    values = noise(112)
    values[56:84] *= 0.3
    values[105:] *= 0.3
    found = [(kind, *days) for kind, _, _, *days in told(watch(values))]
    assert found == [("network", 56, 56, 83), ("network", 105, 105, None)]


def test_excluded_dates_stay_out_of_the_baseline():
    values = noise(84)
    values[7:28] *= 0.3  # too early to be found
    values[77:] *= 0.3
    assert not told(watch(values))
    excluded = watch(values, {"exclude": [["2024-01-08", "2024-01-28"]]})
    assert [(kind, start, raised) for kind, _, _, start, raised, _ in told(excluded)] == [("network", 77, 77)]


def test_a_worse_change_is_raised_during_an_incident():
    values = noise(100)
    values[70:] -= 25
    values[90:] -= 70
    table = watch(values).mvflow.incidents()
    assert table[["kind", "start", "outcome"]].values.tolist() == [
        ["network", date(70), "overtaken"],
        ["network", date(90), "open"],
    ]


@pytest.mark.parametrize("sensors", [2, 3, 12])
def test_a_gain_is_put_down_to_its_sensor_whatever_the_weather(sensors):
    values = counts(154, sensors)
    values[140:, 1] *= 0.7
    results = watch(values)
    assert [each[:4] for each in told(results, 140)] == [("sensor", "level", "f001", 140)]
    row = results.mvflow.incidents().iloc[-1]
    assert row.change / row.expected == pytest.approx(-0.3, abs=0.04)


@pytest.mark.parametrize(("hours", "direction"), [(1, "late"), (-1, "early")])
def test_a_clock_is_told_from_a_level(hours, direction):
    values = counts(125)
    values[115:, 2] = np.roll(values[115:, 2], hours, 1)
    results = watch(values)
    assert [each[:4] for each in told(results, 115)] == [("sensor", "clock", "f002", 115)]
    assert results.mvflow.incidents()["direction"].iloc[-1] == direction


def test_a_storm_blames_no_sensor():
    values = counts(130)
    values[120:123] = np.random.default_rng(1).binomial(values[120:123].astype(int), 0.05)
    assert [(each[0], *each[3:]) for each in told(watch(values), 120)] == [("network", 120, 120, 122)]


def test_a_group_of_peers_that_moves_as_one_is_found():
    values = np.concatenate([counts(80, 3, seed) for seed in range(4)], 1)
    values[75:, :3] *= 30
    ((kind, _, sensors, start, raised, _),) = told(watch(values), 75)
    assert (kind, sorted(sensors.split(", ")), start, raised) == ("sensor", ["f000", "f001", "f002"], 75, 75)


def test_units_change_nothing_but_the_size():
    values = counts(150)
    values[110:120, 3] *= 0.6
    values[130:, 0] = np.roll(values[130:, 0], 1, 1)
    values[140:143, 4] = 7
    scale, shift = np.array([1e-4, 1, 1e6, 0.01, 3, 1]), np.array([5, -300, 0, -1, 1e4, 0])
    plain = watch(values).mvflow.incidents()
    mixed = watch(values * scale[:, None] + shift[:, None]).mvflow.incidents()
    same = ["kind", "sensors", "start", "raised", "end", "direction", "reason", "outcome"]
    pd.testing.assert_frame_equal(plain[same], mixed[same])
    assert {"level", "clock", "stuck"} <= set(plain["reason"])
    leading = [int(names[1:4]) for names in plain["sensors"]]
    np.testing.assert_allclose(mixed["change"], plain["change"] * scale[leading], rtol=1e-4)


def test_each_kind_of_outage_is_raised_the_next_night():
    values = noise(84)
    values[30] = np.nan
    values[40:43, 0] = 97.0
    values[50] = 0
    values[55, 3, 1:] = np.nan
    values[70:, 2] = np.nan
    results = watch(daily(values).drop_isel(day=range(60, 67)))
    assert told(results) == [
        ("outage", "blank", ALL, 30, 30, 30),
        ("outage", "stuck", "f000", 40, 40, 42),
        ("outage", "zero", ALL, 50, 50, 50),
        ("outage", "blank", "f003", 55, 55, 55),
        ("outage", "absent", ALL, 60, 60, 66),
        ("outage", "blank", "f002", 70, 70, None),
    ]
    assert causes(results)["outage"] == ["f002"]


@pytest.mark.parametrize("gap", [range(58, 59), range(58, 170)])
def test_a_gap_hides_nothing_beyond_itself(gap):
    values = noise(gap.stop + 3)
    values[gap, 2] = np.nan
    values[gap.stop :, 2] *= 0.3
    assert told(watch(values), gap.stop) == [("sensor", "level", "f002", gap.stop, gap.stop, None)]


def test_weeks_that_are_copies_are_stuck_and_blunt_nothing():
    values = noise(130)
    values[42:, 0] = np.resize(values[35:42, 0], (88, 4))
    values[125:, 1] += 40
    stuck, fault = told(watch(values))
    assert stuck == ("outage", "stuck", "f000", 42, 42, None)
    assert fault[:4] == ("sensor", "level", "f001", 125)
    values[42:, 0] = np.nan
    assert told(watch(values), 125) == [fault]


def test_habits_are_no_outages():
    """No weekends; a site that is shut on Wednesdays; a rain gauge; and a daily value with coarse ties."""
    rng, values = np.random.default_rng(2), noise(140)
    values[2::7, 0] = 0
    values[:, 1] = rng.exponential(1, (140, 4)) * (rng.random((140, 1)) < 0.5)
    array = daily(values)
    ties = daily(rng.integers(0, 4, (140, 3)).astype(float))
    weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]
    for results in watch(array[array.weekday.isin(weekdays)]), watch(array, where={"weekday": weekdays}):
        assert "outage" not in [each[0] for each in told(results)]
    assert sum(each[0] == "outage" for each in told(watch(ties))) <= 1


def test_one_daily_sensor_with_negative_values():
    values = noise(120, 1, 1)[..., 0] - 130
    values[110:] -= 80
    assert [each[3:] for each in told(watch(values), 110)] == [(110, 110, None)]


def test_the_date_of_readiness_holds_and_blind_spots_are_named():
    values = noise(110)
    (learning,) = watched(watch(values[:10]))["unwatched"]
    ready = (pd.Timestamp(learning["ready"]) - date(0)).days
    assert "learning" in causes(watch(values[: ready - 8]))
    values[:, 0], values[:, 1], values[:90, 2] = 1.0, np.nan, np.nan
    with pytest.warns(UserWarning, match="Not watched"):
        found = causes(watch(values[: ready + 1]))
    assert found == {"constant": ["f000"], "never_read": ["f001"], "new_sensor": ["f002"]}


def test_a_feed_goes_stale_by_the_clock():
    def ending(days_ago):
        first = datetime.date.today() - datetime.timedelta(days_ago + 9)
        return watch(daily(noise(10), str(first)), {"stale_after": 2}).mvflow.incidents()["reason"].tolist()

    assert (ending(2), ending(3)) == ([], ["stale"])


def test_sets_choose_the_sensors_and_label_the_incidents():
    values = noise(70)
    values[65:, [1, 3]] += 80
    sets = {"north": ["f000", "f001"], "south": ["f002"]}
    results = watch(values, sets=sets, over="time_of_day", strata="weekday", methods="energy")
    assert results.mvflow.incidents()[["sensors", "sets"]].values.tolist() == [["f001", "north"]]
    assert len(results.attrs["notes"]) == 3
    assert len(results.to_dataframe()) == len(results.mvflow.to_dataframe()) == 1


@pytest.mark.parametrize(
    ("windows", "settings", "message"),
    [
        ({"days": 14}, {}, "`days` belongs to the strict test"),
        ({"alarms_per_year": 0}, {}, "alarms_per_year"),
        ({"alarms_per_year": True}, {}, "give a number"),
        ({"exclude": [["2024-02-05", "2024-01-01"]]}, {}, "two dates in order"),
        ({"exclude": [20240205]}, {}, "neither a date"),
        ({}, {"blocks": "week"}, "`blocks` has no meaning"),
        ({}, {"strata": "week"}, "'week' cannot be"),
        ({}, {"over": "weekday"}, "divides the days"),
    ],
)
def test_settings_without_a_meaning_are_refused(windows, settings, message):
    with pytest.raises(MvflowError, match=message):
        watch(noise(10), windows, **settings)


def test_thresholds_let_the_allowed_number_of_exponential_peaks_pass():
    rng = np.random.default_rng(0)
    passing = [25 * np.exp(-exceeded(rng.exponential(1, 25), 0.5, 12)) for _ in range(4000)]
    assert np.mean(passing) == pytest.approx(0.5, rel=0.1)  # 25 new peaks against 26 ranks, and noise


def test_the_report_opens_with_what_is_wrong(tmp_path):
    values = counts(80)
    values[75:, 1] *= 0.1
    values[70:, 2] = np.roll(values[70:, 2], 3, 1)
    results = watch(daily(values).assign_coords(sensor=["a", "<b>", "c", "d", "e", "f"]))
    results.mvflow.to_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (
        page.index("What is wrong now")
        < page.index("&lt;b&gt; read low")
        < page.index('data-kind="timeline"')
    )
    assert page.count('data-kind="band"') == 2
    assert "<b> read low" in str(results.mvflow.summary())
    assert list(json.loads(results.mvflow.incidents()["by_sensor"].iloc[-1])) == ["<b>"]


def test_the_strict_test_names_what_it_cannot_see():
    def strict(values, **windows):
        settings = {"strata": "weekday", "missing": "drop_features", "methods": "energy"}
        return compare_many(daily(values), windows=windows, **settings)

    values = noise(84)
    values[58, 2] = np.nan
    assert causes(strict(values)) == {"gaps": ["f002"]}
    values[58], values[77:] = np.nan, 30
    results = strict(values)
    assert causes(results).keys() == {"untested", "gaps"}
    assert told(results)[0] == ("outage", "blank", ALL, 58, 58, 58)
    assert strict(values, exclude="2024-02-28")["pvalue_fwer"].values.ravel()[-1] < 0.05

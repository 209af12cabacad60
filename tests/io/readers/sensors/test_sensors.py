"""Timestamped readings: layouts, spellings of time, clock changes, repeats and resampling."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mvflow.errors import MvflowError
from mvflow.io.ingest import load
from mvflow.io.parsing.times import parse_times
from mvflow.io.repeats import combine
from mvflow.io.spec import DatasetSpec

TIMES = pd.date_range("2016-03-11", periods=72, freq="1h", name="time")
WIDE = pd.DataFrame(np.random.default_rng(0).normal(size=(72, 2)).round(3), TIMES, ["007", "s2"])
FOLDED = WIDE.to_numpy().reshape(3, 24, 2).transpose(0, 2, 1)
FORMATS = [
    "%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H:%M:%S",
    "%d-%b-%Y %H:%M", "%a, %B %d, %Y %H:%M", "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M:%S.000+01:00",
]  # fmt: skip


def said(array):
    return "\n".join(array.attrs["notes"])


def test_a_wide_table_in_any_order_is_folded(read):
    array = read(WIDE.sample(frac=1, random_state=0).to_csv(), time="Time")
    np.testing.assert_array_equal(array, FOLDED)
    assert array.dims == ("day", "sensor", "time_of_day")
    assert array["weekday"].values.tolist() == ["Fri", "Sat", "Sun"]
    assert (array["month"][0], array["week"][2], array["time_of_day"][8]) == ("2016-03", "2016-W10", "08:00")


def test_other_layouts_equal_the_wide_one(read, write, tmp_path):
    wide = read(WIDE.to_csv(), time="time")
    long = WIDE.reset_index().melt("time", var_name="site", value_name="speed").assign(flow=1)
    with pytest.raises(MvflowError, match=r"speed, flow\. Name the one to read in `value`"):
        read(long.to_csv(index=False), time="time", sensor="site")
    xr.testing.assert_equal(
        read(long[::-1].to_csv(index=False), time="time", sensor="site", value="speed"), wide
    )
    long = long.assign(date=long["time"].dt.date, clock=long["time"].dt.strftime("%H:%M"))
    split = long[["date", "clock", "site", "speed"]].to_csv(index=False)
    xr.testing.assert_equal(read(split, time=["date", "clock"], sensor="site"), wide)
    by_day = long.pivot(index=["site", "date"], columns="clock", values="speed")
    xr.testing.assert_equal(read(by_day.to_csv(), time="date", sensor="site"), wide)
    for i, (day, part) in enumerate(WIDE.groupby(TIMES.date)):
        write(f"days/{day}.csv.gz", (part.iloc[:, ::-1] if i else part).to_csv(index=False))
    xr.testing.assert_equal(load(DatasetSpec(path=f"{tmp_path}/days/*.gz", step="1h")), wide)
    WIDE.tz_localize("Asia/Tokyo").tz_convert("UTC").to_parquet(tmp_path / "wide.parquet")
    spec = DatasetSpec(path=f"{tmp_path}/wide.parquet", time=["time"], timezone="Asia/Tokyo")
    xr.testing.assert_equal(load(spec), wide)


@pytest.mark.parametrize("spelling", FORMATS)
@given(st.lists(st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2060, 1, 1)), max_size=5))
def test_any_spelling_of_time_is_read(spelling, moments):
    moments = [m.replace(second=0, microsecond=0) for m in (datetime.datetime(2016, 3, 25), *moments)]
    stamps = parse_times([m.strftime(spelling) for m in moments], DatasetSpec(path="x"), "x", [])
    np.testing.assert_array_equal(stamps.seconds, np.array(moments, "datetime64[s]").astype(int))


@pytest.mark.parametrize("text", ["1457654400", "1457654400000", "42440", "2016-03-10 24:00"])
def test_numbers_and_the_end_of_the_day(text):
    assert parse_times([text], DatasetSpec(path="x"), "x", []).seconds.tolist() == [1457654400]


def test_ambiguous_dates_name_the_setting(read):
    content = "t,a\n3/4/2016 0:00,1\n4/4/2016 0:00,2\n"
    with pytest.raises(MvflowError, match=r"`dates: day_first` \(2016-04-03\) or `dates: month_first`"):
        read(content, time="t")
    assert read(content, time="t", dates="month_first")["month"].values.tolist() == ["2016-03", "2016-04"]
    with pytest.raises(MvflowError, match="no one order"):
        read("t,a\n13/4/2016,1\n4/13/2016,2\n", time="t")
    with pytest.raises(MvflowError, match="'2016-02-30' is not a date"):
        read("t,a\n2016-02-30,1\n", time="t")


@pytest.mark.parametrize("written", ["local", "offsets", "utc"])
def test_clocks_going_back(read, written):
    times = pd.date_range("2016-11-05", periods=49, freq="1h", tz="America/Los_Angeles", name="t")
    index = {"local": times.tz_localize(None), "offsets": times, "utc": times.tz_convert("UTC")}[written]
    content = pd.DataFrame({"a": np.arange(49.0)}, index).to_csv()
    if written == "local":
        with pytest.raises(MvflowError, match=r"2016-11-06 01:00 occurs more than once.*`timezone`"):
            read(content, time="t")
    array = read(content, time="t", timezone=None if written == "offsets" else "America/Los_Angeles")
    assert array[1, 0, :3].values.tolist() == [24, 25.5, 27]
    assert "The clocks went back on 2016-11-06" in said(array)


def test_clocks_going_forward_leave_a_gap(read):
    array = read("a\n" + "1.5\n" * 47, start="2016-03-12", step="1h", timezone="America/Los_Angeles")
    assert np.argwhere(array.isnull().values).tolist() == [[1, 0, 2]]


def test_resampling_counts_short_steps(read):
    array = read(WIDE.drop(TIMES[1]).to_csv(), time="time", resample="6h")
    expected = WIDE.drop(TIMES[1]).resample("6h").mean().to_numpy().reshape(3, 4, 2).transpose(0, 2, 1)
    np.testing.assert_allclose(array, expected, atol=1e-15)
    assert "2 of the 6h means rest on fewer than 6" in said(array)


def test_unshared_times_ask_for_a_step(read):
    jittered = WIDE.set_axis(TIMES + pd.to_timedelta(np.arange(72), "s")).to_csv(index_label="time")
    with pytest.raises(MvflowError, match="`resample`"):
        read(jittered, time="time")
    np.testing.assert_array_equal(read(jittered, time="time", resample="1h"), FOLDED)


@pytest.mark.parametrize("policy", ["mean", "sum", "first", "last"])
@given(st.lists(st.tuples(st.integers(0, 4), st.sampled_from([np.nan, 1.0, 2.5, -4.0])), min_size=1))
def test_repeats_agree_with_pandas(policy, pairs):
    keys, values = map(np.array, zip(*pairs, strict=True))
    expected = pd.Series(values).groupby(keys).agg(policy, **{"min_count": 1} if policy == "sum" else {})
    np.testing.assert_allclose(combine(keys, values[:, None], policy).values[:, 0], expected, atol=1e-14)


def test_days_take_labels_from_columns_and_sheets(read):
    content = WIDE.assign(works=np.repeat(["no", "no", "yes"], 24)).to_csv()
    array = read(content, time="time", sheet="date,rain\n13/03/2016,wet\n11/03/2016,dry\n")
    assert (array["works"].values.tolist(), array["rain"].values.tolist()) == (
        ["no", "no", "yes"],
        ["dry", "", "wet"],
    )


def test_stuck_sensors_are_named(read):
    frame = WIDE.assign(dead=0.0, tired=np.r_[np.arange(48.0), np.full(24, 5.0)])
    notes = said(read(frame.to_csv(), time="time"))
    assert "1 sensor(s) are stuck throughout: dead at 0." in notes
    assert "stuck at one value for a whole day: tired (1x)." in notes


@pytest.mark.parametrize("padded", [True, False])
def test_clearinghouse(read, padded):
    lanes = ",10,11,.01,70.1,1"
    content = "".join(
        f"03/04/2016 00:{minute:02}:00,400001,4,101,S,ML,.4,40,{minute * 20},{minute + 7},.013,6{minute}.5{lanes}\n"
        f"03/04/2016 00:{minute:02}:00,400017,4,101,N,OR,,9,100,3,,{',,,,,' * padded}\n"
        for minute in (0, 5)
    )
    flow = read(content, "d04_text_station_5min_2016_03_04.txt.gz")
    assert (flow.values.tolist(), flow["month"].values.tolist()) == ([[[7, 12], [3, 3]]], ["2016-03"])
    assert "1 of 4 readings were not observed" in said(flow)
    speed = read(content, "day.txt", value="speed", missing_value="imputed")
    np.testing.assert_array_equal(speed, [[[np.nan, 65.5], [np.nan, np.nan]]])

"""Loggers' exports, read with no hints. The layouts are those of real services; the values are synthetic."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shared_data import shared

from mvflow.errors import MvflowError
from mvflow.io.parsing.table import TableOptions, parse_table
from mvflow.io.parsing.time_columns import read_times
from mvflow.io.readers.formats import read_file
from mvflow.io.readers.suggest import suggest
from mvflow.io.spec import DatasetSpec

TIMES = pd.date_range("2024-03-18", periods=14 * 24, freq="h")
RNG = np.random.default_rng(0)
WIDE = pd.DataFrame({"air": RNG.normal(20, 1, len(TIMES)), "baro": RNG.normal(1000, 1, len(TIMES))}).round(2)
FOLDED = WIDE.to_numpy().reshape(14, 24, 2).transpose(0, 2, 1)
ROWS, HOURS = np.arange(len(TIMES)), TIMES.hour
DAY_NUMBERS = (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
at = TIMES.strftime
DATE, STAMP, ISO = at("%Y-%m-%d"), at("%Y-%m-%d %H:%M:%S"), at("%Y-%m-%dT%H:%M:%SZ")


@pytest.fixture
def guess(write):
    """Read a file with the settings that `init` and `compare` would find."""

    def guess(content, group_by=(), **given):
        given["path"] = str(write("log.csv", content))
        return read_file(given["path"], DatasetSpec.parse(given | suggest(given, group_by)), None)

    return guess


def table(columns, sep=",", below="", **after):
    frame = pd.concat([pd.DataFrame(columns, ROWS), WIDE.assign(**after)], axis=1)
    return frame.to_csv(index=False, sep=sep).replace("\n", "\n" + below, 1)


def said(array):
    return "\n".join(array.attrs["notes"])


YMD = {"year": TIMES.year, "month": TIMES.month, "day": TIMES.day}
EXPORTS = {
    "Beijing": table({"No": ROWS + 1, **YMD, "hour": HOURS}, wd=np.tile(["N", "W"], 168)),
    "parts in another order": table({"Hour": HOURS, "Day": TIMES.day, "Month": at("%b"), "Year": 2024}),
    "day of the year": table({"YEAR": 2024, "DOY": TIMES.dayofyear, "HR": HOURS}),
    "hhmm": table({"Year": 2024, "Day": TIMES.dayofyear, "Hour_Minute": HOURS * 100}),
    "date and hour": table({"date": DATE, "hour": HOURS}),
    "hours 1 to 24": table({"Date": at("%m/%d/%Y"), "Hour Ending": HOURS + 1}),
    "midnights and hours": table({"date": DATE + " 00:00:00", "hour": HOURS}),
    "compact date and hour": table({"YYYYMMDD": at("%Y%m%d"), "HH": HOURS + 1}),
    "range of hours": table({"date": DATE, "hour": [f"{h}-{h + 1}" for h in HOURS]}),
    "range of clocks": table({"date": DATE, "slot": [f"{h:02}:00-{(h + 1) % 24:02}:00" for h in HOURS]}),
    "range to the last minute": table({"date": DATE, "hour": [f"{h}:00-{h}:59" for h in HOURS]}),
    "spaced range": table(
        {"Datum": at("%d.%m.%Y"), "Zeit": [f"{h:02}:00 - {h + 1:02}:00" for h in HOURS]}, ";"
    ),
    "interval": table({"MTU": at("%d.%m.%Y %H:%M - ") + TIMES.shift(1).strftime("%d.%m.%Y %H:%M")}),
    "dotted clock": table({"Date": at("%d/%m/%Y"), "Time": at("%H.%M.%S")}, ";"),
    "short dotted clock": table({"Date": DATE, "Time": at("%H.%M")}),
    "dotted timestamp": table({"aika": at("%d.%m.%Y %H.%M")}, ";"),
    "day numbers": table({"timestamp": DAY_NUMBERS}),
    "day number and fraction": table({"Date": DAY_NUMBERS.astype(int), "Time": HOURS / 24}),
    "Unix time": table({"time": TIMES.as_unit("s").asi8}),
    "several times": table({"exported": "2024-05-01 10:00:00", "date": DATE, "time": STAMP, "hour": HOURS}),
    "start and end": table(
        {"TIMESTAMP_START": at("%Y%m%d%H%M"), "TIMESTAMP_END": TIMES.shift(1).strftime("%Y%m%d%H%M")}
    ),
    "DWD": table({"STATIONS_ID": 44, "MESS_DATUM": at("%Y%m%d%H"), "QN_9": 3}, ";", eor="eor"),
    "TOA5": '"TOA5","site","CR1000","1","Std.32","CPU:p.CR1","1","Hourly"\n'
    + table({"TIMESTAMP": STAMP, "RECORD": ROWS % 200}, below='"TS","RN","Deg C","hPa"\n"","","Avg","Smp"\n'),
    "NDBC": table(
        {"#YY": 2024, "MM": at("%m"), "DD": at("%d"), "hh": at("%H"), "mm": "00"},
        " ",
        "#yr  mo dy hr mn degC hPa\n",
    ),
    "USGS": "# Provisional\n#\n"
    + table(
        {"agency_cd": "USGS", "site_no": "0164", "datetime": STAMP},
        "\t",
        "5s\t15s\t20d\t14n\t14n\t10s\n",
        air_cd="P",
    ),
    "ERDDAP": table(
        {"time": ISO, "latitude": 48.2, "longitude": -68.4}, below="UTC,degrees_north,degrees_east,1,hPa\n"
    ),
    "HOBO": '"Plot Title: pond"\n'
    + table({"#": ROWS + 1, "Date Time, GMT-05:00": at("%m/%d/%y %I:%M:%S %p")}, Stopped="", Ended=""),
    "compact, with a point": table({"date": at("%Y%m%d%H.0")}),
    "CIMIS": table({"Stn Id": 2, "Date": DATE, "Hour (PST)": [f"{h + 1:02}00" for h in HOURS]}),
    "rounded day numbers": table({"t": np.round(DAY_NUMBERS, 4)}),
    "site above": "Station,ABC,\nHeight,2,m\n" + table({"time": STAMP}, below="Serial,12,34\n") + "EOF\n",
    "ThingSpeak": table({"created_at": STAMP + " UTC", "entry_id": ROWS + 900}, air_qc=ROWS % 2),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_exports_give_their_sensors_and_nothing_else(guess, export):
    array = guess(EXPORTS[export], ignore=["Stopped", "Ended"] * (export == "HOBO"))
    assert array["sensor"].values.tolist() == ["air", "baro"]
    np.testing.assert_array_equal(array, FOLDED)
    np.testing.assert_array_equal(array["day"], TIMES[::24])
    assert array["time_of_day"].values.tolist() == list(at("%H:%M")[:24])


@pytest.mark.parametrize(("hour", "message"), [("", "nothing in the `time` column"), ("25", "from 1 to 24")])
def test_a_faulty_hour_is_named_and_never_makes_the_hours_a_feature(guess, hour, message):
    with pytest.raises(MvflowError, match=message):
        guess(table({"date": DATE, "hour": np.where(ROWS == 30, hour, HOURS.astype(str))}))


def test_every_column_is_accounted_for(guess):
    assert guess(EXPORTS["Beijing"]).attrs["columns"] == {
        "left out (a record counter)": ["No"],
        "time": ["year", "month", "day", "hour"],
        "sensors": ["air", "baro"],
        "left out (text that varies within a day)": ["wd"],
    }


def test_measurements_that_resemble_bookkeeping_are_kept(guess):
    kept = {
        "meter": RNG.integers(0, 3, len(ROWS)).cumsum(),
        "count": RNG.poisson(2, len(ROWS)).cumsum(),
        "NO": RNG.poisson(20, len(ROWS)),
        "HR": RNG.poisson(70, len(ROWS)),
        "min": RNG.poisson(5, len(ROWS)),
        "day": RNG.poisson(20, len(ROWS)),
        "altitude": RNG.normal(100, 1, len(ROWS)),
    }
    array = guess(table({"time": STAMP}, **kept))
    assert (array["sensor"].values.tolist(), said(array)) == (["air", "baro", *kept], "")


def test_likely_bookkeeping_is_kept_and_named(guess):
    array = guess(table({"time": STAMP}, ticks=ROWS * 3600, BattV_Min=12.5))
    assert array.sizes["sensor"] == 4
    assert "any two periods: ticks." in said(array)
    assert "own state: BattV_Min." in said(array)


LONG = WIDE.assign(_time=ISO).melt("_time", var_name="_field", value_name="_value")


@pytest.mark.parametrize("one_table", [True, False])
def test_an_influx_query(guess, one_table):
    rows = LONG.assign(
        result="", table=LONG.index // len(ROWS), _start=ISO[0], _stop=ISO[-1], _measurement="m"
    )
    rows = rows[["result", "table", "_start", "_stop", "_time", "_value", "_field", "_measurement"]]
    annotations = (
        "#group" + ",false" * 8 + "\n#datatype" + ",string" * 8 + "\n#default,_result" + "," * 7 + "\n"
    )
    parts = [rows] if one_table else [part for _, part in rows.groupby("table")]
    array = guess("\n".join(annotations + part.set_axis([""] * len(part)).to_csv() for part in parts))
    assert array["sensor"].values.tolist() == ["air", "baro"]
    np.testing.assert_array_equal(array, FOLDED)


@pytest.mark.parametrize("name", ["entity_id", "what"])
def test_sensors_that_report_at_their_own_times_are_not_averaged_together(guess, read, name):
    times = pd.to_datetime(LONG["_time"]) + pd.to_timedelta(RNG.integers(3600, size=len(LONG)), "s")
    rows = pd.DataFrame({name: LONG["_field"], "state": LONG["_value"], "last_changed": times})
    np.testing.assert_array_equal(guess(rows.to_csv(index=False), resample="1h"), FOLDED)
    np.testing.assert_array_equal(read(rows.to_csv(index=False), time="last_changed", resample="1h"), FOLDED)
    rows["state"] = rows["state"].astype(str).where(rows.index != 5, "unavailable")
    assert np.argwhere(guess(rows.to_csv(index=False), resample="1h").isnull().values).tolist() == [[0, 0, 5]]


def test_a_varying_remark_is_not_a_sensor(guess):
    rows = pd.DataFrame({"time": STAMP, "air": WIDE["air"], "wind": RNG.choice(list("NESW"), len(ROWS))})
    np.testing.assert_array_equal(guess(rows.to_csv(index=False), resample="1h"), FOLDED[:, :1])


def test_a_station_s_daily_values(guess):
    rows = pd.DataFrame({"STATION": "US001", "NAME": "TOWN AIRPORT", "DATE": DATE}).join(WIDE)[::24]
    np.testing.assert_array_equal(guess(rows.to_csv(index=False)), FOLDED[:, :, :1])


@pytest.mark.parametrize(
    "columns",
    [
        {"sample": [f"s{i}" for i in ROWS], **YMD, "hour": HOURS},
        {"sample": [f"s{i}" for i in ROWS], "date": DATE, "hour": HOURS},
        {"date": DATE, "group": np.tile(["a", "b"], 168)},
        {"date": pd.date_range("2024-01-01", periods=len(ROWS)), "min": ROWS % 7},
        {"date": DATE, "site": np.tile(list("abcdefghijklmnopqrstuvwx"), 14)},
        {"date": DATE, "hours": ROWS % 5 + 5},
        {"income": ROWS + 45_000, "time": ROWS + 1},
    ],
)
def test_samples_with_dates_stay_samples(guess, columns):
    assert guess(table(columns)).dims == ("sample", "feature")


def test_groups_that_vary_within_a_day_compare_the_rows(guess):
    content = table({"time": DAY_NUMBERS, "RECORD": ROWS}, anomaly=ROWS % 5 // 4, changepoint=ROWS % 2)
    array = guess(content, ["anomaly"])
    np.testing.assert_array_equal(array, WIDE)
    assert array["anomaly"].values.tolist() == list(map(str, ROWS % 5 // 4))
    assert guess(content, ["weekday"]).dims[0] == "day"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024,2,30,1", "'2024-2-30 1:00:00' is not a date"),
        ("2024,2,3,25", "h cannot be read as the time of day"),
    ],
)
def test_impossible_times_are_named(read, row, message):
    with pytest.raises(MvflowError, match=message):
        read(f"y,m,d,h,x\n{row},1.5\n", time=list("ymdh"))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y,%m,%d,%H,%M",
        "%y,%m,%d,%H:%M",
        "%Y%m%d,%H%M",
        "%d.%m.%Y,%H.%M.%S",
        "%Y-%m-%d %H.%M",
        "%Y%m%d%H",
        "%Y-%m-%dT%H",
    ],
)
@given(st.lists(st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2060, 1, 1)), max_size=6))
def test_split_and_compact_times_equal_pandas(spelling, moments):
    lines = [moment.strftime(spelling) for moment in (datetime.datetime(2016, 3, 25, 8, 30), *moments)]
    names = "abcde"[: spelling.count(",") + 1]
    parsed = parse_table(
        "\n".join([",".join(names), *lines]).encode(), "t", TableOptions(header=True), [], ","
    )
    stamps = read_times(parsed, range(len(names)), DatasetSpec(path="t"), [])
    np.testing.assert_array_equal(stamps.seconds, pd.to_datetime(lines, format=spelling).as_unit("s").asi8)


@pytest.mark.parametrize("name", ["ETTh1", "beijing_air", "fremont_bicycles", "muenster_bicycles"])
def test_real_series_need_no_hints_and_equal_pandas(name):
    given = {"path": str(shared(f"data/long_series/{name}.csv.gz"))}
    array = read_file(given["path"], DatasetSpec.parse(given | suggest(given)), None)
    frame = pd.read_csv(given["path"], index_col=0, float_precision="round_trip")
    frame.index = pd.to_datetime(
        frame.index, format="%m/%d/%Y %I:%M:%S %p" if "fremont" in name else "ISO8601"
    )
    hours = (frame.index.normalize().unique().values[:, None] + np.arange(24).astype("m8[h]")).ravel()
    assert array["sensor"].values.tolist() == list(frame)
    np.testing.assert_array_equal(
        array.values.transpose(0, 2, 1).reshape(len(hours), -1), frame.reindex(hours)
    )


def test_time_parts_named_by_one_letter(guess, read):
    text = table({"Y": TIMES.year, "M": TIMES.month, "D": TIMES.day, "H": HOURS})
    np.testing.assert_array_equal(guess(text), FOLDED)
    assert "Y, M, D, H look like the parts of a time" in " ".join(read(text).attrs["notes"])
    assert guess(table({"time": STAMP, "H": ROWS % 7, "D": ROWS % 5})).shape == (14, 4, 24)


def test_a_name_tells_that_hours_run_from_one(read):
    morning = "".join(table({"date": DATE, "Hour Ending": HOURS + 1}).splitlines(keepends=True)[:7])
    array = read(morning, time=["date", "Hour Ending"])
    assert array["time_of_day"].values.tolist() == [f"0{hour}:00" for hour in range(6)]


def test_a_step_is_found_for_readings_at_odd_times(guess):
    late = pd.to_timedelta(np.random.default_rng(1).integers(1700, size=2 * len(TIMES)), unit="s")
    long = WIDE.melt(var_name="entity_id", value_name="state").assign(last_changed=TIMES.append(TIMES) + late)
    np.testing.assert_array_equal(guess(long.to_csv(index=False)), FOLDED)


def test_a_counter_can_be_kept(guess):
    text = table({"time": STAMP, "RECORD": ROWS, "unix": TIMES.as_unit("s").asi8})
    assert guess(text, keep="RECORD")["sensor"].values.tolist() == ["RECORD", "air", "baro"]


def test_a_sensor_may_be_called_total(guess):
    long = WIDE.rename(columns={"baro": "Total"}).assign(time=STAMP).melt("time", var_name="sensor")
    array = guess(long[["sensor", "time", "value"]].to_csv(index=False))
    np.testing.assert_array_equal(array.sel(sensor=["air", "Total"]), FOLDED)
    assert not array.attrs["notes"]

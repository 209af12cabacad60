"""Adding days, by `append` or through a pattern, gives what reading everything at once gives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mvflow.errors import MvflowError
from mvflow.io.append import append
from mvflow.io.assembly import assemble
from mvflow.io.ingest import ingest, load, open_dataset
from mvflow.io.spec import DatasetSpec

TIMES = pd.date_range("2020-01-01", periods=70 * 12, freq="2h", name="time")
READINGS = pd.DataFrame(np.random.default_rng(0).normal(size=(len(TIMES), 3)).round(3), TIMES, list("abc"))
READINGS.loc["2020-01-03", "b"] = 1.0
TIME = {"time": "time"}


def days(first, last):
    return READINGS.iloc[int(12 * first) : int(12 * last)]


def opened(store):
    return open_dataset(DatasetSpec(path=str(store)), store)


@pytest.fixture
def store(write, tmp_path):
    append(tmp_path / "s.zarr", [write("first.csv", days(0, 40).to_csv())], TIME)
    return tmp_path / "s.zarr"


@pytest.fixture
def files_read(monkeypatch):
    names, read_file = [], assemble.read_file
    monkeypatch.setattr(
        assemble, "read_file", lambda path, *rest: names.append(path[-6:]) or read_file(path, *rest)
    )
    return names


def test_appending_in_pieces_equals_reading_all(store, write, read):
    inode = (store / "values/c.0.0.0").stat().st_ino
    half = append(store, [write("a.csv", days(40, 40.5)[["c", "a", "b"]].to_csv())])
    assert (half.added, half.new_days) == (18, ["2020-02-10"])
    assert "unfinished: its readings end at 10:00" in half.notes[-1]
    rest = append(store, [write("b.csv", days(39, 70).to_csv())])
    assert (rest.already_there, rest.added, rest.notes) == (54, 29.5 * 36, [])
    xr.testing.assert_identical(opened(store), read(READINGS.to_csv(), **TIME))
    assert (store / "values/c.0.0.0").stat().st_ino == inode


def test_repeating_writes_nothing(store, tmp_path):
    inode = store.stat().st_ino
    again = append(store, [tmp_path / "first.csv"])
    assert (again.changed, again.already_there, store.stat().st_ino) == (False, 40 * 36, inode)


def test_a_differing_overlap_is_refused_unless_it_is_to_replace(store, write):
    before, revised = opened(store).load(), write("revised.csv", "time,b\n2020-01-02 02:00,99\n")
    with pytest.raises(MvflowError, match=r"at 2020-01-02, b, 02:00 it has 99 .*--replace"):
        append(store, [revised])
    xr.testing.assert_identical(opened(store), before)
    assert append(store, [revised], replace=True).replaced == 1
    before[1, 1, 1] = 99
    xr.testing.assert_equal(opened(store), before)
    assert any("1 stored reading(s) were replaced" in note for note in opened(store).attrs["notes"])


def test_new_and_vanished_sensors(store, write, read):
    day = days(40, 41).rename(columns={"c": "d"})
    notes = append(store, [write("a.csv", day.to_csv())]).notes
    assert [note.rpartition(": ")[2] for note in notes] == ["d.", "c."]
    xr.testing.assert_equal(opened(store), read(pd.concat([days(0, 40), day]).to_csv(), **TIME))


def test_what_does_not_belong_is_refused(store, write, tmp_path):
    day = write("a.csv", days(40, 41).to_csv())
    with pytest.raises(MvflowError, match="None of these sensors"):
        append(store, [write("other.csv", days(40, 41).add_prefix("x").to_csv())])
    with pytest.raises(MvflowError, match="would not be comparable"):
        append(store, [day], {"resample": "6h"})
    ingest(DatasetSpec.parse({"path": day, **TIME}), tmp_path / "managed.zarr")
    with pytest.raises(MvflowError, match="an addition would be lost"):
        append(tmp_path / "managed.zarr", [day])


@pytest.mark.parametrize("spilled", [False, True])
def test_a_pattern_reads_only_what_is_new(write, tmp_path, files_read, monkeypatch, spilled):
    monkeypatch.setattr(assemble, "_HELD_BYTES", 0 if spilled else 2**28)
    sheet = write("sheet.csv", "day,works\n2020-01-02,no\n2020-03-05,yes\n")
    spec = DatasetSpec.parse({"path": tmp_path / "days/*.csv", "samples": sheet, **TIME})
    steps = [
        ({"01.csv": days(0, 30), "02.csv": days(30, 63)}, ["01.csv", "02.csv"]),
        ({"03.csv": days(63, 64), "04.csv": days(64, 64.5)}, ["03.csv", "04.csv"]),
        ({"04.csv": days(64, 65)}, ["04.csv"]),
        ({"05.csv": days(64, 66).assign(d=np.arange(24.0))}, ["05.csv"]),
        ({"05.csv": days(65, 66)}, ["01.csv", "02.csv", "03.csv", "04.csv", "05.csv"]),
    ]
    for files, expected in steps:
        for name, frame in files.items():
            write(f"days/{name}", frame.to_csv())
        files_read.clear()
        array = open_dataset(spec, ingest(spec, tmp_path / "d.zarr"))
        assert files_read == expected
        xr.testing.assert_identical(array, load(spec))
    assert not (tmp_path / "d.zarr/.scratch").exists()
    np.testing.assert_array_equal(array, days(0, 66).to_numpy().reshape(66, 12, 3).transpose(0, 2, 1))


@pytest.mark.parametrize(("policy", "value"), [("first", 1), ("last", 8), ("mean", 4), ("sum", 12)])
def test_files_that_disagree(write, tmp_path, policy, value):
    for n in (1, 3, 8):
        write(f"{n}.csv", f"time,a\n2020-01-01 00:00,{n}\n")
    with pytest.raises(MvflowError, match="`repeats`"):
        load(DatasetSpec.parse({"path": tmp_path / "*.csv", **TIME}))
    array = load(DatasetSpec.parse({"path": tmp_path / "*.csv", "repeats": policy, **TIME}))
    assert (array.item(), array.attrs["notes"]) == (
        value,
        [f"2 reading(s) differ between files, and were merged ({policy})."],
    )

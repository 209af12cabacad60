"""NetCDF's marks for missing values, and the spellings of ARFF."""

import io

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import arff, netcdf_file

from mvflow.errors import MvflowError
from mvflow.io.ingest import load
from mvflow.io.spec import DatasetSpec

NAN = np.nan
PACKED = {"scale_factor": np.float32(0.5), "add_offset": np.float32(10)}


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    ("kind", "stored", "attrs", "expected"),
    [
        ("f4", [1, 9.969209968386869e36, 3, 4], {}, [1, NAN, 3, 4]),
        ("f8", [1, 9.969209968386869e36, -9, 4], {"_FillValue": np.float64(-9)}, [1, NAN, NAN, 4]),
        ("f4", [-1, 0, 50, 51], {"valid_range": np.float32([0, 50])}, [NAN, 0, 50, NAN]),
        ("f4", [-1, 0, 0.1, 1], {"valid_max": np.float64(0.1)}, [-1, 0, np.float32(0.1), NAN]),
        ("i4", [-1, 0, 5, 1 - 2**31], {"valid_min": np.int32(0)}, [NAN, 0, 5, NAN]),
        ("i2", [-32767, 0, 100, 101], PACKED, [NAN, 10, 60, 60.5]),
        ("i2", [-32767, 0, 1, 2], {"_FillValue": np.int16(2)}, [-32767, 0, 1, NAN]),
        ("i2", [-1, 0, 100, 101], PACKED | {"valid_range": np.int16([0, 100])}, [NAN, 10, 60, NAN]),
        ("i2", [-1, 0, 100, 101], PACKED | {"valid_range": np.float32([10, 60])}, [NAN, 10, 60, NAN]),
        (
            "i1",
            [0, 100, -56, -55],
            {"_Unsigned": "true", "valid_range": np.int8([0, -56])},
            [0, 100, 200, NAN],
        ),
        ("f4", [1, 2, 3, 4], {"valid_range": "1 to 3"}, [1, 2, 3, 4]),
    ],
)
def test_netcdf_values_that_are_no_measurements(tmp_path, engine, kind, stored, attrs, expected):
    path = str(tmp_path / "a.nc")
    opener = netcdf_file if engine == "scipy" else pytest.importorskip("h5netcdf.legacyapi").Dataset
    with opener(path, "w") as file:
        file.createDimension("sample", 2)
        file.createDimension("feature", 2)
        variable = file.createVariable("x", np.dtype(kind), ("sample", "feature"))
        variable[:] = np.array(stored, kind).reshape(2, 2)
        for name, value in attrs.items():
            setattr(variable, name, value)
    np.testing.assert_array_equal(load(DatasetSpec(path=path)).values.ravel(), expected)


HEAD = "@relation r\n@attribute x numeric{0}\n@attribute y real\n@attribute class {{a,b}}{0}\n@data{0}\n"


@given(
    st.lists(st.tuples(st.floats(-9, 9), st.sampled_from(["?", "2"]), st.sampled_from("ab")), min_size=1),
    st.sampled_from([",", "\t", ", ", " ", ",\t", "\t\t"]),
    st.sampled_from(["", " % it's 5, or 6", "%b", "\t%"]),
)
def test_arff_spellings_equal_scipy(tmp_path_factory, rows, between, comment):
    plain = arff.loadarff(io.StringIO(HEAD.format("") + "".join(f"{x},{y},{c}\n" for x, y, c in rows)))[0]
    path = tmp_path_factory.getbasetemp() / "spelt.arff"
    path.write_text(
        HEAD.format(comment) + "".join(between.join(map(str, row)) + comment + "\n" for row in rows)
    )
    array = load(DatasetSpec(path=str(path)))
    np.testing.assert_array_equal(array, np.c_[plain["x"], plain["y"]])
    assert array["class"].values.tolist() == plain["class"].astype(str).tolist()


def test_arff_labels_keep_their_own_marks(read):
    head = "@relation r\n@attribute x real\n@attribute dose {5%,'a, 9% b',two words,'it\\'s'}\n@data\n"
    array = read(head + "1,5%\n2,'a, 9% b' % c\n3,two words\n4\t'it\\'s'\n", "d.arff")
    assert array["dose"].values.tolist() == ["5%", "a, 9% b", "two words", "it's"]
    with pytest.raises(MvflowError, match="line 5 has 3 values for 2 attributes"):
        read(head + "1,2,5%\n", "d.arff")


def stations(tmp_path, times, units, **variables):
    path = str(tmp_path / "stations.nc")
    flow = ("time", "station"), np.arange(2.0 * len(times)).reshape(-1, 2)
    xr.Dataset({"flow": flow, **variables}, {"time": ("time", times, {"units": units})}).to_netcdf(
        path, engine="scipy"
    )
    return path


def test_netcdf_times_in_fractions_of_a_day_fall_on_their_minute(tmp_path):
    path = stations(tmp_path, 45_000 + np.arange(4 * 144) / 144, "days since 1900-01-01")
    array = load(DatasetSpec(path=path, time="time"))
    assert array.shape == (4, 2, 144)
    assert array.time_of_day.values[:3].tolist() == ["00:00", "00:10", "00:20"]


def test_netcdf_stations_are_named_by_a_variable(tmp_path):
    path = stations(
        tmp_path, np.arange(48.0), "hours since 2024-03-01", name=("station", [b"quay  ", b"bridge"])
    )
    assert "`id: name`" in load(DatasetSpec(path=path, time="time")).attrs["notes"][0]
    assert load(DatasetSpec(path=path, time="time", id="name")).sensor.values.tolist() == ["quay", "bridge"]


@pytest.mark.parametrize(("zone", "noted"), [("", False), ("Z", True), (" +01:00", True)])
def test_netcdf_times_with_a_zone_are_said_to_be_in_utc(tmp_path, zone, noted):
    path = stations(tmp_path, np.arange(48.0), f"hours since 2024-03-01 00:00:00{zone}")
    assert any("in UTC" in note for note in load(DatasetSpec(path=path, time="time")).attrs["notes"]) == noted


def test_netcdf_with_a_variable_for_each_series_is_refused_with_their_names(tmp_path):
    xr.Dataset({"wind": ("time", [1.0, 2]), "rain": ("time", [0.0, 1])}).to_netcdf(
        tmp_path / "a.nc", engine="scipy"
    )
    with pytest.raises(MvflowError, match="are series, save them as one array"):
        load(DatasetSpec(path=str(tmp_path / "a.nc")))

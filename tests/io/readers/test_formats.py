"""Arrays, series, PEMS-SF, expression formats and sets, on small synthetic files."""

import shutil
from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from mvflow.errors import MvflowError
from mvflow.io.ingest import load
from mvflow.io.readers.sensors.pems_sf import parse_day
from mvflow.io.samples import read_cls
from mvflow.io.sets import read_sets
from mvflow.io.spec import DatasetSpec

CUBE = np.arange(24.0).reshape(2, 3, 4)
CUBES = npst.arrays(
    float, npst.array_shapes(min_dims=3, max_dims=3, max_side=4), elements=st.floats(allow_infinity=False)
)
GCT = "#1.3\n2\t2\t1\t1\nid\tsymbol\ta\tb\ndose\tna\t1\t2\np1\tX\t1.5\t2\np2\tY\t3\t4\n"


def loaded(path, **settings):
    return load(DatasetSpec.parse({"path": path, **settings}))


def matrix_line(day):
    return "[" + ";".join(" ".join(map(repr, row)) for row in day.tolist()) + "]\n"


@pytest.mark.parametrize("kind", ["npy", "npz", "mat"])
@pytest.mark.parametrize(("dtype", "base"), [("uint16", 916), ("int32", 2_000_000_000), ("float32", 0.5)])
def test_bare_arrays_keep_their_values(tmp_path, kind, dtype, base):
    values, path = (CUBE + base).astype(dtype), tmp_path / f"x.{kind}"
    {"npy": np.save, "npz": np.savez, "mat": lambda p, v: scipy.io.savemat(p, {"x": v, "n": 3})}[kind](
        path, values
    )
    array = loaded(path, dims=["sensor", "day", "time_of_day"], start="2020-01-06 08:00", step="30min")
    assert (array.dtype, array["weekday"][0], array["time_of_day"][-1]) == (np.float64, "Mon", "09:30")
    np.testing.assert_array_equal(array, (CUBE + base).transpose(1, 0, 2))


def test_matlab_hdf5(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:
        file["x"] = CUBE.T
    with open(tmp_path / "x.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    np.testing.assert_array_equal(loaded(tmp_path / "x.mat", dims=["day", "sensor", "time_of_day"]), CUBE)


class Marker:
    """Creates a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return open, (self.path, "w")


@pytest.mark.parametrize("kind", ["npy", "npz", "pkl"])
def test_nothing_is_unpickled(tmp_path, kind):
    objects = np.array([[Marker(tmp_path / "unpickled")] * 2] * 2)
    {"npy": np.save, "npz": np.savez, "pkl": lambda p, v: v.dump(p)}[kind](tmp_path / f"x.{kind}", objects)
    with pytest.raises(MvflowError):
        loaded(tmp_path / f"x.{kind}")
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_series_are_folded(tmp_path, engine):
    pytest.importorskip(engine)
    coords = {"station": ["a", "b"], "when": pd.date_range("2020-01-01", periods=12, freq="6h")}
    speed = xr.DataArray(CUBE.reshape(2, 12), coords)
    xr.Dataset({"speed": speed, "flow": -speed}).to_netcdf(tmp_path / "x.nc", engine=engine)
    with pytest.raises(MvflowError, match=r"flow, speed\. Name one in `value`"):
        loaded(tmp_path / "x.nc", time="when")
    array = loaded(tmp_path / "x.nc", time="when", value="speed")
    np.testing.assert_array_equal(array.sel(sensor=["a", "b"]), CUBE.transpose(1, 0, 2))


@given(CUBES)
def test_day_lines_round_trip_and_cut_ones_are_refused(cube):
    line = matrix_line(cube[0]).encode()
    np.testing.assert_array_equal(parse_day(line, "x"), cube[0])
    np.testing.assert_array_equal(parse_day(line.replace(b" ", b"  ").replace(b";", b" ; "), "x"), cube[0])
    for broken in (line[:-2], line[:-2] + b";1 2 3 4 5]"):
        with pytest.raises(MvflowError):
            parse_day(broken, "x")


@pytest.mark.parametrize("packed", [False, True])
def test_pems_sf_distribution(write, tmp_path, packed):
    days = CUBE.reshape(3, 2, 4)
    files = {
        "PEMS_train": matrix_line(days[2]) + matrix_line(days[0]),
        "PEMS_test": matrix_line(days[1]),
        "PEMS_trainlabels": "[2 7]",
        "PEMS_testlabels": "[1]",
        "randperm": "[3 1 2]",
        "stations_list": "[400000 400001]",
    }
    for name, content in files.items():
        write(f"pems/{name}", content)

    def path():
        return shutil.make_archive(tmp_path / "uci", "zip", tmp_path, "pems") if packed else tmp_path / "pems"

    array = loaded(path())
    np.testing.assert_array_equal(array, days)
    assert array["weekday"].values.tolist() == ["Sat", "Sun", "Mon"]
    np.testing.assert_array_equal(loaded(path(), resample="12h"), days.reshape(3, 2, 2, 2).mean(3))
    write("pems/PEMS_train", matrix_line(days[2]))
    with pytest.raises(MvflowError, match="1 days but 2 labels"):
        loaded(path())


@given(cube=CUBES)
def test_ts_and_arff_round_trip(tmp_path_factory, cube):
    folder = tmp_path_factory.mktemp("series")
    cases = [[",".join(map(repr, channel)).replace("nan", "?") for channel in case] for case in cube.tolist()]
    (folder / "x.ts").write_text(
        "@classLabel true A\n@data\n" + "".join(":".join(case) + ":A\n" for case in cases)
    )
    head = "@relation x\n@attribute r relational\n" + "@attribute t numeric\n" * cube.shape[2] + "@end r\n"
    rows = "".join("'" + "\\n".join(case) + "',A\n" for case in cases)
    (folder / "x.arff").write_text(f"{head}@attribute class {{A}}\n@data\n{rows}")
    for name in ("x.ts", "x.arff"):
        array = loaded(folder / name)
        np.testing.assert_array_equal(array, cube)
        assert set(array["class"].values) == {"A"}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.ts", "@classLabel true A\n@data\n1,2:3,4:A\n1,2:3", "line 4 ends in '3'"),
        ("x.ts", "@equalLength true\n@seriesLength 2\n@classLabel false\n@data\n1,2\n1\n", "line 6"),
        ("x.arff", "@relation x\n@attribute a numeric\n@data\n{0 1}\n", "sparse"),
        ("x.gct", GCT[:-9], "declares 2 rows"),
        ("x.txt", '!Series_title\t"x"\n!series_matrix_table_begin\n', "begin and end"),
        ("x.rds", "x", "write.csv"),
        ("x.mat", "nothing of the kind" * 20, "cannot be read as a MATLAB file"),
    ],
)
def test_broken_files_are_refused(read, name, content, message):
    with pytest.raises(MvflowError, match=message):
        read(content, name)


def test_gct_annotations(read):
    array = read(GCT, "renamed.txt", id="symbol")
    assert (array["feature"].values.tolist(), array["dose"].values.tolist()) == (["X", "Y"], ["1", "2"])
    assert array.values.tolist() == [[1.5, 3], [2, 4]]


def test_geo_characteristics_are_read_by_name(read):
    array = read(
        '!Series_title\t"x"\n!Sample_geo_accession\t"G1"\t"G2"\n'
        '!Sample_characteristics_ch1\t"sex: F"\t"age: 7"\n!Sample_characteristics_ch1\t"age: 5"\t""\n'
        '!series_matrix_table_begin\n"ID_REF"\t"G2"\t"G1"\n"p"\t2\tnull\n!series_matrix_table_end\n',
        "series.txt",
    )
    assert (array["age"].values.tolist(), array["sex"].values.tolist()) == (["7", "5"], ["", "F"])
    np.testing.assert_array_equal(array, [[2], [np.nan]])


def test_sparse_h5ad(tmp_path):
    anndata = pytest.importorskip("anndata")
    pytest.importorskip("h5py")
    values = CUBE.reshape(4, 6)
    with pd.option_context("future.infer_string", False):  # older anndata cannot write pandas' new strings
        obs = pd.DataFrame({"kind": pd.Categorical(["x", None, "y", "x"])}, index=list("abcd"))
        data = anndata.AnnData(scipy.sparse.csc_matrix(values), obs, layers={"twice": 2 * values})
        data.write_h5ad(tmp_path / "x.h5ad")
    array = loaded(tmp_path / "x.h5ad")
    np.testing.assert_array_equal(array, values)
    assert array["kind"].values.tolist() == ["x", "", "y", "x"]
    np.testing.assert_array_equal(loaded(tmp_path / "x.h5ad", value="twice"), 2 * values)


def test_cls_codes_that_programs_read_differently_are_refused(write):
    assert read_cls(str(write("a.cls", "3 2 1\n# A B\n0 1 0\n"))).labels == ["A", "B", "A"]
    with pytest.raises(MvflowError, match="Write the class names"):
        read_cls(str(write("b.cls", "3 2 1\n# A B\n1 0 0\n")))


def test_repeated_sets_and_members_lose_nothing(write):
    sets = read_sets(write("s.gmt", "A\tone\tX\tY\tX\nA\ttwo\tZ\nA\tthree\tY\tX\n"))
    assert sets.members == {"A": ["X", "Y"], "A (2)": ["Z"]}
    assert (sets.descriptions["A (2)"], len(sets.notes)) == ("two", 3)


NAMES = st.text("AB0-é", min_size=1, max_size=4).map("G{}".format)


@given(members=st.dictionaries(NAMES, st.lists(NAMES, min_size=2, max_size=5, unique=True), min_size=1))
def test_every_layout_of_sets_round_trips(tmp_path_factory, members):
    folder = tmp_path_factory.mktemp("sets")
    rows = [[name, "about", *genes] for name, genes in members.items()]
    pairs = [(name, gene) for name, genes in members.items() for gene in genes]
    for name, text in {
        "s.gmt": "\r\n".join(map("\t".join, rows)),
        "s.gmx": "\n".join(map("\t".join, zip_longest(*rows, fillvalue=""))),
        "bare.tsv": "\n".join(map("\t".join, pairs)),
        "headed.csv": "Sensor;Corridor\n" + "".join(f"{gene};{name}\n" for name, gene in pairs),
    }.items():
        (folder / name).write_text(text, encoding="utf-8")
        assert read_sets(folder / name).members == members

"""Stores are ordinary Zarr, appear whole or not at all, and never read damage as data."""

import os
import signal
import subprocess
import sys

import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

from mvflow.errors import MvflowError
from mvflow.io import ingest as ingesting
from mvflow.io.fingerprint import fingerprint, in_place, input_files
from mvflow.io.ingest import ingest, load, open_dataset, read_coordinates
from mvflow.io.spec import DatasetSpec
from mvflow.storage import shards, store
from mvflow.storage.manifest import StoreFiles, stored_attrs
from mvflow.storage.store import read_store, write_store

RESULTS = xr.Dataset(
    {
        "p": (("h", "m"), [[0.5], [np.nan]], {"description": "p-value"}),
        "n": ("h", [0, 3]),
        "flag": ("h", [True, False]),
        "note": ("h", np.array(["", "é"], object)),
        "none": ("empty", np.zeros(0)),
    },
    {"h": np.array(["a", "b"], object), "when": ("h", np.array(["2020-01-05T00:05", "NaT"], "M8[ns]"))},
    {"seed": np.int64(1), "undefined": np.nan},
)
CUBE = np.random.default_rng(0).normal(size=(40, 150, 25))


@pytest.fixture
def cube(tmp_path):
    np.save(tmp_path / "cube.npy", CUBE)
    return DatasetSpec(path=f"{tmp_path}/cube.npy", dims=["day", "sensor", "time_of_day"], start="2020-01-01")


def user_store(path, values, **options):
    coords = {"gene": ["X", "Y"], "sample": ["01", "02", "03", "04"]}
    ds = xr.Dataset({"x": (("gene", "sample"), values)}, {k: np.array(v, object) for k, v in coords.items()})
    encoding = {"x": {"chunks": (2, 2), **options.pop("encoding", {})}}
    ds.to_zarr(path, consolidated=False, encoding=encoding, **options)
    return DatasetSpec(path=str(path))


@pytest.mark.filterwarnings("error")
def test_results_round_trip_and_open_in_xarray(tmp_path):
    write_store(RESULTS, tmp_path / "r.zarr", "results")
    for ds in (
        read_store(tmp_path / "r.zarr", "results"),
        xr.open_zarr(tmp_path / "r.zarr", consolidated=False),
    ):
        xr.testing.assert_equal(ds, RESULTS)
        assert ds.attrs == {"seed": 1, "undefined": None, "kind": "results", "format_version": 1}
    assert os.listdir(tmp_path) == ["r.zarr"]


def test_other_kinds_versions_and_folders_are_refused(tmp_path, monkeypatch, write):
    write_store(RESULTS, tmp_path / "r.zarr", "results")
    with pytest.raises(MvflowError, match="a store of study is needed"):
        read_store(tmp_path / "r.zarr", "study")
    with monkeypatch.context() as patch:
        patch.setattr(store, "FORMAT_VERSION", 2)
        write_store(RESULTS, tmp_path / "r.zarr", "results")
    with pytest.raises(MvflowError, match="Upgrade mvflow"):
        read_store(tmp_path / "r.zarr", "results")
    with pytest.raises(MvflowError, match="is not a store"):
        write_store(RESULTS, write("thesis/chapter.txt", "x").parent, "results")


def test_damage_to_any_file_is_found(tmp_path):
    path = tmp_path / "r.zarr"
    write_store(RESULTS, path, "results")
    for name in StoreFiles(path).entries:
        content = (path / name).read_bytes()
        (path / name).write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
        with pytest.raises(MvflowError, match="damaged"):
            read_store(path, "results")
        (path / name).unlink()
        assert stored_attrs(path) is None
        (path / name).write_bytes(content)
    assert stored_attrs(path, verify=True)["seed"] == 1


KILLED = """
import os, pathlib, signal, sys
from mvflow.storage.swap import replacing

rename, calls = pathlib.Path.rename, []
def die_at(point):
    if point == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
def counted(self, target):
    rename(self, target)
    calls.append(target)
    die_at(len(calls))
pathlib.Path.rename = counted
with replacing(pathlib.Path(sys.argv[1])) as folder:
    os.rename(sys.argv[3], folder)
    die_at(0)
"""


@pytest.mark.parametrize(("renames", "seed"), [(0, 1), (1, 1), (2, 2)])
def test_a_killed_writer_leaves_a_whole_store(tmp_path, renames, seed):
    path = tmp_path / "r.zarr"
    write_store(RESULTS, path, "results")
    write_store(RESULTS.assign_attrs(seed=2), tmp_path / "next.zarr", "results")
    done = subprocess.run([sys.executable, "-c", KILLED, path, str(renames), tmp_path / "next.zarr"])
    assert done.returncode == -signal.SIGKILL
    assert read_store(path, "results").attrs["seed"] == seed
    write_store(RESULTS, path, "results")
    assert os.listdir(tmp_path) == ["r.zarr"]


def test_a_full_disk_leaves_the_earlier_store(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    write_store(RESULTS, tmp_path / "r.zarr", "results")
    monkeypatch.setattr(store.StoreWriter, "put", full)
    with pytest.raises(MvflowError, match="No space left"):
        write_store(RESULTS[["p"]], tmp_path / "r.zarr", "results")
    xr.testing.assert_equal(read_store(tmp_path / "r.zarr", "results"), RESULTS)


def test_store_memory_peek_and_zarr_agree(cube, tmp_path):
    expected, before = load(cube), read_coordinates(cube, tmp_path / "d.zarr")
    location = ingest(cube, tmp_path / "d.zarr")
    xr.testing.assert_identical(open_dataset(cube, location), expected)
    xr.testing.assert_identical(read_coordinates(cube, tmp_path / "d.zarr"), before)
    assert (before.coords.equals(expected.coords), before.attrs["dims"]) == (True, list(expected.dims))
    xr.testing.assert_equal(xr.open_zarr(location, consolidated=False)["values"], expected)
    array = open_dataset(cube, location)

    @given(st.tuples(*(st.lists(st.integers(0, n - 1), max_size=6) for n in CUBE.shape)))
    def any_selection(key):
        key = tuple(np.array(positions, int) for positions in key)
        np.testing.assert_array_equal(array.variable[key], CUBE[np.ix_(*key)])

    any_selection()


def test_a_selection_reads_only_its_chunks(cube, tmp_path, monkeypatch):
    array, cells = open_dataset(cube, ingest(cube, tmp_path / "d.zarr")), []
    chunk = shards.ShardReader._chunk
    monkeypatch.setattr(
        shards.ShardReader, "_chunk", lambda self, cell: cells.append(cell) or chunk(self, cell)
    )
    np.testing.assert_array_equal(array.isel(sensor=[3, 1], time_of_day=24), CUBE[:, [3, 1], 24])
    assert cells == [(0, 0, 2), (1, 0, 2)]


@pytest.mark.parametrize("fault", ["missing", "cut", "flipped", "swapped"])
def test_a_bad_shard_is_refused_and_then_rebuilt(cube, tmp_path, fault):
    location = ingest(cube, tmp_path / "d.zarr")
    shard, other = sorted((tmp_path / "d.zarr/values").glob("c.*"))
    content = shard.read_bytes()
    shard.unlink()
    if fault != "missing":
        flipped = bytes([content[0] ^ 1]) + content[1:]
        shard.write_bytes({"cut": content[:1000], "flipped": flipped, "swapped": other.read_bytes()}[fault])
    with pytest.raises(MvflowError, match="damaged"):
        open_dataset(cube, location).load()
    np.testing.assert_array_equal(open_dataset(cube, ingest(cube, tmp_path / "d.zarr")), CUBE)


def test_ingest_is_idle_when_current_and_harmless_when_it_fails(write, tmp_path, monkeypatch):
    spec, path = DatasetSpec(path=str(write("x.csv", "id,x\na,1\nb,2\n"))), tmp_path / "d.zarr"
    ingest(spec, path)
    inode = path.stat().st_ino
    ingest(spec.model_copy(update={"missing": "impute"}), path)
    assert path.stat().st_ino == inode
    write("x.csv", "id,x\na,1\nb,inf\n")
    with pytest.raises(MvflowError, match="inf"):
        ingest(spec, path)
    write("x.csv", "id,x\na,1\nb,3\n")
    write_data = ingesting.write_data
    monkeypatch.setattr(
        ingesting, "write_data", lambda *given: (write_data(*given), write("x.csv", "id,x\n"))
    )
    with pytest.raises(MvflowError, match="changed while it was being read"):
        ingest(spec, path)
    assert open_dataset(spec, path).values.tolist() == [[1], [2]]


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_users_store_is_read_in_place(tmp_path, write, zarr_format):
    values = np.arange(8.0).reshape(2, 4)
    spec = user_store(tmp_path / "u.zarr", values, zarr_format=zarr_format)
    spec = spec.model_copy(update={"samples": str(write("s.csv", "id,g\n04,b\n03,b\n02,a\n01,a\n"))})
    assert (in_place(spec), ingest(spec, tmp_path / "copy.zarr")) == (True, spec.path)
    array = open_dataset(spec, spec.path)
    assert (array.dims, array["g"].values.tolist()) == (("sample", "gene"), list("aabb"))
    np.testing.assert_array_equal(array[[3, 0], [1]], values.T[[3, 0]][:, [1]])
    before = fingerprint(spec)
    zarr.open_array(tmp_path / "u.zarr/x")[0, 0] = 9.123456789
    assert fingerprint(spec) != before
    assert not (tmp_path / "copy.zarr").exists()


def test_absent_chunks_of_a_users_store_are_never_zeros(tmp_path):
    values = np.arange(1, 9).reshape(2, 4)
    counts, floats = user_store(tmp_path / "i.zarr", values), user_store(tmp_path / "f.zarr", values * 1.0)
    for name in "if":
        (tmp_path / f"{name}.zarr/x/c/0/1").unlink()
    with pytest.raises(MvflowError, match="lacks the chunk x/c/0/1"):
        open_dataset(counts, counts.path).load()
    assert open_dataset(floats, floats.path).isnull().sum() == 4
    assert load(counts.model_copy(update={"missing_value": ["0"]})).isnull().sum() == 4
    (tmp_path / "f.zarr/x/c/0/0").write_bytes(b"rubbish")
    with pytest.raises(MvflowError, match="cannot be read"):
        open_dataset(floats, floats.path).load()


def test_format_2_zeros_stay_zeros(tmp_path):
    values = np.array([[0, 1, 2, 0], [3, 0, 4, 5]])
    spec = user_store(tmp_path / "u.zarr", values, zarr_format=2, encoding={"_FillValue": 0})
    array = open_dataset(spec, spec.path)
    np.testing.assert_array_equal(array, values.T)
    assert "fill value 0" in array.attrs["notes"][0]


def test_a_plain_zarr_array_needs_dims(tmp_path):
    zarr.save_array(tmp_path / "a.zarr", CUBE[0, :2, :3])
    with pytest.raises(MvflowError, match="`dims`"):
        load(DatasetSpec(path=f"{tmp_path}/a.zarr"))
    array = load(DatasetSpec(path=f"{tmp_path}/a.zarr", dims=["feature", "sample"]))
    np.testing.assert_array_equal(array, CUBE[0, :2, :3].T)


def test_stores_are_read_by_url(cube, tmp_path):
    ingest(cube, tmp_path / "own.zarr")
    user_store(tmp_path / "user.zarr", CUBE[0, :2, :4])
    write_store(RESULTS, tmp_path / "results.zarr", "results")
    memory, url = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    memory.put(str(tmp_path), url, recursive=True)
    try:
        for name, expected in (("own", CUBE), ("user", CUBE[0, :2, :4].T)):
            spec = DatasetSpec(path=f"{url}/{name}.zarr").resolved(tmp_path)
            np.testing.assert_array_equal(open_dataset(spec, ingest(spec, tmp_path / "unused")), expected)
        xr.testing.assert_equal(read_store(f"{url}/results.zarr", "results"), RESULTS)
        with pytest.raises(MvflowError, match="no Zarr store at"):
            fingerprint(DatasetSpec(path=f"{url}/absent.zarr"))
    finally:
        memory.rm(url, recursive=True)


def test_input_files(write, tmp_path):
    days = [str(write(f"run [1]/day{n}.csv", "x")) for n in (2, 10)]
    assert input_files(DatasetSpec(path="day*.csv").resolved(tmp_path / "run [1]")) == days
    write("speed.csv", "x")
    with pytest.raises(MvflowError, match=r"Did you mean 'speed\.csv'"):
        input_files(DatasetSpec(path="sped.csv").resolved(tmp_path))


def test_the_snakefiles_modules_are_light():
    code = "import sys, mvflow.io.fingerprint, mvflow.storage.manifest; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pandas", "xarray", "zarr"} & set(modules.split())

"""Other content is noticed, though the name, the size and the time of modification are the same."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

import mvflow
from mvflow.errors import MvflowError
from mvflow.io import append as appending
from mvflow.io.fingerprint import fingerprint
from mvflow.io.ingest import ingest, open_dataset
from mvflow.io.spec import DatasetSpec

SIZES = pytest.mark.parametrize("size", [10, 300_000])


def put(path, text):
    """Write a file as `cp -p` would, always with the same time."""
    time.sleep(0.02)  # the file system's clock ticks
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (1e9, 1e9))
    return str(path)


def day(number, value):
    return f"time,a,b\n2024-01-0{number} 00:00,{value},1\n2024-01-0{number} 12:00,2,3\n"


@SIZES
@pytest.mark.parametrize("key", ["path", "samples"])
def test_another_file_is_noticed(tmp_path, size, key):
    def of(path):
        return fingerprint(DatasetSpec(**{"path": data, key: str(path)}))

    data, link = put(tmp_path / "data.csv", "x"), tmp_path / "x.csv"
    first, second = (put(tmp_path / name / "x.csv", name * size) for name in "ab")
    before = of(first)
    assert of(first) == before != of(second)
    link.symlink_to(first)
    assert of(link) == before
    link.unlink()
    link.symlink_to(second)
    assert of(link) != before
    assert of(put(tmp_path / "a/x.csv", "c" * size)) != before


def test_a_change_behind_a_linked_folder_of_a_store_is_noticed(tmp_path):
    spec = DatasetSpec(path=os.path.dirname(put(tmp_path / "u.zarr/zarr.json", "{}")))
    (tmp_path / "u.zarr/x").symlink_to(os.path.dirname(put(tmp_path / "elsewhere/0", "a")))
    before = fingerprint(spec)
    put(tmp_path / "elsewhere/0", "b")
    assert fingerprint(spec) != before


@SIZES
def test_a_moved_project_is_current_and_so_are_copies_of_small_files(tmp_path, size):
    before = fingerprint(DatasetSpec(path=put(tmp_path / "a/x.csv", "a" * size)))
    (tmp_path / "a").rename(tmp_path / "b")
    assert fingerprint(DatasetSpec(path=f"{tmp_path}/b/x.csv")) == before
    shutil.copytree(tmp_path / "b", tmp_path / "c")
    assert (fingerprint(DatasetSpec(path=f"{tmp_path}/c/x.csv")) == before) == (size == 10)


def test_a_replaced_file_of_a_pattern_is_read_again(tmp_path):
    spec, store = DatasetSpec(path=f"{tmp_path}/day*.csv", time="time"), tmp_path / "d.zarr"
    put(tmp_path / "day1.csv", day(1, 5))
    put(tmp_path / "day2.csv", day(2, 6))
    ingest(spec, store)
    put(tmp_path / "day1.csv", day(1, 9))
    put(tmp_path / "day3.csv", day(3, 7))
    np.testing.assert_array_equal(open_dataset(spec, ingest(spec, store))[:, 0, 0], [9, 6, 7])


def test_a_file_replaced_while_it_is_appended_is_refused(tmp_path, monkeypatch):
    path, write_data = tmp_path / "day.csv", appending.write_data
    monkeypatch.setattr(appending, "write_data", lambda *given: (write_data(*given), put(path, day(1, 9))))
    with pytest.raises(MvflowError, match="changed while being read"):
        appending.append(tmp_path / "d.zarr", [put(path, day(1, 5))], {"time": "time"})


@pytest.mark.slow
def test_a_run_sees_each_input_replaced(tmp_path):
    def run():
        subprocess.run([sys.executable, "-m", "mvflow", "run"], cwd=tmp_path, check=True)
        return mvflow.open_results(tmp_path / "results/a/d/results.zarr")["statistic"].item()

    put(
        tmp_path / "config.yaml",
        "datasets: {d: {path: x.csv, samples: s.csv}}\nanalyses: {a: {group_by: arm, sets: s.gmt, methods: energy}}",
    )
    put(tmp_path / "x.csv", "id,x,y\na,1,5\nb,2,3\nc,8,6\nd,9,1\n")
    put(tmp_path / "s.csv", "id,arm\na,u\nb,u\nc,v\nd,v\n")
    put(tmp_path / "s.gmt", "set\tna\tx\n")
    seen = [run()]
    for name, old, new in (("x.csv", "8", "4"), ("s.csv", "u\nc,v", "v\nc,u"), ("s.gmt", "x", "y")):
        put(tmp_path / name, (tmp_path / name).read_text().replace(old, new))
        seen.append(run())
    assert len(set(seen)) == 4

"""Ingest a synthetic file of PEMS-SF's full size, and a wide table, beside pandas parsing the same numbers.

Run `python benchmarks/ingest.py [--days 440] [--times 10] [--only table] [--scratch FOLDER]`. Each
measurement has a fresh process, and reports its CPU time after imports and its peak memory with them. The
default needs about 10 GB of scratch space, which is freed at the end. The exit status is 1 if a target is missed.
"""

import argparse
import io
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

STATIONS, TIMES = 963, 144
MOST_MB, MOST_RATIO, MOST_GROWTH = 1000, 1.5, 1.1
TABLE_DAYS, TABLE_SENSORS = 340, 228  # ten times the PeMSD7 freeway file, in five-minute steps
MOST_FOR_DIGITS = 1.2


def write_distribution(folder: Path, days: int) -> int:
    """Synthetic occupancies with four decimals, in the six files that UCI distributes. Gives their size."""
    rng = np.random.default_rng(0)
    spellings = np.array([f"{k / 10_000:g}".encode() for k in range(10_000)], dtype=object)
    pool = [b" ".join(spellings[row]) for row in rng.gamma(2, 280, (20_000, TIMES)).clip(0, 9999).astype(int)]
    counts = {"train": days * 267 // 440, "test": days - days * 267 // 440}
    lists = {f"PEMS_{split}labels": rng.integers(1, 8, count) for split, count in counts.items()}
    lists |= {"randperm": rng.permutation(days) + 1, "stations_list": 400_000 + np.arange(STATIONS)}
    folder.mkdir()
    for name, numbers in lists.items():
        (folder / name).write_text(f"[{' '.join(map(str, numbers))}]\n")
    for split, count in counts.items():
        with open(folder / f"PEMS_{split}", "wb") as file:
            for _ in range(count):
                file.write(b"[" + b";".join(pool[i] for i in rng.integers(len(pool), size=STATIONS)) + b"]\n")
    return sum(path.stat().st_size for path in folder.iterdir())


def write_table(path: Path, days: int, decimals: int) -> None:
    """Synthetic speeds, with a row for each time and a column for each sensor."""
    rng = np.random.default_rng(0)
    pool = [",".join(f"{x:.{decimals}f}" for x in row) for row in rng.normal(60, 8, (1000, TABLE_SENSORS))]
    with open(path, "w") as file:
        print("timestamp", *(f"s{i:03}" for i in range(TABLE_SENSORS)), sep=",", file=file)
        for stamp in pd.date_range("2012-05-01", periods=288 * days, freq="5min"):
            print(stamp, pool[rng.integers(len(pool))], sep=",", file=file)


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def time_pandas_table(path: Path) -> dict[str, float]:
    start, before = time.process_time(), peak_mb()
    frame = pd.read_csv(path, index_col="timestamp", parse_dates=True)
    found = {"seconds": time.process_time() - start, "mb": peak_mb(), "imports_mb": before}
    return found | {"total": frame.sum().sum()}


def time_pandas(folder: Path) -> dict[str, float]:
    """Only `read_csv` is timed: the text is already in memory, with a line for each station."""
    seconds = total = 0.0
    for split in ("train", "test"):
        text = (folder / f"PEMS_{split}").read_bytes().translate(bytes.maketrans(b";", b"\n"), b"[]")
        start = time.process_time()
        frame = pd.read_csv(io.BytesIO(text), sep=" ", header=None, dtype=np.float64)
        seconds += time.process_time() - start
        total += frame.sum().sum()
    return {"seconds": seconds, "total": total}


def time_ingest(folder: Path) -> dict[str, float]:
    import dask.array  # noqa: F401  # xarray imports it on first use

    from mvflow.io.ingest import ingest, open_dataset
    from mvflow.io.spec import DatasetSpec

    spec = DatasetSpec(path=str(folder), time=["timestamp"] if folder.is_file() else [])
    store = folder.with_suffix(".zarr")
    start, clock, before = time.process_time(), time.perf_counter(), peak_mb()
    ingest(spec, store)
    found = {"seconds": time.process_time() - start, "wall": time.perf_counter() - clock}
    found |= {"mb": peak_mb(), "imports_mb": before}
    array = open_dataset(spec, store)
    found["total"] = sum(float(array[day : day + 32].values.sum()) for day in range(0, len(array), 32))
    shutil.rmtree(store)
    return found


def measure(what: str, folder: Path) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", what, "--scratch", str(folder)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def compare_tables(scratch: Path, days: int) -> bool:
    """The same number of values with few digits and with many: the memory should not follow the text."""
    path, peaks = scratch / "wide.csv", []
    n_values = days * 288 * TABLE_SENSORS
    print(
        f"{days * 288:,} x {TABLE_SENSORS} synthetic values in a wide table, {8 * n_values / 1e6:,.0f} MB as numbers"
    )
    for decimals in (1, 15):
        write_table(path, days, decimals)
        theirs, ours = measure("pandas_table", path), measure("ingest", path)
        np.testing.assert_allclose(ours["total"], theirs["total"], rtol=1e-10)
        print(f"  {path.stat().st_size / 1e6:,.0f} MB of text")
        for name, found in (("pandas, parsing only", theirs), ("mvflow, whole ingest", ours)):
            print(
                f"    {name}  {found['seconds']:6.1f} s  peak {found['mb']:.0f} MB, "
                f"of which imports {found['imports_mb']:.0f}"
            )
        print(f"    ratio of times {ours['seconds'] / theirs['seconds']:.2f}")
        peaks.append(ours["mb"])
    path.unlink()
    print(f"  the longer text takes {peaks[1] / peaks[0]:.2f} times the memory (target {MOST_FOR_DIGITS})")
    return peaks[1] <= MOST_FOR_DIGITS * peaks[0]


def compare_pems(scratch: Path, days: int, times: int) -> bool:
    folder = scratch / "pems"
    size = write_distribution(folder, days)
    theirs, ours = measure("pandas", folder), measure("ingest", folder)
    np.testing.assert_allclose(ours["total"], theirs["total"], rtol=1e-10)
    ratio = ours["seconds"] / theirs["seconds"]
    print(f"{days:,} x {STATIONS} x {TIMES} synthetic values, {size / 1e6:,.0f} MB of text")
    print(f"  pandas, parsing only  {theirs['seconds']:6.1f} s")
    print(f"  mvflow, whole ingest  {ours['seconds']:6.1f} s  ({ours['wall']:.1f} s by the clock)")
    print(f"  ratio {ratio:.2f} (target {MOST_RATIO}); peak {ours['mb']:.0f} MB (target {MOST_MB})")
    met = ratio <= MOST_RATIO and ours["mb"] < MOST_MB
    if times > 1:
        shutil.rmtree(folder)
        write_distribution(folder, days * times)
        long = measure("ingest", folder)
        print(f"{days * times:,} days: {long['seconds']:.1f} s, peak {long['mb']:.0f} MB")
        met &= long["mb"] <= MOST_GROWTH * ours["mb"]
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=440)
    parser.add_argument("--times", type=int, default=10, help="factor for the long run; 1 skips it")
    parser.add_argument("--scratch", type=Path)
    parser.add_argument("--only", choices=["table", "pems"])
    timers = {"pandas": time_pandas, "pandas_table": time_pandas_table, "ingest": time_ingest}
    parser.add_argument("--measure", choices=list(timers), help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        print(json.dumps(timers[given.measure](given.scratch)))
        return 0
    with tempfile.TemporaryDirectory(dir=given.scratch) as scratch:
        met = given.only == "pems" or compare_tables(Path(scratch), min(TABLE_DAYS, given.days))
        met &= given.only == "table" or compare_pems(Path(scratch), given.days, given.times)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

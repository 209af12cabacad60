"""Ingest a synthetic file of PEMS-SF's full size, beside pandas parsing the same numbers.

Run `python benchmarks/ingest.py [--days 440] [--times 10] [--scratch FOLDER]`. Each measurement has a fresh
process, and reports its CPU time after imports and its peak memory with them. The default needs about 10 GB
of scratch space, which is freed at the end. The exit status is 1 if a target is missed.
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

    spec, store = DatasetSpec(path=str(folder)), folder.with_suffix(".zarr")
    start, clock = time.process_time(), time.perf_counter()
    ingest(spec, store)
    found = {"seconds": time.process_time() - start, "wall": time.perf_counter() - clock}
    found["mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    array = open_dataset(spec, store)
    found["total"] = sum(float(array[day : day + 32].values.sum()) for day in range(0, len(array), 32))
    shutil.rmtree(store)
    return found


def measure(what: str, folder: Path) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", what, "--scratch", str(folder)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=440)
    parser.add_argument("--times", type=int, default=10, help="factor for the long run; 1 skips it")
    parser.add_argument("--scratch", type=Path)
    parser.add_argument("--measure", choices=["pandas", "ingest"], help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        print(json.dumps((time_pandas if given.measure == "pandas" else time_ingest)(given.scratch)))
        return 0
    with tempfile.TemporaryDirectory(dir=given.scratch) as scratch:
        folder = Path(scratch, "pems")
        size = write_distribution(folder, given.days)
        theirs, ours = measure("pandas", folder), measure("ingest", folder)
        np.testing.assert_allclose(ours["total"], theirs["total"], rtol=1e-10)
        ratio = ours["seconds"] / theirs["seconds"]
        print(f"{given.days:,} x {STATIONS} x {TIMES} synthetic values, {size / 1e6:,.0f} MB of text")
        print(f"  pandas, parsing only  {theirs['seconds']:6.1f} s")
        print(f"  mvflow, whole ingest  {ours['seconds']:6.1f} s  ({ours['wall']:.1f} s by the clock)")
        print(f"  ratio {ratio:.2f} (target {MOST_RATIO}); peak {ours['mb']:.0f} MB (target {MOST_MB})")
        met = ratio <= MOST_RATIO and ours["mb"] < MOST_MB
        if given.times > 1:
            shutil.rmtree(folder)
            write_distribution(folder, given.days * given.times)
            long = measure("ingest", folder)
            print(f"{given.days * given.times:,} days: {long['seconds']:.1f} s, peak {long['mb']:.0f} MB")
            met &= long["mb"] <= MOST_GROWTH * ours["mb"]
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

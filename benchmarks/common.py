"""The leukemia data, timers and tables that the benchmarks share."""

import multiprocessing
import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import yaml

from mvflow.io.ingest import load
from mvflow.io.sets import read_sets
from mvflow.io.spec import DatasetSpec

LEUKEMIA = Path(
    os.environ.get("MVFLOW_LEUKEMIA") or Path(__file__).resolve().parents[2] / "shared/data/leukemia"
)
DATASET = {"path": str(LEUKEMIA / "expression.tsv.gz"), "samples": str(LEUKEMIA / "samples.csv")}
CONTRAST = {"group_by": "mol_biol", "where": {"lineage": "B", "mol_biol": ["BCR/ABL", "NEG"]}}

warnings.simplefilter("ignore", UserWarning)  # advice on a design would break up the tables


def leukemia() -> tuple[xr.DataArray, dict[str, list[str]]]:
    """All patients by genes, and the measured genes of the 5,417 biological-process sets."""
    if not LEUKEMIA.is_dir():
        sys.exit(f"{LEUKEMIA} is missing. Set MVFLOW_LEUKEMIA to a folder with the full leukemia data.")
    data = load(DatasetSpec.parse(DATASET))
    measured = set(data[data.dims[1]].values.tolist())
    members = read_sets(LEUKEMIA / "go_bp.gmt.gz").members
    return data, {name: [gene for gene in genes if gene in measured] for name, genes in members.items()}


def two_groups(x: np.ndarray, labels: np.ndarray) -> xr.DataArray:
    return xr.DataArray(x, {"sample": np.arange(len(x)), "group": ("sample", labels)}, ("sample", "feature"))


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - began, result


def alone(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result from a fresh process, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def _with_peak(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    result = function(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss would include the parent's peak
        return result, int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def run_seconds(folder: Path, config: dict[str, Any], cores: int = 2) -> float:
    """Wall time of one whole `mvflow run`."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    command = [sys.executable, "-m", "mvflow", "run", str(folder / "config.yaml"), "--cores", str(cores)]
    seconds, done = timed(subprocess.run, command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return seconds


def header(*names: str) -> None:
    print()
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )

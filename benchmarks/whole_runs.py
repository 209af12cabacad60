"""Wall times of the command itself, beside release 1a719d9: the smallest run, many datasets, a night's new day."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from benchmarks.common import CONTRAST, DATASET, LEUKEMIA, header, row, run_seconds, timed

RELEASE = "1a719d9"
SOURCE = Path(__file__).resolve().parents[1]
REPEATS = 3


def unpack_release(folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE, "mvflow", "workflow"], cwd=SOURCE)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def run(source: Path, folder: Path, config: dict[str, Any]) -> float:
    """One `mvflow run` from this source tree, into results of its own."""
    (folder / "config.yaml").write_text(yaml.safe_dump(config | {"results": f"results-{source.name}"}))
    command = [sys.executable, "-P", "-m", "mvflow", "run", "--cores", "2"]
    environment = os.environ | {"PYTHONPATH": str(source)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    seconds, done = timed(
        subprocess.run, command, cwd=folder, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return seconds


def small_datasets(folder: Path, count: int) -> Callable[[Path], float]:
    """Synthetic tables of 40 rows by 30 features, under the default method."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    for number in range(count):
        table = pd.DataFrame(rng.standard_t(3, (40, 30)), [f"s{i}" for i in range(40)]).add_prefix("f")
        table.iloc[::2] += number % 2
        table.assign(group=["a", "b"] * 20).to_csv(folder / f"d{number}.csv", index_label="sample")
    datasets = {f"d{number}": f"d{number}.csv" for number in range(count)}

    def from_nothing(source: Path) -> float:
        shutil.rmtree(folder / f"results-{source.name}", ignore_errors=True)
        return run(source, folder, {"datasets": datasets, "analyses": {"groups": {"group_by": "group"}}})

    return from_nothing


def nights(folder: Path) -> Callable[[Path], float]:
    """A synthetic year of daily files, 200 sensors by 96 times, in daily windows. Each run finds one more day."""
    rng = np.random.default_rng(0)
    analysis = {"windows": {"days": 7, "step": 1, "baseline": 56}, "over": "time_of_day", "strata": "weekday"}
    config = {"datasets": {"road": {"path": "2*.csv", "time": "timestamp"}}, "analyses": {"watch": analysis}}
    tables = {}
    for day in pd.date_range("2024-01-06", periods=365 + REPEATS):
        times = pd.date_range(day, periods=96, freq="15min", name="timestamp")
        tables[f"{day:%Y-%m-%d}.csv"] = pd.DataFrame(60 + rng.standard_t(3, (96, 200)), times).round(1)

    def one_more_day(source: Path) -> float:
        own = folder / source.name
        own.mkdir(parents=True, exist_ok=True)
        for name in list(tables)[len([*own.glob("2*.csv")]) :][: 1 if any(own.iterdir()) else 365]:
            tables[name].add_prefix("s").to_csv(own / name)
        return run(source, own, config)

    return one_more_day


def side_by_side(title: str, case: Callable[[Path], float], sources: list[Path]) -> list[float]:
    """Medians of runs in turn, after a first that warms the caches, or computes the year."""
    times = [[case(source) for source in sources] for _ in range(1 + REPEATS)]
    now, then = (statistics.median(column) for column in zip(*times[1:], strict=True))
    row(title, now, then, now / then)
    return [now, then]


def workers(folder: Path, count: int) -> float:
    sets = {"sets": str(LEUKEMIA / "go_bp.gmt.gz"), "methods": ["chen_qin"], "n_resamples": 39_999}
    config = {"datasets": {"leukemia": DATASET}, "analyses": {"sets": CONTRAST | sets}}
    return run_seconds(folder / f"workers{count}", config | {"cluster": {"workers": count}})


def main() -> None:
    command = [sys.executable, "-m", "mvflow", "--help"]
    quickest = min(timed(subprocess.run, command, capture_output=True)[0] for _ in range(5))
    print(f"`mvflow --help`: {quickest:.2f} s")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sources = [SOURCE, unpack_release(folder / RELEASE)]
        header("Run", "Seconds", f"Release {RELEASE}, seconds", "Ratio")
        one = side_by_side("One small dataset", small_datasets(folder / "one", 1), sources)
        many = side_by_side("200 small datasets", small_datasets(folder / "many", 200), sources)
        side_by_side("One more day of a monitored year", nights(folder / "nights"), sources)
        row("200 datasets over one (a ratio)", many[0] / one[0], many[1] / one[1], "")
        if LEUKEMIA.is_dir():
            header("Comparison", "First, seconds", "Second, seconds", "Ratio")
            first, second = workers(folder, 1), workers(folder, 2)
            row("One worker v two: `chen_qin`, leukemia, 39,999 replicates", first, second, first / second)


if __name__ == "__main__":
    main()

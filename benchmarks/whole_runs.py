"""Wall times of the command itself: start-up, a second worker, many small datasets, and a night's new day."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import CONTRAST, DATASET, LEUKEMIA, header, row, run_seconds, timed


def workers(folder: Path, count: int) -> float:
    analysis = CONTRAST | {
        "sets": str(LEUKEMIA / "go_bp.gmt.gz"),
        "methods": ["chen_qin"],
        "n_resamples": 39_999,
    }
    config = {
        "datasets": {"leukemia": DATASET},
        "analyses": {"sets": analysis},
        "cluster": {"workers": count},
    }
    return run_seconds(folder / f"workers{count}", config)


def small_datasets(folder: Path, count: int) -> float:
    """Synthetic tables of 40 rows by 30 features, under the default method."""
    rng = np.random.default_rng(0)
    for number in range(count):
        table = pd.DataFrame(rng.standard_t(3, (40, 30)), [f"s{i}" for i in range(40)]).add_prefix("f")
        table.iloc[::2] += number % 2
        table.assign(group=["a", "b"] * 20).to_csv(folder / f"d{number}.csv", index_label="sample")
    datasets = {f"d{number}": {"path": f"../d{number}.csv"} for number in range(count)}
    return run_seconds(
        folder / f"small{count}", {"datasets": datasets, "analyses": {"groups": {"group_by": "group"}}}
    )


def nights(folder: Path, step: int) -> tuple[float, float]:
    """A synthetic year of daily files, 200 sensors by 96 times: the first run, and the run after one more day."""
    folder, rng = folder / f"nights{step}", np.random.default_rng(0)
    folder.mkdir()

    def add(day: pd.Timestamp) -> None:
        times = pd.date_range(day, periods=96, freq="15min", name="timestamp")
        table = pd.DataFrame(60 + rng.standard_t(3, (96, 200)), times).add_prefix("s").round(1)
        table.to_csv(folder / f"{day:%Y-%m-%d}.csv")

    *year, sunday = pd.date_range(end="2025-01-05", periods=366)
    for day in year:
        add(day)
    analysis = {
        "windows": {"days": 7, "step": step, "baseline": 56},
        "over": "time_of_day",
        "strata": "weekday",
    }
    config: dict[str, Any] = {
        "datasets": {"road": {"path": "2*.csv", "time": "timestamp"}},
        "analyses": {"watch": analysis},
    }
    full = run_seconds(folder, config)
    add(sunday)
    return full, run_seconds(folder, config)


def main() -> None:
    command = [sys.executable, "-m", "mvflow", "--help"]
    print(
        f"`mvflow --help`: {min(timed(subprocess.run, command, capture_output=True)[0] for _ in range(5)):.2f} s"
    )
    header("Comparison", "First, seconds", "Second, seconds", "Ratio")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small_datasets(folder, 2)  # warms the caches
        one, many = small_datasets(folder, 1), small_datasets(folder, 200)
        row("200 small datasets v one", many, one, many / one)
        one, two = workers(folder, 1), workers(folder, 2)
        row("One worker v two: `chen_qin`, leukemia, 39,999 replicates", one, two, one / two)
        for step, kind in ((1, "daily"), (7, "weekly")):
            full, added = nights(folder, step)
            row(f"One more day v the whole year, {kind} windows", added, full, f"{added / full:.3f}")


if __name__ == "__main__":
    main()

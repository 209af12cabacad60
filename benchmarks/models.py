"""The 5,417 leukemia sets adjusted for age and sex, beside the same without adjustment and vegan's `adonis2`.

All take the same patients, those whose age and sex are known, and 9,999 permutations on one core. mvflow's time is
the whole of `compare_many`. vegan runs on a few sets, and its time is scaled to all.
"""

import os
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import mvflow
from benchmarks.common import CONTRAST, alone, header, leukemia, row, timed

PERMUTATIONS, COVARIATES, EVERY = 9999, ["age", "sex"], 1900

ADONIS = """
suppressMessages(library(vegan))
set.seed(1)
permutations <- as.integer(commandArgs(TRUE)[1])
labels <- read.csv("labels.csv")
for (file in commandArgs(TRUE)[-1]) {
  x <- as.matrix(read.csv(file))
  seconds <- system.time(
    fit <- adonis2(dist(x) ~ age + sex + mol_biol, labels, permutations = permutations, by = "terms")
  )[["elapsed"]]
  cat(seconds, format(unlist(fit["mol_biol", c("F", "R2", "Pr(>F)")]), digits = 15), "\\n")
}
"""


def patients() -> tuple[xr.DataArray, dict[str, list[str]]]:
    data, sets = leukemia()
    known = (data.age != "") & (data.sex != "")
    return data[known & (data.lineage == "B") & data.mol_biol.isin(["BCR/ABL", "NEG"])], sets


def ours(method: str, covariates: list[str]) -> tuple[float, np.ndarray]:
    """Seconds, and each set's statistic, R² and p-value."""
    warnings.simplefilter("ignore", UserWarning)
    data, sets = patients()
    settings: dict[str, Any] = CONTRAST | {
        "methods": [method],
        "adjust_for": covariates,
        "n_resamples": PERMUTATIONS,
    }
    mvflow.compare_many(data, sets=dict(list(sets.items())[:50]), **settings)
    seconds, results = timed(mvflow.compare_many, data, sets=sets, **settings)
    return seconds, np.column_stack(
        [results[name].values.ravel() for name in ("statistic", "r_squared", "pvalue")]
    )


def vegan() -> np.ndarray | None:
    """For a few sets: seconds, F, R² and p-value."""
    if not shutil.which("Rscript"):
        return None
    data, sets = patients()
    frame = data.to_pandas()
    with tempfile.TemporaryDirectory() as folder:
        labels = pd.DataFrame({name: data[name].values for name in (*COVARIATES, "mol_biol")})
        labels.to_csv(Path(folder, "labels.csv"), index=False)
        files = {f"set{i}.csv": genes for i, genes in enumerate(list(sets.values())[::EVERY])}
        for name, genes in files.items():
            frame[genes].astype(float).to_csv(Path(folder, name), index=False)
        Path(folder, "adonis.R").write_text(ADONIS)
        command = ["Rscript", "adonis.R", str(PERMUTATIONS), *files]
        one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        done = subprocess.run(command, cwd=folder, env=one_core, capture_output=True, text=True)
    return None if done.returncode else np.loadtxt(done.stdout.splitlines())


def main() -> None:
    header("Implementation", "Sets run", "Seconds for all", "Times the unadjusted", "Peak MB")
    for method in ("adaptive", "permanova"):
        (plain, found), peak = alone(ours, method, [])
        row(f"mvflow `{method}`", len(found), plain, 1.0, f"{peak:.0f}")
        (seconds, found), peak = alone(ours, method, COVARIATES)
        row(f"mvflow `{method}`, adjusted", len(found), seconds, seconds / plain, f"{peak:.0f}")
    if (theirs := vegan()) is None:
        print("\nR with the package vegan is needed for the last row.")
        return
    mine = found[::EVERY]
    if (
        not np.allclose(theirs[:, 1:3], mine[:, :2], rtol=1e-6)
        or np.abs(theirs[:, 3] - mine[:, 2]).max() > 0.04
    ):
        raise SystemExit(f"vegan disagrees, so the comparison is not fair:\n{theirs[:, 1:]}\n{mine}")
    scaled = float(theirs[:, 0].mean()) * len(found)
    row("vegan `adonis2`, adjusted", len(theirs), scaled, scaled / plain, "")
    print(
        f"\nAdjusted `permanova` is {scaled / seconds:,.0f} times as fast as vegan, with the same F and R²."
    )


if __name__ == "__main__":
    main()

"""Enrichment on the leukemia data: its level, its power beside limma's camera, and the time that it adds.

`python -m benchmarks.enrichment [level] [planted] [time]`. camera needs Rscript with limma, and is left out without.
"""

import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.special import ndtr
from scipy.stats import false_discovery_control

import mvflow
from benchmarks.common import CONTRAST, header, leukemia, row
from mvflow.analysis.findings import describe
from mvflow.stats.description.enrichment import enrichment_zscores, rotates
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.model import Model

warnings.filterwarnings("ignore", ".* is strongly tied to")

CAMERA = """
arguments <- commandArgs(TRUE); suppressMessages(library(limma))
labels <- scan(arguments[2], quiet = TRUE)
sets <- lapply(strsplit(readLines(arguments[3]), " "), as.integer); names(sets) <- seq_along(sets)
genes <- as.integer(arguments[4]); values <- file(arguments[1], "rb")
while (length(x <- readBin(values, "double", genes * length(labels))))
  cat(camera(matrix(x, genes), sets, cbind(1, labels), sort = FALSE)$PValue, "\n")
"""


@cache
def bcr_abl() -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """The 79 patients by genes, their labels, and the sets by genes."""
    data, sets = leukemia()
    data = data[(data.lineage == "B") & data.mol_biol.isin(["BCR/ABL", "NEG"])]
    place = {gene: i for i, gene in enumerate(data[data.dims[1]].values.tolist())}
    members = as_matrix([np.unique([place[gene] for gene in genes]) for genes in sets.values()], len(place))
    return data.to_numpy().astype(float), (data.mol_biol == "NEG").to_numpy().astype(int), members


def as_matrix(sets: list[np.ndarray], genes: int) -> sparse.csr_array:
    columns, starts = np.concatenate(sets), np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(sets), genes))


def pvalues(x: np.ndarray, labels: np.ndarray, members: sparse.csr_array, seed: int) -> np.ndarray:
    model = Model.of_groups(Grouping.build(labels))
    residuals = model.residuals(x)
    return ndtr(-enrichment_zscores(model, lambda: [residuals], members, seed, rotates(model))[0])


def random_sets(draws: int) -> np.ndarray:
    """P-values by draw and set, for random sets of the real sizes on the real labels."""
    (x, labels, members), rng = bcr_abl(), np.random.default_rng(1)
    sets = [rng.choice(x.shape[1], size, replace=False) for size in np.tile(np.diff(members.indptr), draws)]
    return pvalues(x, labels, as_matrix(sets, x.shape[1]), 0).reshape(draws, -1)


def correlated_sets(number: int = 200) -> sparse.csr_array:
    """Each is a gene with the 9 to 199 genes that follow it most closely."""
    x, rng = bcr_abl()[0], np.random.default_rng(2)
    unit = (x - x.mean(axis=0)) / x.std(axis=0)
    centres = rng.choice(x.shape[1], number, replace=False)
    return as_matrix([np.argsort(-unit[:, g] @ unit)[: rng.integers(10, 201)] for g in centres], x.shape[1])


def shuffled(patients: int, shuffles: int) -> tuple[np.ndarray, np.ndarray]:
    """P-values by shuffle and set, for the real sets and the correlated ones, on random patients in two groups."""
    (x, _, members), rng = bcr_abl(), np.random.default_rng(patients)
    both = sparse.vstack([members, correlated_sets()], format="csr")
    labels = np.arange(patients) % 2
    found = np.array(
        [pvalues(x[rng.permutation(len(x))[:patients]], labels, both, i) for i in range(shuffles)]
    )
    return found[:, : members.shape[0]], found[:, members.shape[0] :]


def confounded(shuffles: int) -> np.ndarray:
    """P-values by shuffle and set, for random labels that are three times as common in one lineage, adjusted for it."""
    (data, sets), rng = leukemia(), np.random.default_rng(4)
    settings: dict[str, Any] = {
        "sets": dict(list(sets.items())[::10]),
        "methods": "permanova",
        "n_resamples": 9,
    }
    found = []
    for i in range(shuffles):
        labels = rng.random(len(data)) < np.where(data.lineage == "T", 0.75, 0.25)
        labelled = data.assign_coords(label=(data.dims[0], labels.astype(int)))
        with warnings.catch_warnings(action="ignore"):
            results = mvflow.compare_many(labelled, rng=i, group_by="label", adjust_for="lineage", **settings)
        found.append(results.pvalue_enrichment.to_numpy().ravel())
    return np.array(found)


def any_finding(by_draw: np.ndarray) -> float:
    return float((false_discovery_control(by_draw, axis=1).min(axis=1) <= 0.05).mean())


def plantings(both_ways: bool, trials: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Data in which half the genes of five of every tenth set move by 0.8 standard deviations, and those sets."""
    (x, labels, members), rng = bcr_abl(), np.random.default_rng(3)
    members = members[::10]
    sizes = np.diff(members.indptr)
    for _ in range(trials):
        planted, moved = (
            rng.choice(np.flatnonzero((sizes >= 30) & (sizes <= 100)), 5, replace=False),
            x.copy(),
        )
        for s in planted:
            genes = rng.permutation(members[[s]].indices)[: sizes[s] // 2]
            signs = rng.choice([-1, 1], len(genes)) if both_ways else 1
            moved[:, genes] += np.outer(1 - labels, 0.8 * signs * x[:, genes].std(axis=0))
        yield moved, planted


def in_top_ten(by_trial: np.ndarray, planted: list[np.ndarray]) -> float:
    return float(
        np.mean([np.isin(sets, np.argsort(p)[:10]) for p, sets in zip(by_trial, planted, strict=True)])
    )


def planted_found(both_ways: bool, trials: int) -> float:
    _, labels, members = bcr_abl()
    data, planted = zip(*plantings(both_ways, trials), strict=True)
    return in_top_ten(np.array([pvalues(x, labels, members[::10], 0) for x in data]), list(planted))


def camera_found(both_ways: bool, trials: int) -> float | None:
    if not shutil.which("Rscript"):
        return None
    _, labels, members = bcr_abl()
    data, planted = zip(*plantings(both_ways, trials), strict=True)
    with tempfile.TemporaryDirectory() as folder:
        script, *files = (Path(folder, name) for name in ("camera.R", "values", "labels", "sets"))
        script.write_text(CAMERA)
        np.array(data).tofile(files[0])
        np.savetxt(files[1], labels)
        files[2].write_text(
            "".join(" ".join(str(g + 1) for g in genes) + "\n" for genes in members[::10].tolil().rows)
        )
        done = subprocess.run(
            ["Rscript", script, *files, str(members.shape[1])], capture_output=True, text=True
        )
    return None if done.returncode else in_top_ten(np.loadtxt(done.stdout.splitlines()), list(planted))


def level(shuffles: int = 100) -> None:
    def report(sets: str, labels: str, found: np.ndarray) -> None:
        shares = (f"{(found <= alpha).mean():.{digits}%}" for alpha, digits in ((0.05, 1), (0.001, 3)))
        row(sets, labels, *shares, f"{any_finding(found):.0%} of {len(found)}")

    header("Sets", "Labels", "p ≤ 0.05", "p ≤ 0.001", "Any finding at FDR 0.05")
    report("Random", "real, 37 v 42", random_sets(10))
    for patients in (79, 20, 6):
        labels = f"shuffled, {(patients + 1) // 2} v {patients // 2}"
        for sets, found in zip(
            ("Gene Ontology", "Strongly correlated"), shuffled(patients, shuffles), strict=True
        ):
            report(sets, labels, found)
    report("Every tenth", "tied to lineage, adjusted for it", confounded(shuffles // 2))


def planted(trials: int = 40) -> None:
    header("Planted genes move", "mvflow", "camera")
    for name, both_ways in (("one way", False), ("both ways", True)):
        shares = planted_found(both_ways, trials), camera_found(both_ways, trials)
        row(name, *("not run" if share is None else f"{share:.1%}" for share in shares))


def added_time() -> None:
    """Of one default analysis, the processor time of enrichment, directions and themes, against all the rest."""
    (data, sets), spent, fill = leukemia(), [], describe.fill_standing

    def timed_fill(*arguments: Any) -> Any:
        began = time.process_time()
        attrs = fill(*arguments)
        spent.append(time.process_time() - began)
        return attrs

    settings: dict[str, Any] = CONTRAST
    mvflow.compare_many(data, sets=dict(list(sets.items())[:50]), **settings)
    began = time.process_time()
    with mock.patch.object(describe, "fill_standing", timed_fill):
        mvflow.compare_many(data, sets=sets, **settings)
    rest = time.process_time() - began - spent[0]
    header("Default test, s", "Enrichment and themes, s", "Added")
    row(rest, spent[0], f"{spent[0] / rest:.0%}")


def main() -> None:
    parts = {"level": level, "planted": planted, "time": added_time}
    for name in [name for name in sys.argv[1:] if name in parts] or parts:
        parts[name]()


if __name__ == "__main__":
    main()

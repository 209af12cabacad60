"""All 5,417 leukemia sets, 37 v 42 patients, 9,999 permutations, one core each; then the whole `mvflow run`.

mvflow's time is that of `compare_many`: embedding, replicates, both corrections, effect sizes and the
description of every finding, but no enrichment. The peers give raw p-values only.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import mvflow
from benchmarks import peers
from benchmarks.common import CONTRAST, DATASET, LEUKEMIA, alone, header, leukemia, row, run_seconds, timed

PERMUTATIONS = 9999
DESIGNS = {
    "": CONTRAST,
    "sign flips, 37 pairs": {
        "paired": {"mol_biol": ["BCR/ABL", "NEG"]},
        "pair_by": "pair",
        "where": {"lineage": "B"},
    },
    "four groups, 94 patients": {
        "group_by": "mol_biol",
        "where": {"lineage": "B", "mol_biol": ["BCR/ABL", "NEG", "ALL1/AF4", "E2A/PBX1"]},
    },
}


def ours(method: str, design: str) -> tuple[float, np.ndarray]:
    data, sets = leukemia()
    labels = data.lineage.to_series() + data.mol_biol.to_series()
    data = data.assign_coords(
        pair=(data.dims[0], labels.groupby(labels).cumcount().to_numpy())
    )  # arbitrary pairs
    settings: dict[str, Any] = DESIGNS[design] | {
        "methods": [method],
        "n_resamples": PERMUTATIONS,
        "enrichment": False,
    }
    mvflow.compare_many(data, sets=dict(list(sets.items())[:50]), **settings)
    seconds, results = timed(mvflow.compare_many, data, sets=sets, **settings)
    return seconds, results.pvalue.to_numpy().ravel()


def main() -> None:
    data, sets = leukemia()
    data = data[(data.lineage == "B") & data.mol_biol.isin(["BCR/ABL", "NEG"])]
    frame, labels = data.to_pandas(), (data.mol_biol == "NEG").to_numpy().astype(int)
    samples = [frame[genes].to_numpy() for genes in sets.values()]

    def peer(function: Any, every: int) -> tuple[float, np.ndarray]:
        function(samples[0], labels, 1000)
        seconds, pvalues = timed(
            lambda: np.array([function(x, labels, PERMUTATIONS) for x in samples[::every]])
        )
        return seconds * len(samples) / len(pvalues), pvalues

    baseline, theirs = peer(peers.scikit_bio, 1)
    header("Implementation", "Sets run", "Seconds for all", "Times scikit-bio's speed", "Peak MB")
    row("scikit-bio PERMANOVA, numba engine", len(theirs), baseline, 1.0, "")
    found = {}
    cases = [(method, "") for method in ("permanova", "energy", "spatial_rank_cvm", "chen_qin", "adaptive")]
    for method, design in [
        *cases,
        ("energy", "sign flips, 37 pairs"),
        ("permanova", "four groups, 94 patients"),
    ]:
        (seconds, found[method, design]), peak = alone(ours, method, design)
        row(
            f"mvflow `{method}` {design}".strip(),
            len(sets),
            seconds,
            "" if design else baseline / seconds,
            f"{peak:.0f}",
        )
    _agree(theirs, found["permanova", ""])
    for name, function, every in (
        ("NumPy matrix product, energy", peers.numpy_energy, 5),
        ("SciPy `permutation_test`, vectorised energy", peers.scipy_energy, 20),
        ("dcor energy", peers.dcor_energy, 500),
        ("hyppo energy", peers.hyppo_energy, 2000),
    ):
        seconds, pvalues = peer(function, every)
        _agree(pvalues, found["energy", ""][::every])
        row(name, len(pvalues), seconds, baseline / seconds, "")

    header("Whole `mvflow run`, two cores, from the text files", "Seconds", "Share of scikit-bio's time")
    for method in ("permanova", "adaptive"):
        analysis = CONTRAST | {"sets": str(LEUKEMIA / "go_bp.gmt.gz"), "methods": [method]}
        with tempfile.TemporaryDirectory() as folder:
            seconds = run_seconds(
                Path(folder), {"datasets": {"leukemia": DATASET}, "analyses": {"sets": analysis}}
            )
        row(f"`{method}`", seconds, f"{seconds / baseline:.3f}")


def _agree(theirs: np.ndarray, mine: np.ndarray) -> None:
    """Two Monte Carlo p-values of 9,999 replicates differ by at most 0.007 in standard deviation."""
    if np.abs(theirs - mine).max() > 0.04:
        raise SystemExit(
            f"The p-values disagree by {np.abs(theirs - mine).max():.3f}: the comparison is not fair."
        )


if __name__ == "__main__":
    main()

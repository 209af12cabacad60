"""Fifteen disease studies from one configuration: the rank of each disease's own pathway, beside the baselines.

The studies are from Tarca, Bhatti and Romero (2013). No method or default of mvflow was tuned on them.
Give a folder as the argument to keep the run and its report.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.common import LEUKEMIA, header, row, run_seconds

DISEASES = LEUKEMIA.parent / "diseases"
BASELINES = {"camera": "camera", "fry_mixed": "fry", "padog": "PADOG", "mvflow_adaptive": "Release 1a719d9"}


def configuration(targets: pd.DataFrame) -> dict[str, Any]:
    """One analysis for the unpaired studies and one for the paired, each pooled over its studies."""
    files = {"path": "expression.tsv.gz", "samples": "samples.csv"}
    datasets = {
        name: {key: str(DISEASES / name / file) for key, file in files.items()} for name in targets.index
    }
    sets = {"sets": str(DISEASES / "kegg.gmt.gz"), "min_set_size": 10, "max_set_size": 500}
    groups = sets | {"group_by": "group", "where": {"group": ["disease", "control"]}}
    pairs = sets | {"paired": {"group": ["disease", "control"]}, "pair_by": "block"}
    analyses = {
        "unpaired": groups | {"datasets": [*targets.index[~targets.paired]], "combine": True},
        "paired": pairs | {"datasets": [*targets.index[targets.paired]], "combine": True},
    }
    return {"datasets": datasets, "analyses": analyses}


def main(folder: Path) -> None:
    targets = pd.read_csv(DISEASES / "targets.csv", index_col="dataset")
    seconds = run_seconds(folder, configuration(targets))
    rows = pd.read_csv(folder / "results/summary.tsv", sep="\t").query("status == 'ok'")
    rows["rank"] = 100 * rows.groupby("dataset").pvalue_enrichment.rank(pct=True)
    on_target = rows[rows.hypothesis == rows.dataset.map(targets.target)].set_index("dataset")
    ranks = on_target["rank"].reindex(targets.index).to_frame("`pvalue_enrichment`")
    baselines = pd.read_csv(DISEASES / "baselines.csv").pivot(
        index="dataset", columns="method", values="target_rank_percent"
    )
    ranks = ranks.join(baselines[list(BASELINES)].rename(columns=BASELINES))
    print(f"The run took {seconds:.0f} s. Ranks are percentiles among the sets, and lower is better.")
    header("Study", *ranks.columns)
    for name, own in [*ranks.iterrows(), ("**Median**", ranks.median())]:
        row(name, *(f"{rank:.0f}" for rank in own))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).absolute())

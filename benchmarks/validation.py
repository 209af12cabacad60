"""Compare the studies of config/papers.yaml with the papers' printed tables, and write validation.md.

    mvflow run config/papers.yaml
    python benchmarks/validation.py results/papers

The exit status is 1 if fewer than 90% of some paper's own cells agree.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from mvflow.report.plots.figures import ACCENT, ALERT, FAINT, MUTED, panels, style
from mvflow.storage.store import read_store
from mvflow.studies.run import study_table

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE, STANDARD_ERRORS, TARGET = 0.06, 1.96, 0.9
CELL = ["sizes", "features", "distribution", "scatter", "direction", "shift", "spread"]
PAPERS = {
    "covering_path": "Biswas, Mukhopadhyay and Ghosh (2015)",
    "dissimilarity_ranks": "Rublík (attribution unconfirmed)",
    "ics": "Nordhausen, Oja and Tyler (2006)",
    "interdirections": "Um and Randles (1998)",
    "spatial_rank_cvm": "Curry (2014)",
}
PAGE = """\
# The papers' tables, reproduced

`config/papers.yaml` reruns every cell of the five papers' tables of rejection rates, on synthetic data.
The printed figures are in `config/papers/`. This page is written by the second command.

```bash
mvflow run config/papers.yaml --cores 2
python benchmarks/validation.py results/papers --docs docs
```

As shipped, the configuration runs 50 trials per scenario, which shows only gross faults. Change `&effort 50`
to `&effort 5000` for the papers' own numbers of trials. [Trials](#trials) gives the numbers behind this page.

A cell **agrees** if the two rates differ by at most 0.06, or by at most their Monte Carlo error: 1.96 standard
errors of the difference, counting the trials on both sides. The target is 90% of each paper's own cells, apart
from those set aside below. Two runs of one program would be within Monte Carlo error in about 95% of cells.
The methods of a scenario see the same samples, so their chance misses come together, and a scenario that a paper
prints twice counts twice.

{overview}

![Printed against reproduced rates for each paper](images/validation.png)

Below, a paper's own methods are in bold. The tables include the cells set aside; misses among those carry a †.
Every miss is listed.

## Covering paths: Biswas, Mukhopadhyay and Ghosh (2015)

Table 4.1. The run tests use the paper's randomized cut-offs. The sign and rank competitors use sign flips,
where the paper reports the better of those and the asymptotic distribution.
Its PS-sign test exceeds its level on the mixture, which sign flips do not.

{covering_path}

## Dissimilarity ranks: Rublík (attribution unconfirmed)

Tables 3.2.1 to 3.2.26 and the rejection rates of 3.3.1 to 3.3.4. The eight tables headed c(1, 0, ..., 0) are run
with c(1, ..., 1), which is the shift that their figures fit. The probabilities of good and wrong decisions in
multiple comparisons, and Table 3.2.27, are not rerun. Set aside:

- Four cells of t1: Table 3.2.1 at shift 1.8, 3.2.4 at 12, 3.2.13 for Pareto data, and 3.2.14 at 0.65. A separate
  implementation missed them too, under every reading of the algorithm that was tried.
- Projection pursuit (FPP) for two groups at d=1000, 40 cells. The search is ambiguous as printed, and the reading
  that fits d=10 departs from these tables in both directions.

{dissimilarity_ranks}

## Invariant coordinates: Nordhausen, Oja and Tyler (2006)

Tables 1 and 2. The paper does not list its shifts; they are solved from its rule that Hotelling's test has power
0.5 on normal data. Set aside: U[1:p] and W[1:p] at d=10 with 200+200 observations, six cells. Their printed power
drops well below that of smaller samples, which the paper itself finds surprising and no simulation here shows.

{ics}

## Interdirections: Um and Randles (1998)

Table 2, with the paper's chi-square cut-offs. The paper does not name the scores of its competitor L_N; signs are
used because they fit its figures and ranks do not. Set aside: the exponential power rows at shifts 0.4 and 0.6,
four cells. Even the Lawley-Hotelling test is far more powerful there than printed, so the shifts are
probably misprinted.

{interdirections}

## Spatial ranks: Curry (2014)

Tables 2.3 to 2.5, with 499 replicates. They are univariate, where the spatial rank test is `cramer_von_mises`.
The sizes (50+50) and the three degrees of freedom of t are inferred from the figures. Set aside: the upper half
of Table 2.3, ten cells, where all the printed tests, Wilcoxon's included, have less power than those shifts give.

{spatial_rank_cvm}

## Trials

A trial depends only on the seed, the scenario and its number, so setting each study's `max_trials` to the
last column repeats the samples behind this page.

{trials}
"""


def printed_cells(paper: str) -> pd.DataFrame:
    texts = dict.fromkeys(["table", "sizes"], str)
    path = ROOT / "config" / "papers" / f"{paper}.csv"
    cells = pd.read_csv(path, dtype=texts | {"shift": float, "spread": float}, keep_default_na=False)
    return cells.assign(paper=paper, own=cells["own"] == "yes")


def reproduced(results: Path, studies: list[str]) -> pd.DataFrame:
    tables = [
        study_table(read_store(results / "studies" / name / "results.zarr", "results")).assign(study=name)
        for name in studies
    ]
    table = pd.concat(tables).rename(columns={"trials": "our_trials"})
    return table[["study", "method", *CELL, "rate", "our_trials"]]


def judged(printed: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Each printed cell with its gap and verdict. A cell without a result is a miss."""
    cells = printed.merge(ours, "left", ["study", "method", *CELL], validate="many_to_one")
    theirs, mine = cells["trials"], cells["our_trials"]
    pooled = (cells["printed"] * theirs + cells["rate"] * mine) / (theirs + mine)
    error = STANDARD_ERRORS * np.sqrt(pooled * (1 - pooled) * (1 / theirs + 1 / mine))
    gap = (cells["rate"] - cells["printed"]).abs().round(9)
    return cells.assign(gap=gap, within_error=gap <= error, agrees=gap <= np.maximum(error, TOLERANCE))


def counted(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells that the target is about."""
    return cells[cells["own"] & (cells["set_aside"] == "")]


def markdown(header: list[str], rows: list[list[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def share(flags: pd.Series) -> str:
    return f"{flags.sum()} of {len(flags)} ({math.floor(100 * flags.mean())}%)" if len(flags) else "none"


def overview(cells: pd.DataFrame) -> str:
    header = ["Paper", "Own methods agree", "With nothing set aside", "Within Monte Carlo error alone"]
    rows: list[list[object]] = [
        [
            PAPERS[str(paper)],
            f"**{share(counted(part)['agrees'])}**",
            share(part[part["own"]]["agrees"]),
            share(counted(part)["within_error"]),
            share(part[~part["own"]]["agrees"]),
        ]
        for paper, part in cells.groupby("paper", sort=False)
    ]
    return markdown([*header, "Competitors agree"], rows)


def by_column(cells: pd.DataFrame) -> str:
    rows: list[list[object]] = [
        [
            f"**{column}**" if own else column,
            f"`{method}`",
            f"{part['agrees'].sum()} of {len(part)}",
            f"{part['printed'].mean():.3f}",
            f"{part['rate'].mean():.3f}",
            f"{part['gap'].mean():.3f}",
            f"{part['gap'].max():.3f}",
        ]
        for (own, column, method), part in cells.sort_values("own", ascending=False, kind="stable").groupby(
            ["own", "column", "method"], sort=False
        )
    ]
    return markdown(
        ["Column", "Method", "Agree", "Mean printed", "Mean here", "Mean gap", "Largest gap"], rows
    )


def misses(cells: pd.DataFrame) -> str:
    """One row per table and column. A cell is named by what varies within its table."""
    rows: list[list[object]] = []
    for table, whole in cells.groupby("table", sort=False):
        names = [name for name in CELL if whole[name].nunique() > 1 and name not in ("scatter", "direction")]
        labels = {"sizes": "n={}", "features": "d={}", "shift": "shift {:g}", "spread": "spread {:g}"}
        for (own, column), part in whole[~whole["agrees"]].groupby(["own", "column"], sort=False):
            found = [
                " ".join(labels.get(name, "{}").format(cell[name]) for name in names)
                + f": {cell['printed']:.3f} / {cell['rate']:.3f}"
                + " †" * bool(own and cell["set_aside"])
                for _, cell in part.iterrows()
            ]
            rows.append([table, f"**{column}**" if own else column, "; ".join(found)])
    return markdown(["Table", "Column", "Misses: printed / here"], rows) if rows else "No cell misses."


def trial_counts(cells: pd.DataFrame) -> str:
    rows: list[list[object]] = [
        [", ".join(f"`{name}`" for name in part["study"].unique()), theirs, int(ours)]
        for (_, theirs, ours), part in cells.groupby(["paper", "trials", "our_trials"], sort=False)
    ]
    return markdown(["Studies", "Trials in the paper", "Trials here"], rows)


def draw(cells: pd.DataFrame, path: Path) -> None:
    with style():
        figure, axes = panels(2, 3, size=(2.9, 2.8), margins=(0.55, 0.48, 0.15, 0.3))
        for ax, (paper, part) in zip(axes, cells.groupby("paper", sort=False), strict=False):
            ax.fill_between([0, 1], [-TOLERANCE, 1 - TOLERANCE], [TOLERANCE, 1 + TOLERANCE], color="#eef1f4")
            aside = part["own"] & (part["set_aside"] != "")
            for which, label, look in (
                (~part["own"], "Competitors", {"color": FAINT, "marker": "."}),
                (part["own"] & ~aside, "The paper's own methods", {"color": ACCENT, "marker": "."}),
                (aside, "Own methods, set aside", {"color": ALERT, "marker": "x"}),
            ):
                ax.plot(part["printed"][which], part["rate"][which], ls="", ms=4, label=label, **look)
            ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel="Printed", ylabel="Reproduced")
            ax.set_title(PAPERS[str(paper)], fontsize=8.5)
        axes[-1].axis("off")
        legend = axes[-1].legend(
            *axes[0].get_legend_handles_labels(), loc="center", title=f"Band: ±{TOLERANCE}"
        )
        legend.get_title().set_color(MUTED)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("results", type=Path, help="the results folder of config/papers.yaml")
    parser.add_argument("--docs", type=Path, help="the folder to write to; by default, the results folder")
    arguments = parser.parse_args()
    printed = pd.concat(map(printed_cells, PAPERS), ignore_index=True)
    cells = judged(printed, reproduced(arguments.results, list(printed["study"].unique())))
    fields = {"overview": overview(cells), "trials": trial_counts(cells)}
    for paper, part in cells.groupby("paper"):
        fields[str(paper)] = f"{by_column(part)}\n\n{misses(part)}"
    folder = arguments.docs or arguments.results
    draw(cells, folder / "images" / "validation.png")
    (folder / "validation.md").write_text(PAGE.format(**fields), "utf-8")
    print(f"{fields['overview']}\n\nWrote {folder / 'validation.md'}")
    return int((counted(cells).groupby("paper")["agrees"].mean() < TARGET).any())


if __name__ == "__main__":
    sys.exit(main())

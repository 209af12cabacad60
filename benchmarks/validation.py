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

from mvflow.data.store import read_store
from mvflow.report.figures import ACCENT, ALERT, FAINT, MUTED, panels, style
from mvflow.studies.run import study_table

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE, STANDARD_ERRORS, TARGET = 0.06, 1.96, 0.9
CELL = ["sizes", "features", "distribution", "scatter", "direction", "shift", "spread"]
PAPERS = {
    "covering_path": "Biswas, Mukhopadhyay and Ghosh (2015)",
    "dissimilarity_ranks": "Rublík",
    "ics": "Nordhausen, Oja and Tyler (2006)",
    "interdirections": "Um and Randles (1998)",
    "spatial_rank_cvm": "Curry (2014)",
}
PROSE = ROOT / "config" / "papers" / "validation.md"
"""The page, with a field for each table."""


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
    (folder / "validation.md").write_text(PROSE.read_text("utf-8").format(**fields), "utf-8")
    print(f"{fields['overview']}\n\nWrote {folder / 'validation.md'}")
    return int((counted(cells).groupby("paper")["agrees"].mean() < TARGET).any())


if __name__ == "__main__":
    sys.exit(main())

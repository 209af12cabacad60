"""What the datasets of an analysis show together, in words."""

from dataclasses import dataclass, replace

import numpy as np

from mvflow.analysis.columns import OVERALL
from mvflow.report.text.answer import Answer
from mvflow.report.text.question import hypothesis_nouns
from mvflow.report.text.words import counted, joined, percent
from mvflow.report.view import View

POOLING_METHOD = (
    "The datasets' p-values were pooled by the method of Fisher (1932), and replications were counted by the partial "
    "conjunction tests of Benjamini, Heller and Yekutieli (2009)."
)
_LISTED = 15


@dataclass(frozen=True)
class PooledRow:
    place: int
    name: str
    subtitle: str
    pvalue_fdr: float
    datasets: str
    direction: str


@dataclass(frozen=True)
class PooledAnswer:
    headline: str
    lines: list[tuple[str, str]]
    rows: list[PooledRow]
    by_enrichment: bool
    """Whether the rows are the sets that stand out, or else those that differ at all."""

    def as_answer(self) -> Answer:
        """With the rows in words, for a terminal or a notebook."""
        best = [(f"{row.name} {row.subtitle}".strip(), row.datasets, row.direction) for row in self.rows]
        lines = [("Replicated" * (i == 0), ", ".join(filter(None, row)) + ".") for i, row in enumerate(best)]
        return Answer(self.headline, bool(self.rows), [*self.lines, *lines])


def pooled_comparisons(view: View) -> list[tuple[int, str]]:
    """Those that get an answer, with its title. Pairs of groups are left to the table."""
    names = view.comparisons[:1] if view.settings["pairwise"] else view.comparisons
    return [
        (c, f"{view.analysis}, all datasets together" + f": {name}" * (name != OVERALL))
        for c, name in enumerate(names)
    ]


def pooled_answers(view: View) -> Answer:
    """For a terminal or a notebook: every comparison that gets an answer, each term under its name."""
    answers = []
    for c, _ in pooled_comparisons(view):
        answer, name = pooled_answer(view, c).as_answer(), view.comparisons[c]
        answers.append(replace(answer, headline=f"{name}: " * (name != OVERALL) + answer.headline))
    return replace(answers[0], further=answers[1:])


def pooled_answer(view: View, c: int) -> PooledAnswer:
    """For one comparison, by the leading method."""
    cells = {name: values[:, c, view.lead] for name, values in view.arrays.items()}
    datasets, single = counted(len(view.attrs["datasets"]), "dataset"), len(view.hypotheses) == 1
    tested = counted(int((cells["status"] == "ok").sum()), *hypothesis_nouns(view))
    differing, enriched = cells["pvalue_fdr"] <= view.alpha, cells["pvalue_enrichment_fdr"] <= view.alpha
    repeated = int((cells["n_replicated"] > 1).sum())
    if single:
        differs = f"there is a difference, in at least {cells['n_replicated'][0]}" if differing[0] else ""
    else:
        differs = f"{differing.sum():,} of {tested} differ, {repeated:,} of them in at least two datasets"
    differs = differs if differing.any() else "there is no evidence of a difference"
    lines, headline = [], f"Over {datasets}, {differs}."
    if np.isfinite(cells["pvalue_enrichment"]).any():
        twice = int((cells["n_enriched"] > 1).sum())
        stands_out = f"{enriched.sum():,} of {tested} stand out, {twice:,} of them in at least two datasets"
        headline = f"Over {datasets}, {stands_out if enriched.any() else 'no set stands out from the other features'}."
        lines.append(("Differs at all", f"{differs[0].upper()}{differs[1:]}."))
    evidence = (
        f"Fisher's method, at a false discovery rate of {percent(view.alpha)}. One dataset alone can make a pooled "
        "finding, so look at the number of datasets: it is a lower bound, under the same error rate."
    )
    lines.append(("Evidence", evidence))
    if references := sorted(set(cells["reference"]) - {""}):
        lines.append(("Direction", f"Against {joined(references)}, in the datasets that show a difference."))
    by_enrichment = bool(enriched.any())
    broad = not by_enrichment and np.isfinite(cells["pvalue_enrichment"]).any()  # any list would be arbitrary
    return PooledAnswer(headline, lines, [] if broad else _rows(view, c, cells, by_enrichment), by_enrichment)


def _rows(view: View, c: int, cells: dict[str, np.ndarray], by_enrichment: bool) -> list[PooledRow]:
    """The best replicated findings; of a theme, only its representative."""
    column, count = ("pvalue_enrichment", "n_enriched") if by_enrichment else ("pvalue", "n_replicated")
    order = np.lexsort((cells[column], -cells[count]))
    own_theme = (cells["theme"] == "") | (cells["theme"] == cells["hypothesis"])
    rows = []
    for h in order[((cells[count] > 0) & own_theme)[order]][:_LISTED].tolist():
        row = view.row((h, c, view.lead))
        ways = joined(f"{way} in {cells[f'n_{way}'][h]}" for way in ("up", "down") if cells[f"n_{way}"][h])
        datasets = f"at least {cells[count][h]} of {cells['n_datasets'][h]}"
        direction = cells["direction"][h]
        direction = f"mixed ({ways})" if ways and direction == "mixed" else ways or direction
        rows.append(PooledRow(h, row.name, row.subtitle, cells[f"{column}_fdr"][h], datasets, direction))
    return rows

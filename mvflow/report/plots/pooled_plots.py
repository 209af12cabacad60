"""The pooled findings, dataset by dataset."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mvflow.report.plots.figures import ACCENT, ALERT, FAINT, MUTED, panels, text_width
from mvflow.report.text.pooled import PooledAnswer
from mvflow.report.text.words import shortened
from mvflow.report.view import View

CAPTION = (
    "Larger marks are smaller p-values in that dataset. Orange triangles are up, blue ones down, and grey discs "
    "mixed or without a direction. A small dot is no evidence, and a blank no test."
)
_MOST_DATASETS = 40
_WIDTH = 7.6
_MARKS = {"up": ("^", ALERT), "down": ("v", ACCENT)}


def sets_by_datasets(pooled: View, c: int, answer: PooledAnswer, views: Sequence[View]) -> Figure:
    column, shown = "pvalue_enrichment" if answer.by_enrichment else "pvalue", views[:_MOST_DATASETS]
    labels = [shortened(row.subtitle or row.name, 42) for row in answer.rows]
    datasets = [shortened(view.dataset, 18) for view in shown]
    left, below = text_width(labels) + 0.1, 0.72 * text_width(datasets) + 0.2
    figure, (ax,) = panels(size=(_WIDTH, 0.22 * len(labels) + below + 0.45), margins=(left, below, 0.2, 0.32))
    points: dict[tuple[str, str], list[tuple[int, int, float]]] = {}
    for x, view in enumerate(shown):
        places = {name: h for h, name in enumerate(view.hypotheses)}
        for y, row in enumerate(answer.rows):
            if pooled.comparisons[c] in view.comparisons and (name := pooled.hypotheses[row.place]) in places:
                place = places[name], view.comparisons.index(pooled.comparisons[c]), pooled.lead
                if (p := view[column][place]) <= view.alpha:
                    mark = _MARKS.get(view["direction"][place], ("o", MUTED))
                    points.setdefault(mark, []).append((x, y, 20 * min(-np.log10(max(p, 1e-300)), 6)))
                elif np.isfinite(p):
                    points.setdefault((".", FAINT), []).append((x, y, 25))
    for (marker, colour), own in points.items():
        ax.scatter(*np.transpose(own), marker=marker, color=colour, linewidths=0)
    title = "Where the sets stand out" if answer.by_enrichment else "Where the differences are"
    if len(shown) < len(views):
        title += f": the first {len(shown)} of {len(views):,} datasets"
    ax.set_xticks(range(len(shown)), datasets, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(labels)), labels)
    ax.tick_params(length=0)
    ax.set(xlim=(-0.6, len(shown) - 0.4), ylim=(len(labels) - 0.4, -0.6), title=title, frame_on=False)
    return figure

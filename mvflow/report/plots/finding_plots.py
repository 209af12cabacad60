"""Pictures of one finding, drawn from its `detail`."""

import json

import numpy as np
from matplotlib.figure import Figure

from mvflow.report.plots.figures import (
    ACCENT,
    ALERT,
    COLOURS,
    FAINT,
    INK,
    MARKERS,
    name_axes,
    panels,
    text_width,
)
from mvflow.report.text.question import paired_values
from mvflow.report.text.words import shortened
from mvflow.report.view import Row, View

_SIZE = (3.7, 2.7)


def ordination(row: Row, axis: str) -> Figure:
    detail = json.loads(row.detail)
    (x, y), labels, groups = np.array(detail["axes"]), np.array(detail["labels"]), detail["groups"]
    first, second = detail["explained"]
    if not second:  # one dimension: give each group a line of its own
        y = -labels
    keyed = 1 < len(groups) <= len(COLOURS)
    names = [shortened(group, 14) for group in groups]
    right = text_width(names) + 0.36 if keyed else 0.18
    figure, (ax,) = panels(size=_SIZE, margins=(0.3, 0.34, right, 0.32))
    for g in range(len(groups)):
        marker, colour = MARKERS[(g + g // len(COLOURS)) % len(COLOURS)], COLOURS[g % len(COLOURS)]
        ax.plot(x[labels == g], y[labels == g], marker, color=colour, ms=4.5, mew=0, alpha=0.8)
    if keyed:
        ax.legend(
            ax.lines,
            names,
            loc="upper left",
            bbox_to_anchor=(1.03, 1),
            borderaxespad=0,
            frameon=True,
            edgecolor=FAINT,
            handlelength=1,
            handletextpad=0.3,
        )
    if len(groups) == 1:
        ax.plot(0, 0, "+", color=ALERT, ms=13, mew=2)
    if not second:
        ax.set_ylim(-len(groups), 1)
    ax.set(xticks=[], yticks=[])
    name_axes(ax, "The observations", f"{axis} 1 ({first:.0%})", f"{axis} 2 ({second:.0%})" * bool(second))
    return figure


def null_distribution(row: Row) -> Figure:
    null = np.array(json.loads(row.detail)["null"], float)
    figure, (ax,) = panels(size=_SIZE, margins=(0.3, 0.5, 0.25, 0.32))
    values, counts = np.unique(null, return_counts=True)
    if len(values) > 25:
        ax.stairs(*np.histogram(null, 25), fill=True, color=FAINT)
    else:
        ax.vlines(values, 0, counts, color=FAINT, lw=5)
    observed = row.statistic if np.isfinite(row.statistic) else null.max(initial=0.0)
    ax.axvline(observed, color=ALERT, lw=1.6)
    side = -1 if observed > np.mean(ax.get_xlim()) else 1
    ax.annotate(
        "observed: " + format(row.statistic, ",.0f" if 100 <= abs(row.statistic) < 1e6 else ".3g"),
        (observed, 0.97),
        xycoords=("data", "axes fraction"),
        xytext=(5 * side, 0),
        textcoords="offset points",
        ha="left" if side > 0 else "right",
        va="top",
        color=ALERT,
    )
    ax.set(ylim=(0, 1.12 * ax.get_ylim()[1]), yticks=[])
    ax.spines["left"].set_visible(False)
    name_axes(ax, "Against chance", f"Statistic of {row.method}")
    return figure


def driving_features(row: Row) -> Figure:
    detail = json.loads(row.detail)
    labels, strengths = [shortened(name, 18) for name in detail["drivers"]], np.array(detail["strengths"])
    if len(detail["groups"]) == 2 and _up_first(row) != detail["groups"]:
        strengths = -strengths
    left = max(text_width(labels) + 0.1, 0.6)
    figure, (ax,) = panels(size=_SIZE, margins=(left, 0.5, 0.18, 0.32))
    places = np.arange(len(labels))
    ax.barh(places, strengths, 0.7, color=np.where(strengths > 0, ALERT, ACCENT).tolist())
    ax.axvline(0, color=INK, lw=0.8)
    ax.set_yticks(places, labels)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.locator_params(axis="x", nbins=4)
    ax.set_ylim(max(len(labels), 4) - 0.4, -0.6)
    name_axes(ax, "Features that differ most", "Rank correlation")
    return figure


def _up_first(row: Row) -> list[str]:
    """The pictured groups, with the reference last. A strength is positive towards the first that `detail` lists."""
    groups, (kind, _, reference) = (
        json.loads(row.detail)["groups"],
        json.loads(row.direction_key or '["", "", ""]'),
    )
    return sorted(groups, key=lambda group: kind == "groups" and group == reference)


def direction(view: View, row: Row) -> str:
    """How to read the sign of a driving feature."""
    groups, paired = _up_first(row), paired_values(view)
    more = "more spread" if row.difference == "spread" else "higher"
    kind = json.loads(row.direction_key or '[""]')[0]
    if kind == "slope":
        return f"Orange, to the right, rises with {row.comparison}; blue, to the left, falls."
    if kind == "interaction":
        return "Orange, to the right, has a positive coefficient; blue, to the left, a negative one."
    if len(groups) > 2:
        return "A longer bar is a feature that separates the groups better."
    if view.is_monitoring:
        return f"Orange, to the right, is {more} in the window; blue, to the left, in its baseline."
    if len(groups) == 2:
        return f"Orange, to the right, is {more} in {groups[0]}; blue, to the left, in {groups[1]}."
    if paired:
        return f"Orange, to the right, is higher at {paired[0]}; blue, to the left, at {paired[1]}."
    return "Orange, to the right, lies above the centre; blue, to the left, below it."

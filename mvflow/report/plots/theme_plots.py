"""The heat map of the themes' leading features."""

import itertools
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from mvflow.report.plots.figures import ACCENT, ALERT, INK, MUTED, panels, text_width
from mvflow.report.text.standout import Standout
from mvflow.report.text.words import shortened

_COLOURS = LinearSegmentedColormap.from_list("levels", ["#06406a", ACCENT, "#f7f7f5", ALERT, "#7a2c03"])
_LIMIT = 3.0
_ROW = 0.135
"""Inches."""
_GAP = 0.5
"""Rows between themes."""
_NAMED_COLUMNS = 30


def heat_map(standout: Standout) -> Figure:
    """Features by observations, with the themes apart from top to bottom and the groups from left to right."""
    first, blocks = standout.heat_map[0][1], [rows for _, rows in standout.heat_map]
    labels, ids = np.array(first["labels"]), [shortened(name, 16) for name in first["ids"]]
    names = [shortened(name, 20) for rows in blocks for name in rows["features"]]
    tops = np.cumsum([0, *(len(rows["features"]) + _GAP for rows in blocks)])
    named = len(ids) <= _NAMED_COLUMNS
    left, right = text_width(names) + 0.05, 2.75
    bottom, width = text_width(ids) * named + 0.55, float(np.clip(0.3 * len(ids), 1.8, 4.6))
    size = left + width + right, _ROW * tops[-1] + bottom + 0.55
    figure, (ax,) = panels(size=size, margins=(left, bottom, right, 0.55))
    ticks: list[float] = []
    for (title, rows), top in zip(standout.heat_map, tops, strict=False):
        edges = top + np.arange(len(rows["features"]) + 1)
        mesh = ax.pcolormesh(
            np.arange(len(ids) + 1), edges, rows["values"], cmap=_COLOURS, vmin=-_LIMIT, vmax=_LIMIT
        )
        ticks += (edges[:-1] + 0.5).tolist()
        lines = textwrap.wrap(
            shortened(title.replace("_", " "), 120), 34, max_lines=min(3, len(edges) - 1), placeholder="…"
        )
        ax.text(1.02, edges.mean(), "\n".join(lines), transform=ax.get_yaxis_transform(), va="center", size=8)
    ax.set(xlim=(0, len(ids)), ylim=(tops[-1] - _GAP, 0), frame_on=False)
    ax.set_title("Leading features of the top themes", y=1 + 0.25 / (_ROW * tops[-1]))
    ax.set_yticks(ticks, names, size=7.5)
    ax.set_xticks(np.arange(len(ids) * named) + 0.5, ids[: len(ids) * named], rotation=90)
    ax.tick_params(length=0)
    if len(first["groups"]) > 1:
        _name_groups(ax, labels, first["groups"], width)
    scale = figure.add_axes((left / size[0], 0.26 / size[1], 1.5 / size[0], 0.09 / size[1]))
    figure.colorbar(mesh, scale, orientation="horizontal").set_ticks([-2, 0, 2], labels=["low", "0", "high"])
    scale.set_frame_on(False)
    return figure


def caption(standout: Standout) -> str:
    first = standout.heat_map[0][1]
    cells = "Each column is an observation. Orange is above a feature's mean and blue below it"
    if not first["centred"]:
        cells = (
            "Each column is a pair's change, or an observation less the centre. Orange is up and blue is down"
        )
    return f"{cells}, after any adjustment, in units of its spread. Each feature is drawn only once."


def _name_groups(ax: Axes, labels: np.ndarray, groups: list[str], inches: float) -> None:
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    for start, stop in itertools.pairwise(edges):
        name = shortened(groups[labels[start]], max(3, int(13 * inches * (stop - start) / len(labels))))
        ax.annotate(
            name,
            ((start + stop) / 2, 0),
            xytext=(0, 4),
            textcoords="offset points",
            ha="center",
            color=MUTED,
            weight="bold",
            size=8.5,
            annotation_clip=False,
        )
        if start:
            ax.axvline(start, color=INK, lw=1)

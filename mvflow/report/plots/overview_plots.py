"""Pictures of all the tests of an analysis."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mvflow.report.plots.figures import ACCENT, FAINT, INK, MUTED, name_axes, panels, text_width
from mvflow.report.plots.grid_plots import SHADES
from mvflow.report.text.words import p_text, shortened
from mvflow.report.view import View

MOST_GROUPS = 30


def pvalue_histogram(view: View) -> Figure:
    place = np.s_[:, view.main, view.lead]
    pvalues, tested = view["pvalue"][place], view.usable[place].sum()
    bins = 20 if tested >= 100 else 10
    edges = np.linspace(0, 1, bins + 1)
    figure, (ax,) = panels()
    for among, colour in ((view.usable[place], FAINT), (view.found[place], ACCENT)):
        ax.stairs(np.histogram(pvalues[among], edges)[0], edges, fill=True, color=colour)
    ax.axhline(tested / bins, color=INK, lw=0.9, ls="--")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlim(0, 1)
    name_axes(ax, f"P-values, by {view.methods[view.lead]}", "p-value", "Tests")
    return figure


def effect_against_significance(view: View) -> Figure:
    place = np.s_[:, view.main, view.lead]
    figure, (ax,) = panels(margins=(0.78, 0.5, 0.18, 0.32))
    _dots(ax, view["effect_size"][place], _depth(view["pvalue"][place]), view.found[place])
    ax.update_datalim([(0, 0)])
    _pvalue_axis(ax.yaxis)
    name_axes(ax, "Effect against significance", "Effect size", "p-value")
    return figure


def method_agreement(view: View) -> Figure:
    """The p-values of two methods against each other; for more, the findings that each two share."""
    tested = np.flatnonzero(view.usable[:, view.main].any(axis=0))
    found, names = view.found[:, view.main][:, tested], [view.methods[m] for m in tested]
    if len(tested) > 2:
        shared = found.T.astype(int) @ found
        return _matrix(shared, np.char.mod("%d", shared), names, "Findings that methods share")
    x, y = _depth(view["pvalue"][:, view.main][:, tested]).T
    figure, (ax,) = panels(margins=(0.78, 0.5, 0.18, 0.32))
    _dots(ax, x, y, found[:, 0] & found[:, 1])
    ax.axline((0, 0), slope=1, color=INK, lw=0.9, ls="--")
    _pvalue_axis(ax.xaxis)
    _pvalue_axis(ax.yaxis)
    name_axes(ax, "Agreement between methods", f"p by {names[0]}", f"p by {names[1]}")
    return figure


def pair_matrix(view: View) -> Figure:
    """For each pair of groups its corrected p-value or, with many hypotheses, its number of findings."""
    size, single = len(view.groups), len(view.hypotheses) == 1
    place = {name: c for c, name in enumerate(view.comparisons)}
    shades, texts = np.full((size, size), np.nan), np.full((size, size), "", object)
    for (i, first), (j, second) in itertools.combinations(enumerate(view.groups), 2):
        c = place.get(f"{first} vs {second}")
        if c is not None and view.usable[:, c, view.lead].any():
            number = int(view.found[:, c, view.lead].sum())
            shades[i, j] = shades[j, i] = number
            texts[i, j] = texts[j, i] = (
                p_text(view["pvalue_fdr"][0, c, view.lead]) if single else f"{number:,}"
            )
    return _matrix(
        shades, texts, view.groups, "Corrected p-values of pairs" if single else "Findings by pair"
    )


def _matrix(shades: np.ndarray, texts: np.ndarray, names: list[str], title: str) -> Figure:
    labels, size = [shortened(name, 24) for name in names], len(names)
    room, side = text_width(labels), min(max(2.2, 0.44 * size), 5.5)
    upright = room > side / size + 0.15
    margins = (max(room + 0.1, 0.5), room + 0.1 if upright else 0.38, 0.3, 0.32)
    figure, (ax,) = panels(
        size=(max(3.7, margins[0] + side + 0.3), margins[1] + side + 0.32), margins=margins
    )
    most = max(np.nanmax(shades, initial=0), 1)
    ax.pcolormesh(shades, cmap=SHADES, vmin=0.5, vmax=most, edgecolors="white", linewidth=1)
    if size <= 12:
        for (i, j), text in np.ndenumerate(texts):
            colour = "white" if shades[i, j] > 0.35 * most else INK if shades[i, j] > 0 else MUTED
            ax.text(j + 0.5, i + 0.5, str(text), ha="center", va="center", size=8, color=colour)
    ax.set_xticks(np.arange(size) + 0.5, labels, rotation=90 * upright)
    ax.set_yticks(np.arange(size) + 0.5, labels)
    ax.set(ylim=(size, 0), title=title, frame_on=False)
    ax.tick_params(length=0)
    return figure


def _depth(pvalues: np.ndarray) -> np.ndarray:
    return np.asarray(-np.log10(np.maximum(pvalues, 1e-300)))


def _pvalue_axis(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    axis.set_major_formatter(lambda depth, _: p_text(10.0**-depth))


def _dots(ax: Axes, x: np.ndarray, y: np.ndarray, marked: np.ndarray) -> None:
    size, opacity = (2.4, 0.5) if len(x) > 1000 else (4, 0.8)
    for among, colour in ((~marked, FAINT), (marked, ACCENT)):
        ax.plot(x[among], y[among], "o", ms=size, mew=0, color=colour, alpha=opacity, rasterized=True)

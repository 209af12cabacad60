"""Pictures of effect sizes along something: the time of day, windows in time, or datasets."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mvflow.report.plots.figures import ACCENT, FAINT, MUTED, name_axes, panels, text_width
from mvflow.report.text.question import over_nouns
from mvflow.report.text.words import shortened
from mvflow.report.view import OVERALL, View

SHADES = LinearSegmentedColormap.from_list("findings", ["#9ccbea", ACCENT, "#062f52"]).with_extremes(
    under="#edf0f3", bad="white"
)
"""Blue for findings, grey below them for other tests, and white where there is no test."""
MOST_ROWS = 30
_WIDTH = 7.6
_MOST_COLUMNS = 400


def along_over(view: View) -> Figure:
    """Effect sizes at each value of `over`: by set if there are sets, otherwise as a curve."""
    c, noun = view.main, over_nouns(view)[0] + ", in the latest window" * view.is_monitoring
    if not view.sets:
        return _curve(view.effects[:, c], view.findings[:, c], view.over, f"Effect size by {noun}")
    grid = np.full((len(view.sets), len(view.over)), np.nan)
    grid[_places(view, "set", view.sets), _places(view, "over", view.over)] = _shades(view)[:, c]
    return _heat_map(grid, view.sets, view.over, f"Findings by set and {noun}")


def pairs_along_over(view: View) -> Figure:
    grid = _shades(view)[:, 1:].T
    return _heat_map(grid, view.comparisons[1:], view.over, f"Findings by pair and {over_nouns(view)[0]}")


def window_history(view: View) -> Figure:
    """Many hypotheses are gathered by set, or else into stretches of `over`, each showing its strongest."""
    ends, grid, rows = view["window_end"][0, :, 0].tolist(), _shades(view), view.hypotheses
    if len(rows) == 1:
        return _curve(view.effects[0], view.findings[0], ends, "Effect size, by last day of the window")
    if view.sets and view.over:
        places, rows = np.array(_places(view, "set", view.sets)), view.sets
        grid = np.array([np.fmax.reduce(grid[places == i]) for i in range(len(rows))])
    elif view.over and len(rows) > MOST_ROWS:
        step = -(-len(rows) // 24)
        grid = np.fmax.reduceat(grid, np.arange(0, len(rows), step))
        rows = [f"{rows[i]} to {rows[min(i + step, len(rows)) - 1]}" for i in range(0, len(rows), step)]
    return _heat_map(grid, rows, ends, "Alarms, by last day of the window")


def dataset_agreement(views: Sequence[View]) -> Figure:
    """Hypotheses by datasets or, where each dataset has one test, its effect size."""
    names = list(dict.fromkeys(name for view in views for name in view.hypotheses))
    datasets = [view.dataset for view in views]
    if names == [OVERALL]:
        effects = np.array([view.effects[0, view.main] for view in views])
        found = np.array([view.n_findings > 0 for view in views])
        return _curve(effects, found, datasets, "Effect size by dataset", connected=False)
    row, grid = {name: i for i, name in enumerate(names)}, np.full((len(names), len(views)), np.nan)
    for j, view in enumerate(views):
        grid[[row[name] for name in view.hypotheses], j] = _shades(view)[:, view.main]
    return _heat_map(grid, names, datasets, "Findings by dataset")


def _places(view: View, coordinate: str, values: list[str]) -> list[int]:
    place = {value: i for i, value in enumerate(values)}
    return [place[value] for value in view[coordinate][:, 0, 0].tolist()]


def _shades(view: View) -> np.ndarray:
    """A finding's effect size, -1 for any other test, and NaN where there is none."""
    return np.where(view.findings, np.fmax(view.effects, 0.0), np.where(view.tested, -1.0, np.nan))


def _curve(
    effects: np.ndarray, found: np.ndarray, names: list[str], title: str, connected: bool = True
) -> Figure:
    figure, (ax,) = panels(size=(_WIDTH, 2.6), margins=(0.72, 0.36, 0.45, 0.32))
    x, size = np.arange(len(names)) + 0.5, 3.5 if len(names) > 100 else 6
    ax.axhline(0, color=FAINT, lw=0.8)
    if connected:
        ax.plot(x, effects, color=FAINT, lw=1)
    ax.plot(x[~found], effects[~found], "o", ms=0.7 * size, mew=0, color=MUTED, alpha=0.5)
    ax.plot(x[found], effects[found], "o", ms=size, mew=0, color=ACCENT)
    _label_columns(ax, names, _WIDTH - 1.2)
    name_axes(ax, title, y="Effect size")
    return figure


def _heat_map(grid: np.ndarray, rows: list[str], columns: list[str], title: str) -> Figure:
    if len(rows) > MOST_ROWS:
        title += f": the {MOST_ROWS} strongest of {len(rows):,}"
        kept = np.sort(np.argsort(-np.where(grid >= 0, 1 + grid, 0).sum(axis=1), kind="stable")[:MOST_ROWS])
        grid, rows = grid[kept], [rows[i] for i in kept]
    labels = [shortened(name, 28) for name in rows]
    left, height = text_width(labels) + 0.1, max(1.3, 0.18 * len(rows))
    figure, (ax,) = panels(size=(_WIDTH, height + 0.7), margins=(max(left, 0.5), 0.38, 0.95, 0.32))
    # Columns too narrow to see are merged into their strongest, so that no finding vanishes.
    starts = np.arange(0, len(columns), -(-len(columns) // _MOST_COLUMNS))
    mesh = ax.pcolormesh(
        np.append(starts, len(columns)),
        np.arange(len(rows) + 1),
        np.fmax.reduceat(grid, starts, axis=1),
        cmap=SHADES,
        vmin=0,
        vmax=np.nanmax(grid, initial=1e-3),
        rasterized=True,
    )
    ax.hlines(np.arange(1, len(rows)), 0, len(columns), color="white", lw=1)
    if len(columns) <= 40:
        ax.vlines(np.arange(1, len(columns)), 0, len(rows), color="white", lw=1)
    _label_columns(ax, columns, _WIDTH - left - 0.95)
    ax.set_yticks(np.arange(len(rows)) + 0.5, labels)
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(len(rows), 0), title=title, frame_on=False)
    if (grid >= 0).any():
        box = ax.get_position()
        scale = figure.add_axes((box.x1 + 0.02, box.y0, 0.014, box.height))
        figure.colorbar(mesh, scale, ticks=MaxNLocator(4, steps=[1, 2, 5, 10]), label="Effect size")
        scale.set_frame_on(False)
    return figure


def _label_columns(ax: Axes, names: list[str], inches: float) -> None:
    """As many labels as fit, evenly spaced; times of day on the hour."""
    labels = [shortened(name, 24) for name in names]
    hours = [i for i, name in enumerate(names) if re.fullmatch(r"\d\d:00(:00)?", name)]
    places = hours if len(hours) > 3 else list(range(len(names)))
    places = places[:: -(-len(places) // min(12, max(2, int(inches / (text_width(labels) + 0.1)))))]
    ax.set_xticks(np.array(places) + 0.5, [labels[i] for i in places])
    ax.set_xlim(0, len(names))

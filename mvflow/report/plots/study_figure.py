"""The figure of a study: power and level against the size of subsets, or rates across scenarios."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mvflow.report.plots.figures import COLOURS, FAINT, MARKERS, MUTED, panels, style
from mvflow.report.text.words import shortened

_AXES = {"shift": "Shift", "spread": "Spread", "n_obs": "Observations", "features": "Features"}
_MOST_PANELS, _MOST_ROWS = 18, 60


def plot_study(results: xr.Dataset) -> Figure:
    """Each method's rejection rates, with their 95% intervals."""
    with style():
        figure = _subsets(results) if results.attrs["data"] == "subsets" else _scenarios(results)
        _add_legend(figure, results["method"].to_numpy().tolist())
    return figure


def cell_table(results: xr.Dataset) -> pd.DataFrame:
    """What describes each cell."""
    return pd.DataFrame({name: results[name].to_numpy().tolist() for name in results.attrs["cell_columns"]})


def varying(cells: pd.DataFrame) -> list[str]:
    return [name for name in cells.columns if name != "measure" and cells[name].nunique() > 1]


def caption(cell: pd.Series, names: list[str]) -> str:
    """Such as `t(3), 10 features, shift 0.5`."""
    forms = {"sizes": "n = {}", "features": "d = {}", "shift": "shift {:g}", "spread": "spread {:g}"}
    return ", ".join(forms.get(name, "{}").format(cell[name]) for name in names)


def _subsets(results: xr.Dataset) -> Figure:
    figure, (left, right) = panels(1, 2, size=(4.3, 3.1))
    alpha, unit = results.attrs["alpha"], results.attrs["unit"].capitalize()
    relabelled = "signs flipped" if len(results.attrs["groups"]) == 1 else "labels shuffled"
    for ax, measure, title in (
        (left, "power", "Power"),
        (right, "level", f"Level, with {relabelled} at random"),
    ):
        part = results.isel(cell=results["measure"].to_numpy() == measure)
        _curves(ax, part, np.arange(part.sizes["cell"]), alpha if measure == "level" else 0.8)
        ax.set_xticks(range(part.sizes["cell"]), [shortened(size, 12) for size in part["sizes"].to_numpy()])
        ax.set(title=title, xlabel=f"{unit} in the subset", xlim=(-0.4, part.sizes["cell"] - 0.6))
    left.set_ylabel("Share of trials that reject")
    right.set_ylim(-0.004, 1.05 * max(2 * alpha, np.nan_to_num(part["rate_high"].to_numpy()).max()))
    return figure


def _scenarios(results: xr.Dataset) -> Figure:
    """Curves along the number that varies most, if that gives few panels; otherwise a row per scenario."""
    cells = cell_table(results)
    names = varying(cells)
    cells["n_obs"] = results["n_obs"].to_numpy()
    along = max(_AXES, key=lambda name: cells[name].nunique())
    others = [name for name in names if name != ("sizes" if along == "n_obs" else along)]
    facets = [part for _, part in cells.groupby(others, sort=False)] if others else [cells]
    if len(facets) > _MOST_PANELS or 2 * sum(len(facet) == 1 for facet in facets) >= len(facets):
        return _rows(results, cells, names or ["distribution"])
    columns = len(facets) if len(facets) <= 3 else 4 if len(facets) % 4 == 0 else 3
    size = (max(3.0, 5.0 / columns) if columns < 4 else 2.5, 2.4)
    figure, axes = panels(math.ceil(len(facets) / columns), columns, size, (0.6, 0.48, 0.08, 0.42))
    for ax, facet in zip(axes, facets, strict=False):
        ordered = facet.sort_values(along)
        _curves(ax, results.isel(cell=ordered.index), ordered[along].to_numpy(), results.attrs["alpha"])
        lines = [shortened(caption(facet.iloc[0], part), 36) for part in (others[:2], others[2:]) if part]
        ax.set_title("\n".join(lines), fontsize=8.5)
        ax.set_xlabel(_AXES[along])
    for ax in axes[::columns]:
        ax.set_ylabel("Share that reject")
    for ax in axes[len(facets) :]:
        ax.remove()
    return figure


def _rows(results: xr.Dataset, cells: pd.DataFrame, names: list[str]) -> Figure:
    shown, count = results.isel(cell=slice(_MOST_ROWS)), min(len(cells), _MOST_ROWS)
    labels = [shortened(caption(cell, names), 60) for _, cell in cells.head(count).iterrows()]
    left = 0.3 + 0.062 * max(map(len, labels))
    figure, (ax,) = panels(size=(left + 4.6, 1.1 + 0.24 * count), margins=(left, 0.5, 0.2, 0.3))
    for m, offset in enumerate(_offsets(shown, 0.6)):
        rate, errors = _with_errors(shown, m)
        ax.errorbar(rate, np.arange(count) + offset, xerr=errors, **_look(m, joined=False))
    ax.axvline(results.attrs["alpha"], color=MUTED, linewidth=0.7, linestyle=":")
    ax.set_yticks(range(count), labels)
    ax.grid(axis="y", color=FAINT, linewidth=0.3)
    ax.set(xlim=(-0.02, 1.02), ylim=(count - 0.5, -0.5), xlabel="Share of trials that reject")
    if count < len(cells):
        ax.set_title(f"The first {count} of {len(cells):,} scenarios")
    return figure


def _curves(ax: Axes, part: xr.Dataset, x: np.ndarray, reference: float) -> None:
    step = np.ptp(x) / (len(x) - 1) if len(x) > 1 else 1.0
    for m, offset in enumerate(_offsets(part, 0.18 * step)):
        rate, errors = _with_errors(part, m)
        ax.errorbar(x + offset, rate, yerr=errors, **_look(m))
    ax.axhline(reference, color=MUTED, linewidth=0.7, linestyle=":")
    ax.set_ylim(-0.03, 1.03)


def _offsets(part: xr.Dataset, width: float) -> np.ndarray:
    """Methods stand a little apart, so that equal rates do not hide each other."""
    methods = part.sizes["method"]
    return (np.arange(methods) - (methods - 1) / 2) * width / methods


def _with_errors(part: xr.Dataset, m: int) -> tuple[np.ndarray, np.ndarray]:
    rate, low, high = (part[name].to_numpy()[:, m] for name in ("rate", "rate_low", "rate_high"))
    return rate, np.array([rate - low, high - rate])


def _look(m: int, joined: bool = True) -> dict[str, Any]:
    turn, place = divmod(m, len(COLOURS))
    return {
        "color": COLOURS[place],
        "marker": MARKERS[(place + turn) % len(MARKERS)],
        "linestyle": ("-", "--", ":", "-.")[turn % 4] if joined else "none",
        "markersize": 3.5,
        "linewidth": 1.0,
    }


def _add_legend(figure: Figure, methods: list[str]) -> None:
    """In a strip added below the panels."""
    width, height = figure.get_size_inches()
    columns = max(1, min(len(methods), int(width / (0.65 + 0.065 * max(map(len, methods))))))
    strip = 0.12 + 0.19 * math.ceil(len(methods) / columns)
    share = height / (height + strip)
    figure.set_size_inches(width, height + strip)
    for ax in figure.axes:
        box = ax.get_position()
        ax.set_position((box.x0, 1 - share + box.y0 * share, box.width, box.height * share))
    handles = [Line2D([], [], **_look(m)) for m in range(len(methods))]
    figure.legend(handles, methods, loc="lower center", ncols=columns)

"""A study's part of the report: its answer, its figure and its rates."""

import xarray as xr
from markupsafe import Markup

from mvflow.report.plots.figures import inline
from mvflow.report.plots.study_figure import caption, cell_table, plot_study, varying
from mvflow.report.templating import render

_MOST_ROWS = 200


def study_section(name: str, results: xr.Dataset) -> Markup:
    cells = cell_table(results)
    names = ["measure", *(varying(cells) or ["sizes"])]
    columns = [results[key].to_numpy() for key in ("rate", "rate_low", "rate_high", "status")]
    rows = [
        [*described, *map(_rate, *(column[c] for column in columns))]
        for c, described in enumerate(cells[names].itertuples(index=False))
    ]
    section = render(
        "study.html",
        name=name,
        attrs=results.attrs,
        figure=inline(plot_study(results), f"Rejection rates of each method in the study {name}"),
        setting=_setting(results),
        headings=[*names, *results["method"].to_numpy()],
        rows=rows,
        most=_MOST_ROWS,
        notes=[*results.attrs["notes"], *_untested(results)],
    )
    return Markup(section)


def _setting(results: xr.Dataset) -> str:
    attrs, cells = results.attrs, cell_table(results)
    tests = f"tested at {100 * attrs['alpha']:g}%. Bars are 95% intervals for the simulation's error alone."
    if attrs["data"] == "subsets":
        groups = f" ({', '.join(attrs['groups'])})" * (len(attrs["groups"]) > 1)
        whole = f"{' + '.join(map(str, attrs['available']))} {attrs['unit']}{groups}"
        return f"{attrs['trials']:,} random subsets of each size from {whole}, {tests}"
    fixed = caption(
        cells.iloc[0], [name for name in cells.columns if name not in ("measure", *varying(cells))]
    )
    return f"{attrs['trials']:,} synthetic samples per scenario{f' ({fixed})' if fixed else ''}, {tests}"


def _rate(rate: float, low: float, high: float, status: str) -> str:
    if status == "unsuitable":
        return "not tested"
    return f"{rate:.3f} ({low:.3f} to {high:.3f})" + ", too high" * (status == "liberal")


def _untested(results: xr.Dataset) -> list[str]:
    untested, notes = results["untested"].to_numpy(), results["note"].to_numpy()
    total = results.attrs["trials"] * len(untested)
    return [
        f"{method} could not test {untested[:, m].sum():,} of the {total:,} samples, which count as not "
        f"rejected: {notes[untested[:, m].argmax(), m]}"
        for m, method in enumerate(results["method"].to_numpy())
        if untested[:, m].any()
    ]

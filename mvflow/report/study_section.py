"""A study's part of the report: its answer, its figure and its rates."""

from collections.abc import Iterable

import xarray as xr
from markupsafe import Markup

from mvflow.report.plots.figures import inline
from mvflow.report.plots.study_figure import caption, cell_table, plot_study, varying

__all__ = ["plot_study", "study_section"]

_MOST_ROWS = 200
_SECTION = Markup(
    '<section class="study"><h3>{name}</h3><p class="answer"><strong>{answer}</strong> {more}</p>{warnings}'
    "<figure>{figure}<figcaption>{setting}</figcaption></figure>"
    '<details><summary>Rates and 95% intervals</summary><div class="scroll">{table}</div></details>{notes}'
    "</section>"
)


def study_section(name: str, results: xr.Dataset) -> Markup:
    answer, *more = results.attrs["answer"]
    return _SECTION.format(
        name=name,
        answer=answer,
        more=" ".join(more),
        warnings=_each('<p class="warning">{}</p>', results.attrs["warnings"]),
        figure=inline(plot_study(results), f"Rejection rates of each method in the study {name}"),
        setting=_setting(results),
        table=_table(results),
        notes=_each('<p class="note">{}</p>', [*results.attrs["notes"], *_untested(results)]),
    )


def _each(template: str, items: Iterable[object]) -> Markup:
    return Markup().join(Markup(template).format(item) for item in items)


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


def _table(results: xr.Dataset) -> Markup:
    cells = cell_table(results)
    names = ["measure", *(varying(cells) or ["sizes"])]
    columns = [results[name].to_numpy() for name in ("rate", "rate_low", "rate_high", "status")]
    rows = [
        _each("<td>{}</td>", [*described, *map(_rate, *(column[c] for column in columns))])
        for c, described in enumerate(cells[names].head(_MOST_ROWS).itertuples(index=False))
    ]
    cut = [f"The first {_MOST_ROWS} of {len(cells):,} rows; power.tsv has all."] * (len(cells) > _MOST_ROWS)
    return Markup("<table>{}<thead><tr>{}</tr></thead><tbody>{}</tbody></table>").format(
        _each("<caption>{}</caption>", cut),
        _each('<th scope="col">{}</th>', [*names, *results["method"].to_numpy()]),
        _each("<tr>{}</tr>", rows),
    )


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

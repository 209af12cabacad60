import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import mvflow
from mvflow.execution.runner import Runner
from mvflow.report.plots.figures import ALERT
from mvflow.report.plots.finding_plots import direction
from mvflow.report.plots.grid_plots import dataset_agreement
from mvflow.report.run import Run
from mvflow.report.summary import summary_table
from mvflow.report.view import View
from mvflow.studies.run import run_study, study_table
from mvflow.studies.settings import Study


def shaded(figure):
    """The cells of a heat map, and the names of its rows."""
    ax = figure.axes[0]
    return ax.collections[0].get_array(), [label.get_text() for label in ax.get_yticklabels()]


def test_the_dataframe_has_the_rows_of_the_summary(weekdays):
    frame = weekdays.mvflow.to_dataframe()
    pd.testing.assert_frame_equal(frame, summary_table(Run({("a", "d"): weekdays}))[list(frame)])


def test_the_summary_prints_in_a_terminal_and_a_notebook(gene_sets, awkward):
    lines = repr(gene_sets.mvflow.summary()).splitlines()
    assert lines[0] == "case and control differ in 3 of 30 sets."
    assert any(line.startswith("set00 pathway number 0") for line in lines)
    assert max(map(len, lines)) <= 102
    html = awkward.mvflow.summary()._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script" not in html


def test_parts_of_results_work(gene_sets, weekdays):
    assert "by permanova" in repr(
        gene_sets.sel({"method": "permanova", "hypothesis": "set01"}).mvflow.summary()
    )
    pair = weekdays.sel(comparison="Thu vs Fri")
    assert repr(pair.mvflow.summary()).startswith("The groups Thu vs Fri differ at 3 of 8")
    assert len(pair.mvflow.to_dataframe()) == 8


def test_the_scatter_and_histogram_hold_the_results(gene_sets):
    energy = gene_sets.sel({"method": "energy", "comparison": "all"})
    findings = gene_sets.mvflow.plot("effects").axes[0].lines[1]
    np.testing.assert_allclose(findings.get_xdata(), energy["effect_size"][:3])
    np.testing.assert_allclose(10.0 ** -findings.get_ydata(), energy["pvalue"][:3])
    assert [bars.get_data().values.sum() for bars in gene_sets.mvflow.plot("pvalues").axes[0].patches] == [
        30,
        3,
    ]


def test_the_pictures_of_a_finding(gene_sets):
    third = gene_sets.sel({"hypothesis": "set02", "comparison": "all", "method": "energy"})
    assert gene_sets.mvflow.plot("null", finding=2).axes[0].lines[0].get_xdata()[0] == third["statistic"]
    assert [len(line.get_xdata()) for line in gene_sets.mvflow.plot("ordination").axes[0].lines] == [12, 14]
    bars = gene_sets.mvflow.plot("drivers", finding=2).axes[0].patches
    assert [bar.get_width() for bar in bars] == json.loads(third["detail"].item())["strengths"]


def test_the_matrix_of_pairs_counts_findings(weekdays):
    cells, names = shaded(weekdays.mvflow.plot("pairs"))
    assert names == ["Wed", "Thu", "Fri"]
    assert cells.filled(-1).tolist() == [[-1, 0, 3], [0, -1, 3], [3, 3, -1]]


def test_heat_maps_put_findings_in_their_cells(traffic, corridors, windows, gene_sets):
    data = traffic.copy()
    data[:, :2] = traffic[:, :2, :1].to_numpy()  # nothing happens in the north
    results = mvflow.compare_many(
        data,
        group_by="weekday",
        sets=corridors,
        over="time_of_day",
        methods=["energy"],
        n_resamples=999,
        alpha=0.01,
    )
    cells, names = shaded(results.mvflow.plot("over"))
    assert (names, np.argwhere(cells >= 0).tolist()) == (["north", "south"], [[1, 2], [1, 3], [1, 4]])
    assert np.argwhere(shaded(windows.mvflow.plot())[0] >= 0).tolist() == [[1, 7]]
    views = [View(gene_sets.isel(hypothesis=kept), "a", str(kept)) for kept in ([0, 9], [9, 1])]
    cells, names = shaded(dataset_agreement(views))
    assert names == ["set00", "set09", "set01"]
    assert np.sign(cells.filled(0)).tolist() == [[1, 0], [-1, -1], [0, 1]]


@pytest.mark.parametrize("kind", ["ordination", "drivers"])
def test_dollar_signs_stay_text_when_the_user_saves_a_figure(awkward, kind):
    picture = io.StringIO()
    awkward.sel(hypothesis="$\\bad{$").mvflow.plot(kind).savefig(picture, format="svg", bbox_inches="tight")
    assert "$\\bad{$" in picture.getvalue()


def test_a_figure_shows_in_a_notebook(gene_sets):
    assert gene_sets.mvflow.plot()._repr_png_()[0].startswith(b"\x89PNG")


def test_to_html_writes_the_report(gene_sets, tmp_path):
    gene_sets.isel(hypothesis=slice(5, 8)).mvflow.to_html(tmp_path / "report.html")
    assert "differ in any of 3 sets" in (tmp_path / "report.html").read_text("utf-8")


def test_a_study_has_the_same_four_methods(tmp_path):
    scenario = {"sizes": "8+8", "features": 3, "shift": [0, 0.7]}
    study = Study.parse({"simulate": scenario, "methods": ["energy"], "trials": 20, "n_resamples": 99})
    results = run_study(study, 0, Runner(lambda seconds: None), None, None)
    pd.testing.assert_frame_equal(results.mvflow.to_dataframe(), study_table(results))
    assert " ".join(repr(results.mvflow.summary()).split()).startswith(results.attrs["answer"][0])
    assert results.mvflow.plot("power").axes
    results.mvflow.to_html(tmp_path / "study.html")
    assert "20 synthetic samples per scenario" in (tmp_path / "study.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda results: results.mvflow.plot("pvalue"), "Did you mean 'pvalues'"),
        (lambda results: results.mvflow.plot("history"), "no picture 'history'"),
        (lambda results: results.mvflow.plot("null", finding=9), "have 3 with pictures"),
        (lambda results: results.isel(hypothesis=[9]).mvflow.plot(), "nothing to draw"),
        (lambda results: results.isel(hypothesis=[]).mvflow.summary(), "is empty"),
        (lambda results: results.where(results["pvalue"] < 0.01).mvflow.summary(), "Use `.sel`"),
        (lambda results: xr.Dataset().mvflow.to_dataframe(), "results of `compare_many`"),
    ],
)
def test_mistakes_name_the_remedy(gene_sets, call, message):
    with pytest.raises(mvflow.MvflowError, match=message):
        call(gene_sets)


@pytest.mark.parametrize("order", [["case", "control"], ["control", "case"]])
def test_up_is_orange_and_to_the_right_whichever_group_comes_first(expression, order):
    results = mvflow.compare_many(
        expression[:, :6], group_by="arm", where={"arm": order}, methods="energy", n_resamples=199
    )
    (ax,) = results.mvflow.plot("drivers").axes
    bars = {label.get_text(): bar for label, bar in zip(ax.get_yticklabels(), ax.patches, strict=True)}
    assert bars["g00"].get_width() > 0 > bars["g05"].get_width()
    assert to_hex(bars["g00"].get_facecolor()) == ALERT
    view = View(results)
    assert direction(view, view.pictured[0]).startswith("Orange, to the right, is higher in case;")

"""The answer, the cautions and the methods paragraph say what the numbers say."""

import numpy as np
import pandas as pd
import pytest

import mvflow
from mvflow.io.ingest import ingest, load, open_dataset
from mvflow.io.spec import DatasetSpec
from mvflow.methods.registry import all_methods
from mvflow.report.run import Failure
from mvflow.report.text.answer import answer, answer_across
from mvflow.report.text.cautions import cautions
from mvflow.report.text.methods_text import methods_paragraph
from mvflow.report.text.references import cited_in
from mvflow.report.view import View

QUICK = {"methods": ["energy"], "n_resamples": 199}


def said(results):
    told = answer(View(results))
    return told.headline, dict(told.lines)


def warned(results):
    return "\n".join(f"{caution.level}: {caution.text}" for caution in cautions([View(results)]))


def test_sets_are_counted_and_ranked(gene_sets):
    headline, lines = said(gene_sets)
    assert headline == "case and control differ in 3 of 30 sets."
    assert "26 observations grouped by arm (case 12, control 14)" in lines["Compared"]
    assert lines["Other methods"] == "permanova finds 3, with 3 in common."
    assert [row.hypothesis for _, row in answer(View(gene_sets)).rows] == ["set00", "set01", "set02"]


def test_the_first_method_speaks_even_if_another_finds_more(gene_sets):
    results = gene_sets.copy(deep=True)
    results["pvalue_fdr"].loc[{"method": "energy"}] = 0.5
    headline, lines = said(results)
    assert headline == "No evidence that case and control differ in any of 30 sets."
    assert lines["Other methods"] == "permanova finds 3."


def test_times_of_day_and_pairs_are_named(weekdays):
    headline, lines = said(weekdays)
    assert headline == "The 3 groups of weekday differ at 3 of 8 times of day."
    assert lines["When"] == "08:00 to 10:00."
    assert lines["Pairs"] == "Findings for Wed vs Fri (3) and Thu vs Fri (3)."


def test_paired_and_one_sample_designs(traffic, expression):
    fridays = mvflow.compare_many(
        traffic, where={"weekday": "Fri"}, paired={"time_of_day": ["07:00", "09:00"]}, **QUICK
    )
    headline, lines = said(fridays)
    assert headline.startswith("07:00 and 09:00 differ (p = 0.0")
    assert "in 12 pairs" in lines["Compared"]
    headline, lines = said(mvflow.compare_many(expression[:, 30:], center=0, **QUICK))
    assert headline.startswith("No evidence that the observations and the centre differ")
    assert lines["Compared"] == "26 observations against the centre 0, on 30 features at once."


def test_changes_between_groups(traffic):
    settings = {"where": {"weekday": ["Thu", "Fri"]}, "paired": {"time_of_day": ["09:00", "07:00"]}}
    headline, lines = said(mvflow.compare_many(traffic, group_by="weekday", **settings, **QUICK))
    assert headline == "The changes in Thu and Fri differ (p = 0.005)."
    assert lines["Compared"].startswith(
        "The change (time of day 09:00 against 07:00) in 24 pairs grouped by weekday"
    )


def test_monitoring_speaks_of_the_latest_window(windows):
    headline, lines = said(windows)
    assert (
        headline
        == "Alarm: the latest window, 2024-03-18 to 2024-03-24, differs from its baseline in 1 of 2 sets."
    )
    assert lines["History"] == "No alarm in 7 earlier windows."
    assert said(windows.isel(comparison=slice(-1)))[0].endswith("2024-03-11 to 2024-03-17, raises no alarm.")
    assert "any false alarm in 70 days to 0.05" in methods_paragraph([View(windows)])


def test_monitoring_before_its_first_window(traffic):
    with pytest.warns(UserWarning, match="Nothing is tested yet"):
        results = mvflow.compare_many(traffic[:20], windows={"baseline": 28}, **QUICK)
    headline, lines = said(results)
    assert headline == "Nothing could be tested."
    assert "no window of 7 days is complete" in lines["Why"]


def test_floors_untested_sets_and_imputation_are_told(expression):
    data = expression.copy()
    data[:, 10], data[0, 0] = 1.0, np.nan
    sets = {"shifted": ["g00", "g01"], "stuck": ["g10"]}
    text = warned(mvflow.compare_many(data, group_by="arm", sets=sets, missing="impute", **QUICK))
    assert "warning: 1 of 2 tests gave no p-value (status constant). stuck:" in text
    assert "1 p-value is the smallest attainable with this many replicates (0.005)" in text
    assert "In 1 of 2 tests: 1 missing value" in text


def test_a_suspect_feature_behind_the_findings_raises_a_warning(traffic, tmp_path):
    """Twelve sensors stick more often than the one that differs, so the note has no room to name it."""
    names = [f"s{i}" for i in range(12)] + ["Main St, north"]
    values = np.random.default_rng(0).normal(size=(84, 13, 8))
    values[:2, :12] = np.arange(24).reshape(2, 12, 1) / 100
    values[traffic["weekday"] == "Fri", 12] += 5
    values[0, 12] = 0.5
    times = (traffic["day"].values[:, None] + np.arange(8) * np.timedelta64(3, "h")).ravel()
    frame = pd.DataFrame(values.swapaxes(1, 2).reshape(-1, 13), pd.Index(times, name="time"), names)
    frame.to_csv(tmp_path / "d.csv")
    spec = DatasetSpec(path=str(tmp_path / "d.csv"), time=["time"])
    for array in (load(spec), open_dataset(spec, ingest(spec, tmp_path / "d.zarr"))):
        settings = {"where": {"weekday": ["Thu", "Fri"]}, "group_by": "weekday", **QUICK}
        assert "and 3 more. The strongest findings are driven in part by Main St, north, and may" in warned(
            mvflow.compare_many(array, **settings)
        )
        assert "note: 13 sensor(s) are stuck" in warned(mvflow.compare_many(array[:, :12], **settings))


def test_a_note_that_merely_names_a_driver_is_no_warning(gene_sets):
    note = "1 name(s) belong to several features, which were merged: g00."
    assert f"note: {note}" in warned(gene_sets.assign_attrs(notes=[note]))


def test_cautions_of_many_datasets_are_merged_and_failures_come_first(gene_sets):
    views = [View(gene_sets.assign_attrs(notes=[f"{i + 2} rows dropped."]), "a", f"d{i}") for i in range(50)]
    failed, dropped, floors = cautions(
        views, [Failure("a", "x", "unreadable"), Failure("b", "x", "unreadable")]
    )
    assert (failed.level, failed.where) == ("failed", "a and b on x")
    assert dropped.where == "a on d0, d1, d2 and 47 more"
    assert dropped.text == "2 rows dropped. These numbers are for a on d0; the others have their own."
    assert floors.text.startswith(f"{50 * int(gene_sets['at_floor'].sum())} p-values in a")


def test_findings_of_equally_many_datasets_are_ranked_by_effect_and_described(gene_sets):
    views = [View(gene_sets.isel(hypothesis=slice(None, None, -1)), "a", name) for name in "wxyz"]
    assert dict(answer_across(views).lines)["Most often"].startswith("set00 pathway number 0 (4), set01")


def test_the_methods_paragraph_follows_the_settings(gene_sets, expression):
    text = methods_paragraph([View(gene_sets)])
    assert "1,999 random permutations" in text
    assert [reference.split()[0] for reference in cited_in(text)] == [
        *("Anderson", "Benjamini", "Phipson", "Rizzo", "Székely", "Westfall")
    ]
    sets = {"a": ["g00"], "b": ["g30"]}
    other = mvflow.compare_many(
        expression, group_by="arm", sets=sets, fdr="by", fwer="holm", max_resamples=999, **QUICK
    )
    text = methods_paragraph([View(other)])
    assert all(name in text for name in ("Yekutieli", "Holm", "Besag"))
    assert "Westfall" not in text


def test_the_rules_of_release_0_1_are_recovered_from_their_words(gene_sets, weekdays, windows, expression):
    alone = mvflow.compare_many(expression, group_by="arm", **QUICK)
    rules = set()
    for results in (gene_sets, weekdays, windows, alone):
        assert (View(results.drop_vars("fwer_rule"))["fwer_rule"] == results["fwer_rule"]).all()
        rules |= set(results["fwer_rule"].values.ravel())
    assert rules >= {"none", "step_down", "step_down_bonferroni"}
    assert "by Bonferroni's inequality" in methods_paragraph([View(weekdays)])
    assert "The significance level was 0.05" in methods_paragraph([View(alone)])


def test_every_dated_citation_of_a_method_has_its_reference():
    citations = {method.citation for method in all_methods().values()}
    assert [text for text in citations if len(cited_in(text)) != text.count("(")] == []

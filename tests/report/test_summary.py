import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mvflow.analysis.columns import COLUMNS
from mvflow.report.run import Failure, Run
from mvflow.report.summary import as_tsv, summary_table

FIXED = (
    "analysis dataset hypothesis comparison method n_obs n_features statistic pvalue pvalue_fdr pvalue_fwer "
    "null n_resamples effect_size status note"
)


def rows_of(text):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter="\t"))


def test_columns_come_in_the_promised_order(gene_sets):
    released = "mc_error at_floor effect_size_low effect_size_high component difference drivers fdr_family fwer_family"
    first = [*FIXED.split(), *released.split(), "description"]
    further = [name for name in COLUMNS if name not in first and COLUMNS[name].in_summary]
    assert list(summary_table(Run({("a", "d"): gene_sets}))) == [*first, *further]


def test_each_row_holds_the_values_of_its_labels(gene_sets, weekdays):
    stores = {
        ("sets", "d"): gene_sets,
        ("days", "e"): weekdays.transpose("method", "comparison", "hypothesis"),
    }
    table = summary_table(Run(stores))
    assert len(table) == 30 * 2 + 8 * 4
    for row in table.itertuples():
        cell = stores[row.analysis, row.dataset].sel({dim: getattr(row, dim) for dim in gene_sets.dims})
        assert (row.statistic, row.description) == (cell["statistic"].item(), cell["description"].item())


def test_a_failure_is_one_row_and_leaves_counts_whole(gene_sets):
    table = summary_table(Run({("a", "d"): gene_sets}, [Failure("a", "broken", "no such file")]))
    last = table.iloc[-1]
    assert (last["dataset"], last["status"], last["note"]) == ("broken", "failed", "no such file")
    assert np.isnan(last["pvalue"])
    assert rows_of(as_tsv(table))[1][5] == "26"


@pytest.mark.parametrize("failures", [[], [Failure("a", "d", "why")]])
def test_a_run_without_results_still_has_the_columns(failures):
    header, *rows = rows_of(as_tsv(summary_table(Run({}, failures))))
    assert header[:16] == FIXED.split()
    assert [row[14:16] for row in rows] == [["failed", "why"]] * len(failures)


def test_floats_read_back_exactly():
    values = [0.1 + 0.2, -1 / 3, 5e-324, 1e308, np.inf, -np.inf, np.nan]
    text = as_tsv(pd.DataFrame({"x": values, "n": range(7)}))
    np.testing.assert_array_equal([float(x or "nan") for x, _ in rows_of(text)[1:]], values)


@pytest.mark.parametrize(
    "text", ["a\tb", "a\nb", "a\rb", '"quoted"', "NA", "01005", "-1.5", "'", "基因", "a=b"]
)
def test_text_reads_back_exactly(text):
    assert rows_of(as_tsv(pd.DataFrame({"name": [text], "n": [1]}))) == [["name", "n"], [text, "1"]]


@pytest.mark.parametrize("text", ["=SUM(A1)", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", '="a"'])
def test_formulas_get_an_apostrophe_in_cells_and_headings(text):
    assert rows_of(as_tsv(pd.DataFrame({text: [text]}))) == [["'" + text], ["'" + text]]


def test_the_manual_describes_every_column_and_attribute(gene_sets):
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text("utf-8")
    first_cells = " ".join(re.findall(r"^\|([^|]*)\|", manual, re.MULTILINE))
    names = {*summary_table(Run({("a", "d"): gene_sets})), *gene_sets.variables, *gene_sets.attrs}
    assert names - set(re.findall(r"`(\w+)`", first_cells)) == set()

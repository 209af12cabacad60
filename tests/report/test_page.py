import base64
import gzip
import json
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr
import yaml

from mvflow.report.html import table_data
from mvflow.report.html.page import render_report
from mvflow.report.run import Failure, Run
from mvflow.report.summary import summary_table
from mvflow.report.view import View
from mvflow.storage.store import read_store, write_store


class Page(HTMLParser):
    def __init__(self, run):
        super().__init__()
        self.tags, self.texts, self.source = [], [], render_report(run)
        self.feed(self.source)
        self.text = " ".join(" ".join(self.texts).split())
        self.kinds = [attrs["data-kind"] for _, attrs in self.tags if "data-kind" in attrs]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.lasttag not in ("script", "style"):
            self.texts.append(data)


FINDING = ["ordination", "null", "drivers"]


def test_the_page_of_gene_sets_is_whole_and_self_contained(gene_sets):
    configuration = {"seed": 0, "analyses": {"a": {"paired": {"time_of_day": ["17:30", "01005"]}}}}
    stored = gene_sets.assign_attrs(
        inputs=json.dumps({"/data/x.tsv": "abc123"}), created="2030-01-02T03:04:05+00:00"
    )
    page = Page(Run({("a", "d"): stored}, [Failure("a", "bad", "it is empty")], configuration=configuration))
    sections = [attrs["id"] for tag, attrs in page.tags if tag == "section"]
    assert sections == ["answer", "cautions", "table", "pictures", "methods", "provenance"]
    assert page.kinds == ["effects", "pvalues", "methods", *FINDING * 2]
    for expected in (
        "a on bad failed",
        "it is empty",
        "pathway number 0",
        "abc123 /data/x.tsv",
        "2030-01-02 03:04",
    ):
        assert expected in page.text
    links = [attrs[key] for _, attrs in page.tags for key in ("src", "href") if key in attrs]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert yaml.safe_load(next(text for text in page.texts if text.startswith("seed:"))) == configuration


def test_pictures_appear_only_where_they_mean_something(gene_sets, weekdays, windows):
    assert Page(Run({("a", "d"): gene_sets.isel(hypothesis=[20])})).kinds == []
    assert Page(Run({("a", "d"): windows})).kinds == ["history", *FINDING]
    quiet = weekdays.sel(hypothesis=["06:00", "07:00", "11:00"])
    assert Page(Run({("a", "d"): quiet})).kinds == ["over"]


def test_awkward_names_stay_text(awkward, awkward_names):
    name = awkward_names[0]
    page = Page(Run({(name, name): awkward}, [Failure(name, name, name)], configuration={name: name}))
    assert [tag for tag, _ in page.tags].count("script") == 2
    assert all(attrs["src"].startswith("data:image/png") for tag, attrs in page.tags if tag == "img")
    assert all(" ".join(each.split()) in page.text for each in awkward_names)
    assert "drivers" in page.kinds


def test_two_hundred_datasets_get_one_answer_and_few_pictures(gene_sets):
    quiet = gene_sets.isel(hypothesis=slice(3, None))
    page = Page(Run({("a", f"d{i}"): gene_sets if i == 150 else quiet for i in range(200)}))
    assert "There are differences in 1 of 200 datasets." in page.text
    assert "a on d150" in page.text
    assert page.kinds[0] == "datasets"
    assert len(page.kinds) < 20
    assert len(page.source) < 1_000_000


def test_the_login_in_a_url_is_left_out(gene_sets):
    url = "sftp://me:hunter2@example.org/x.zarr"
    results = gene_sets.isel(hypothesis=[20]).assign_attrs(inputs=json.dumps({url: "abc"}))
    page = Page(Run({("a", "d"): results}, configuration={"path": url}))
    assert "hunter2" not in page.source
    assert page.text.count("sftp://example.org/x.zarr") == 2


def test_a_run_in_which_everything_failed_says_so():
    page = Page(Run({}, [Failure("a", "d", "no such file")]))
    assert "This run has no results." in page.text
    assert "no such file" in page.text


def test_a_table_that_is_too_long_keeps_failures_and_the_smallest_pvalues(enlarged, monkeypatch):
    monkeypatch.setattr(table_data, "MOST_ROWS", 11)
    results = enlarged(100)
    table = summary_table(Run({("a", "d"): results}, [Failure("a", "bad", "why")]))
    packed = table_data.packed_table(table, [View(results)], {})
    columns = {
        column["name"]: np.array(column["texts"])[np.cumsum(column["steps"])]
        for column in json.loads(gzip.decompress(base64.b64decode(packed.data)))["columns"]
    }
    assert (packed.rows, packed.left_out, columns["status"][-1]) == (11, 190, "failed")
    assert sorted(columns["pvalue"][:-1].astype(float)) == table["pvalue"].nsmallest(10).tolist()


def test_a_store_gives_the_page_of_its_results(weekdays, tmp_path):
    results = weekdays.assign(detail=xr.full_like(weekdays["detail"], ""))
    write_store(results, tmp_path / "results.zarr", "results")
    page = Page(Run({("a", "d"): read_store(tmp_path / "results.zarr", "results")}))
    assert page.source == render_report(Run({("a", "d"): results}))
    assert page.kinds == ["over", "pairs_over", "effects", "pairs"]


@pytest.mark.parametrize(
    ("module", "heavy"), [("html.page", "numba matplotlib.pyplot"), ("accessor", "matplotlib jinja2")]
)
def test_imports_stay_light(module, heavy):
    code = f"import sys, mvflow.report.{module}; print(*sys.modules.keys() & {set(heavy.split())})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""

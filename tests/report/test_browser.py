"""The report in headless Chromium."""

import shutil

import pytest

from mvflow.report.html.page import render_report
from mvflow.report.run import Failure, Run
from mvflow.report.summary import as_tsv, summary_table

pytestmark = pytest.mark.browser
playwright = pytest.importorskip("playwright.sync_api")


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report of a run. Any console message, error, dialog or request fails the test."""
    page, events, file = browser.new_page(), [], tmp_path / "report.html"
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: events.append(what))
    local = ("data:", "blob:", file.as_uri())
    page.on("request", lambda request: request.url.startswith(local) or events.append(request.url))

    def open_report(run):
        file.write_text(render_report(run), "utf-8")
        page.goto(file.as_uri())
        page.wait_for_selector("#results td")
        return page

    yield open_report
    page.close()
    assert events == []


def column(page, name):
    return page.locator(f"#results td.{name}").all_text_contents()


def downloaded(page):
    with page.expect_download() as waiting:
        page.click("#download")
    return waiting.value.path().read_bytes().decode()


def test_search_filters_and_paging(show, gene_sets, weekdays):
    page = show(
        Run({("sets", "d"): gene_sets, ("days", "e"): weekdays}, [Failure("sets", "bad", "unreadable")])
    )
    assert page.text_content("#count") == "Rows 1 to 15 of 93"
    page.click("#next")
    assert page.text_content("#count") == "Rows 16 to 30 of 93"
    page.fill("#search", "PATHWAY 17 permanova")
    assert column(page, "hypothesis") == ["set17 pathway number 17"]
    page.click("#results td.hypothesis")
    assert "Benjamini-Hochberg over 30" in page.text_content("#results .whole")
    page.fill("#search", "unreadable")
    assert column(page, "status") == ["failed"]
    page.fill("#search", "nothing like this")
    assert page.text_content("#count") == "No row matches."
    page.fill("#search", "")
    page.select_option("#analysis", label="sets")
    page.check("#findings")
    assert sorted(text[:5] for text in column(page, "hypothesis")) == sorted(["set00", "set01", "set02"] * 2)


def test_fifty_thousand_rows_sort_search_and_download(show, enlarged):
    run = Run({("a", "d"): enlarged(25_000)})
    page, table = show(run), summary_table(run)

    def names():
        return [text.split(" pathway")[0] for text in column(page, "hypothesis")]

    assert page.text_content("#count") == "Rows 1 to 15 of 50,000"
    assert names() == table.nsmallest(15, "pvalue")["hypothesis"].tolist()
    page.get_by_role("button", name="Effect size").click()
    assert names() == table.nlargest(15, "effect_size")["hypothesis"].tolist()
    page.get_by_role("button", name="Effect size").click()
    assert downloaded(page) == as_tsv(table.sort_values("effect_size"))
    page.get_by_role("button", name="Hypothesis").click()
    assert names()[::2] == [f"set {i}" for i in range(8)]
    page.fill("#search", "24999")
    assert names() == ["set 24999"] * 2
    assert downloaded(page).count("\n") == 3


def test_awkward_names_stay_text_in_the_table_and_the_download(show, awkward, awkward_names):
    run = Run({(awkward_names[0], "=1+1"): awkward, ("other", "d"): awkward})
    page = show(run)
    assert set(column(page, "hypothesis")) == set(
        map(" ".join, zip(awkward_names, awkward_names[::-1], strict=True))
    )
    page.click("#results td.hypothesis")
    assert page.locator("main script, main img:not([src^='data:'])").count() == 0
    text = downloaded(page)
    assert "\t'=SUM(A1)\t" in text
    assert sorted(text.splitlines()) == sorted(as_tsv(summary_table(run)).splitlines())


@pytest.mark.parametrize("width", [360, 1280])
def test_pictures_load_and_the_page_fits_its_window(show, gene_sets, weekdays, windows, width):
    page = show(Run({("a", "d"): gene_sets, ("b", "d"): weekdays, ("c", "d"): windows}))
    page.set_viewport_size({"width": width, "height": 800})
    page.click("#results td.hypothesis")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    sizes = page.evaluate("[...document.images].map((image) => Math.min(image.naturalWidth, image.width))")
    assert len(sizes) > 10
    assert min(sizes) >= 300

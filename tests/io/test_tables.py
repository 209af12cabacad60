"""Matrices and sample sheets as people save them."""

import bz2
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

from mvflow.errors import MvflowError
from mvflow.io import limits
from mvflow.io.ingest import load
from mvflow.io.parsing.table import TableOptions, parse_table
from mvflow.io.spec import DatasetSpec

SMALL = "gene,a,b,c\nTP53,1.5,2,3\nMDM2,4,5,6.25\n"


def clean(n):
    rows = [f"0{1000 + i},{'contrôle' if i % 2 else 'B cell'},{i}.25,-{1000 + i}.5" for i in range(n)]
    return "\n".join(["sample,group,x,y", *rows, ""])


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", text)
        archive.writestr("__MACOSX/._data.csv", "x")
    return buffer.getvalue()


SPELLINGS = {
    **{
        name: lambda t, name=name: t.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "stray byte": lambda t: t.encode().replace("ô".encode(), b"\xf4", 1),
    "bz2": lambda t: bz2.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
    "zip": zipped,
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "tabs": lambda t: t.replace(",", "\t"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "thousands": lambda t: t.replace(",", ";").replace(".", ",").replace("-1", "-1."),
    "spaced thousands": lambda t: t.replace("-1", "\u22121\xa0"),
    "declared separator": lambda t: "sep=|\n" + t.replace(",", "|"),
    "title": lambda t: "Results of 4 March\n\n" + t,
    "padded title": lambda t: "Results,,,\n,,,\n" + t,
    "two headers": lambda t: "About,Values,,\n" + t,
    "comments": lambda t: "# exported, by hand\n" + t + "# end\n",
    "units": lambda t: t.replace("y\n", "y\n,,mm,kg\n"),
    "empty rows": lambda t: t.replace("\n", "\n\n,,,\n"),
    "total and footnote": lambda t: t + "Total,,1,2\nSource: our own laboratory\n",
    "repeated header": lambda t: t.replace("\n01002", "\nsample,group,x,y\n01002"),
    "spaces": lambda t: t.replace(",", " , "),
    "trailing delimiter": each_line(lambda line: line + ","),
    "quotes": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "R row names": lambda t: t.removeprefix("sample,"),
}


@pytest.mark.parametrize("n", [4, 150], ids=["short", "long"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_result(read, spelling, n):
    array = read(SPELLINGS[spelling](clean(n)))
    np.testing.assert_array_equal(array, np.c_[np.arange(n) + 0.25, -1000.5 - np.arange(n)])
    assert array["sample"].values.tolist() == [f"0{1000 + i}" for i in range(n)]
    assert array["group"].values.tolist() == ["B cell", "contrôle"] * (n // 2)
    assert array["feature"].values.tolist() == ["x", "y"]


@pytest.mark.parametrize(
    ("content", "message", "settings", "values"),
    [
        ("id;x\na;1,234\nb;5,678\n", "1,234 could be.*`decimal", {"decimal": ","}, [1.234, 5.678]),
        ("id;x\na;1.234\nb;56\n", "1.234 could be.*`decimal", {"decimal": ","}, [1234, 56]),
        ("3,7\n4,8\n", "names or measurements.*`header", {"header": False}, [3, 7, 4, 8]),
        (
            "id,x\na,1\nb,<0.1\nc,3\n",
            r"'<0.1' in data row 2 \(b\), column 'x'",
            {"missing_value": "<0.1"},
            [1, np.nan, 3],
        ),
        ("id,x\na,1\nb,inf\n", "inf at sample b, feature x", {"missing_value": "inf"}, [1, np.nan]),
        ("gene,a\nX,1\nX,3\n", "more than once.*`repeats`", {"repeats": "mean"}, [2]),
        ("id,x\nжилищ,1\n".encode("cp1251"), "`encoding`", {"encoding": "cp1251"}, [1]),
    ],
)
def test_what_is_open_names_the_setting_that_decides(read, content, message, settings, values):
    with pytest.raises(MvflowError, match=message):
        read(content)
    np.testing.assert_array_equal(read(content, **settings).values.ravel(), values)


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("", {}, "is empty"),
        ("id,x\n", {}, "no rows"),
        (b"\x00\x01\x02\x03" * 9, {}, "not text"),
        (SMALL[:-8], {}, "line 3 .'MDM2'.: 2 cell"),
        (clean(150)[:-12], {}, "line 151"),
        (SMALL + "X,1,2,3,4\n", {}, "line 4"),
        ("id,x\na,1\na,2\n", {}, "more than one sample is called a"),
        ("id;x;y\na;1,5;2,5\nb;3.5;4,5\n", {}, "'3.5' in data row 2"),
        (SMALL, {"ignore": "dd"}, "`ignore`.*no column 'dd'"),
        (SMALL, {"resample": "1h"}, "`resample` would have no effect"),
        (SMALL.replace("1.5", "-1"), {"transform": "log2"}, "-1 at sample a, feature TP53"),
        (SMALL, {"sheet": "id,g\nq,1\nr,2\n"}, "No identifier in .* matches"),
        (SMALL, {"sheet": "id,g\na,x\na,y\nb,z\n"}, "lists a more than once"),
        ("x,y\n1.5,2\n3,4\n", {"sheet": "id,g\na,u\nb,v\n"}, "have no identifiers"),
    ],
)
def test_refusals_name_the_cause(read, content, settings, message):
    with pytest.raises(MvflowError, match=message):
        read(content, **settings)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_sheet_in_another_order_is_joined_by_identifier(read, transposed):
    frame = pd.DataFrame([[1.5, 2], [3, 4], [5, 6]], ["01005", "1005", "LAL4"], ["TP53", "MDM2"])
    array = read((frame.T if transposed else frame).to_csv(), sheet="group,id\nc,LAL4\nb,1005\na,01005\n")
    assert array["sample"].values.tolist() == ["01005", "1005", "LAL4"]
    assert array["group"].values.tolist() == ["a", "b", "c"]
    np.testing.assert_array_equal(array, frame)


def test_inexact_and_absent_identifiers_are_counted(read):
    array = read("gene,007,X008,009\nA,1,2,3\nB,4,5,7\n", sheet="id,group\n8,Case\n7,case\n11,x\n")
    assert array["group"].values.tolist() == ["case", "Case", ""]
    notes = "\n".join(array.attrs["notes"])
    for expected in (
        "7 as 007",
        "1 observation(s) are not in",
        "match no observation: 11",
        "'case' and 'Case'",
    ):
        assert expected in notes


def test_coded_columns_are_labels_and_not_features(read):
    array = read("x,group,age,y\n1.5,0,50,2\n3,1,60,4\n", labels="AGE")
    assert (array["feature"].values.tolist(), array["age"].values.tolist()) == (["x", "y"], ["50", "60"])
    assert "sample" not in array.coords


def test_a_column_that_numbers_the_rows_is_not_a_feature(read):
    array = read("no,x\n" + "".join(f"{i},{i * i}\n" for i in range(1, 9)))
    assert (array["feature"].values.tolist(), array["sample"].values[-1]) == (["x"], "8")


def test_one_empty_cell_is_a_counted_gap(read):
    array = read(SMALL.replace("5,6", ",6"))
    assert np.isnan(array.sel(sample="b", feature="MDM2"))
    assert any(note.startswith("1 of 6 values") for note in array.attrs["notes"])


def test_transforms_apply_in_order(read):
    array = read("gene,a,b\nX,1,0\nY,3,50\n", transform=["cpm", "log2p1"])
    np.testing.assert_allclose(array, np.log2([[250_001, 750_001], [1, 1_000_001]]), rtol=1e-15)


def test_gene_names_that_became_dates_are_reported(read):
    notes = read("gene,a,b\nTP53,1,2\n1-Mar,3,4\n2-Sep,5,6\nMARCH5,7,8\n").attrs["notes"]
    assert any(note.startswith("2 feature name(s) look like") and "1-Mar, 2-Sep" in note for note in notes)


@pytest.mark.parametrize("kind", ["parquet", "xlsx"])
def test_binary_tables_equal_text(read, tmp_path, kind):
    pytest.importorskip("openpyxl")
    frame = pd.read_csv(io.StringIO(clean(6)), dtype={"sample": str}).set_index("sample")
    path = tmp_path / f"data.{kind}"
    frame.to_excel(path, startrow=2) if kind == "xlsx" else frame.to_parquet(path)
    xr.testing.assert_equal(load(DatasetSpec(path=str(path))), read(clean(6)))
    with pytest.raises(MvflowError, match="cannot be read as"):
        read(path.read_bytes()[:200], f"cut.{kind}")


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("EXPANSION_FLOOR", 1000, "expands to more"),
        ("TEXT_BYTES", 1000, "GiB of text"),
        ("FEATURES", 1, "features, and the limit"),
    ],
)
def test_limits(read, monkeypatch, limit, value, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(MvflowError, match=message):
        read(bz2.compress((SMALL + "\n" * 100_000).encode()))


@given(
    st.lists(st.lists(st.floats(allow_infinity=False), min_size=3, max_size=3), min_size=1, max_size=45),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), ("\t", ","), (" ", ".")]),
    st.text('ab ,;"é', min_size=1, max_size=5),
)
@example([[0.0, 0.0, 0.0]] * 30, (",", "."), ";")
@example([[0.0, 0.0, 0.0]], (" ", "."), ";")
def test_written_numbers_and_names_come_back_exactly(rows, marks, word):
    values, ids = np.array([[0.5, 1, 2], *rows]), [f"a{word}{i}" for i in range(len(rows) + 1)]
    text = pd.DataFrame(values, pd.Index(ids, name="id"), list("xyz")).to_csv(
        sep=marks[0], decimal=marks[1], na_rep="NA"
    )
    table = parse_table(text.encode(), "t", TableOptions(), [])
    np.testing.assert_array_equal(table.numbers([1, 2, 3]), values)
    assert table.text(0).tolist() == ids


@given(st.lists(st.text('01a.,;\t "#-', max_size=12), min_size=1, max_size=40))
def test_any_text_gives_a_rectangular_table_or_a_refusal(lines):
    try:
        table = parse_table("\n".join(lines).encode(), "t", TableOptions(), [])
        values = table.numbers([i for i in range(len(table.names)) if not table.holds_text(i)])
    except MvflowError as error:
        outcome = str(error).startswith("t")
    else:
        outcome = {len(column) for column in table.columns} == {len(values)}
    assert outcome


def test_a_fault_in_the_first_worksheet_names_the_others(tmp_path):
    pytest.importorskip("openpyxl")
    path = str(tmp_path / "supplement.xlsx")
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Legend": ["Table S1", "Counts"]}).to_excel(book, sheet_name="About", index=False)
        pd.DataFrame({"gene": ["A", "B"], "s1": [1, 2], "s2": [3, 4]}).to_excel(
            book, sheet_name="S1", index=False
        )
    with pytest.raises(MvflowError, match="'About' was read; `sheet` chooses another: S1"):
        load(DatasetSpec(path=path))
    assert load(DatasetSpec(path=path, sheet="S1")).shape == (2, 2)


@pytest.mark.parametrize("header", ["gene", "ensgene", "metabolite"])
def test_the_features_may_be_named_in_the_last_column(read, header):
    array = read(f"s1,s2,{header}\n5,7,A\n0,3,B\n9,4,C\n")
    assert (list(array["sample"].values), list(array["feature"].values)) == (["s1", "s2"], list("ABC"))

"""Headers among comments, types and units; and tables of many blocks. All files are synthetic."""

import gzip
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mvflow.errors import MvflowError
from mvflow.io import limits
from mvflow.io.parsing.table import TableOptions, parse_table, read_table

SHEET = TableOptions(header=True, ragged=True)


def cells(text, options=TableOptions()):  # noqa: B008
    table = parse_table(text.encode(), "t", options, [])
    return [table.names, *map(list, zip(*map(table.text, range(len(table.names))), strict=True))]


@pytest.mark.parametrize("n", [3, 150])
@pytest.mark.parametrize("columns", [["group"], ["group", "age"], ["barcode"]])
@pytest.mark.parametrize("first", ["#SampleID", "#Sample ID", "sample-id"])
@pytest.mark.parametrize("below", ["", "#q2:types{types}\n", "#A remark\n#q2:types{types}\n#More{types}\n"])
def test_qiime_sheets(n, columns, first, below):
    frame = pd.DataFrame(
        [[f"s{i}", "ab"[i % 2], str(30 + i), f"AC{i}"] for i in range(n)],
        columns=[first, "group", "age", "barcode"],
    )[[first, *columns]]
    head, body = frame.to_csv(sep="\t", index=False).split("\n", 1)
    text = f"# From the lab\n{head}\n{below.format(types=len(columns) * (chr(9) + 'categorical'))}{body}"
    assert cells(text, SHEET) == [[first.lstrip("#"), *columns], *frame.values.tolist()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# exported, by hand\nmouse,arm\nm1,a\nm2,a\n", "mouse,arm m1,a m2,a"),
        ("# batch 2, final\nmouse,weight\nm1,1\nm2,2\n", "mouse,weight m1,1 m2,2"),
        ("#sample,group\nsample,group\nm1,a\nm2,a\n", "sample,group m1,a m2,a"),
        ("# a,b,c\ngene,1,2\nX,5.5,6\nY,7,8.5\n", "gene,1,2 X,5.5,6 Y,7,8.5"),
        ("# from the lab\n1.5 2 3\n4 5.5 6\n", "0,1,2 1.5,2,3 4,5.5,6"),
        ("# x y z\n1.5 2 3\n4 5.5 6\n", "x,y,z 1.5,2,3 4,5.5,6"),
        ("# made, today\n#x,y\n#m/s,degC\n1.5,2\n3,4\n", "x,y 1.5,2 3,4"),
        ("#mouse,arm,x\nm1,a,1\nm2,a,2\n", "mouse,arm,x m1,a,1 m2,a,2"),
        (
            "#OTU ID\t1\t2\ttaxonomy\n7\t0\t3\tk__B\n8\t1\t0\tk__A\n",
            "OTU_ID,1,2,taxonomy 7,0,3,k__B 8,1,0,k__A",
        ),
        ("id,arm\n#1,a\n#2,b\nx3,b\n", "id,arm #1,a #2,b x3,b"),
        ("id,x,y\nLabel,a,b\ng,1,2\nh,3,4\n", "id,x,y Label,a,b g,1,2 h,3,4"),
        ("id,x,y\nsex,M,F\ng,1,2\nh,3,4\n", "id,x,y sex,M,F g,1,2 h,3,4"),
        ("t,x\n2024-01-01,bad\n2024-01-02,1\n2024-01-03,1\n", "t,x 2024-01-01,bad 2024-01-02,1 2024-01-03,1"),
        (
            "lat,lon,height,zone\n52.5,13.4,38,GMT\n\nt,x\n2024-01-01,1\n2024-01-02,2\n",
            "t,x 2024-01-01,1 2024-01-02,2",
        ),
        ('# a, "b\n' + "# c\n" * 200 + "id,x\na,1\n", "id,x a,1"),
        ('id\tabout\tx\na\t"5 end\t1\nb\t3" end\t2\n', 'id,about,x a,"5_end,1 b,3"_end,2'),
    ],
)
def test_headers_and_comments_are_told_apart(text, expected):
    assert cells(text) == [row.replace("_", " ").replace("k  ", "k__").split(",") for row in expected.split()]


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 3), st.integers(2, 50), st.integers(1, 2))
def test_a_logger_line_and_rows_of_units_leave_the_table(n_columns, n_fields, n_units, n_rows, copies):
    times = pd.date_range("2024-03-18", periods=n_rows, freq="h", name="TIMESTAMP").astype(str)
    frame = pd.DataFrame(np.arange(n_rows * n_columns).reshape(n_rows, -1) / 4, times).add_prefix("v")
    head, body = frame.to_csv().split("\n", 1)
    units = [
        ",".join([first, *[rest] * n_columns])
        for first, rest in [("TS", "Deg C"), ("", "Avg"), ("20d", "14n")]
    ]
    text = "\n".join([",".join(["TOA5", *["CR1000"] * n_fields]), head, *units[:n_units], body])
    expected = pd.read_csv(io.StringIO(text), skiprows=[0, *range(2, 2 + n_units)], dtype=str)
    assert cells(text * copies) == [list(expected), *expected.values.tolist() * copies]


def test_only_a_short_last_line_is_called_cut_off():
    for text, blamed in (("a,1,2\nb,1", True), ("a,1\nb,1,2", False), ("a,1,2\nb,1,2,3", False)):
        with pytest.raises(MvflowError, match="cell") as refusal:
            cells("id,x,y\nq,1,2\nr,1,2\n" + text)
        assert ("cut off" in str(refusal.value)) == blamed


def long_text(n=2500):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(n, 3)).round(4), columns=list("xyz"))
    frame.loc[rng.integers(n, size=20), "y"] = np.nan
    frame.insert(0, "plot", [f"{i % 7:03}" for i in range(n)])
    frame.insert(0, "about", [f"é\n{i}" if i % 3 else "" for i in range(n)])
    frame.insert(0, "id", [f"{i:05}" for i in range(n)])
    return frame, frame.to_csv(index=False)


@pytest.mark.parametrize(
    "spelling",
    [
        str.encode,
        lambda t: t.encode("utf-16"),
        lambda t: t.encode("cp1252"),
        lambda t: t.replace("\n", "\r\n").encode(),
        lambda t: t.replace("\n", "\r").encode(),
        lambda t: t.replace(",", ";").replace(".", ",").encode(),
        lambda t: (
            t.replace("\n02000", "\n# paused\nid,about,plot,x,y,z\n02000") + "Total,,,1,2,3\n"
        ).encode(),
    ],
)
def test_blocks_give_what_the_whole_gives(read, monkeypatch, spelling):
    frame, text = long_text()
    whole = read(spelling(text), labels="plot")
    monkeypatch.setattr(limits, "BLOCK_BYTES", 4096)
    xr.testing.assert_identical(read(spelling(text), labels="plot"), whole)
    np.testing.assert_array_equal(whole, frame[list("xyz")])


def test_faults_in_late_blocks_are_named_with_their_place(read, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 4096)
    rows = [f"s{i},{i}.5,1" for i in range(3000)]
    for fault, message in (("s,oops,1", "'oops' in data row 2501 .s., column 'x'"), ("s,1", "line 2502")):
        with pytest.raises(MvflowError, match=message):
            read("\n".join(["id,x,y", *rows[:2500], fault, *rows[2500:]]))


def test_a_large_table_holds_its_values_and_not_its_text(write, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 2**15)
    values = np.random.default_rng(0).normal(size=(6000, 20))
    text = pd.DataFrame(values).add_prefix("s").to_csv(float_format="%.40f")
    path = write("wide.csv", text)
    tracemalloc.start()
    table = read_table(path, TableOptions(), [])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(peak, sum(column.nbytes for column in table.columns)) < len(text) / 2
    np.testing.assert_array_equal(table.numbers(range(1, 21)), values)


@pytest.mark.parametrize(("name", "head"), [("t.csv", "a,b,c\n"), ("t.arff", "@relation r\n")])
def test_what_cannot_fit_in_memory_is_refused_with_the_reason(read, monkeypatch, name, head):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 2**15)
    monkeypatch.setattr(limits, "free_memory", lambda: 10**6)
    with pytest.raises(MvflowError, match=r"too large to read here: it holds at least .* Split it"):
        read(gzip.compress((head + "1.5,2,3\n" * 10**5).encode()), name)

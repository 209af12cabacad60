import numpy as np
import pandas as pd
import pytest
from shared_data import shared

import mvflow
from mvflow.errors import MvflowError
from mvflow.io.fingerprint import fingerprint, input_files
from mvflow.io.spec import DatasetSpec

A, B, C, D = (f"ENSG{i:011}" for i in range(4))
COUNTS = f"gene,s1,s2\n{A}.3,1,2\n{B}.1,10,20\n{C}.12,5,6\n{D}.1,7,8\n"


def values(array):
    return dict(zip(array["feature"].values, array.values.T.tolist(), strict=True))


@pytest.mark.parametrize(
    "table",
    [
        f"id,name\n{A},X\n{B},X\n{C},Y\n{C},Z\n{D},NA\n",
        f"X\t{A}.9\nX\t{B}.9\nY\t{C}.9\n",
        f"entrez,ensgene,biotype,symbol\n1,{A},coding,X\n2,{B},coding,X\n3,{C},coding,Y\n",
    ],
)
def test_a_table_renames_sums_counts_and_keeps_the_unnamed(read, write, table):
    array = read(COUNTS, feature_names=write("names.txt", table))
    assert values(array) == {"X": [11, 22], "Y": [5, 6], f"{D}.1": [7, 8]}
    assert "3 of 4 features were renamed" in " ".join(array.attrs["notes"])


def test_a_column_renames_and_levels_are_averaged(read):
    content = "probe,symbol,s1,s2\np1,X,1.5,2.5\np2,X,2.5,4.5\np3,,0.5,0.25\n"
    assert values(read(content, feature_names="Symbol")) == {"X": [2, 3.5], "p3": [0.5, 0.25]}
    assert values(read(content, feature_names="symbol", repeats="first"))["X"] == [1.5, 2.5]


def test_mistakes(read, write):
    with pytest.raises(MvflowError, match="neither a file nor a column"):
        read(COUNTS, feature_names="symbol")
    with pytest.raises(MvflowError, match=r"absent\.csv"):
        read(COUNTS, feature_names="absent.csv")
    with pytest.raises(MvflowError, match="this species"):
        read(COUNTS, feature_names=write("mouse.csv", "id,symbol\nENSMUSG00000000001,Gnai3\n"))


def test_the_table_is_an_input(write):
    spec = DatasetSpec.parse({"path": write("x.csv", COUNTS), "feature_names": write("n.csv", f"{A},X\n")})
    before = fingerprint(spec)
    assert input_files(spec)[-1] == str(write("n.csv", f"{A},Y\n"))
    assert fingerprint(spec) != before


def test_airway():
    folder = shared("data/airway")
    counts = pd.read_csv(folder / "counts.csv.gz", index_col=0)
    symbols = pd.read_csv(folder / "symbols.csv.gz").dropna().groupby("ensgene")["symbol"].first()
    expected = counts.rename(index=symbols).groupby(level=0, sort=False).sum()
    array = mvflow.read(folder / "counts.csv.gz", feature_names=folder / "symbols.csv.gz")
    assert array["feature"].values.tolist() == list(expected.index)
    np.testing.assert_array_equal(array.values, expected.to_numpy().T)

"""`mvflow.read` gives what `compare_many` takes."""

import numpy as np
import pytest

import mvflow


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.csv").write_text("gene,a,b,c,d\ng1,1,3,15,31\ng2,0,NA,7,7\n")
    (tmp_path / "sheet.csv").write_text("id,arm\nd,y\nc,y\nb,x\na,x\n")


def test_settings_are_those_of_the_configuration(tmp_path):
    array = mvflow.read(tmp_path / "x.csv", samples="sheet.csv", transform="log2p1")
    np.testing.assert_allclose(array, [[1, 0], [2, np.nan], [4, 3], [5, 3]])
    assert array["arm"].values.tolist() == list("xxyy")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["sheet.csv", "x.csv"]


def test_mistakes_are_named():
    with pytest.raises(mvflow.MvflowError, match="Did you mean 'samples'"):
        mvflow.read("x.csv", sample="sheet.csv")
    with pytest.raises(mvflow.MvflowError, match=r"Did you mean 'x\.csv'"):
        mvflow.read("y.csv")


@pytest.mark.filterwarnings("ignore:The groups are too small")
def test_the_policy_for_gaps_travels_with_the_array():
    array = mvflow.read("x.csv", samples="sheet.csv", missing="drop_features")
    assert (array.attrs["missing"], int(array.isnull().sum())) == ("drop_features", 1)
    results = mvflow.compare_many(array, group_by="arm", methods="energy")
    assert results["n_features"].item() == 1
    with pytest.raises(mvflow.MvflowError, match="missing or infinite"):
        mvflow.compare_many(array, group_by="arm", methods="energy", missing="refuse")

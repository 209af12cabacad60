"""A matrix of distances as a dataset."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import mvflow
from mvflow.errors import MvflowError

IDS = ["01", "b-2", "c", "d"]
SQUARE = pd.DataFrame(squareform(pdist(np.random.default_rng(0).normal(size=(4, 3)))).round(4), IDS, IDS)
SHEET = "id,arm\nd,y\nc,y\n01,x\nb-2,x\n"


@pytest.mark.parametrize(
    "content",
    [
        SQUARE.to_csv(),
        SQUARE.to_csv(index=False),
        SQUARE.iloc[:, ::-1].rename_axis("site").to_csv(sep=";", decimal=","),
        SQUARE.set_axis(["X01", "b.2", "c", "d"], axis=1).to_csv(sep="\t", index_label=False),
    ],
)
def test_rows_columns_and_sheet_are_matched_by_identifier(read, content):
    array = read(content, sheet=SHEET, distances=True)
    assert array.dims == ("sample", "distance_to")
    assert list(array["sample"].values) == list(array["distance_to"].values) == IDS
    assert list(array["arm"].values) == ["x", "x", "y", "y"]
    np.testing.assert_array_equal(array, SQUARE)


def test_an_array_file(tmp_path):
    np.save(tmp_path / "d.npy", SQUARE.to_numpy())
    np.testing.assert_array_equal(mvflow.read(tmp_path / "d.npy", distances=True), SQUARE)


@pytest.mark.parametrize("settings", [{}, {"sheet": SHEET}, {"sheet": SHEET, "observations": "rows"}])
def test_undeclared_distances_are_refused(read, settings):
    with pytest.raises(MvflowError, match="`distances: true`"):
        read(SQUARE.to_csv(), **settings)


def test_distances_can_be_declared_features(read):
    assert read(SQUARE.to_csv(), distances=False).dims == ("sample", "feature")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (SQUARE.iloc[:3], "3 x 4 values"),
        (SQUARE.rename(columns={"c": "e"}), "no column of its own for the row c"),
        (1 - SQUARE, "has 1 from 01 to 01.*similarities"),
        (-SQUARE, "cannot be negative"),
        (SQUARE * np.tri(4), "0 from 01 to b-2.*symmetric"),
        (SQUARE.where(np.tri(4, dtype=bool)), "no value from 01 to b-2"),
        (0 * SQUARE, "only zeros"),
    ],
)
def test_faults_are_named(read, frame, message):
    with pytest.raises(MvflowError, match=message):
        read(frame.to_csv(), distances=True)


def test_distances_are_not_transformed(read):
    with pytest.raises(MvflowError, match="used as it is"):
        read(SQUARE.to_csv(), distances=True, transform="log2p1")

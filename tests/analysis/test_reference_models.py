"""Terms, distances and dispersion against vegan 2.6.4: on the synthetic fixtures, and on the dune meadows."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from shared_data import shared

import mvflow

REFERENCE = Path(__file__).parents[1] / "reference"
ENTRIES = json.loads((REFERENCE / "model_values.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fixture(name):
    table = pd.read_csv(REFERENCE / f"{name}.csv", index_col="sample")
    labels = {column: ("sample", table.pop(column).to_numpy()) for column in ("arm", "site", "age")}
    return xr.DataArray(table, dims=("sample", "feature")).assign_coords(labels)


@pytest.mark.parametrize(
    "entry", ENTRIES, ids=lambda e: "-".join([e["method"], e["distance"], e["term"], *e["adjust_for"]])
)
def test_vegan(entry):
    result = mvflow.compare_many(
        fixture(entry["fixture"]),
        terms=entry["term"],
        adjust_for=entry["adjust_for"],
        distance=entry["distance"],
        methods=entry["method"],
    ).squeeze()
    assert result.statistic == pytest.approx(entry["statistic"], rel=1e-9)
    if "r_squared" in entry:
        assert result.r_squared == pytest.approx(entry["r_squared"], rel=1e-9)
    # Without covariates both permute alike. With them the schemes differ, by a little more than chance.
    p, inexact = entry["pvalue"], bool(entry["adjust_for"]) or entry["method"] == "permdisp"
    error = np.sqrt(p * (1 - p) / 9999)
    assert result.pvalue == pytest.approx(p, abs=2e-4 + (4 + 4 * inexact) * error)
    assert result.approximate == inexact


@pytest.mark.parametrize("source", ["dune.csv", "bray.tsv"])
def test_dune(source):
    given = source == "bray.tsv"
    data = mvflow.read(
        shared(f"data/dune/{source}"), samples=shared("data/dune/dune_env.csv"), distances=given
    )
    settings = {"methods": "permanova", "distance": None if given else "braycurtis"}
    alone = mvflow.compare_many(data, group_by="Management", **settings).squeeze()
    assert [alone.statistic, alone.r_squared] == pytest.approx([2.76724, 0.341611], rel=3e-6)
    both = mvflow.compare_many(data, terms=["A1", "Management"], **settings).squeeze()
    assert both.comparison.values.tolist() == ["A1", "Management"]
    assert both.statistic.values == pytest.approx([2.76762, 2.48276], rel=3e-6)
    assert both.r_squared.values == pytest.approx([0.102556, 0.276000], rel=5e-6)
    assert (both.pvalue < 0.05).all()

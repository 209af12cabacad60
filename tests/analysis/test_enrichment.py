"""Enrichment, directions, themes and the table of features, in whole analyses of synthetic data."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from shared_data import shared

import mvflow
from mvflow import MvflowError, compare_many
from mvflow.analysis import tiling
from mvflow.analysis.findings import standing
from mvflow.analysis.findings.feature_table import feature_table
from mvflow.report.text.plain import lead_text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GENES = [f"g{i:04}" for i in range(1000)]
SETS = {"up": GENES[:30], "part of up": GENES[:20], "down": GENES[30:60], "both": GENES[60:90]}
SETS |= {f"quiet {i}": GENES[100 + 30 * i : 130 + 30 * i] for i in range(6)}
PLANTED = ["up", "part of up", "down", "both"]
SHIFT = np.concatenate([np.repeat([1, -1], 30), np.tile([1, -1], 15), np.zeros(910)])
QUICK = {"sets": SETS, "methods": "energy", "n_resamples": 99}
NEW = [
    "enrichment",
    "pvalue_enrichment",
    "pvalue_enrichment_fdr",
    "theme",
    "leading",
    "leading_list",
    "heat_map",
]


def study(n=24, size=2.0):
    rng, i = np.random.default_rng(0), np.arange(n)
    columns = {
        "sample": [f"s{k:02}" for k in i],
        "arm": np.where(i % 2, "trt", "ctl"),
        "three": np.where(i % 2, "a", np.where(i % 4, "b", "c")),
        "dose": i % 2 + rng.normal(0, 0.2, n),
        "age": rng.normal(size=n),
        "subject": i // 2,
        "site": np.where(i < n / 2, "east", "west"),
        "cage": i // 4 * 2 + i % 2,
    }
    values = rng.normal(size=(n, 1000)) + size * np.outer(i % 2, SHIFT)
    coords = {name: ("sample", column) for name, column in columns.items()}
    return xr.DataArray(values, coords | {"gene": GENES}, ("sample", "gene"))


def enriched(results):
    return results.hypothesis.values[results.pvalue_enrichment_fdr.values[:, 0, 0] <= 0.01].tolist()


@pytest.fixture(scope="module")
def results():
    return compare_many(study(), group_by="arm", **QUICK | {"methods": ["permanova", "energy"]})


@pytest.mark.parametrize(
    ("design", "reference"),
    [
        ({"group_by": "arm"}, "ctl"),
        ({"group_by": "arm", "where": {"arm": ["trt", "ctl"]}}, "ctl"),
        ({"group_by": "arm", "strata": "site"}, "ctl"),
        ({"group_by": "arm", "blocks": "cage"}, "ctl"),
        ({"group_by": "arm", "adjust_for": ["age", "subject"], "factors": "subject"}, "ctl"),
        ({"group_by": "arm", "null": "rotation"}, "ctl"),
        ({"paired": {"arm": ["trt", "ctl"]}, "pair_by": "subject"}, "ctl"),
        ({"center": 0, "where": {"arm": "trt"}}, "centre"),
        ({"terms": ["dose", "age"]}, "lower dose"),
        ({"terms": ["arm", "site", "arm:site"]}, "ctl"),
        ({"group_by": "three"}, ""),
    ],
    ids=str,
)
def test_planted_sets_stand_out_in_every_design(design, reference):
    found = compare_many(study(), **design, **QUICK)
    first = found.isel(comparison=0, method=0).sel(hypothesis=PLANTED)
    assert enriched(found) == PLANTED
    assert set(first.reference.values) == {reference}
    assert first.direction.values.tolist() == (["up", "up", "down", "mixed"] if reference else [""] * 4)
    assert first.theme[0] == first.theme[1]
    assert len(set(first.theme.values)) == 3
    assert np.isfinite(found.enrichment).all()
    assert (found.pvalue_enrichment_fdr[:, 1:] > 0.01).all()
    assert "4 of 10 sets stand out" in lead_text(found)


def test_three_against_three_is_rotated():
    found = compare_many(study(6, 4.0), group_by="arm", **QUICK)
    assert json.loads(found.attrs["enrichment"])["nulls"] == ["rotation"]
    assert (found.pvalue_enrichment_fdr.values.ravel() <= 0.05).tolist() == [True] * 4 + [False] * 6


def test_pairs_of_groups_have_their_own_directions():
    found = compare_many(study(), group_by="three", pairwise=True, **QUICK).sel(hypothesis="up").squeeze()
    assert (found.pvalue_enrichment_fdr <= 0.01).values.tolist() == [True, True, True, False]
    assert found.reference.values.tolist() == ["", "b", "c", "c"]
    assert found.direction.values[:3].tolist() == ["", "up", "up"]


def test_over_observations_and_over_features():
    data = study().copy()
    data[12:] -= 2.0 * np.outer(np.arange(12) % 2, SHIFT)
    by_site = compare_many(data, group_by="arm", over="site", **QUICK)
    assert enriched(by_site) == [f"{name} @ east" for name in PLANTED]
    assert feature_table(by_site).groupby("over").size().to_dict() == {"east": 1000, "west": 1000}
    times = xr.concat([study(), study(size=0)], pd.Index(["early", "late"], name="time"))
    by_time = compare_many(times.transpose("sample", "gene", "time"), group_by="arm", over="time", **QUICK)
    assert enriched(by_time) == [f"{name} @ early" for name in PLANTED]
    assert json.loads(by_time.attrs["enrichment"])["background_size"] == [1000, 1000]


@pytest.mark.parametrize(
    ("missing", "column", "background"), [("impute", 3, 1000), ("drop_features", 3, 999), (None, 990, 999)]
)
def test_missing_values(missing, column, background):
    """A gap outside every set was never refused, and is not now."""
    data = study().copy()
    data[5, column] = np.nan
    found = compare_many(data, group_by="arm", missing=missing, **QUICK)
    assert enriched(found) == PLANTED
    assert json.loads(found.attrs["enrichment"])["background_size"] == [background] * 2
    assert feature_table(found).effect.notna().sum() == background


def test_it_changes_no_other_column_and_ignores_methods_tiles_and_memory(results, monkeypatch):
    settings = QUICK | {"group_by": "arm", "methods": ["permanova", "energy"]}
    assert compare_many(study(), **settings, enrichment=False).drop_vars(NEW).equals(results.drop_vars(NEW))
    monkeypatch.setattr(tiling, "TASK_SECONDS", 1e-4)
    other = compare_many(study()[::-1], **settings | {"methods": "energy", "memory_mb": 64})
    assert other[NEW].equals(results[NEW].sel({"method": ["energy"]}))
    assert not compare_many(study(), **settings, rng=1).enrichment.equals(results.enrichment)
    np.testing.assert_allclose(results.pvalue_enrichment, stats.norm.sf(results.enrichment))


def test_without_enrichment_the_findings_have_themes():
    found = compare_many(study()[:, :999], group_by="arm", **QUICK).squeeze()
    assert np.isnan(found.enrichment).all()
    assert lead_text(found) == ""
    assert ((found.theme != "") == (found.pvalue_fdr <= 0.05)).all()
    assert found.theme[0] == found.theme[1] != found.theme[2]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"sets": None}, "there are no sets"), ({"sets": {"all": GENES}}, "leaves other features")],
)
def test_enrichment_that_cannot_be_had_is_refused(settings, cause):
    with pytest.raises(MvflowError, match=f"enrichment: .*{cause}"):
        compare_many(study(), group_by="arm", enrichment=True, **QUICK | settings)


def test_the_table_of_features(results):
    table, data = feature_table(results).set_index("feature"), study()
    effects = data[1::2].mean("sample") - data[::2].mean("sample")
    np.testing.assert_allclose(table.effect[GENES], effects, atol=1e-6)
    assert table.zscore.abs().is_monotonic_decreasing
    assert (table.direction["g0000"], table.direction["g0030"], set(table.reference)) == (
        "up",
        "down",
        {"ctl"},
    )
    leading = table[table.leading & table.index.isin(SETS["up"])]
    assert ", ".join(leading.index) == results.leading.sel(hypothesis="up")[0, 0]
    assert len(results.to_dataframe()) == 2 * len(SETS)


def test_effects_are_least_squares_coefficients():
    data = study()
    table = feature_table(
        compare_many(data, terms=["dose"], adjust_for="age", methods="permanova", n_resamples=9)
    )
    expected = np.linalg.lstsq(np.column_stack([data.dose, data.age, np.ones(24)]), data.values, rcond=None)[
        0
    ][0]
    np.testing.assert_allclose(table.set_index("feature").effect[GENES], expected, atol=1e-6)


def test_too_many_features_are_counted(monkeypatch):
    monkeypatch.setattr(standing, "MOST_ROWS", 999)
    found = compare_many(study(), group_by="arm", **QUICK)
    assert feature_table(found).empty
    assert "1,000 rows are too many" in repr(found.mvflow.summary())


def test_the_report_leads_with_themes_and_keeps_names_as_text(results, tmp_path):
    names = results.hypothesis.values
    described = results.assign_coords(description=("hypothesis", [f"<i>${name}{{$" for name in names]))
    described.mvflow.to_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    parts = [
        "4 of 10 sets stand out",
        "higher in trt than in ctl",
        "1,000 measured features",
        'data-kind="themes"',
    ]
    places = [page.index(part) for part in [*parts, "Differs at all"]]
    assert places == sorted(places)
    assert "<i>$" not in page
    rows = json.loads(results.heat_map.sel(hypothesis="down")[0, 0].item())
    shown = study().sel(sample=rows["ids"], gene=rows["features"])
    np.testing.assert_allclose(rows["values"], stats.zscore(shown.values).T, atol=0.051)
    assert [rows["groups"][label] for label in rows["labels"]] == shown.arm.values.tolist()


def test_a_broad_difference_is_called_that():
    data = study(size=0) + np.outer(np.arange(24) % 2, np.ones(1000))
    summary = repr(compare_many(data, group_by="arm", **QUICK).mvflow.summary())
    assert summary.startswith("The difference is broad, and no set stands out from it.")
    assert "Differs at all: ctl and trt differ in 10 of 10 sets" in summary


@pytest.mark.parametrize(
    ("case", "directions"), [("direction", ["up", "down"]), ("ensembl_versions", ["up"])]
)
def test_shared_cases_of_sets(case, directions):
    folder = shared(f"cases/{case}")
    data = mvflow.read(folder / "x.tsv", samples=folder / "s.csv")
    found = compare_many(data, group_by="group", sets=folder / "sets.gmt", methods="energy")
    assert found.direction.values.ravel().tolist()[: len(directions)] == directions
    assert "higher in trt than in ctl" in repr(found.mvflow.summary())


def test_one_broken_sensor_is_named_alone():
    data = mvflow.read(shared("cases/innocent_drivers") / "data.csv", time="time", missing="drop_features")
    found = compare_many(data, windows={"days": 7, "baseline": 56}, strata="weekday").isel(comparison=-1)
    assert [name.split()[0] for name in json.loads(found.driver_list.item())] == ["s3"]
    assert json.loads(found.driver_signs.item()) == ["down"]


def test_each_term_has_its_own_answer():
    found = compare_many(
        study()[:, :20], terms=["dose", "site"], methods=["permanova", "permdisp"], n_resamples=99
    )
    summary = " ".join(repr(found.mvflow.summary()).split())
    assert summary.startswith("The observations vary with dose, adjusted for site (p = 0.01).")
    assert f"R² = {found.r_squared[0, 0, 0].item():.3f}" in summary
    assert "Up (↑) means rising with dose." in summary
    assert "No evidence that east and west differ, adjusted for dose" in summary
    assert (summary.count("Compared"), summary.count("Dispersion ")) == (1, 2)
    assert "enrichment" not in found.attrs

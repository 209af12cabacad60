"""Counts: recognising, filtering, thinning, scaling and aggregating them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from shared_data import shared

import mvflow
from mvflow.errors import MvflowError
from mvflow.io.append import append
from mvflow.io.assembly.aggregate import aggregated
from mvflow.io.assembly.transform import transformed
from mvflow.io.counts import count_remedies, looks_like_counts
from mvflow.io.ingest import ingest, open_dataset
from mvflow.io.labelled import MATRIX, labelled
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy


def matrix(values, **labels):
    ids = [f"s{i}" for i in range(len(values))]
    return labelled(np.array(values, float), MATRIX, [ids, None], source="x", labels=labels)


def prepared(values, **settings):
    return transformed(matrix(values), DatasetSpec.parse({"path": "x", **settings}), "x")


def libraries(depths, genes=1000, seed=0):
    """Synthetic counts in which no gene differs."""
    rng = np.random.default_rng(seed)
    means = np.outer(depths, rng.lognormal(2.5, 2, genes))
    return rng.poisson(means * rng.gamma(100, 0.01, means.shape)).astype(float)


def factors(counts):
    return 1e6 / prepared(counts, transform="tmm").values.sum(axis=1)


def test_tmm_matches_edger():
    # edgeR 3.40: calcNormFactors(t(x)), and calcNormFactors(t(sparse))
    j, i = np.ogrid[1:5, 1:61]
    x = (i * i * (j + 2) + 7 * i * j * j) % 97 * (1 + i % 5 * j) * np.where((j == 2) & (i <= 6), 30, 1)
    sparse = x * (((i + j) % 6 == 0) | (i <= 3))
    assert factors(x) == pytest.approx(
        [1.608782503443, 0.372018393949, 1.292728956657, 1.292500664801], 1e-10
    )
    assert factors(sparse) == pytest.approx(
        [0.643795921654, 1.751770565172, 1.091011780032, 0.812727798], 1e-9
    )


def test_tmm_matches_edger_on_airway():
    # edgeR 3.40: calcNormFactors(as.matrix(read.csv("counts.csv.gz", row.names = 1)))
    expected = [1.055356711246, 1.029194740402, 0.983269049610, 0.949008134873]
    expected += [1.025587101684, 0.972902196102, 1.030878511593, 0.959205455963]
    assert factors(pd.read_csv(shared("data/airway/counts.csv.gz"), index_col=0).T) == pytest.approx(
        expected, 1e-9
    )


def test_clr_replaces_zeros_and_passes_over_gaps():
    array = prepared([[1, 2, 4, np.nan], [0, 4, 16, 8]], transform="clr")
    np.testing.assert_allclose(array / np.log(2), [[-1, 0, 1, np.nan], [-1.5, -0.5, 1.5, 0.5]], atol=1e-12)
    assert "zero" in array.attrs["notes"][-1]


@given(st.lists(st.integers(0, 50), min_size=2, max_size=8).filter(any), st.floats(1e-4, 1e4))
def test_clr_ignores_the_scale(counts, scale):
    first, second = prepared([counts, np.multiply(counts, scale)], transform="clr").values
    np.testing.assert_allclose(first, second, atol=1e-9)


def test_min_count_keeps_features_that_two_observations_reach():
    array = prepared([[10, 99, 9, 30], [10, 0, 9, 10], [0, 0, 9, 60]], min_count=10, transform="cpm")
    assert list(array["feature"].values) == ["0", "3"]
    np.testing.assert_allclose(array[:, 0], [250_000, 500_000, 0])
    assert list(array["read_depth"].values) == ["148", "29", "69"]


def test_thinning_evens_depth_whatever_the_order():
    counts = libraries([3, 1, 2, 0.01, 2.5])
    array = prepared(counts, transform="thin")
    assert (array.values <= counts).all()
    assert (array.values[[1, 3]] == counts[[1, 3]]).all()
    np.testing.assert_allclose(array.values.sum(axis=1)[[0, 2, 4]], counts[1].sum(), rtol=0.02)
    assert "leaving them out: s3" in " ".join(array.attrs["notes"])
    np.testing.assert_array_equal(prepared(counts[::-1], transform="thin")[::-1], array)


def test_the_advised_settings_remove_the_findings_that_depth_gives():
    counts, sets = libraries([3] * 10 + [1] * 10), {f"set{k}": range(k * 25, k * 25 + 25) for k in range(40)}

    def compared(**settings):
        array = prepared(counts, **settings).assign_coords(arm=("sample", ["a"] * 10 + ["b"] * 10))
        return mvflow.compare_many(array, group_by="arm", sets=sets, n_resamples=999, enrichment=False)

    with pytest.warns(UserWarning, match="depth follows the groups.*`thin`"):
        assert (compared(transform=["cpm", "log2p1"])["pvalue_fdr"] <= 0.05).sum() >= 10
    results = compared(**count_remedies(matrix(counts), DatasetSpec(path="x")))
    assert not (results["pvalue_fdr"] <= 0.05).any()
    assert not results.attrs["warnings"]
    assert "`thin` has evened it out" in " ".join(results.attrs["notes"])


def test_what_is_taken_for_counts():
    rng, counts = np.random.default_rng(0), libraries([1, 2, 1, 2])
    estimated = np.where(rng.random(counts.shape) < 0.5, counts, counts * rng.uniform(0.9, 1.1, counts.shape))
    for values in (counts, estimated.round(3), counts * rng.uniform(0.9, 1.1, counts.shape)):
        assert looks_like_counts(matrix(values))
    intensities = rng.lognormal(17, 2, counts.shape).round() * (counts > 0)
    per_million = counts / counts.sum(axis=1, keepdims=True) * 1e6
    for values in (
        intensities,
        per_million.round(2),
        np.log2(counts + 1),
        rng.normal(200, 20, (4, 99)).round(1),
    ):
        assert not looks_like_counts(matrix(values))


CELLS = "cell,donor,arm,kind,A,B\nc1,d1,x,T,1,0\nc2,d2,y,T,2,5\nc3,d1,x,B,4,3\nc4,,y,T,9,9\nc5,d1,y,B,8,1\n"


def test_aggregation_sums_counts_before_transforms(read):
    array = read(CELLS, aggregate_by=["Donor", "arm"], transform="log2p1")
    assert list(array["sample"].values) == ["d1 / x", "d2 / y", "d1 / y"]
    np.testing.assert_allclose(2**array - 1, [[5, 3], [2, 5], [8, 1]])
    assert list(array["arm"].values) == ["x", "y", "y"]
    assert "kind" not in array.coords
    notes = " ".join(array.attrs["notes"])
    assert "were dropped: kind" in notes
    assert "left out: c4" in notes
    assert "summed" in notes


def test_aggregation_averages_measurements(read):
    np.testing.assert_allclose(read(CELLS, aggregate_by="donor", repeats="mean")[0], [13 / 3, 4 / 3])
    measured = CELLS.replace("T,1,0", "T,1.5,")
    np.testing.assert_allclose(read(measured, aggregate_by="donor")[0], [4.5, 2])
    np.testing.assert_allclose(read(CELLS.replace("1,0", "1,2"), aggregate_by="donor")[0], [13 / 3, 2])


def test_aggregation_reads_a_block_at_a_time(monkeypatch):
    monkeypatch.setattr(lazy, "BLOCK_VALUES", 600)
    counts, donors, asked = libraries([1] * 90, genes=60), [f"d{i % 7}" for i in range(90)], []
    array = lazy.with_rows(matrix(counts, donor=donors), lambda rows: asked.append(len(rows)) or counts[rows])
    result = aggregated(array, DatasetSpec(path="x", aggregate_by="donor"))
    np.testing.assert_array_equal(result, pd.DataFrame(counts).groupby(np.array(donors)).sum())
    assert max(asked) == 10


def test_days_aggregate_into_weeks(read):
    times = pd.date_range("2024-01-01", periods=28, freq="12h", name="time")
    array = read(pd.DataFrame({"s": range(28)}, times).to_csv(), time="time", aggregate_by="week")
    np.testing.assert_allclose(array, [[[6, 7]], [[20, 21]]])


def test_a_store_holds_what_read_gives(tmp_path):
    pd.DataFrame(libraries([1, 2, 3]).T, columns=list("abc")).rename_axis("gene").to_csv(tmp_path / "x.csv")
    settings = {"min_count": 10, "transform": ["thin", "tmm", "log2p1"]}
    spec = DatasetSpec(path=tmp_path / "x.csv", **settings)
    stored = open_dataset(spec, ingest(spec, tmp_path / "x.zarr"))
    xr.testing.assert_equal(stored.load(), mvflow.read(spec.path, **settings))
    with pytest.raises(MvflowError, match="concern the whole store"):
        append(tmp_path / "days.zarr", [spec.path], settings)


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (CELLS, {"aggregate_by": "donr"}, "Did you mean 'donor'"),
        (CELLS, {"min_count": 100}, "no feature of .* has a count of 100"),
        (CELLS, {"transform": ["cpm", "thin"]}, "put it first"),
        (CELLS, {"transform": ["log2p1", "tmm"]}, "cannot follow `log2p1`"),
        (CELLS.replace("1,0", "0,0"), {"transform": "tmm"}, "sample c1.*nothing to scale"),
        (CELLS.replace("1,0", "-1,0"), {"transform": "clr"}, "-1 at sample c1, feature A"),
    ],
)
def test_refusals(read, content, settings, message):
    with pytest.raises(MvflowError, match=message):
        read(content, **settings)


def test_steps_for_counts_are_questioned_on_logarithms():
    counts = libraries([1, 1, 2])
    for values, doubted in ((counts, False), (counts * 1.037, False), (np.log2(counts + 1.5), True)):
        notes = prepared(values, transform=["thin", "tmm"]).attrs["notes"]
        assert any("look like logarithms" in note for note in notes) == doubted

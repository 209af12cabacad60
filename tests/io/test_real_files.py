"""Each real file, against the facts that are published with it."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from shared_data import shared

from mvflow.errors import MvflowError
from mvflow.io.ingest import load
from mvflow.io.samples import read_cls
from mvflow.io.sets import read_sets
from mvflow.io.spec import DatasetSpec


def real(path, **settings):
    return load(DatasetSpec.parse({"path": path, **settings}).resolved(shared("data")))


def counts(labels):
    return dict(Counter(np.asarray(labels).tolist()))


def said(array):
    return "\n".join(array.attrs["notes"])


@pytest.fixture(scope="module")
def leukemia():
    return real("leukemia/expression.tsv.gz", samples="leukemia/samples.csv")


@pytest.fixture(scope="module")
def freeway():
    return real("traffic/pemsd7m_speed.csv.gz", time="timestamp")


def test_leukemia(leukemia):
    assert dict(leukemia.sizes) == {"sample": 128, "feature": 8466}
    assert leukemia.sel(sample="01005", feature="AAK1") == 7.8691
    assert counts(leukemia["lineage"]) == {"B": 95, "T": 33}
    b_cells = counts(leukemia["mol_biol"][leukemia["lineage"] == "B"])
    assert b_cells == {"BCR/ABL": 37, "NEG": 42, "ALL1/AF4": 10, "E2A/PBX1": 5, "p15/p16": 1}
    assert leukemia.attrs["notes"] == ["Of 128 observations, 3 have no 'sex', 5 have no 'age'."]


@pytest.mark.parametrize(("name", "n", "repeats"), [("bp", 5417, 297), ("mf", 915, 43), ("cc", 624, 35)])
def test_gene_ontology(leukemia, name, n, repeats):
    genes = set(leukemia["feature"].values)
    sets = read_sets(shared(f"data/leukemia/go_{name}.gmt.gz"))
    measured = [frozenset(genes.intersection(members)) for members in sets.members.values()]
    assert (len(measured), len(measured) - len(set(measured))) == (n, repeats)
    assert all(10 <= len(members) <= 500 for members in measured)


def test_freeway(freeway):
    assert dict(freeway.sizes) == {"day": 34, "sensor": 228, "time_of_day": 288}
    assert freeway.sel(day="2012-05-01", sensor="s001", time_of_day="00:05") == 66.8
    assert set(freeway["weekday"].values) == {"Mon", "Tue", "Wed", "Thu", "Fri"}
    assert freeway["week"].values[0] == "2012-W18"
    distinct = np.unique(freeway)
    assert (len(distinct), distinct[0], distinct[-1]) == (785, 3.0, 82.6)
    (note,) = freeway.attrs["notes"]
    assert note.startswith("9 sensor(s) repeat a whole day")
    assert all(f"s{n:03}" in note for n in (23, 54, 57, 64, 141, 143, 168, 179, 216))


def test_headerless_day_files_equal_the_timestamped_table(freeway):
    days = real("traffic/pemsd7m_original_days/*.csv.gz", step="5min", start="2012-05-01")
    np.testing.assert_array_equal(days, freeway[:3])
    np.testing.assert_array_equal(days["day"], freeway["day"][:3])


def test_station_table():
    stations = real("traffic/pemsd7m_stations.csv", id="ID", labels=["Fwy", "District"])
    assert stations.shape == (228, 2)
    assert stations.sel(sample="716939").values.tolist() == [34.041407, -118.218373]


def test_scats():
    path = "traffic/scats_boroondara_2006-10.csv"
    scats = real(path, time="date", sensor=["SCATS Number", "VR Internal Loc"])
    assert scats.shape == (31, 140, 96)
    assert scats.sel(day="2006-10-02", sensor="970_1", time_of_day="00:15") == 28
    absent = scats.isnull().all("time_of_day")
    assert (absent.sum(), (~absent.any("day")).sum(), (~absent).sum("day").min()) == (148, 106, 2)
    with pytest.raises(MvflowError, match="more than once for sensor"):
        real(path, time="Date", sensor="Location")


def test_parking():
    settings = {"dims": ["sensor", "day", "time_of_day"], "start": "2016-10-04 08:00", "step": "30min"}
    parking = real("traffic/birmingham_parking.mat", missing_value=0, **settings)
    assert dict(parking.sizes) == {"day": 77, "sensor": 30, "time_of_day": 18}
    assert (str(parking["day"].values[-1])[:10], parking["time_of_day"].values[-1]) == ("2016-12-19", "16:30")
    empty = parking.isnull().all("time_of_day")
    assert (empty.sum(), np.flatnonzero(empty.all("sensor")).tolist()) == (322, [16, 17, 60, 61])
    assert round(100 * float(parking.isnull().mean()), 1) == 14.9


def test_metro():
    with pytest.raises(MvflowError, match=r"80 x 25 x 108.*`dims`"):
        real("traffic/hangzhou_metro.mat")
    metro = real("traffic/hangzhou_metro.mat", dims=["sensor", "day", "time_of_day"])
    assert metro.shape == (25, 80, 108)
    assert round(100 * float((metro == 0).mean()), 1) == 2.9


def test_numeric_header():
    los = real("traffic/los_speed.csv.gz", start="2012-03-01", step="5min")
    assert los.shape == (7, 207, 288)
    assert los.sel(day="2012-03-01", sensor="773869", time_of_day="00:00") == 64.375
    assert (los > 0).all()


def test_pems_sf_lines():
    days = real("traffic/pems_sf/three_days.txt", samples="traffic/pems_sf/three_days_labels.txt")
    assert (days.shape, days.min(), days.max()) == ((3, 963, 144), 0, 0.7464)
    assert days["weekday"].values.tolist() == ["Fri", "Sat", "Tue"]
    assert "stuck throughout" not in said(days)


def test_pems_sf_lists_restore_the_calendar(tmp_path):
    source = shared("data/traffic/pems_sf")
    with pytest.raises(MvflowError, match="lacks PEMS_train, PEMS_test"):
        real(source)
    for name in ("PEMS_trainlabels", "PEMS_testlabels", "randperm", "stations_list"):
        (tmp_path / name).symlink_to(source / name)
    for name, stored in (("PEMS_train", range(267)), ("PEMS_test", range(267, 440))):
        # Synthetic days, each filled with its stored index.
        (tmp_path / name).write_text("".join(f"[{';'.join([str(i)] * 963)}]\n" for i in stored))
    days, calendar = real(tmp_path), pd.read_csv(source / "calendar.csv")
    np.testing.assert_array_equal(days[:, 0, 0], calendar["stored_index"])
    assert days["weekday"].values.tolist() == calendar["weekday"].str[:3].tolist()
    assert days["split"].values.tolist() == calendar["split"].tolist()
    assert days["sensor"].values[[0, -1]].tolist() == ["400000", "402090"]


def test_pems_sf_copies():
    settings = {"path": "traffic/pems_sf/daily_sums_200.csv.gz", "ignore": ["Total", "y*"]}
    sums = real(**settings)
    assert sums.shape == (366, 200)
    assert "99 of 366 observations are exact copies" in said(sums)
    xr.testing.assert_equal(real(**settings, duplicates="drop"), sums[:267])


def test_basic_motions():
    train, test, arff = (
        real(f"formats/BasicMotions_{name}") for name in ("TRAIN.ts", "TEST.ts", "TRAIN.arff")
    )
    for motions in (train, test):
        assert motions.shape == (40, 6, 100)
        assert counts(motions["class"]) == dict.fromkeys(("Standing", "Running", "Walking", "Badminton"), 10)
    assert train[0, 0, 0] == 0.079106
    xr.testing.assert_equal(arff.rename(activity="class"), train)
    np.testing.assert_array_equal(real("formats/BasicMotions_*.ts"), np.concatenate([test, train]))


def test_unequal_lengths():
    vowels = real("formats/JapaneseVowels_TRAIN.ts")
    assert (vowels.shape, vowels.notnull().sum("step").min()) == ((270, 12, 26), 7)
    assert counts(vowels["class"]) == {str(label): 30 for label in range(1, 10)}
    assert "7 to 26 steps" in said(vowels)


def test_series_with_timestamps():
    series = real("formats/UnitTestTimeStamps_TRAIN.ts")
    assert (series.shape, series["class"].values.tolist()) == ((4, 1, 4), ["1", "1", "2", "2"])
    assert series[2, 0].values.tolist() == [4, 0, 1, 11]


def test_series_with_gaps():
    ramp = real("formats/DodgerLoopDay_TRAIN.ts")
    assert (ramp.shape, ramp.isnull().sum(), ramp.isnull().any(["channel", "step"]).sum()) == (
        (78, 1, 288),
        236,
        11,
    )
    assert [counts(ramp["class"])[str(day)] for day in range(1, 8)] == [12, 10, 10, 11, 12, 12, 11]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("h.all.v7.0.symbols", (50, 32, 200)), ("genes", (8, 7, 284)), ("gene_sets", (7, 25, 60))],
)
def test_gmt(name, expected):
    sizes = [len(members) for members in read_sets(shared(f"data/formats/{name}.gmt")).members.values()]
    assert (len(sizes), min(sizes), max(sizes)) == expected


def test_gmx():
    ragged = read_sets(shared("data/formats/randomSets.gmx"))
    assert list(map(len, ragged.members.values())) == [53, 72, 61, 50, 69, 53, 53, 52, 51, 53, 53]
    growth = read_sets(shared("data/formats/growth_scores_gene_sets.gmx"))
    assert {name: len(members) for name, members in growth.members.items()} == {
        "Cell.cycle": 97,
        "Apoptosis": 193,
    }
    assert "Cell.cycle" in growth.notes[0]


def test_gct():
    arrays = real("formats/Leukemia_hgu95av2.trim.gct.gz", samples="formats/Leukemia.cls")
    assert (arrays.shape, arrays[0, 0], counts(arrays["class"])) == (
        (48, 9020),
        -121.2,
        {"ALL": 24, "AML": 24},
    )
    assert [name[:3] for name in arrays["sample"].values] == arrays["class"].values.tolist()
    small = real("formats/test_v1point2_n5x10.gct")
    assert (small.shape, small[0, 0], small["sample"].values[0]) == (
        (5, 10),
        11.3819,
        "LJP005_A375_24H_X1_B19:A03",
    )
    annotated = real("formats/test_p100.gct")
    assert (annotated.shape, len(annotated.coords) - 2, annotated.isnull().sum()) == ((96, 96), 19, 1)


@pytest.mark.parametrize(
    ("name", "expected"), [("P53", {"MUT": 33, "WT": 17}), ("all_aml_train", {"ALL": 27, "AML": 11})]
)
def test_cls(name, expected):
    assert counts(read_cls(str(shared(f"data/formats/{name}.cls"))).labels) == expected


def test_geo():
    series = real("formats/GSE285754_series_matrix.txt.gz")
    assert (series.shape, series[0, 0], counts(series["strain"])) == (
        (18, 757),
        25.99,
        {"5xFAD": 14, "C57BL/6J": 4},
    )
    assert "n/a" in series["ev cell line"].values
    with pytest.raises(MvflowError, match="holds no values"):
        real("formats/GSE99709_series_matrix.txt.gz")


def test_featurecounts():
    reads = real("formats/featureCounts.txt")
    assert reads["sample"].values.tolist() == ["HBR_1", "HBR_2", "HBR_3", "UHR_1", "UHR_2", "UHR_3"]
    assert reads.sum("feature").values.tolist() == [89293, 108322, 97141, 178591, 114831, 141201]
    assert (reads.shape, (reads == 0).all("sample").sum()) == ((6, 1378), 352)
    assert "raw counts" in said(reads)


def test_h5ad():
    pytest.importorskip("anndata")
    cells = real("formats/10x_pbmc68k_reduced.h5ad")
    sizes = counts(cells["bulk_labels"]).values()
    assert (cells.shape, len(sizes), min(sizes), max(sizes)) == ((724, 221), 10, 5, 240)
    assert real("formats/10x_pbmc68k_reduced.h5ad", value="raw").shape == (724, 2956)
    sparse = real("formats/pancreas_100obs_preprocessed.h5ad")
    assert (sparse.shape, np.count_nonzero(sparse)) == ((100, 200), 8167)


def test_pems_reports():
    pytest.importorskip("openpyxl")
    workbook = real("formats/pems_output.xlsx", time="5 Minutes")
    assert (workbook.shape, workbook[:, 0].count()) == ((6, 5, 288), 1497)
    assert workbook[0, :, 0].values.tolist() == [32, 25, 29, 30, 116]
    assert "2023-11-01, is unfinished: its readings end at 04:40" in said(workbook)
    lane = real("formats/pems_5min_report.csv", time="5 Minutes")
    assert (lane.shape, lane.count(), counts(lane["month"])) == ((15, 1, 288), 4320, {"2016-03": 15})

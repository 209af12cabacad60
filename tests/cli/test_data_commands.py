"""`mvflow init`, `mvflow compare` and `mvflow append`, as a user runs them."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform
from typer.testing import CliRunner

import mvflow
from mvflow.cli import app
from mvflow.config.loading import load_config
from mvflow.errors import MvflowError

RNG = np.random.default_rng(0)
TIMES = pd.date_range("2020-01-06", periods=21 * 4, freq="6h", name="Time stamp")
READINGS = pd.DataFrame(RNG.normal(size=(len(TIMES), 3)).round(2), TIMES, ["s1", "s2", "s3"])


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    result = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def checked(path="config.yaml"):
    assert "ready to run" in run(f"check {path}")
    return load_config(Path(path))


def test_compare_prints_the_apis_pvalue():
    frame = pd.DataFrame(RNG.normal(size=(10, 2)), columns=["x", "y"]).assign(Arm=[0, 1] * 5)
    frame.to_csv("trial.csv", index=False, sep=";", decimal=",")
    output = run("compare trial.csv --group-by arm --method energy")
    expected = mvflow.compare(*(group[["x", "y"]] for _, group in frame.groupby("Arm")), method="energy")
    row = next(line.split() for line in output.splitlines() if line.startswith("energy"))
    assert (row[1], row[-2]) == ("2", f"{expected.pvalue:.4g}")
    assert "Groups: 0 (5), 1 (5)" in output


def test_compare_finds_the_timestamps_and_explains_settings():
    READINGS.to_csv("speed.csv")
    assert "Groups: Sat (3), Mon (3)" in run("compare speed.csv -g weekday --where weekday=Sat,Mon -m energy")
    READINGS.mask(READINGS > 2).to_csv("gaps.csv")
    with pytest.raises(MvflowError, match="--read KEY=VALUE"):
        run("compare gaps.csv -g week -m energy")
    assert "imputed" in run("compare gaps.csv -g week -m energy --read missing=impute")


def test_compare_says_each_note_once_and_takes_a_list_of_methods():
    frame = pd.DataFrame(RNG.normal(size=(11, 2)), columns=["x", "y"]).assign(flat=1.0)
    frame.assign(arm=["a", "b"] * 5 + [""]).to_csv("trial.csv", index=False)
    output = run("compare trial.csv -g arm -m energy,adaptive")
    assert output.count("without a value of 'arm' dropped") == 1
    assert "Note: In 1 of 2 tests: 1 constant feature" in output


def test_init_copies_the_example_and_never_overwrites():
    run("init")
    assert all(Path(spec.path).is_file() for spec in load_config(Path("config.yaml")).datasets.values())
    Path("config.yaml").write_text("mine")
    for command in ("init", "init example/samples.csv"):
        with pytest.raises(MvflowError, match="already exists"):
            run(command)
    assert Path("config.yaml").read_text() == "mine"


def test_init_gives_each_file_its_role():
    ids, genes = [f"0{i}" for i in range(10, 19)], [f"G{i}" for i in range(60)]
    pd.DataFrame(RNG.poisson(200, (60, 9)), genes, ids).to_csv("read counts.tsv", sep="\t")
    pd.DataFrame({"id": ids, "group": ["NO"] * 4 + ["17:30"] * 4 + ["rare"]}).to_csv("sheet.csv", index=False)
    Path("sets.csv").write_text("pathway,gene\nA,g1\nA,g2\nB,g3\nB,g4\n")
    run("init sets.csv sheet.csv 'read counts.tsv' --output study/config.yaml")
    config = checked("study/config.yaml")
    (spec,), (analysis,) = config.datasets.values(), config.analyses.values()
    assert (Path(spec.samples).name, spec.transform) == ("sheet.csv", ["thin", "tmm", "log2p1"])
    assert (analysis.where, Path(analysis.sets).name, analysis.ignore_case) == (
        {"group": ["NO", "17:30"]},
        "sets.csv",
        True,
    )


def test_init_makes_one_dataset_of_a_series_of_long_tables():
    long = READINGS.reset_index().melt("Time stamp", var_name="Station", value_name="speed")
    for week, part in long.groupby(long["Time stamp"].dt.isocalendar().week):
        part.to_csv(f"week{week}.csv", index=False)
    run("init week2.csv week3.csv week4.csv")
    (spec,) = checked().datasets.values()
    assert (Path(spec.path).name, spec.time, spec.sensor) == ("week*.csv", ["Time stamp"], ["Station"])


def test_init_names_like_named_files_after_their_folders():
    for study in ("GSE1", "GSE2"):
        Path(study).mkdir()
        frame = pd.DataFrame(RNG.normal(size=(8, 5)), columns=list("vwxyz")).assign(arm=["a", "b"] * 4)
        frame.to_csv(f"{study}/values.csv", index=False)
    run("init GSE1/values.csv GSE2/values.csv")
    assert list(checked().datasets) == ["gse1", "gse2"]


def test_init_takes_no_groups_from_dates_and_says_what_it_asks():
    days = pd.date_range("2020-01-20", periods=30)
    pd.DataFrame(RNG.normal(size=(30, 3)), days, ["s1", "s2", "s3"]).to_csv("daily.csv")
    assert "No labels give groups" in run("init daily.csv")
    assert not Path("daily_samples.csv").exists()


def test_init_watches_a_long_series():
    times = pd.date_range("2020-01-06", periods=120 * 4, freq="6h", name="time")
    pd.DataFrame(RNG.normal(size=(len(times), 3)), times, ["s1", "s2", "s3"]).to_csv("long.csv")
    run("init long.csv")
    assert checked().analyses["long_watch"].windows.alarms_per_year == 4


def test_init_writes_a_sheet_when_only_the_names_give_groups():
    pd.DataFrame(
        RNG.normal(size=(3, 4)), pd.Index(list("XYZ"), name="gene"), ["wt_1", "ko_1", "wt_2", "ko_2"]
    ).to_csv("m.csv")
    run("init m.csv")
    (spec,) = checked().datasets.values()
    assert pd.read_csv(spec.samples)["group"].tolist() == ["wt", "ko", "wt", "ko"]


def write_counts(names, sheet):
    """Synthetic estimated counts by Ensembl identifier, with their sheet, their symbols and a set."""
    genes = pd.Index([f"ENSG{i:011}" for i in range(80)], name="gene_id")
    counts = RNG.poisson(RNG.lognormal(4, 2, (80, 1)), (80, len(names))) * RNG.choice([1, 1.037], (80, 1))
    pd.DataFrame(counts, genes, names).to_csv("counts.csv")
    pd.DataFrame(sheet, pd.Index(names, name="id")).to_csv("sheet.csv")
    pd.DataFrame({"symbol": [f"GENE{i}" for i in range(80)]}, genes).to_csv("symbols.csv")
    Path("sets.gmt").write_text("first\tna\t" + "\t".join(f"GENE{i}" for i in range(20)))


def test_init_drafts_a_small_paired_study_of_counts():
    write_counts(
        list("abcdefgh"), {"dex": ["control", "treated"] * 4, "celltype": np.repeat(list("PQRS"), 2)}
    )
    Path("readme.csv").write_text("what,who\nRNA,us\nDNA,them\n")
    output = run("init counts.csv sheet.csv symbols.csv sets.gmt readme.csv")
    for line in (
        "identifiers: gene_id",
        "labels: dex, celltype",
        "symbols.csv: names of",
        "Left out readme.csv",
    ):
        assert line in output
    config = checked()
    (spec,), (analysis,) = config.datasets.values(), config.analyses.values()
    assert (Path(spec.feature_names).name, spec.min_count, spec.transform[0]) == ("symbols.csv", 10, "thin")
    before, _ = Path("config.yaml").read_text().split("look paired")
    assert "Seen before the settings below were drafted" in before
    assert (analysis.adjust_for, analysis.null) == (["celltype"], "rotation")
    assert (analysis.group_by, Path(analysis.sets).name) == ("dex", "sets.gmt")


def test_init_says_why_sets_do_not_fit_and_uses_a_column_of_symbols():
    write_counts(list("abcdefgh"), {"arm": ["x", "y"] * 4})
    output = run("init counts.csv sheet.csv sets.gmt")
    assert "symbols (GENE0, " in output
    assert "Ensembl identifiers (ENSG00000000000, " in output
    pd.read_csv("symbols.csv").merge(pd.read_csv("counts.csv")).to_csv("both.csv", index=False)
    run("init both.csv sheet.csv sets.gmt -o both.yaml")
    assert checked("both.yaml").datasets["both"].feature_names == "symbol"


def test_init_sums_the_cells_of_each_donor():
    donors = np.repeat([f"D{i}" for i in range(8)], 5)
    write_counts([f"cell{i}" for i in range(40)], {"donor": donors, "arm": np.repeat(["x", "y"], 20)})
    assert "'donor', which is nested in 'arm'" in run("init counts.csv sheet.csv")
    assert checked().datasets["counts"].aggregate_by == ["donor", "arm"]


def test_init_and_compare_recognise_distances():
    x, ids = RNG.normal(size=(10, 3)), list("abcdefghij")
    pd.DataFrame(squareform(pdist(x)), ids, ids).to_csv("d.csv")
    pd.DataFrame({"id": ids, "arm": ["x"] * 5 + ["y"] * 5})[::-1].to_csv("sheet.csv", index=False)
    run("init d.csv sheet.csv")
    assert checked().datasets["d"].distances
    output = run("compare d.csv --samples sheet.csv -g arm -m permanova")
    assert f" {mvflow.compare(x[:5], x[5:], method='permanova').statistic:.4g} " in output


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        (
            "-g arm --adjust-for age,site --factors site",
            {"group_by": "arm", "adjust_for": ["age", "site"], "factors": "site"},
        ),
        ("--terms age --terms arm:site --null rotation", {"terms": ["age", "arm:site"], "null": "rotation"}),
        ("-g arm -g site --distance cityblock", {"group_by": ["arm", "site"], "distance": "cityblock"}),
        ("-g arm --strata site", {"group_by": "arm", "strata": "site"}),
        ("-g site --blocks pair", {"group_by": "site", "blocks": "pair"}),
        ("--paired arm=1,0 --pair-by pair", {"paired": {"arm": [1, 0]}, "pair_by": "pair"}),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_compare_takes_the_design(options, settings):
    labels = {
        "arm": [0, 1] * 12,
        "site": np.repeat([1, 2, 3], 8),
        "pair": np.arange(24) // 2,
        "age": RNG.random(24),
    }
    named = [name for name in labels if name in options.replace("--pair", "")]
    frame = pd.DataFrame(RNG.normal(size=(24, 2)), columns=["x", "y"]).assign(**labels)
    frame[["x", "y", *named]].to_csv("trial.csv", index=False)
    output = run(f"compare trial.csv {options} -m energy --n-resamples 199")
    array = mvflow.read("trial.csv", labels=named)
    expected = mvflow.compare_many(array, methods="energy", n_resamples=199, **settings)
    for name in ("statistic", "pvalue"):
        assert all(f"{value:.4g}" in output.split() for value in expected[name].values.ravel())


def test_labels_beyond_an_ascii_locale():
    frame = pd.DataFrame(RNG.normal(size=(8, 2)), columns=["x", "y"]).assign(région=["Sardinië", "Elba"] * 4)
    frame.to_csv("d.csv", index=False)
    run("init d.csv")
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "mvflow", "check"], env=plain, capture_output=True, check=True
    )
    assert rb"Sardini\xeb (4)" in done.stdout


def test_append_creates_extends_and_repeats():
    READINGS[:80].to_csv("history.csv")
    READINGS[80:].to_csv("today.csv")
    assert "added 240 readings, and 20 new day(s)" in run("append s.zarr history.csv")
    assert "added 12 readings, and 1 new day(s)" in run("append s.zarr today.csv")
    assert "nothing is new" in run("append s.zarr today.csv")
    assert "21 day x 3 sensor x 4 time_of_day" in run("compare s.zarr -g week -m energy")
    with pytest.raises(MvflowError, match="The store comes first"):
        run("append today.csv s.zarr")

"""`mvflow init`, `mvflow compare` and `mvflow append`, as a user runs them."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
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
    assert (Path(spec.samples).name, spec.transform) == ("sheet.csv", ["cpm", "log2p1"])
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


def test_init_writes_a_sheet_when_only_the_names_give_groups():
    pd.DataFrame(
        RNG.normal(size=(3, 4)), pd.Index(list("XYZ"), name="gene"), ["wt_1", "ko_1", "wt_2", "ko_2"]
    ).to_csv("m.csv")
    run("init m.csv")
    (spec,) = checked().datasets.values()
    assert pd.read_csv(spec.samples)["group"].tolist() == ["wt", "ko", "wt", "ko"]


def test_append_creates_extends_and_repeats():
    READINGS[:80].to_csv("history.csv")
    READINGS[80:].to_csv("today.csv")
    assert "added 240 readings, and 20 new day(s)" in run("append s.zarr history.csv")
    assert "added 12 readings, and 1 new day(s)" in run("append s.zarr today.csv")
    assert "nothing is new" in run("append s.zarr today.csv")
    assert "21 day x 3 sensor x 4 time_of_day" in run("compare s.zarr -g week -m energy")
    with pytest.raises(MvflowError, match="The store comes first"):
        run("append today.csv s.zarr")

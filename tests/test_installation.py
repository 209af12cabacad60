"""Installed outside the checkout, `mvflow init` and `mvflow run` do the main job."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from shared_data import ROOT

pytestmark = pytest.mark.slow


def interpreter(version):
    home = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for path in [*home.glob(f"versions/{version}.*/bin/python"), shutil.which(f"python{version}")]:
        if path and subprocess.run([path, "-c", ""], capture_output=True).returncode == 0:
            return path
    pytest.skip(f"Python {version} is not on this machine")


def wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT], check=True)
    return next((folder / "dist").glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize(("source", "version"), [(wheel, "3.13"), (git_url, "3.11")])
def test_the_example_runs_where_it_is_installed(source, version, tmp_path):
    subprocess.run([interpreter(version), "-m", "venv", tmp_path / "env"], check=True)
    programs, work = tmp_path / "env/bin", tmp_path / "my work"
    pinned = ["--constraint", ROOT / "constraints.txt"]
    wanted = [source(tmp_path), "pytest", "hypothesis"]
    subprocess.run([programs / "pip", "install", "--quiet", "--no-compile", *pinned, *wanted], check=True)
    work.mkdir()
    for command in ("init", "run"):
        subprocess.run([programs / "mvflow", command], cwd=work, check=True)
    summary = pd.read_csv(work / "results/summary.tsv", sep="\t")
    assert set(summary.status) == {"ok"}
    assert set(summary.query("pvalue_fdr <= 0.05").analysis) == {"bcr_abl", "rush_hour", "weekdays"}
    assert "<img" in (work / "results/report.html").read_text("utf-8")
    if version != "3.11":  # only later Pythons get a Zarr that has the fused pipeline
        subprocess.run(
            [programs / "pytest", ROOT / "tests/storage/test_strict_zarr.py"], cwd=work, check=True
        )

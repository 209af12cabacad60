"""Installed outside the checkout, `mvflow init` and `mvflow run` do the main job."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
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


def git_url():
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    return f"git+{ROOT.as_uri()}"


def run_the_example(programs, work):
    work.mkdir()
    for command in (["run", "--help"], ["init"], ["run"]):
        subprocess.run([programs / "mvflow", *command], cwd=work, check=True)
    summary = pd.read_csv(work / "results/summary.tsv", sep="\t")
    assert set(summary.status) == {"ok"}
    analyses = yaml.safe_load((work / "config.yaml").read_text("utf-8"))["analyses"]
    incidents = pd.read_csv(work / "results/incidents.tsv", sep="\t")
    assert {*summary.query("pvalue_fdr <= 0.05").analysis, *incidents.analysis} == set(analyses)
    assert "<img" in (work / "results/report.html").read_text("utf-8")


def test_a_wheel_on_the_newest_python_with_the_pinned_versions(tmp_path):
    subprocess.run([interpreter("3.13"), "-m", "venv", tmp_path / "env"], check=True)
    programs, work = tmp_path / "env/bin", tmp_path / "my work"
    wanted = ["--constraint", ROOT / "constraints.txt", wheel(tmp_path), "pytest", "hypothesis"]
    subprocess.run([programs / "pip", "install", "--quiet", "--no-compile", *wanted], check=True)
    run_the_example(programs, work)
    # Only later Pythons get a Zarr that has the fused pipeline.
    subprocess.run([programs / "pytest", ROOT / "tests/storage/test_strict_zarr.py"], cwd=work, check=True)


def test_a_git_url_on_the_oldest_python_with_the_lowest_declared_versions(tmp_path):
    subprocess.run([interpreter("3.11"), "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    programs, work = tmp_path / "env/bin", tmp_path / "my work"
    install = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--python", programs / "python"]
    declared = ["-r", ROOT / "pyproject.toml", "--extra=formats", "--extra=http", "--extra=cluster"]
    subprocess.run([*install, "--resolution=lowest-direct", *declared], check=True)
    subprocess.run([*install, "--no-deps", git_url()], check=True)
    subprocess.run([*install, "pytest", "hypothesis"], check=True)
    run_the_example(programs, work)
    # The SLURM plugin must know every option of the profile.
    profile = ["--profile", ROOT / "workflow/profiles/slurm", "--snakefile", os.devnull]
    subprocess.run([programs / "snakemake", *profile, "--dry-run"], cwd=work, check=True)
    # The example reads no store of a user's, and none of the optional formats.
    readers = [ROOT / "tests/storage/test_strict_zarr.py", ROOT / "tests/io/readers/test_formats.py"]
    subprocess.run([programs / "pytest", *readers], cwd=work, check=True)

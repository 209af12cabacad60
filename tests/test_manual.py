"""The manual is current, its links lead somewhere, and its examples run."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from shared_data import ROOT

from mvflow.config.model import Config
from mvflow.config.yaml_text import parse_yaml

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("config/**/*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
WALK_THROUGHS = [ROOT / "docs" / name for name in ("gene-sets.md", "sensors.md", "monitoring.md")]


def blocks(page):
    """Each fenced block's language and text, with the name to save it under if the text before gives one."""
    pattern = r"(?:[Ss]ave this as\s+`([^`]+)`:\s+)?^```(\w+)\n(.*?)^```"
    return re.findall(pattern, page.read_text("utf-8"), re.S | re.M)


def name(page):
    return str(page.relative_to(ROOT))


def test_generated_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["generated"]().items():
        assert path.read_text("utf-8") == text, f"{name(path)} is out of date: run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", [p for p in PAGES if any(b[1] == "yaml" for b in blocks(p))], ids=name)
def test_yaml_examples_are_valid(page):
    for text in [text for _, language, text in blocks(page) if language == "yaml"]:
        given = parse_yaml(text)[0]
        used = [study["dataset"] for study in given.get("studies", {}).values() if "dataset" in study]
        rest = {"datasets": dict.fromkeys([*used, "d"], "d.csv"), "analyses": {"a": {"center": 0}}}
        assert Config.parse(rest | given).model_fields_set >= given.keys()


def run_page(page, folder, languages):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    if "sh" in languages and not any("mvflow init" in text for _, _, text in blocks(page)):
        subprocess.run(["mvflow", "init"], cwd=folder, env=environment, check=True)
    namespace = {}
    for file, language, text in blocks(page):
        if file:
            (folder / file).write_text(text, "utf-8")
        elif language == "sh" and language in languages:
            subprocess.run(["sh", "-ec", text], cwd=folder, env=environment, check=True)
        elif language == "python":
            exec(compile(text, name(page), "exec"), namespace)
    return namespace


@pytest.mark.slow
@pytest.mark.parametrize("page", WALK_THROUGHS, ids=name)
def test_walk_throughs_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page, tmp_path, {"sh", "python"})
    assert "\tok\t" in (tmp_path / "results/summary.tsv").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p not in WALK_THROUGHS and any(b[1] == "python" for b in blocks(p))],
    ids=name,
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if '("results/' in page.read_text("utf-8"):
        for command in ("init", "run"):
            subprocess.run([sys.executable, "-m", "mvflow", command], check=True)
    assert run_page(page, tmp_path, {"python"}).keys() > {"__builtins__"}

"""Whatever is imported is declared, and not left to arrive with another package."""

import ast
import importlib.metadata
import re
import sys
import tomllib

import pytest
from shared_data import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
DISTRIBUTIONS = importlib.metadata.packages_distributions() | {"skbio": ["scikit-bio"]}
USERS_EXTRAS = ["formats", "http", "cluster"]


def normal(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def declared(extras):
    requirements = [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    return {normal(re.match(r"[\w.-]+", line)[0]) for line in PROJECT["dependencies"] + requirements}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("folder", "extras"),
    [
        ("mvflow", USERS_EXTRAS),
        ("config", []),
        ("docs", []),
        ("tests", [*USERS_EXTRAS, "dev"]),
        ("benchmarks", [*USERS_EXTRAS, "bench"]),
    ],
)
def test_every_import_is_declared(folder, extras):
    own = {"mvflow", "benchmarks", *(file.stem for file in (ROOT / "tests").glob("*.py"))}
    allowed = declared(extras)
    undeclared = {
        module: str(file.relative_to(ROOT))
        for file in (ROOT / folder).rglob("*.py")
        for module in set(imported(file)) - sys.stdlib_module_names - own
        if allowed.isdisjoint(map(normal, DISTRIBUTIONS.get(module, [module])))
    }
    assert not undeclared


def test_every_dependency_has_a_lower_bound():
    extras = [line for extra in USERS_EXTRAS for line in PROJECT["optional-dependencies"][extra]]
    assert [line for line in PROJECT["dependencies"] + extras if ">=" not in line] == []

"""Fixtures with values from R and Python packages; see reference/README.md.

The synthetic fixtures are part of the project. The real ones are read from ../shared, and their tests
skip when that folder is absent.
"""

import functools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from shared_data import SHARED, shared

HERE = Path(__file__).with_name("reference")
REAL = ("iris_two", "urine")


def load(fixture):
    """The groups of a fixture, in order, each an array of observations by features."""
    path = shared(f"reference/{fixture}.csv") if fixture in REAL else HERE / f"{fixture}.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return [np.ascontiguousarray(table[table[:, 0] == group, 1:]) for group in np.unique(table[:, 0])]


@functools.cache
def _all_entries():
    found = json.loads((HERE / "values.json").read_text("utf-8"))
    if SHARED.is_dir():
        others = json.loads((SHARED / "reference/values.json").read_text("utf-8"))
        found += [entry for entry in others if entry["fixture"] in REAL and entry["status"] == "reference"]
    return found


def method_name(entry):
    """The name of an entry's test, less the suffix that gives its design."""
    return re.sub(r"_(one|two|c)_sample", "", entry["test"])


def entries(*names, where=lambda entry: True):
    """Parameters for `pytest.mark.parametrize`: the entries whose `method_name` is one of `names`."""
    chosen = [entry for entry in _all_entries() if method_name(entry) in names and where(entry)]
    unknown = set(names) - {method_name(entry) for entry in _all_entries()}
    assert not unknown, f"no reference values for {sorted(unknown)}"
    parameters = [
        pytest.param(entry, id=f"{entry['test']}-{entry['fixture']}-{entry['source'].replace(' ', '_')}")
        for entry in chosen
    ]
    if not SHARED.is_dir():
        absent = pytest.mark.skip(reason="the real fixtures are in ../shared, which is not distributed")
        parameters.append(pytest.param(None, id="real-fixtures", marks=absent))
    return parameters


def assert_close(actual, expected, rtol, atol=0.0):
    """Compare within a tolerance that is relative to the largest expected element."""
    expected = np.asarray(expected, dtype=float)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=rtol * np.abs(expected).max() + atol)


def assert_matches(result, entry):
    """Compare a result's statistic, and its p-value where the entry has one."""
    assert_close(result.statistic, entry["statistic"], entry["rtol"])
    if entry["pvalue"] is not None:
        assert_close(result.pvalue, entry["pvalue"], entry["rtol"], atol=1e-14)

"""`mvflow check` and `mvflow methods`."""

import numpy as np
import pytest
from arrays import matrix
from typer.testing import CliRunner

from mvflow import MvflowError
from mvflow.cli import app
from mvflow.methods.registry import all_methods


def check(folder, values, groups):
    data = matrix(values, Group=np.array(groups, object)).to_dataset(name="x")
    data = data.assign_coords({dim: data[dim].values.astype(object) for dim in data.dims})
    data.to_zarr(folder / "x.zarr", consolidated=False)
    (folder / "c.yaml").write_text("datasets: {d: x.zarr}\nanalyses: {a: {group_by: group}}")
    return CliRunner().invoke(app, ["check", str(folder / "c.yaml")])


def test_check_shows_what_could_spoil_a_conclusion_and_writes_nothing(tmp_path):
    values = np.random.default_rng(0).normal(size=(7, 9))
    values[:, 2], values[4] = 0.5, values[1]
    values[4, 2] = 0.5
    done = check(tmp_path, values, [*"aaabbb", ""])
    assert done.exit_code == 0
    for sign in ("s004", "f002 at 0.5", "1 observations without a value", "too small ever to reach 0.05"):
        assert sign in done.output
    assert not (tmp_path / "results").exists()


def test_check_fails_where_the_run_would(tmp_path):
    values = np.random.default_rng(0).normal(size=(8, 4))
    values[3, 1] = np.nan
    done = check(tmp_path, values, list("aaaabbbb"))
    assert isinstance(done.exception, MvflowError)
    assert "row 's003', feature 'f001'" in done.output


@pytest.mark.parametrize(
    ("arguments", "expected"), [([], all_methods()), (["path_runs"], ["option distance"])]
)
def test_methods_are_listed_and_described(arguments, expected):
    output = CliRunner().invoke(app, ["methods", *arguments]).output
    assert [text for text in expected if text not in output] == []

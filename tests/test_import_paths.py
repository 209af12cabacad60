"""The imports that release 0.1's manual and messages named."""

from pathlib import Path

import numpy as np

import mvflow
from mvflow.data.ingest import open_dataset
from mvflow.data.spec import DatasetSpec
from mvflow.inference.forms import Quadratic
from mvflow.methods import registry
from mvflow.methods.base import ANY, Method


def test_open_dataset():
    store = str(Path(__file__).parent / "stores/v1/data.zarr")
    np.testing.assert_array_equal(open_dataset(DatasetSpec(path=store), store), mvflow.read(store))


def test_a_method_written_for_that_release(monkeypatch):
    method = Method(
        name="own_energy",
        summary="Energy test.",
        statistic="between-group sum of the kernel",
        citation="",
        embed=lambda sample: Quadratic(kernel=sample.radial(lambda squared: -np.sqrt(squared))),
        designs=ANY,
        invariances=("shift", "feature_order", "rotation"),
    )
    monkeypatch.setitem(registry.all_methods(), method.name, method)
    x, y = np.random.default_rng(0).normal(size=(2, 6, 3))
    own, built_in = (mvflow.compare(x, y + 0.5, method=name) for name in ("own_energy", "energy"))
    assert own.pvalue == built_in.pvalue

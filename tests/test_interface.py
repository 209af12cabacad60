"""What users' programs and stores rely on. Lines of interface.txt may be added, never changed or removed."""

import dataclasses
import inspect
import json
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import typer
from pydantic import BaseModel

import mvflow
from mvflow import nonparametric
from mvflow.analysis.columns import COLUMNS
from mvflow.cli import app
from mvflow.config.model import Config
from mvflow.io.ingest import open_dataset
from mvflow.io.spec import DatasetSpec
from mvflow.methods.registry import all_methods
from mvflow.report.accessor import Results
from mvflow.storage.manifest import FORMAT_VERSION

HERE = Path(__file__).parent


def members(name, thing):
    yield name
    if inspect.isclass(thing):
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        yield from (f"{name}.{field}" for field in fields if field[0] != "_" and not hasattr(thing, field))
        for member in vars(thing):
            if member[0] != "_":
                yield from members(f"{name}.{member}", getattr(thing, member))
    elif inspect.isfunction(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f"{place}: "
            yield f"{name}({where}{parameter.replace(annotation=parameter.empty)})"


def keys(prefix, annotation):
    if isinstance(annotation, str):
        yield f"{prefix}: {annotation}"
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            plain = isinstance(field.default, str | int | float)
            yield f"{prefix}.{name}" + f" = {field.default}" * plain
            yield from keys(f"{prefix}.{name}", field.annotation)
    for argument in get_args(annotation):
        yield from keys(prefix, argument)


def interface():
    for module in (mvflow, nonparametric):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    yield from members("Dataset.mvflow", Results)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"mvflow {name} {option}" for parameter in command.params for option in parameter.opts)
    yield from keys("config", Config)
    for name, method in all_methods().items():
        yield f"method {name}"
        yield from keys(f"method {name}", method.options)
    yield from (f"column {name}" for name in COLUMNS)


def test_the_public_interface_is_the_pinned_one():
    pinned, current = set((HERE / "interface.txt").read_text("utf-8").splitlines()), set(interface())
    assert not pinned - current, "a release promised these"
    assert not current - pinned, "add these to interface.txt if they are meant to be public for good"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stores_of_every_format_version_open_whole(version):
    folder = HERE / "stores" / f"v{version}"
    expected = json.loads((folder / "contents.json").read_text("utf-8"))
    data = str(folder / "data.zarr")
    opened = {
        "data": open_dataset(DatasetSpec(path=data), data).to_dataset(name="values"),
        "results": mvflow.open_results(folder / "results.zarr"),
    }
    for kind, variables in expected.items():
        for name, values in variables.items():
            np.testing.assert_array_equal(opened[kind][name].values.astype(str), values, f"{kind}: {name}")
    assert opened["results"].attrs["format_version"] == version
    assert len(opened["results"].mvflow.to_dataframe()) == opened["results"].pvalue.size

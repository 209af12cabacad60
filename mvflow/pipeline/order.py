"""What one job has been told to do."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from mvflow.config.model import Config
from mvflow.data.fingerprint import in_place
from mvflow.data.spec import DatasetSpec
from mvflow.pipeline.graph import Item
from mvflow.pipeline.layout import Layout

if TYPE_CHECKING:
    import xarray as xr

    from mvflow.data.source import Source


@dataclass(frozen=True)
class Order:
    rule: str
    receipt: Path
    config: Config
    items: list[Item]
    fingerprints: dict[str, str]
    earlier_failures: list[list[str]]
    """Name, dataset and reason, from the receipts of the jobs that this one needs."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """From the JSON of `Graph.order`."""
        order = json.loads(text)
        given = order["config"]
        if order["rule"] == "ingest":  # with no analysis in it, its part is not a valid configuration
            datasets = {name: DatasetSpec.parse(spec) for name, spec in given["datasets"].items()}
            config = Config.model_construct(results=given["results"], datasets=datasets)
        else:
            config = Config.parse(given)
        receipts = [json.loads(Path(path).read_text("utf-8")) for path in order["needs"]]
        failures = [failure for receipt in receipts for failure in receipt["failures"]]
        items = [Item(**item) for item in order["items"]]
        return cls(order["rule"], Path(order["receipt"]), config, items, order["fingerprints"], failures)

    @property
    def layout(self) -> Layout:
        return Layout(Path(self.config.results))

    def open(self, dataset: str) -> "tuple[xr.DataArray, Source]":
        """An ingested dataset, lazily, and the way for tasks to read it."""
        from mvflow.data.ingest import open_dataset
        from mvflow.data.source import InStore

        spec = self.config.datasets[dataset]
        location = spec.path if in_place(spec) else str(self.layout.dataset(dataset))
        opener = functools.partial(open_dataset, spec, location)
        return opener(), InStore(f"{location} {self.fingerprints[dataset]}", opener)

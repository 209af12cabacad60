"""What one job has been told to do."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mvflow.config.model import Config
from mvflow.errors import MvflowError
from mvflow.io.fingerprint import in_place
from mvflow.io.spec import DatasetSpec
from mvflow.pipeline.graph import Item
from mvflow.pipeline.layout import Layout
from mvflow.pipeline.receipts import Failures
from mvflow.storage.manifest import StoreFiles

if TYPE_CHECKING:
    import xarray as xr

    from mvflow.analysis.source import Source


@dataclass(frozen=True)
class Order:
    rule: str
    config: Config
    items: list[Item]
    fingerprints: dict[str, str]
    earlier_failures: Failures
    """From the receipts of the jobs that this one needs."""

    @classmethod
    def parse(cls, order: dict[str, Any], earlier_failures: Failures) -> Self:
        """From `Graph.order`."""
        given = order["config"]
        if order["rule"] == "ingest":  # with no analysis in it, its part is not a valid configuration
            datasets = {name: DatasetSpec.parse(spec) for name, spec in given["datasets"].items()}
            config = Config.model_construct(results=given["results"], datasets=datasets)
        else:
            config = Config.parse(given)
        items = [Item(**item) for item in order["items"]]
        return cls(order["rule"], config, items, order["fingerprints"], earlier_failures)

    @property
    def layout(self) -> Layout:
        return Layout(Path(self.config.results))

    def open(self, dataset: str) -> "tuple[xr.DataArray, Source]":
        """An ingested dataset, lazily, and the way for tasks to read it."""
        from mvflow.analysis.source import InStore
        from mvflow.io.ingest import open_dataset

        spec = self.config.datasets[dataset]
        location = spec.path if in_place(spec) else str(self.layout.dataset(dataset))
        if not in_place(spec) and StoreFiles(location).attrs()["fingerprint"] != self.fingerprints[dataset]:
            raise MvflowError(f"{spec.path} changed after the run began. Run again once it is at rest.")
        opener = functools.partial(open_dataset, spec, location)
        return opener(), InStore(f"{location} {self.fingerprints[dataset]}", opener)

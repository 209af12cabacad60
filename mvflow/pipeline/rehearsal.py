"""Planning analyses and studies from the labels of their data alone, to find their mistakes and sizes."""

import functools
import math
from collections.abc import Iterator

import xarray as xr

from mvflow.analysis.plan import procedures_of
from mvflow.analysis.selection import Selection
from mvflow.analysis.tiling import estimate
from mvflow.api.analyses import plan_analysis
from mvflow.config.model import Config
from mvflow.errors import MvflowError
from mvflow.io.ingest import read_coordinates
from mvflow.pipeline.graph import Graph, Item, placed
from mvflow.pipeline.preflight import Fault
from mvflow.pipeline.resources import Size

_MB_PER_ROW = 1e-3
"""The job's own process holds the table of results."""


def rehearse(graph: Graph, items: list[tuple[str, Item]]) -> Iterator[Size | Fault]:
    """For each rule and item. Items of one dataset should be adjacent."""
    config = graph.config

    @functools.lru_cache(maxsize=1)
    def labels_of(dataset: str) -> xr.Dataset | Fault:
        try:
            return read_coordinates(config.datasets[dataset], graph.layout.dataset(dataset))
        except Exception as error:  # whatever a damaged file causes, the other datasets must go on
            misspelt = isinstance(error, MvflowError) and "Did you mean" in str(error)
            return Fault(f"datasets.{dataset}: {error}", not misspelt, misspelt)

    for rule, item in items:
        try:
            if rule == "analyse":
                with placed(f"analyses.{item.name}.methods"):
                    procedures_of(config.analysis_for(item.name, item.dataset), config.seed)
            labels = labels_of(item.dataset) if item.dataset else None
            yield labels if isinstance(labels, Fault) else _size(config, rule, item, labels)
        except MvflowError as error:
            yield Fault(str(error))
        except Exception as error:
            yield Fault(f"{item.name} on {item.dataset}: {error!r}", unreadable=True)


def _size(config: Config, rule: str, item: Item, labels: xr.Dataset | None) -> Size:
    held = 0.0 if labels is None else min(8 * math.prod(labels.attrs["sizes"].values()) / 2**20, 256)
    if rule == "study":
        from mvflow.studies.run import check_study

        selection = None if labels is None else Selection.of(labels)
        with placed(f"studies.{item.name}"):
            return Size(check_study(config.studies[item.name], selection, config.seed), held)
    assert labels is not None
    with placed(f"analyses.{item.name}, on dataset {item.dataset}"):
        plan = plan_analysis(Selection.of(labels), config.analysis_for(item.name, item.dataset), config.seed)
    seconds, megabytes = estimate(plan)
    rows = len(plan.hypotheses) * len(plan.comparisons) * len(plan.procedures)
    return Size(seconds, max(megabytes + held, _MB_PER_ROW * rows), rows)

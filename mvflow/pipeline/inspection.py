"""`mvflow check`: what a run would read and test, and what could spoil its conclusions."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from mvflow.analysis.selection import Selection
from mvflow.analysis.source import InStore, Source
from mvflow.analysis.tiling import estimate
from mvflow.api.analyses import plan_analysis
from mvflow.config.model import Config
from mvflow.errors import MvflowError, listing
from mvflow.io.ingest import ingest, open_dataset, with_findings
from mvflow.pipeline.graph import Graph
from mvflow.studies.run import check_study


@dataclass
class Section:
    heading: str
    lines: list[str] = field(default_factory=list)
    failed: bool = False


def inspect(config: Config) -> Iterator[Section]:
    graph = Graph(config)
    current = {
        i.dataset for job in graph.jobs.values() if job.rule == "ingest" for i in job.items if i.current()
    }
    for dataset, fingerprint in graph.fingerprints.items():
        with tempfile.TemporaryDirectory() as scratch:
            spec = config.datasets[dataset]
            try:
                store = graph.layout.dataset(dataset) if dataset in current else Path(scratch, "data.zarr")
                array = with_findings(open_dataset(spec, ingest(spec, store)), spec)
            except MvflowError as error:
                yield Section(f"Dataset {dataset}", [f"Error: {error}"], True)
                continue
            shape = " x ".join(f"{size:,} {dim}" for dim, size in array.sizes.items())
            yield Section(f"Dataset {dataset}: {shape}", list(array.attrs.get("notes", [])))
            source = InStore(f"{store} {fingerprint}", array.copy)
            for name in config.analyses:
                if dataset in config.datasets_of(name):
                    yield _analysis(config, name, dataset, array, source)
            yield from _studies(config, dataset, array)
    yield from _studies(config, None, None)


def _analysis(config: Config, name: str, dataset: str, array: xr.DataArray, source: Source) -> Section:
    heading = f"Analysis {name} on {dataset}"
    try:
        plan = plan_analysis(Selection.of(array), config.analysis_for(name, dataset), config.seed, source)
        plan.refuse_missing(source)
    except MvflowError as error:
        return Section(heading, [f"Error: {error}"], True)
    tests = len(plan.hypotheses) * len(plan.comparisons) * len(plan.procedures)
    groups = listing(f"{group} ({size})" for group, size in plan.group_sizes.items())
    lines = [
        f"Observations: {groups}.",
        *plan.notes,
        *(f"Warning: {text}" for text in plan.warnings),
    ]
    return Section(f"{heading}: {tests:,} tests, {_duration(estimate(plan)[0])}", lines)


def _studies(config: Config, dataset: str | None, array: xr.DataArray | None) -> Iterator[Section]:
    for name, study in config.studies.items():
        if study.dataset == dataset:
            try:
                seconds = check_study(study, None if array is None else Selection.of(array), config.seed)
                yield Section(f"Study {name}: {_duration(seconds)}")
            except MvflowError as error:
                yield Section(f"Study {name}", [f"Error: {error}"], True)


def _duration(seconds: float) -> str:
    amount = f"{seconds / 60:,.0f} minutes" if seconds > 100 else f"{max(seconds, 1):.0f} s"
    return f"roughly {amount} on one core"

"""Checking a configuration against the labels of its data before any work starts, and sizing its jobs."""

from collections import defaultdict

import xarray as xr

from mvflow.data.ingest import peek
from mvflow.data.select import Selection
from mvflow.engine.plan import make_plan, procedures_of
from mvflow.engine.tiling import estimate
from mvflow.errors import MvflowError
from mvflow.pipeline.graph import Graph, Item, Job, placed
from mvflow.pipeline.resources import Size


def preflight(graph: Graph, jobs: list[Job]) -> dict[str, Size]:
    """Raise one error for all mistakes in the settings of these jobs; otherwise return the jobs' sizes.

    A fault in only some of an analysis's datasets is not a mistake in its settings: those fail in the run,
    and the others go on.
    """
    checker = _Checker(graph)
    faults: dict[str, list[str]] = defaultdict(list)
    sizes = {}
    for job in jobs:
        found = []
        for item in job.items:
            if job.rule == "ingest" or item.current():
                continue
            try:
                found.append(checker.size(job.rule, item))
            except MvflowError as error:
                faults[f"{job.rule}/{item.name}"].append(str(error))
        sizes[job.id] = Size(
            sum(size.seconds for size in found), max((size.megabytes for size in found), default=0)
        )
    items: dict[str, int] = defaultdict(int)
    for job in graph.jobs.values():
        items[f"{job.rule}/{job.items[0].name if job.items else ''}"] += len(job.items)
    everywhere = [found for name, found in faults.items() if len(found) == items[name]]
    mistakes = [found[0] for found in everywhere if not all(fault in checker.unreadable for fault in found)]
    if len(everywhere) == sum(map(len, (graph.config.analyses, graph.config.studies))):
        mistakes = [found[0] for found in everywhere]
    if mistakes:
        raise MvflowError("\n".join(dict.fromkeys(mistakes)))
    return sizes


class _Checker:
    def __init__(self, graph: Graph) -> None:
        self.config, self.layout = graph.config, graph.layout
        self.labels: dict[str, xr.Dataset | str] = {}
        self.unreadable: set[str] = set()

    def selection(self, dataset: str) -> Selection:
        if dataset not in self.labels:
            try:
                self.labels[dataset] = peek(self.config.datasets[dataset], self.layout.dataset(dataset))
            except MvflowError as error:
                self.labels[dataset] = f"datasets.{dataset}: {error}"
        labels = self.labels[dataset]
        if isinstance(labels, str):
            if "Did you mean" not in labels:
                self.unreadable.add(labels)
            raise MvflowError(labels)
        return Selection.of(labels)

    def size(self, rule: str, item: Item) -> Size:
        config = self.config
        if rule == "study":
            from mvflow.studies.run import check_study

            selection = self.selection(item.dataset) if item.dataset else None
            with placed(f"studies.{item.name}"):
                return Size(check_study(config.studies[item.name], selection, config.seed), 0)
        analysis = config.analysis_for(item.name, item.dataset)
        with placed(f"analyses.{item.name}.methods"):
            procedures_of(analysis, config.seed)
        selection = self.selection(item.dataset)
        with placed(f"analyses.{item.name}, on dataset {item.dataset}"):
            return Size(*estimate(make_plan(selection, analysis, config.seed)))

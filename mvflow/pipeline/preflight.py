"""Deciding whether pending work may start, and sizing its jobs. With none, nothing heavy is imported."""

import contextlib
import json
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Generator
from dataclasses import dataclass

from mvflow.errors import MvflowError
from mvflow.execution.cluster.connection import check_cluster
from mvflow.io.fingerprint import data_files
from mvflow.pipeline.graph import Graph, Item
from mvflow.pipeline.isolation import Crash, isolated
from mvflow.pipeline.resources import Size, ingest_size, one_after_another, report_size
from mvflow.storage.manifest import StoreFiles


@dataclass(frozen=True)
class Fault:
    message: str
    unreadable: bool = False
    """The data are at fault, whatever the settings."""
    misspelt: bool = False
    """The dataset's own settings name something that its file nearly has."""


def preflight(graph: Graph, pending: Collection[str], reach_cluster: bool) -> dict[str, Size]:
    """Raise one error for all mistakes in the settings of pending jobs; otherwise return every job's size."""
    work = graph.report.needs
    due = [(job.rule, item) for job in work if job.id in pending for item in job.items if not item.current()]
    due.sort(key=lambda each: each[1].dataset)

    def check(start: int) -> Generator[Size | Fault, None, None]:
        from mvflow.pipeline.rehearsal import rehearse

        yield from rehearse(graph, due[start:])

    sized: dict[Item, Size] = {}
    faults: dict[tuple[str, str], list[Fault]] = defaultdict(list)
    for result, (rule, item) in zip(isolated(check, len(due)), due, strict=True):
        if isinstance(result, Crash):
            result = Fault(f"{item.dataset or item.name}: {result}", unreadable=True)
        if isinstance(result, Fault):
            faults[rule, item.name].append(result)
        else:
            sized[item] = result
    _refuse_mistakes(faults, Counter((job.rule, item.name) for job in work for item in job.items))
    if due and reach_cluster:
        check_cluster(graph.config.cluster)

    sizes = {}
    for job in graph.jobs.values():
        if job.rule == "ingest":
            sizes[job.id] = one_after_another([_ingest_size(graph, item) for item in job.items])
        else:
            sizes[job.id] = one_after_another([sized.get(item, Size()) for item in job.items])
    if pending:
        rows = [sized[i].rows if i in sized else _stored_rows(i) for job in work for i in job.items]
        sizes[graph.report.id] = report_size(len(rows), sum(rows))
    return sizes


def _refuse_mistakes(faults: dict[tuple[str, str], list[Fault]], datasets: Counter[tuple[str, str]]) -> None:
    """A fault in only some of an analysis's datasets, or in a file's contents, is no mistake in the settings:
    those fail in the run and the others go on, unless there are no others.
    """
    everywhere = [found for name, found in faults.items() if len(found) == datasets[name]]
    mistakes = [fault for found in faults.values() for fault in found if fault.misspelt]
    for found in everywhere:
        mistakes += [fault for fault in found if not fault.unreadable][:1]
    if len(everywhere) == len(datasets):
        mistakes += [found[0] for found in everywhere]
    if mistakes:
        raise MvflowError("\n".join(dict.fromkeys(fault.message for fault in mistakes)))


def _ingest_size(graph: Graph, item: Item) -> Size:
    if item.store is None:
        return Size()
    files = data_files(graph.config.datasets[item.dataset])
    return ingest_size(files[0], graph.bytes[item.dataset], len(files))


def _stored_rows(item: Item) -> int:
    with contextlib.suppress(MvflowError):
        return math.prod(json.loads(StoreFiles(str(item.store)).read("pvalue/zarr.json"))["shape"])
    return 0

"""From a configuration to the agenda of a run: find what is out of date, check it, and take the results."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from mvflow.config.model import Config
from mvflow.pipeline.agenda import Agenda, Entry, write_agenda
from mvflow.pipeline.graph import Graph
from mvflow.pipeline.layout import Layout
from mvflow.pipeline.leftovers import clear_leftovers
from mvflow.pipeline.lock import leading
from mvflow.pipeline.preflight import preflight


def draw_up(config: Config, reach_cluster: bool = True) -> Agenda:
    """Raises for mistakes in the settings of pending work. Writes nothing."""
    graph = Graph(config)
    pending = graph.pending()
    sizes = preflight(graph, pending, reach_cluster)
    agenda = {}
    for job in graph.jobs.values():
        computes = job.rule in ("analyse", "study")
        agenda[job.id] = Entry(
            title=job.title,
            key=job.key,
            needs=[other.id for other in job.needs],
            pending=job.id in pending,
            seconds=sizes[job.id].seconds,
            megabytes=sizes[job.id].megabytes,
            threads=sizes[job.id].threads(config.cluster) if computes else 1,
            submits=computes and config.cluster.is_queue,
            order=graph.order(job),
        )
    return agenda


@contextlib.contextmanager
def prepared(config: Config, wait: bool = True) -> Iterator[Agenda]:
    """Hold the results, with the agenda written and no receipt left that could pass for pending work."""
    layout = Layout(Path(config.results))
    agenda = None if layout.private.exists() else draw_up(config)  # a mistake then leaves no folder behind
    with leading(layout, wait):
        if agenda is None or layout.agenda.exists():
            agenda = draw_up(config)
        clear_leftovers(layout, agenda)
        write_agenda(layout, agenda)
        yield agenda

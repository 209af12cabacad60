"""A run's jobs, as its leader fixed them. Snakemake and the jobs read this, so that all agree on the work
even if the configuration or the data change while a job waits in a queue. Imports nothing heavy.
"""

import json
from dataclasses import dataclass
from typing import Any

from mvflow.errors import MvflowError
from mvflow.pipeline.layout import Layout
from mvflow.storage.files import write_whole

REPORT = "report/all"


@dataclass(frozen=True)
class Entry:
    title: str
    key: str
    needs: list[str]
    pending: bool
    seconds: float
    """Estimated, on one core."""
    megabytes: float
    threads: int
    submits: bool
    """Whether the job submits Dask workers to a queue, and so must not be submitted itself."""
    order: dict[str, Any]


Agenda = dict[str, Entry]
"""By job: `rule/name`."""


def write_agenda(layout: Layout, agenda: Agenda) -> None:
    write_whole(layout.agenda, json.dumps(agenda, default=vars))


def read_agenda(layout: Layout) -> Agenda:
    try:
        return {job: Entry(**entry) for job, entry in json.loads(layout.agenda.read_bytes()).items()}
    except (OSError, ValueError) as error:
        raise MvflowError(
            f"Cannot read {layout.agenda} ({error}). Every node that runs a job must see the results folder."
        ) from None

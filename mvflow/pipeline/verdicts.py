"""What validation says of each job, and which of its errors stop a run before it starts."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

from mvflow.errors import MvflowError
from mvflow.pipeline.layout import Job
from mvflow.pipeline.resources import Size


class Verdict(NamedTuple):
    job: Job
    size: Size = Size()
    summary: str = ""
    notes: Sequence[str] = ()
    error: str = ""
    blame: Literal["settings", "spelling", "data"] = "settings"
    """For the error: the job's settings, a misspelt name among its dataset's settings, or the data."""


def refuse_mistakes(verdicts: Sequence[Verdict], all_jobs: Sequence[Job]) -> None:
    """Raise one error for all mistakes in the settings.

    A fault in only some of an analysis's datasets, or in a file's contents, is no such mistake: those jobs fail
    in the run and the others go on, unless there are no others.
    """
    datasets = Counter((job.rule, job.name) for job in all_jobs)
    faults = defaultdict(list)
    for verdict in verdicts:
        if verdict.error:
            faults[verdict.job.rule, verdict.job.name].append(verdict)
    everywhere = [found for name, found in faults.items() if len(found) == datasets[name]]
    mistakes = [verdict for verdict in verdicts if verdict.blame == "spelling"]
    for found in everywhere:
        mistakes += [verdict for verdict in found if verdict.blame != "data"][:1]
    if len(everywhere) == len(datasets):
        mistakes += [found[0] for found in everywhere]
    if mistakes:
        raise MvflowError("\n".join(dict.fromkeys(verdict.error for verdict in mistakes)))

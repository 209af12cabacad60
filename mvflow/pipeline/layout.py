"""The workflow's jobs by name, and where their files lie under `results`."""

from pathlib import Path
from typing import NamedTuple

from mvflow.config.model import COMBINED


class Job(NamedTuple):
    rule: str
    name: str = ""
    """The analysis or study."""
    dataset: str = ""

    @property
    def label(self) -> str:
        """A relative path, for its log."""
        return "/".join(filter(None, self[:2] if self.rule == "study" else self))

    @property
    def results_of(self) -> tuple[str, str]:
        """The `analysis` and `dataset` of its rows in the summary."""
        return self.name, COMBINED if self.rule == "combine" else self.dataset

    @property
    def title(self) -> str:
        return {
            "ingest": f"read {self.dataset}",
            "analyse": f"{self.name} on {self.dataset}",
            "combine": f"{self.name} {COMBINED}",
            "study": f"study {self.name}",
            "report": "summary and report",
        }[self.rule]


REPORT = Job("report", "all")


def ingest_job(dataset: str) -> Job:
    return Job("ingest", dataset=dataset)


class Layout:
    def __init__(self, root: str | Path) -> None:
        self.root = root = Path(root)
        self.summary, self.report = root / "summary.tsv", root / "report.html"
        self.changes, self.history = root / "changes.json", root / "history"
        self.reported = self.history / ".reported"
        """The key of the results that the summary, the report and the changes describe."""
        self.logs = root / "logs"
        self.private = private = root / ".mvflow"
        """Deleting it between runs loses no result."""
        self.lock, self.checkpoints = private / "run.lock", private / "checkpoints"
        self.incomplete = private / "incomplete"
        """Exists while the summary and the report are those of a run with failures."""
        self.current_run = private / "run"
        """What the jobs of one run share, since they may be on other machines."""
        self.settings, self.events = self.current_run / "settings.json", self.current_run / "events"

    def store(self, job: Job) -> Path:
        if job.rule == "ingest":
            return self.root / "datasets" / f"{job.dataset}.zarr"
        folder = ("studies", job.name) if job.rule == "study" else job.results_of
        return self.root.joinpath(*folder, "results.zarr")

    def output(self, job: Job) -> Path:
        """The file that a job writes last, and that stands for its store."""
        if job == REPORT:
            return self.summary
        name = {"ingest": f"{job.dataset}.json", "study": "power.tsv"}.get(job.rule, "results.tsv")
        return self.store(job).with_name(name)

    def features(self, job: Job) -> Path:
        return self.store(job).with_name("features.tsv")

    def outputs(self, job: Job) -> list[Path]:
        """All that its rule declares."""
        further = {"analyse": self.features(job), "report": self.report}
        return [self.output(job), further[job.rule]] if job.rule in further else [self.output(job)]

    def log(self, job: Job) -> Path:
        return self.logs / f"{job.label}.log"

    def failure(self, job: Job) -> Path:
        return self.current_run / "failures" / f"{job.label}.txt"

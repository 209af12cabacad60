"""Where things lie under `results`."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    root: Path

    @property
    def private(self) -> Path:
        """Bookkeeping. Deleting it loses no result."""
        return self.root / ".mvflow"

    @property
    def summary(self) -> Path:
        return self.root / "summary.tsv"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def changes(self) -> Path:
        return self.root / "changes.json"

    @property
    def history(self) -> Path:
        """The changes of every run, and the findings that the next run is compared with."""
        return self.root / "history"

    @property
    def failures(self) -> Path:
        """One line for each failure of the last run."""
        return self.private / "failures.txt"

    @property
    def incomplete(self) -> Path:
        """Exists while the summary and the report are those of a run with failures."""
        return self.private / "incomplete"

    @property
    def agenda(self) -> Path:
        return self.private / "agenda.json"

    @property
    def receipts(self) -> Path:
        return self.private / "receipts"

    @property
    def events(self) -> Path:
        return self.private / "events"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def snakemake_log(self) -> Path:
        return self.logs / "snakemake.log"

    def dataset(self, name: str) -> Path:
        return self.root / "datasets" / f"{name}.zarr"

    def result(self, analysis: str, dataset: str) -> Path:
        return self.root / analysis / dataset / "results.zarr"

    def study(self, name: str) -> Path:
        return self.root / "studies" / name / "results.zarr"

    def receipt(self, job: str) -> Path:
        return self.receipts / f"{job}.json"

    def log(self, job: str) -> Path:
        return self.logs / f"{job}.log"

    def checkpoints(self, key: str) -> Path:
        return self.private / "checkpoints" / key

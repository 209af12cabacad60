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

    def dataset(self, name: str) -> Path:
        return self.root / "datasets" / f"{name}.zarr"

    def result(self, analysis: str, dataset: str) -> Path:
        return self.root / analysis / dataset / "results.zarr"

    def study(self, name: str) -> Path:
        return self.root / "studies" / name / "results.zarr"

    def receipt(self, rule: str, job: str, key: str) -> Path:
        return self.private / "receipts" / rule / job / f"{key}.json"

    def log(self, rule: str, job: str, key: str) -> Path:
        return self.root / "logs" / rule / job / f"{key}.log"

    def checkpoints(self, key: str) -> Path:
        return self.private / "checkpoints" / key

"""What the Snakefile asks of mvflow: paths, inputs, orders and resources by rule."""

import json
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mvflow.config.loading import from_snakemake
from mvflow.errors import MvflowError
from mvflow.pipeline.graph import Graph, Job
from mvflow.pipeline.resources import Size

SIZES_VARIABLE = "MVFLOW_JOB_SIZES"
"""Names a JSON file of job sizes, when `mvflow run` has checked the configuration already."""


class Wiring:
    def __init__(self, config: Mapping[str, Any], files: Sequence[str | Path], main_process: bool) -> None:
        try:
            self.graph = Graph(from_snakemake(config, files))
            self.sizes = self._prepare() if main_process else {}
        except MvflowError as error:
            sys.exit(f"Error: {error}")
        layout = self.graph.layout
        self.summary, self.report, self.failures = map(
            _pattern, (layout.summary, layout.report, layout.failures)
        )
        self.complete = _pattern(layout.private / "complete")
        self.report_receipt = _pattern(self.graph.receipt(self.graph.report))
        self.report_log = _pattern(layout.root / "logs" / "report.log")
        self.verdict_log = _pattern(layout.root / "logs" / "verdict.log")

    def _prepare(self) -> dict[str, Size]:
        pending = self.graph.pending()
        if SIZES_VARIABLE in os.environ:
            found = json.loads(Path(os.environ[SIZES_VARIABLE]).read_text("utf-8"))
            sizes = {job: Size(*size) for job, size in found.items()}
        else:
            sizes = checked_sizes(self.graph, pending)
        for job in pending:  # a receipt that is no longer true must not pass for finished work
            self.graph.receipt(job).unlink(missing_ok=True)
        return sizes

    def receipt(self, rule: str) -> str:
        return self._with_wildcards(self.graph.layout.receipt, rule)

    def log(self, rule: str) -> str:
        return self._with_wildcards(self.graph.layout.log, rule)

    def _with_wildcards(self, path: Callable[[str, str, str], Path], rule: str) -> str:
        return _pattern(path(rule, "\0job", "\0key")).replace("\0job", "{job}").replace("\0key", "{key}")

    def _job(self, rule: str, wildcards: Any) -> Job:
        return self.graph.report if rule == "report" else self.graph.jobs[f"{rule}/{wildcards.job}"]

    def _size(self, rule: str, wildcards: Any) -> Size:
        return self.sizes.get(self._job(rule, wildcards).id, Size())

    def needs(self, rule: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [
            _relative(self.graph.receipt(job)) for job in self._job(rule, wildcards).needs
        ]

    def order(self, rule: str) -> Callable[[Any], str]:
        return lambda wildcards: json.dumps(self.graph.order(self._job(rule, wildcards)))

    def threads(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._size(rule, wildcards).threads(self.graph.config.cluster)

    def mem_mb(self, rule: str) -> Callable[[Any, int, int], int]:
        return lambda wildcards, threads, attempt: self._size(rule, wildcards).mem_mb(threads, attempt)

    def runtime(self, rule: str) -> Callable[[Any, int, int], int]:
        return lambda wildcards, threads, attempt: self._size(rule, wildcards).minutes(threads, attempt)


def checked_sizes(graph: Graph, pending: list[Job]) -> dict[str, Size]:
    """Check the settings of pending jobs. With none, the numerical stack is not even imported."""
    if not any(job.items for job in pending):
        return {}
    from mvflow.pipeline.preflight import preflight

    return preflight(graph, pending)


def _relative(path: Path) -> str:
    """Relative to the working directory if it lies within, so that users can name it as a target."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _pattern(path: Path) -> str:
    text = _relative(path)
    if "{" in text or "}" in text:
        sys.exit(
            f"Error: Snakemake reads the braces in {text} as wildcards. Use `mvflow run`, or another `results`."
        )
    return text

"""What the Snakefile asks of mvflow: paths, inputs and resources by rule."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mvflow.errors import MvflowError
from mvflow.pipeline import resources
from mvflow.pipeline.agenda import REPORT, Agenda, Entry, read_agenda
from mvflow.pipeline.layout import Layout
from mvflow.pipeline.leftovers import prune_snakemake_logs, release_snakemake
from mvflow.pipeline.lock import RUN_VARIABLE, THIS_RUN, Member

_ONLY_LOOKING = {
    *("--lint", "--dag", "--rulegraph", "--filegraph", "--d3dag", "--list", "--list-rules", "-l"),
    *("--summary", "-S", "--detailed-summary", "-D", "--unlock"),
}
"""Snakemake's options that run nothing, and so need not wait for a run that holds the results."""
_AGAIN = "~again"
"""While only looking, an untrue receipt cannot be deleted. Its job is asked for under this suffix instead."""

_until_exit = contextlib.ExitStack()
_held: dict[Path, str] = {}


class Wiring:
    """Made while Snakemake reads the Snakefile: in the process that the user started, and in remote jobs."""

    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        self.launched = bool(config.get("mvflow_launched"))
        """By `mvflow run`, which leads the run and starts Snakemake in the results' private folder."""
        self._looking = workflow.output_settings.dryrun or not _ONLY_LOOKING.isdisjoint(sys.argv)
        try:
            if self.launched:
                self.layout = Layout(Path.cwd().parent)
                self.agenda = self._join(workflow.is_main_process)
            else:
                self.agenda = self._configure(config, workflow)
        except MvflowError as error:
            sys.exit(f"Error: {error}")
        except KeyboardInterrupt:
            sys.exit(130)
        layout = self.layout
        self.failures, self.complete = self._path(layout.failures), self._path(layout.private / "complete")
        self.summary, self.report = self._path(layout.summary), self._path(layout.report)
        self.report_receipt, self.report_log = self._receipt_of(REPORT), self._path(layout.log(REPORT))
        self.verdict_log = self._path(layout.logs / "verdict.log")
        self.submits = any(entry.submits for entry in self.agenda.values())

    def _configure(self, config: Mapping[str, Any], workflow: Any) -> Agenda:
        from mvflow.config.loading import from_snakemake
        from mvflow.pipeline.preparation import draw_up, prepared

        settings = from_snakemake(config, workflow.configfiles)
        self.layout = layout = Layout(Path(settings.results))
        prefix = self._path(layout.private).removesuffix(layout.private.name)
        if not workflow.is_main_process:
            return self._join(main=False)
        if self._looking:
            return draw_up(settings, reach_cluster=False)
        if layout.root in _held:  # a module may be read more than once
            if _held[layout.root] != settings.model_dump_json():
                raise MvflowError(f"two configurations write to {layout.root}. Give each its own `results`.")
            return read_agenda(layout)
        agenda = _until_exit.enter_context(prepared(settings))
        _held[layout.root], os.environ[RUN_VARIABLE] = settings.model_dump_json(), THIS_RUN
        release_snakemake(Path(".snakemake"), prefix)
        if Path(workflow.main_snakefile).with_name("rules") == Path(str(workflow.current_basedir)):
            prune_snakemake_logs(Path(".snakemake"))  # as a module, we leave the host's logs alone
        return agenda

    def _join(self, main: bool) -> Agenda:
        self._member = Member(self.layout)
        if self._member.run_is_over():
            raise MvflowError("the run that this belongs to is over.")
        if main:
            _interrupt_once()
            threading.Thread(target=self._stop_with_run, daemon=True).start()
        return read_agenda(self.layout)

    def _stop_with_run(self) -> None:
        """An interrupt, unlike SIGTERM, makes Snakemake cancel the jobs that it has submitted."""
        while not self._member.run_is_over():
            time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGUSR1)
        time.sleep(30)
        os._exit(1)

    def _path(self, path: Path) -> str:
        """Relative to the working directory if it lies within, so that users can name it as a target."""
        within = self.launched or path.is_relative_to(Path.cwd())
        text = os.path.relpath(path) if within else str(path)
        if "{" in text or "}" in text:
            raise SystemExit(
                f"Error: Snakemake reads the braces in {text} as wildcards. "
                "Use `mvflow run`, or another `results`."
            )
        return text

    def _receipt_of(self, job: str) -> str:
        untrue = self._looking and self.agenda[job].pending and self.layout.receipt(job).exists()
        return self._path(self.layout.receipt(job + _AGAIN * untrue))

    def receipt(self, rule: str) -> str:
        return self._path(self.layout.receipt(f"{rule}/JOB")).removesuffix("JOB.json") + "{job}.json"

    def log(self, rule: str) -> str:
        return self._path(self.layout.log(f"{rule}/JOB")).removesuffix("JOB.log") + "{job}.log"

    def _id(self, rule: str, wildcards: Any) -> str:
        return REPORT if rule == "report" else f"{rule}/{wildcards.job.removesuffix(_AGAIN)}"

    def _entry(self, rule: str, wildcards: Any) -> Entry:
        return self.agenda[self._id(rule, wildcards)]

    def needs(self, rule: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [self._receipt_of(job) for job in self._entry(rule, wildcards).needs]

    def arguments(self, rule: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [str(self.layout.root), self._id(rule, wildcards)]

    def threads(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._entry(rule, wildcards).threads

    def mem_mb(self, rule: str) -> Callable[[Any, int, int], int]:
        return lambda wildcards, threads, attempt: resources.mem_mb(
            self._entry(rule, wildcards).megabytes, threads, attempt
        )

    def runtime(self, rule: str) -> Callable[[Any, int, int], int]:
        return lambda wildcards, threads, attempt: resources.minutes(
            self._entry(rule, wildcards).seconds, threads, attempt
        )


def _interrupt_once() -> None:
    """Take SIGUSR1 for Ctrl-C, which a background job ignores, and let neither disturb the cancelling."""
    numbers = [signal.SIGUSR1]
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        numbers.append(signal.SIGINT)

    def interrupt(*_: object) -> None:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in numbers:
        signal.signal(number, interrupt)

"""What the Snakefile's rules ask of mvflow: their inputs, params and resources, and their work."""

import atexit
import contextlib
import functools
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mvflow.config.loading import from_snakemake
from mvflow.errors import MvflowError
from mvflow.execution.cluster.slurm_plugin import notice_cancelled_jobs
from mvflow.pipeline import resources
from mvflow.pipeline.cleanup import prune_snakemake_logs, unlock_snakemake
from mvflow.pipeline.layout import REPORT, Job, Layout, ingest_job
from mvflow.pipeline.run import Run
from mvflow.storage.files import is_url

ONLY_LOOKING = {
    *("--lint", "--dag", "--rulegraph", "--filegraph", "--d3dag", "--list", "--list-rules", "-l"),
    *("--summary", "-S", "--detailed-summary", "-D", "--unlock", "--list-changes", "--lc", "--help", "-h"),
}
"""Snakemake's options that, like a dry run, run nothing, and so need not wait for the results."""

runs: dict[Path, Run] = {}
"""Those of this process, by results folder. A module may be read more than once."""


class Rules:
    """Made whenever Snakemake reads the Snakefile: in the process that the user started, and in submitted jobs."""

    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        notice_cancelled_jobs()
        self.workflow, self.launched = workflow, bool(config.get("mvflow_launched"))
        self.looking = workflow.output_settings.dryrun or not ONLY_LOOKING.isdisjoint(sys.argv)
        self.standalone = Path(workflow.main_snakefile).with_name("rules") == Path(
            str(workflow.current_basedir)
        )
        with _plain_errors():
            self.run = self._find_run(config)
            self.jobs = self.run.jobs
            root = os.curdir if self.launched else self._relative(self.run.layout.root)
            if "{" in root or "}" in root:
                raise MvflowError(f"Snakemake reads the braces in {root} as wildcards. Use `mvflow run`.")
        self.paths = Layout(root)
        if self.run.holds_lock:
            outputs = [
                path for job in self.jobs.all for path in (*self.paths.outputs(job), self.paths.store(job))
            ]
            unlock_snakemake(Path(".snakemake"), set(map(str, outputs)))
            if self.standalone:
                prune_snakemake_logs(Path(".snakemake"))

    def _find_run(self, config: Mapping[str, Any]) -> Run:
        """`mvflow run` has begun one, and starts Snakemake in its results folder."""
        settings = None if self.launched else from_snakemake(config, self.workflow.configfiles)
        root = Path(settings.results if settings else os.curdir).resolve()
        if not self.workflow.is_main_process:
            return Run.joined(Layout(root))
        if settings and root not in runs:
            run = runs[root] = Run(settings)
            if not self.looking:
                run.lock()
                _stop_at_ctrl_c(run)
                atexit.register(_finish, run)
        if settings and settings != runs[root].jobs.config:
            raise MvflowError(f"two configurations write to {root}. Give each its own `results`.")
        return runs[root]

    def _relative(self, path: str | Path) -> str:
        """Relative to the working directory if it lies within, which is how users name it in their rules."""
        return os.path.relpath(path) if self.launched or Path(path).is_relative_to(Path.cwd()) else str(path)

    def _job(self, rule: str, wildcards: Any) -> Job:
        if rule == "study":
            return Job(rule, wildcards.study, self.jobs.config.studies[wildcards.study].dataset or "")
        return (
            REPORT
            if rule == "report"
            else Job(rule, wildcards.get("analysis", ""), wildcards.get("dataset", ""))
        )

    @functools.cached_property
    def _waiting(self) -> set[Job]:
        """The jobs that wait for files which a host workflow makes. The others are validated here, when Snakemake
        first asks about a job: only then has it read all rules and its own options.
        """
        jobs, workflow, waiting = self.jobs, self.workflow, set[Job]()
        if not self.launched and workflow.is_main_process:
            with _plain_errors():
                for job in jobs.all:
                    if waiting.intersection(jobs.needs(job)) or any(map(self._host_makes, jobs.files(job))):
                        waiting.add(job)
                    else:
                        jobs.key(job)  # raises for a missing file
                if not self.looking or workflow.output_settings.dryrun:
                    may_ingest = self.standalone and not self.looking and workflow.local_exec
                    self.run.validate([job for job in jobs.outdated() if job not in waiting], 1, may_ingest)
        self._configure_snakemake(all_quick=not waiting and self.run.is_many_quick_jobs())
        return waiting

    def _host_makes(self, path: str) -> bool:
        return not self.standalone and any(
            rule.is_producer(self._relative(path)) for rule in self.workflow.rules
        )

    def _key(self, job: Job) -> str:
        """Snakemake asks again just before the job, when a host's rules have made its files."""
        if job in self._waiting:
            self.jobs.fingerprints.pop(job.dataset, None)
        with contextlib.suppress(MvflowError):
            return self.jobs.key(job)
        return "unknown"

    def inputs(self, rule: str) -> Callable[[Any], list[str]]:
        def inputs(wildcards: Any) -> list[str]:
            job = self._job(rule, wildcards)
            self._force_if_stale(job)
            files = [self._relative(path) for path in self.jobs.files(job) if not is_url(path)]
            outputs = [str(self.paths.output(other)) for other in self.jobs.needs(job)]
            return outputs + [path for path in files if _can_be_an_input(path)]

        return inputs

    def _force_if_stale(self, job: Job) -> None:
        """Snakemake cannot see that a store is damaged, nor that params differ from those of a run that it has
        no record of, as from another working directory. Such a job is forced, as by `--forcerun`.
        """
        from snakemake.io import IOFile
        from snakemake.settings.types import RerunTrigger

        workflow, output, key = self.workflow, str(self.paths.output(job)), self._key(job)
        if not workflow.is_main_process or not (
            os.path.exists(output) or (job != REPORT and self.paths.store(job).exists())
        ):
            return
        recorded = workflow.persistence.params(IOFile(output))
        noticed = recorded and repr(key) not in recorded and RerunTrigger.PARAMS in workflow.rerun_triggers
        if not noticed and not self.jobs.is_current(job):
            workflow.dag.forcefiles.add(output)

    def table_beside_store(self, wildcards: Any) -> str:
        name = "power.tsv" if wildcards.section == "studies" else "results.tsv"
        return str(self.paths.root / wildcards.section / wildcards.name / name)

    def settings(self, rule: str) -> Callable[[Any], dict[str, Any]]:
        return lambda wildcards: self.jobs.settings(self._job(rule, wildcards))

    def fingerprint(self, rule: str) -> Callable[[Any], str]:
        return lambda wildcards: self._key(self._job(rule, wildcards))

    def _size(self, rule: str, wildcards: Any) -> resources.Size:
        job = self._job(rule, wildcards)
        unplanned = rule in ("analyse", "study") and job in self._waiting and job not in self.run.sizes
        if unplanned and self.run.holds_lock and self._key(job) != "unknown":
            read = not job.dataset or self.jobs.is_current(ingest_job(job.dataset))
            if read and not self.jobs.is_current(job):
                self.run.plan([job])
        return self.run.size(job)

    def threads(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._size(rule, wildcards).threads(self.jobs.config.cluster)

    def mem_mb(self, rule: str) -> Callable[[Any, int, int], int]:
        return lambda wildcards, threads, attempt: resources.mem_mb(
            self._size(rule, wildcards).megabytes, threads, attempt
        )

    def runtime(self, rule: str) -> Callable[[Any, int, int], int]:
        return lambda wildcards, threads, attempt: resources.minutes(
            self._size(rule, wildcards).seconds, threads, attempt
        )

    def execute(self, rule: str, wildcards: Any, threads: int) -> None:
        from snakemake.exceptions import WorkflowError

        try:
            self.run.execute(self._job(rule, wildcards), threads)
        except MvflowError as error:
            raise WorkflowError(str(error)) from None

    def _configure_snakemake(self, all_quick: bool) -> None:
        """One failed dataset stops no other, and a job costs milliseconds.

        Snakemake spends seconds on a new process for each `run:` job, but only a thread on a rule that has a
        shell command. Ours just wait for a worker, so they are given one, which is shown and never run.
        """
        workflow = self.workflow
        if not self.looking:
            workflow.execution_settings.keep_going = True
            if self.standalone and workflow.local_exec:
                workflow.scheduling_settings.max_jobs_per_timespan = None
        for rule in workflow.rules:
            if rule.is_run and rule.run_func.__globals__.get("mvflow") is self:
                rule.shellcmd = "# in a worker process of mvflow"
                if all_quick and workflow.is_main_process:
                    workflow.localrules(rule.name)


def _can_be_an_input(path: str) -> bool:
    """Snakemake takes braces for wildcards, and fails a job whose input is dated in the future. Such files are
    followed by their fingerprints alone.
    """
    ahead = os.path.exists(path) and os.path.getmtime(path) > time.time()
    return not ahead and "{" not in path and "}" not in path


def _stop_at_ctrl_c(run: Run) -> None:
    """Snakemake waits for its running jobs, so the workers must hear of it first."""
    earlier = signal.getsignal(signal.SIGINT)

    def interrupt(number: int, frame: Any) -> None:
        run.workers.stop()
        earlier(number, frame)  # type: ignore[misc, operator]

    if callable(earlier):
        signal.signal(signal.SIGINT, interrupt)


def _finish(run: Run) -> None:
    """At exit, since Snakemake ignores the `onerror` of a module."""
    with run:
        try:
            run.report_failures()
        except MvflowError as error:
            print(f"Error: {error}", file=sys.stderr)


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """Snakemake would add a traceback."""
    try:
        yield
    except MvflowError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)

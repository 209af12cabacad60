"""One run on a results folder: it holds the lock, validates, hands jobs to workers and accounts for failures."""

import contextlib
import datetime
import functools
import json
import os
import shlex
import socket
import sys
from collections import defaultdict
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mvflow.config.model import Config
from mvflow.errors import MvflowError, listing
from mvflow.io.fingerprint import in_place, side_files
from mvflow.pipeline import resources
from mvflow.pipeline.cleanup import clean_results
from mvflow.pipeline.display import announce
from mvflow.pipeline.jobs import Jobs
from mvflow.pipeline.layout import REPORT, Job, Layout, ingest_job
from mvflow.pipeline.resources import Size
from mvflow.pipeline.verdicts import Verdict, refuse_mistakes
from mvflow.pipeline.workers import Fatal, Stopped, Workers
from mvflow.storage.files import unwritable, write_whole
from mvflow.storage.fingerprint import total_bytes
from mvflow.storage.lock import locked

_RUN_VARIABLE = "MVFLOW_RUN"
"""Tells a submitted job which run it belongs to."""
_MANY = 20
_MOST_PLANNERS = 8
_KILLED = "its job was killed, as by a limit on memory or time. Running again resumes it."


class Run(contextlib.ExitStack):
    def __init__(self, config: Config) -> None:
        super().__init__()
        self.jobs = Jobs(config)
        self.layout = self.jobs.layout
        self.workers = Workers()
        self.sizes: dict[Job, Size] = {}
        self.holds_lock = False
        self._fatal = self.layout.failure(REPORT)
        """Whatever stops all jobs also stops the report."""

    @classmethod
    def joined(cls, layout: Layout) -> "Run":
        """In a submitted job: the run as it began, whatever has become of the configuration since."""
        try:
            shared = json.loads(layout.settings.read_bytes())
        except (OSError, ValueError) as error:
            raise MvflowError(
                f"Cannot read {layout.settings} ({error}). Every node that runs a job must see the results."
            ) from None
        name = os.environ.get(_RUN_VARIABLE, shared["name"])
        if name != shared["name"]:
            raise Stopped("the run that this job belongs to is over.")
        run = cls(Config.parse(shared["config"]))
        run.sizes = {Job(*job): Size(*size) for job, size in shared["sizes"]}
        run.workers = Workers(lease=layout.lock, name=name)
        return run

    def lock(self, wait: bool = True) -> None:
        """Hold the results, once any other run and its workers have left, and clean up after them."""
        layout = self.layout

        def on_busy() -> None:
            holder = "another run"
            with contextlib.suppress(OSError):
                holder = layout.lock.read_text() or holder
            if not wait:
                raise MvflowError(f"{layout.root} is held by {holder}. Run again when that has finished.")
            print(f"Waiting for {layout.root}, which is held by {holder}.", file=sys.stderr, flush=True)
            self.jobs.fingerprints.clear()

        try:
            layout.private.mkdir(parents=True, exist_ok=True)
            file = self.enter_context(locked(layout.lock, on_busy))
            now = datetime.datetime.now().isoformat(" ", "seconds")
            name = os.environ[_RUN_VARIABLE] = f"process {os.getpid()} on {socket.gethostname()} since {now}"
            file.truncate(0)
            print(f"{name} ({shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])})", end="", file=file)
            file.flush()
        except OSError as error:
            raise unwritable(layout.private, error) from error
        self.holds_lock, self._name = True, name
        self.workers = Workers([file.fileno()], layout.lock, name)
        self.callback(self.workers.close)
        clean_results(self.jobs)

    def validate(self, jobs: Collection[Job], cores: int = 1, may_ingest: bool = False) -> None:
        """Raise one error for all mistakes in the settings of these jobs."""
        verdicts = self.plan(jobs, cores, may_ingest)
        refuse_mistakes(verdicts, self.jobs.computing)
        if verdicts:
            self.workers.call("validation.check_cluster", self.jobs.config.cluster)

    def plan(self, jobs: Collection[Job], cores: int = 1, may_ingest: bool = False) -> list[Verdict]:
        """Learn the sizes of these jobs, and what is wrong with them."""
        by_dataset = defaultdict(list)
        for job in jobs:
            if job.rule in ("analyse", "study"):
                by_dataset[job.dataset].append(job)

        def verdicts_on(dataset: str) -> list[Verdict]:
            config, some = self.jobs.config_for(dataset), by_dataset[dataset]
            try:
                tell = functools.partial(announce, self.layout, some[0])
                ingest = may_ingest and ingest_job(dataset) in jobs
                return list(self.workers.call("validation.validate", config, some, ingest, tell=tell))
            except Stopped:
                raise
            except MvflowError as crash:
                return [Verdict(job, error=f"{dataset or job.name}: {crash}", blame="data") for job in some]

        with ThreadPoolExecutor(min(cores, _MOST_PLANNERS)) as pool:
            verdicts = [verdict for some in pool.map(verdicts_on, by_dataset) for verdict in some]
        self.sizes |= {verdict.job: verdict.size for verdict in verdicts}
        if self.holds_lock:
            shared = {"name": self._name, "config": self.jobs.config.given(), "sizes": [*self.sizes.items()]}
            write_whole(self.layout.settings, json.dumps(shared))
        return verdicts

    def is_many_quick_jobs(self) -> bool:
        """Whether the planned jobs are so many, and all so small, that a batch queue would only delay them."""
        sizes = [self.size(other) for job in self.sizes for other in (job, *self.jobs.needs(job))]
        return len(self.sizes) > _MANY and all(size.seconds < 1 and size.megabytes < 500 for size in sizes)

    def size(self, job: Job) -> Size:
        if job.rule in ("report", "combine"):
            return resources.report_size(len(needs := self.jobs.needs(job)), sum(map(self._rows, needs)))
        if job.rule == "ingest" and not in_place(spec := self.jobs.config.datasets[job.dataset]):
            files = self.jobs.files(job)
            with contextlib.suppress(MvflowError):
                total = sum(os.path.getsize(f) if os.path.isfile(f) else total_bytes(f) for f in files)
                return resources.ingest_size(files[0], total, len(files) - len(side_files(spec)))
        return self.sizes.get(job, Size())

    def _rows(self, job: Job) -> int:
        table = self.layout.output(job)
        stored = table.stat().st_size // resources.BYTES_PER_ROW if table.exists() else 0
        return self.sizes.get(job, Size(rows=stored)).rows

    def execute(self, job: Job, threads: int) -> None:
        """Do a job. The reason for a failure is left in a file, which a job that is killed leaves too."""
        if job == REPORT:
            return self._report({})
        if self._fatal.exists():
            raise Stopped("the run was stopped.")
        failure, tell = self.layout.failure(job), functools.partial(announce, self.layout, job)
        _note(failure, _KILLED)
        tell("began")
        try:
            config = self.jobs.config if job.rule == "combine" else self.jobs.config_for(job.dataset)
            self.workers.call("steps.perform", config, job, threads, log=self.layout.log(job), tell=tell)
        except Stopped:
            raise
        except MvflowError as error:
            _note(self._fatal if isinstance(error, Fatal) else failure, str(error))
            _note(self.layout.log(job), f"Error: {error}\n", "a")
            tell("failed")
            raise
        failure.unlink(missing_ok=True)
        tell("ended")

    def _report(self, failures: dict[Job, str]) -> None:
        tell, log = functools.partial(announce, self.layout, REPORT), self.layout.log(REPORT)
        tell("began")
        try:
            self.workers.call("reporting.report", self.jobs.config, failures, log=log, tell=tell)
        except MvflowError as error:
            _note(self._fatal, f"no report was written: {error}")
            raise
        self._fatal.unlink(missing_ok=True)
        tell("ended")

    def report_failures(self) -> None:
        """After Snakemake, which holds back the report if any job failed: write it all the same, and raise."""
        if self.workers.stopped:
            return
        if self._fatal.exists():
            raise MvflowError(
                f"{self._fatal.read_text('utf-8')}\nFinished work is kept: run again to resume."
            )
        jobs, failures = Jobs(self.jobs.config), {}
        for job in jobs.results:
            for path in map(self.layout.failure, [job, *jobs.needs(job)]):
                if path.exists():
                    failures[job] = path.read_text("utf-8") or _KILLED
            if failed := [other.dataset for other in jobs.needs(job) if other in failures]:
                failures[job] = (
                    f"it needs {listing(failed)}. Mend that, or leave it out of the analysis's `datasets`."
                )
        if not failures:
            return
        outcome = f"Everything else is in {self.layout.report}."
        if not all(job in failures or jobs.is_current(job) for job in jobs.results):
            outcome = "Other jobs have not run, so no report was written."
        elif len(failures) == len(jobs.results) and self.layout.summary.exists():
            outcome = "The summary and the report are those of an earlier run."
        else:
            self._report(failures)
        raise MvflowError("".join(f"{job.title} failed: {why}\n" for job, why in failures.items()) + outcome)


def _note(path: Path, text: str, mode: str = "w") -> None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, mode, encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)

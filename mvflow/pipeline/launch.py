"""`mvflow run`: validate, run the packaged Snakefile in this process, and show how it goes."""

import contextlib
import gc
import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mvflow.bundled_files import bundled
from mvflow.config.model import Config
from mvflow.errors import MvflowError
from mvflow.monitoring.wording import ATTRIBUTE, signals, terminal_lines
from mvflow.pipeline.display import Display
from mvflow.pipeline.layout import REPORT
from mvflow.pipeline.rules import ONLY_LOOKING, runs
from mvflow.pipeline.run import Run
from mvflow.report.text.incidents import extent, headline
from mvflow.storage.files import unwritable
from mvflow.storage.manifest import stored_attrs

_ALWAYS = ("--workflow-profile", "none", "--nolock", "--scheduler", "greedy", "--nocolor")
_ROOM_BYTES = 2**20
"""With less free space than this, a full disk is the likely cause of a stop that nobody could explain."""


def snakemake_options(
    config: Config, cores: int | None, profile: str | None, resources: dict[str, str | None]
) -> list[str]:
    """How Snakemake is to run the jobs. `resources` are the SLURM profile's account and partition."""
    given = {name: value for name, value in resources.items() if value is not None}
    if profile is None:
        if given:
            raise MvflowError(
                "--account and --partition go with `--profile slurm`. For Dask workers in a queue, set "
                "`account` and `partition` under `cluster:`."
            )
        return ["--profile", "none", "--cores", str(cores or _available_cores())]
    if config.cluster.is_queue:
        raise MvflowError(
            f"--profile and `cluster: {config.cluster.type}` would both submit to the queue, and jobs would "
            "hold their nodes while waiting for workers. Use one of the two."
        )
    options = ["--max-threads", str(cores)] if cores else []
    if Path(profile).exists():
        profile = os.path.abspath(profile)
    elif profile == "slurm":
        if not importlib.util.find_spec("snakemake_executor_plugin_slurm"):
            raise MvflowError("--profile slurm needs Snakemake's plugin. Install mvflow's `cluster` extra.")
        if not shutil.which("sbatch"):
            raise MvflowError("this machine has no `sbatch`. Use --profile slurm on a SLURM login node.")
        profile = str(bundled("workflow") / "profiles" / "slurm")
        if not _has_accounting():  # the plugin would ask sacct about its jobs for ever
            options += ["--slurm-status-command", "squeue"]
    options += ["--profile", profile]
    if given:
        options += ["--default-resources", *(f"slurm_{name}={value!r}" for name, value in given.items())]
    return options


def _has_accounting() -> bool:
    try:
        return subprocess.run(["sacct", "-n", "-X"], capture_output=True, timeout=60).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def only_looks(options: Sequence[str]) -> bool:
    """Whether these options make Snakemake describe the workflow, and not run it."""
    from snakemake.cli import parse_args

    return not ONLY_LOOKING.isdisjoint(options) or bool(parse_args(list(options))[1].dryrun)


class Launch(Run):
    def __init__(self, config: Config, options: Sequence[str]) -> None:
        super().__init__(config)
        self.options = options
        self.stopped_by: int | None = None
        self._earlier_changes, self._up_to_date = self._changes(), False
        self.jobs.key(REPORT)  # raises for missing files, before anything is written

    def look(self) -> bool:
        """Let Snakemake speak for itself."""
        self.layout.root.mkdir(parents=True, exist_ok=True)
        return self._snakemake()

    def bring_up_to_date(self, cores: int | None, submits: bool, wait: bool, always: bool) -> bool:
        """Whether there was anything to do. Raises for wrong settings before any job, and at the end if any
        failed. Unless `always`, Snakemake is not even loaded when every store is current.
        """
        if submits:
            _outlive_a_kill()
        self.listen()
        self.lock(wait)
        self._earlier_changes, outdated = self._changes(), self.jobs.outdated()
        if not outdated and not always:
            self._up_to_date = True
            return False
        log = self.layout.logs / "snakemake.log"
        try:
            log.parent.mkdir(exist_ok=True)
            file = self.enter_context(open(log, "w", 1, "utf-8", "backslashreplace"))  # noqa: SIM115
            self.display = self.enter_context(Display(self.layout, len(outdated)))
        except OSError as error:
            raise unwritable(log, error) from error
        gc.set_threshold(50_000)  # as in the workers
        with ThreadPoolExecutor(1) as pool:  # the first worker starts while Snakemake is imported
            validation = pool.submit(
                self.validate, outdated, 1 if submits else cores or _available_cores(), not submits
            )
            importlib.import_module("snakemake.cli")
        validation.result()
        with contextlib.redirect_stdout(file), contextlib.redirect_stderr(file):
            succeeded = self._snakemake()
        if self.stopped_by or self.workers.stopped:
            raise KeyboardInterrupt
        if not succeeded:
            if shutil.disk_usage(log).free < _ROOM_BYTES:
                raise MvflowError(f"the disk of {log.parent.parent} is full. Free some space, and run again.")
            self.report_failures()
            said = "".join(f"  {line[:300]}\n" for line in log.read_text("utf-8").splitlines()[-12:] if line)
            raise MvflowError(f"Snakemake stopped early:\n{said}See {log}. Run again to resume.")
        self._up_to_date = True
        return bool(outdated or self.display.total)

    def new_findings(self) -> int:
        """Those that this run has recorded."""
        if self._changes() == self._earlier_changes:
            return 0
        changes = json.loads(self._changes())
        return len(changes["new"]) + signals(changes)

    def incident_lines(self) -> list[str]:
        """What monitoring has to say, even after a run with nothing to do."""
        lines = self._verdicts_of_monitors() if self._up_to_date else []
        with contextlib.suppress(ValueError):
            lines += terminal_lines(json.loads(self._changes()), self._changes() != self._earlier_changes)
        return lines

    def _verdicts_of_monitors(self) -> list[str]:
        """Silence could not tell a sound network from a feed that has stopped."""
        lines = []
        for job in self.jobs.computing:
            windows = self.jobs.config.analyses[job.name].windows if job.rule == "analyse" else None
            if windows and windows.alarms_per_year and (attrs := stored_attrs(self.layout.store(job))):
                state = json.loads(attrs[ATTRIBUTE])
                lines.append(f"{job.title}: {headline(state)} Watched: {extent(state)}")
        return lines

    def _changes(self) -> bytes:
        return self.layout.changes.read_bytes() if self.layout.changes.exists() else b""

    def listen(self) -> None:
        """Take SIGTERM for Ctrl-C, at which Snakemake cancels what it has submitted. Only the first counts."""

        def interrupt(number: int, _: object) -> None:
            if self.stopped_by is None:
                self.stopped_by = number
                self.workers.stop()
                raise KeyboardInterrupt

        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, interrupt)

    def on_start(self, jobs: int) -> None:
        """Snakemake has counted its jobs, and put in a signal handler of its own."""
        self.display.total = jobs
        self.listen()

    def _snakemake(self) -> bool:
        from snakemake.cli import main

        runs[self.layout.root.resolve()] = self
        where = ["--snakefile", str(bundled("workflow") / "Snakefile"), "--directory", str(self.layout.root)]
        try:
            main([*where, *_ALWAYS, *self.options, "--config", "mvflow_launched=True"])
        except SystemExit as ended:
            if isinstance(ended.code, str):
                print(ended.code, file=sys.stderr)
            return not ended.code
        return True


def _outlive_a_kill() -> None:
    """Go on in a child process, which cancels the submitted jobs even if this one dies by `kill -9`."""
    watched, held = os.pipe()
    if child := os.fork():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: os.kill(child, number))
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        os._exit(status if status >= 0 else 128 - status)
    os.close(held)

    def stop_with_parent() -> None:
        os.read(watched, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=stop_with_parent, daemon=True).start()

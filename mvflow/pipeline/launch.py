"""`mvflow run`: prepare a run, hand it to the packaged Snakefile, and show how it goes."""

import contextlib
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mvflow.bundled_files import bundled
from mvflow.config.model import Config
from mvflow.errors import MvflowError
from mvflow.pipeline.agenda import REPORT, Agenda
from mvflow.pipeline.display import Display
from mvflow.pipeline.events import Follower, Reporter
from mvflow.pipeline.graph import Item
from mvflow.pipeline.layout import Layout
from mvflow.pipeline.lock import RUN_VARIABLE, THIS_RUN, call_off
from mvflow.pipeline.preparation import prepared
from mvflow.pipeline.receipts import described, read_receipt, write_receipt
from mvflow.storage.files import unwritable

_ALWAYS = (
    *("--config", "mvflow_launched=True", "--workflow-profile", "none", "--keep-going", "--nolock"),
    *("--rerun-triggers", "mtime", "--drop-metadata", "--scheduler", "greedy", "--nocolor"),
)
_STOP_SECONDS = 60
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
        available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return ["--profile", "none", "--cores", str(cores or available or 1)]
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


@dataclass(frozen=True)
class Outcome:
    jobs: int
    new_findings: int


def run_workflow(config: Config, options: Sequence[str], wait: bool = True) -> Outcome:
    """Raises for wrong settings before any work, and at the end if anything failed."""
    layout = Layout(Path(config.results))
    with prepared(config, wait) as agenda:
        jobs = sum(entry.pending for entry in agenda.values())
        if not jobs:
            return Outcome(0, 0)
        try:
            shutil.rmtree(layout.private / ".snakemake", ignore_errors=True)
            layout.logs.mkdir(exist_ok=True)
            layout.snakemake_log.write_bytes(b"")
            follower = Follower(layout.events)
        except OSError as error:
            raise unwritable(layout.logs, error) from error
        with Display(agenda, follower) as display:
            while _snakemake(layout, options, display) and _write_off_killed_jobs(layout, agenda, display):
                pass
        failures = read_receipt(layout, REPORT, agenda[REPORT].key)
        if failures is None:
            raise MvflowError(_why_stopped(layout, display.errors))
        if failures:
            raise MvflowError(f"{described(failures)}\nEverything else is in {layout.report}.")
        return Outcome(jobs, len(json.loads(layout.changes.read_bytes())["new"]))


def _snakemake(layout: Layout, options: Sequence[str], display: Display) -> bool:
    """Whether it ended with some job failed, rather than finished or killed."""
    snakefile = bundled("workflow") / "Snakefile"
    command = [sys.executable, "-P", "-m", "snakemake", "report", "--snakefile", str(snakefile)]
    with open(layout.snakemake_log, "ab") as log:
        process = subprocess.Popen(
            [*command, *_ALWAYS, *options],
            cwd=layout.private,
            env=os.environ | {RUN_VARIABLE: THIS_RUN},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        while process.returncode is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
            display.update()
    finally:
        if process.poll() is None or process.returncode < 0:
            call_off(layout)  # Snakemake then cancels what it has submitted, and jobs close their clusters
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)
    return process.returncode > 0


def _write_off_killed_jobs(layout: Layout, agenda: Agenda, display: Display) -> bool:
    """Record the failure of jobs that died without a word, as at a queue's limits, so that the rest go on."""
    killed = [job for job in display.unfinished if job != REPORT and not layout.receipt(job).exists()]
    if display.errors or shutil.disk_usage(layout.root).free < _ROOM_BYTES:
        return False
    for job in killed:
        reason = (
            f"its job was killed, as by a limit on memory or time; see {layout.snakemake_log}. "
            "Running again resumes it."
        )
        items = [Item(**item) for item in agenda[job].order["items"]]
        failures = [[i.name, i.dataset, reason] for i in items if i.store is None or not i.current()]
        write_receipt(layout, job, agenda[job].key, failures)
        Reporter(layout.events, job).send("ended", "killed")
    display.update()
    return bool(killed)


def _why_stopped(layout: Layout, errors: list[str]) -> str:
    if errors:
        return "\n".join([*dict.fromkeys(errors), "Finished work is kept: run again to resume."])
    if shutil.disk_usage(layout.root).free < _ROOM_BYTES:
        return f"the disk of {layout.root} is full. Free some space, and run again to resume."
    lines = layout.snakemake_log.read_text("utf-8", "replace").splitlines()
    causes = [i for i, line in enumerate(lines) if re.search(r"error[:\s]|Exception", line, re.IGNORECASE)]
    excerpt = lines[causes[0] : causes[0] + 3] if causes else lines[-3:]
    said = "".join(f"  {line[:300]}\n" for line in excerpt if line.strip())
    for queued in sorted(layout.private.glob(".snakemake/slurm_logs/**/*.log"))[:1]:
        said += f"SLURM's output is in {queued}.\n"
    return f"Snakemake stopped early:\n{said}See {layout.snakemake_log}. Run again to resume."

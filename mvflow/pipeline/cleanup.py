"""Clearing away what earlier runs left. Only the holder of the results may call these."""

import base64
import contextlib
import shutil
from collections.abc import Collection
from pathlib import Path

from mvflow.errors import MvflowError
from mvflow.pipeline.jobs import Jobs

_SNAKEMAKE_LOGS_KEPT = 10


def clean_results(jobs: Jobs) -> None:
    """Remove the last run's bookkeeping, and the checkpoints and logs of work that is no longer asked for."""
    layout = jobs.layout
    stale = {layout.current_run, *layout.checkpoints.glob("*")}
    for job in jobs.computing if len(stale) > 1 else []:
        with contextlib.suppress(MvflowError):
            stale.discard(layout.checkpoints / jobs.checkpoint_key(job))
    for folder in stale:
        shutil.rmtree(folder, ignore_errors=True)
    logs = {layout.log(job) for job in jobs.all}
    for path in [*layout.logs.glob("*/**/*.log")]:
        ours = path.relative_to(layout.logs).parts[0] in ("ingest", "analyse", "combine", "study")
        owner = path.parent.with_suffix(".log") if path.parent.suffix == ".workers" else path
        if ours and owner not in logs:
            path.unlink()
            with contextlib.suppress(OSError):
                path.parent.rmdir()


def unlock_snakemake(state: Path, outputs: Collection[str]) -> None:
    """Remove a killed Snakemake's locks on our outputs, and its marks that they are incomplete.

    A live Snakemake would hold the results, and our files are written whole or not at all.
    """
    for lock in state.glob("locks/*.lock"):
        with contextlib.suppress(OSError):
            if any(line in outputs for line in lock.read_text().splitlines()):
                lock.unlink()
    marks = state / "incomplete"
    for mark in [*marks.rglob("*")]:
        encoded = "".join(part.lstrip("@") for part in mark.relative_to(marks).parts)
        with contextlib.suppress(OSError, ValueError):
            if base64.urlsafe_b64decode(encoded).decode() in outputs:
                mark.unlink()
    for backup in [*state.glob("backups/**/results.zarr")]:  # Snakemake cannot copy a folder over one
        shutil.rmtree(backup, ignore_errors=True)


def prune_snakemake_logs(state: Path) -> None:
    for log in sorted(state.glob("log/*.snakemake.log"))[:-_SNAKEMAKE_LOGS_KEPT]:
        log.unlink(missing_ok=True)

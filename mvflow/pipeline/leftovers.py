"""Clearing away what earlier runs left. Only the holder of the results may call these."""

import base64
import contextlib
import shutil
from pathlib import Path

from mvflow.pipeline.agenda import Agenda
from mvflow.pipeline.layout import Layout

_SNAKEMAKE_LOGS_KEPT = 10


def clear_leftovers(layout: Layout, agenda: Agenda) -> None:
    """Receipts that are no longer true, and checkpoints and logs of work that is no longer asked for."""
    pending = [entry for entry in agenda.values() if entry.pending]
    settled = {layout.receipt(job) for job, entry in agenda.items() if not entry.pending}
    for path in [*layout.receipts.rglob("*")]:
        if path.is_file() and path not in settled:
            path.unlink()
    wanted = {layout.checkpoints(item["key"]) for entry in pending for item in entry.order["items"]}
    for folder in {*layout.checkpoints("").glob("*")} - wanted:
        shutil.rmtree(folder, ignore_errors=True)
    logs = {layout.log(job) for job in agenda}
    for rule in ("ingest", "analyse", "study"):
        for path in [*(layout.logs / rule).rglob("*.log")]:
            owner = path.parent.with_suffix(".log") if path.parent.suffix == ".workers" else None
            if path not in logs and owner not in logs:
                path.unlink()
                with contextlib.suppress(OSError):
                    path.parent.rmdir()
    shutil.rmtree(layout.events, ignore_errors=True)


def release_snakemake(state: Path, prefix: str) -> None:
    """Remove a killed Snakemake's locks and marks of incompleteness from our files, which start with `prefix`.

    A live Snakemake would hold the results, and our files are written whole or not at all.
    """
    for lock in state.glob("locks/*.lock"):
        with contextlib.suppress(OSError):
            if any(line.startswith(f"{prefix}.mvflow/") for line in lock.read_text().splitlines()):
                lock.unlink()
    ours = tuple(prefix + name for name in (".mvflow/", "summary.tsv", "report.html"))
    marks = state / "incomplete"
    for mark in [*marks.rglob("*")]:
        encoded = "".join(part.lstrip("@") for part in mark.relative_to(marks).parts)
        with contextlib.suppress(OSError, ValueError):
            if base64.urlsafe_b64decode(encoded).decode().startswith(ours):
                mark.unlink()


def prune_snakemake_logs(state: Path) -> None:
    for log in sorted(state.glob("log/*.snakemake.log"))[:-_SNAKEMAKE_LOGS_KEPT]:
        log.unlink(missing_ok=True)

"""What the rule `report` does, in a worker: all stores into summary.tsv, report.html and changes.json."""

import contextlib
import json
import logging
from collections import Counter
from dataclasses import replace
from typing import Any

from mvflow.config.model import Config
from mvflow.monitoring.changes import Changes
from mvflow.monitoring.incidents import watched
from mvflow.pipeline.incidents import write_incidents
from mvflow.pipeline.jobs import Jobs
from mvflow.pipeline.layout import Job, Layout
from mvflow.report.html.page import render_report
from mvflow.report.run import Failure, Run
from mvflow.report.summary import as_tsv, is_pooled, summary_table
from mvflow.report.text.plain import answer_text, headline_text, lead_text
from mvflow.report.text.pooled import pooled_answers
from mvflow.report.view import View
from mvflow.storage.files import write_whole
from mvflow.storage.fingerprint import digest
from mvflow.storage.store import read_store

log = logging.getLogger("mvflow")

_TOLD = 3


def report(config: Config, failures: dict[Job, str]) -> None:
    """The earlier store of a job that failed is left out."""
    jobs = Jobs(config)
    layout = jobs.layout
    stores = {job: read_store(layout.store(job), "results") for job in jobs.results if job not in failures}
    run = Run(
        {job.results_of: store for job, store in stores.items() if job.rule != "study"},
        [Failure(*job.results_of, reason) for job, reason in failures.items()],
        {job.name: store for job, store in stores.items() if job.rule == "study"},
        configuration=config.given(),
    )
    key = digest(*(store.attrs["key"] for store in stores.values()), *failures.items())
    told = _changes_told(layout, key)
    changes = Changes(run.results, [(f.name, f.dataset, f.reason) for f in run.failures], layout.history)
    run = replace(run, changes=told or changes.content)
    summary, page = as_tsv(summary_table(run)), render_report(run)
    if failures:
        _keep_complete_outputs(layout)
    if not told:
        layout.reported.unlink(missing_ok=True)
    write_incidents(layout.root, run.results)
    write_whole(layout.summary, summary)
    write_whole(layout.report, page)
    if not failures:
        layout.incomplete.unlink(missing_ok=True)
    if not told:
        changes.record(layout.changes)
        write_whole(layout.reported, key)
    _tell_answers(run)
    warnings = [(*where, text) for where, store in run.results.items() for text in store.attrs["warnings"]]
    for warning in warnings[:10]:
        log.warning("Warning: %s on %s: %s", *warning)
    if len(warnings) > 10:
        log.warning("The report has %d more warnings.", len(warnings) - 10)


def _tell_answers(run: Run) -> None:
    """For the pooled results of an analysis, or else for its first few datasets. Incidents are told apart."""
    pooled = {analysis for (analysis, _), results in run.results.items() if is_pooled(results)}
    told = Counter[str]()
    for (analysis, dataset), results in run.results.items():
        if is_pooled(results):
            log.info(
                "\n%s, all datasets together\n%s\n", analysis, answer_text(pooled_answers(View(results)))
            )
        elif analysis not in pooled and told[analysis] < _TOLD and not watched(results):
            log.info("\n%s on %s\n%s\n", analysis, dataset, lead_text(results) or headline_text(results))
            told[analysis] += 1
    for name, study in run.studies.items():
        log.info("\nStudy %s\n%s\n", name, "\n".join(study.attrs["answer"]))


def _changes_told(layout: Layout, key: str) -> dict[str, Any] | None:
    """Reporting the same results again must neither wipe their news nor announce it twice."""
    with contextlib.suppress(OSError, ValueError):
        if layout.reported.read_text() == key:
            return dict(json.loads(layout.changes.read_bytes()))
    return None


def _keep_complete_outputs(layout: Layout) -> None:
    """The summary and report of the last run without a failure stay in `history`."""
    for path in (layout.summary, layout.report):
        if path.exists() and not layout.incomplete.exists():
            kept = layout.history / f"last-complete-{path.name}"
            write_whole(kept, path.read_bytes().decode("utf-8", "replace"))
    layout.incomplete.touch()

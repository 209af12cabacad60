"""The last job: all stores into summary.tsv and report.html."""

import logging
from dataclasses import replace
from pathlib import Path

from mvflow.errors import MvflowError
from mvflow.monitoring.changes import Changes
from mvflow.pipeline.order import Order
from mvflow.report.html.page import render_report
from mvflow.report.run import Failure, Run
from mvflow.report.summary import as_tsv, summary_table
from mvflow.storage.files import write_whole
from mvflow.storage.store import read_store

log = logging.getLogger("mvflow")


def write_outputs(order: Order) -> list[list[str]]:
    """Returns the failures of the whole run. A store left by an earlier run is not reported as this one's."""
    layout, failures = order.layout, list(order.earlier_failures)
    failed = {(name, dataset) for name, dataset, _ in failures}
    results, studies = {}, {}
    for item in order.items:
        if (item.name, item.dataset) in failed:
            continue
        try:
            store = read_store(str(item.store), "results")
        except MvflowError as error:
            failures.append([item.name, item.dataset, str(error)])
            continue
        if Path(str(item.store)) == layout.study(item.name):
            studies[item.name] = store
        else:
            results[item.name, item.dataset] = store
    run = Run(
        results, [Failure(*failure) for failure in failures], studies, configuration=order.config.given()
    )
    changes = Changes(results, failures, layout.history)
    run = replace(run, changes=changes.content)
    summary, report = as_tsv(summary_table(run)), render_report(run)
    write_whole(layout.summary, summary)
    write_whole(layout.report, report)
    lines = [f"{' on '.join(filter(None, where))} failed: {reason}\n" for *where, reason in failures]
    write_whole(layout.failures, "".join(lines))
    changes.record(layout.changes)
    warnings = [(*where, text) for where, store in results.items() for text in store.attrs["warnings"]]
    for warning in warnings[:10]:
        log.warning("Warning: %s on %s: %s", *warning)
    if len(warnings) > 10:
        log.warning("The report has %d more warnings.", len(warnings) - 10)
    return failures

"""Carrying out an order, and telling the faults of one dataset from those that stop the job."""

import logging
from collections.abc import Generator
from pathlib import Path

from mvflow.errors import MvflowError
from mvflow.execution.cluster.connection import ClusterError, Connection
from mvflow.io.fingerprint import in_place
from mvflow.pipeline.graph import Item
from mvflow.pipeline.layout import Layout
from mvflow.pipeline.order import Order
from mvflow.pipeline.receipts import Failures, described
from mvflow.storage.files import out_of_space, write_whole
from mvflow.storage.manifest import DamagedStore

log = logging.getLogger("mvflow")


def work_through(
    order: Order, start: int, threads: int, worker_logs: Path
) -> Generator[Failures, None, None]:
    """The failures of each item from `start` on."""
    broken = {dataset: reason for _, dataset, reason in order.earlier_failures}
    with Connection(order.config.cluster, threads, worker_logs) as connection:
        for done, item in enumerate(order.items[start:], start):
            connection.repeats = len(order.items) - done
            reason = broken.get(item.dataset)
            try:
                if reason is None:
                    _bring_up_to_date(order, item, connection)
            except ClusterError as error:
                raise connection.fault or error from None
            except Exception as error:  # whatever it was, the other datasets must go on
                if out_of_space(error):
                    raise _no_space(error, order.layout) from None
                reason = _reason(item, error, order.layout)
            yield [] if reason is None else [[item.name, item.dataset, reason]]


def _bring_up_to_date(order: Order, item: Item, connection: Connection) -> None:
    if order.rule != "ingest" and item.current():
        return
    from mvflow.pipeline import steps

    if order.rule == "ingest":
        return steps.ingest_dataset(order, item)
    try:
        steps.compute(order, item, connection)
    except DamagedStore:
        if not item.dataset or in_place(order.config.datasets[item.dataset]):
            raise
        log.warning("The store of %s is damaged, so it is rebuilt from its files.", item.dataset)
        steps.ingest_dataset(order, item)
        steps.compute(order, item, connection)


def report(order: Order) -> Failures:
    """Write the summary and the report, unless they would replace earlier ones with nothing but failures."""
    layout, failures = order.layout, order.earlier_failures
    if len(failures) == len(order.items) and layout.summary.exists():
        raise MvflowError(f"{described(failures)}\nThe summary and the report are those of an earlier run.")
    from mvflow.pipeline.reporting import write_outputs

    try:
        if failures:
            _keep_complete_outputs(layout)
        found = write_outputs(order)
        if found:
            layout.incomplete.touch()
        else:
            layout.incomplete.unlink(missing_ok=True)
    except Exception as error:
        if isinstance(error, MvflowError):
            raise
        if out_of_space(error):
            raise _no_space(error, layout) from None
        log.error("The report failed", exc_info=True, extra={"file_only": True})
        raise MvflowError(f"no report was written: {error!r}. The log in {layout.logs} has more.") from None
    return found


def _keep_complete_outputs(layout: Layout) -> None:
    """The summary and report of the last run without a failure stay in `history`."""
    for path in (layout.summary, layout.report):
        if path.exists() and not layout.incomplete.exists():
            kept = layout.history / f"last-complete-{path.name}"
            write_whole(kept, path.read_bytes().decode("utf-8", "replace"))
    layout.incomplete.touch()


def _no_space(error: Exception, layout: Layout) -> MvflowError:
    if isinstance(error, MvflowError):
        return error
    return MvflowError(f"Cannot write under {layout.root}: {error}. Check the free space there.")


def _reason(item: Item, error: Exception, layout: Layout) -> str:
    expected = isinstance(error, MvflowError | OSError)
    reason = (
        str(error) if expected else f"{type(error).__name__}: {error}. The log in {layout.logs} has more."
    )
    log.info(
        "%s failed: %s", item.name or item.dataset, reason, exc_info=not expected, extra={"file_only": True}
    )
    return reason

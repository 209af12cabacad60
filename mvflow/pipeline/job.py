"""The program behind every rule: `python -m mvflow.pipeline.job THREADS LOG`, with its order on stdin.

A job records what failed in its receipt and exits with 0, so that one broken dataset stops nothing else.
"""

import json
import logging
import sys
from pathlib import Path

from mvflow.engine.cluster import Connection
from mvflow.errors import MvflowError
from mvflow.pipeline.files import write_whole
from mvflow.pipeline.graph import Item
from mvflow.pipeline.order import Order

log = logging.getLogger("mvflow")


def main(threads: int, log_path: Path) -> None:
    order = Order.parse(sys.stdin.read())
    _start_logging(log_path)
    try:
        if order.rule == "report":
            from mvflow.pipeline.reporting import write_outputs

            failures = write_outputs(order)
        else:
            failures = _work_through(order, threads)
        write_whole(order.receipt, json.dumps({"failures": failures}))
    except MvflowError as error:
        log.error("Error: %s", error)
        sys.exit(1)
    for outdated in {*order.receipt.parent.glob("*.json")} - {order.receipt}:
        outdated.unlink()
    if order.rule != "report":
        for outdated in {*log_path.parent.glob("*.log")} - {log_path}:
            outdated.unlink()


def _work_through(order: Order, threads: int) -> list[list[str]]:
    from mvflow.pipeline import steps

    broken = {dataset: reason for _, dataset, reason in order.earlier_failures}
    failures = []
    with Connection(order.config.cluster, threads) as connection:
        for done, item in enumerate(order.items):
            connection.repeats = len(order.items) - done
            try:
                if item.dataset in broken:
                    failures.append([item.name, item.dataset, broken[item.dataset]])
                elif order.rule == "ingest":
                    steps.ingest_dataset(order, item)
                elif not item.current():
                    steps.compute(order, item, connection)
            except Exception as error:  # whatever it was, the other datasets must go on
                failures.append([item.name, item.dataset, _reason(item, error, order.layout.root)])
    return failures


def _reason(item: Item, error: Exception, results: Path) -> str:
    expected = isinstance(error, MvflowError | OSError)
    reason = (
        str(error)
        if expected
        else f"{type(error).__name__}: {error}. The log in {results / 'logs'} has more."
    )
    log.info(
        "%s failed: %s", item.name or item.dataset, reason, exc_info=not expected, extra={"file_only": True}
    )
    return reason


def _start_logging(path: Path) -> None:
    """Everything goes to the log file. A terminal gets a bar in place of the lines of progress."""
    screen, file = logging.StreamHandler(), logging.FileHandler(path, "a", "utf-8")
    screen.addFilter(
        lambda line: not hasattr(line, "file_only") and not (hasattr(line, "bar") and sys.stderr.isatty())
    )
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log.handlers, log.propagate = [screen, file], False
    log.setLevel(logging.INFO)


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]))

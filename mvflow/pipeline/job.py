"""The program behind every rule: `python -m mvflow.pipeline.job THREADS RESULTS JOB`.

The work is done in a child process. What failed or crashed goes into the job's receipt, and the job exits
with 0, so that one broken dataset stops nothing else. It exits with 1 and no receipt when no dataset is to
blame: the disk is full, the cluster is lost, or the run is over.
"""

import logging
import signal
import sys
from collections.abc import Generator
from pathlib import Path
from typing import NoReturn

from mvflow.errors import MvflowError
from mvflow.execution import progress
from mvflow.pipeline.agenda import REPORT, read_agenda
from mvflow.pipeline.events import Reporter
from mvflow.pipeline.isolation import Crash, isolated
from mvflow.pipeline.layout import Layout
from mvflow.pipeline.lock import Member
from mvflow.pipeline.receipts import Failures, read_receipt, write_receipt
from mvflow.storage.files import unwritable

log = logging.getLogger("mvflow")


def main(threads: int, layout: Layout, job: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    reporter = Reporter(layout.events, job)
    try:
        member = Member(layout)
        _stop_if_over(member)
        reporter.send("began")
        _start_logging(layout.log(job), reporter)
        failures = _perform(job, threads, member)
    except MvflowError as error:
        log.error("Error: %s", error, extra={"file_only": True})
        reporter.send("error", str(error))
        sys.exit(f"Error: {error}")
    reporter.send("ended", f"{len(failures)} failed" if failures else "")


def _perform(job: str, threads: int, member: Member) -> Failures:
    layout = member.layout
    agenda = read_agenda(layout)
    entry, earlier = agenda[job], []
    for other in entry.needs:
        if (found := read_receipt(layout, other, agenda[other].key)) is None:
            raise MvflowError(f"{layout.receipt(other)} is missing or damaged. Run again to renew it.")
        earlier += found

    def work(start: int) -> Generator[Failures, None, None]:
        from mvflow.pipeline.order import Order
        from mvflow.pipeline.work import report, work_through

        order = Order.parse(entry.order, earlier)
        if job == REPORT:
            yield report(order)
        else:
            yield from work_through(order, start, threads, layout.log(job).with_suffix(".workers"))

    items, failures = entry.order["items"], []
    for i, result in enumerate(
        isolated(work, 1 if job == REPORT else len(items), lambda: _stop_if_over(member))
    ):
        if not isinstance(result, Crash):
            failures += result
        elif job == REPORT:
            raise MvflowError(f"no report was written: {result} See {layout.log(job)}.")
        else:
            log.info("%s failed: %s", items[i]["dataset"] or entry.title, result, extra={"file_only": True})
            failures.append([items[i]["name"], items[i]["dataset"], str(result)])
    _stop_if_over(member)
    write_receipt(layout, job, entry.key, failures)
    return failures


def _stop(number: int, _: object) -> NoReturn:
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    sys.exit(128 + number)


def _stop_if_over(member: Member) -> None:
    if member.run_is_over():
        sys.exit("Stopping, since the run that started this job is over.")


def _start_logging(path: Path, reporter: Reporter) -> None:
    """Everything goes to the log file, and the gist to `mvflow run`, or else to standard error."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = logging.FileHandler(path, "a", "utf-8")
    except OSError as error:
        raise unwritable(path, error) from error
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    gist = reporter if reporter.path.parent.is_dir() else logging.StreamHandler()
    gist.addFilter(lambda line: not hasattr(line, "file_only"))
    log.handlers, log.propagate = [gist, file], False
    log.setLevel(logging.INFO)
    logging.raiseExceptions = False  # a full disk is reported once, by whatever needed it
    progress.listeners.append(reporter.advance)


if __name__ == "__main__":
    main(int(sys.argv[1]), Layout(Path(sys.argv[2])), sys.argv[3])

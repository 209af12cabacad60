"""One run at a time on a results folder, with nothing to unlock by hand.

The process that leads a run holds `run.lock`, and names the run in `run.json`. Every other process of the run
shares `members.lock`, and leaves once the run is over. A new leader waits for both locks, which the system
frees however their holders die.
"""

import contextlib
import datetime
import fcntl
import json
import os
import secrets
import shlex
import socket
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from mvflow.errors import MvflowError
from mvflow.pipeline.layout import Layout
from mvflow.storage.files import unwritable

RUN_VARIABLE = "MVFLOW_RUN"
"""Tells a job which run it belongs to."""
THIS_RUN = secrets.token_hex(8)
"""The name of the run that this process leads, if it leads one."""


@contextlib.contextmanager
def leading(layout: Layout, wait: bool = True) -> Iterator[None]:
    """Hold the results for a run, after any other run and its jobs have left."""
    with _opened(layout.private / "run.lock") as lock:
        if not _take(lock, fcntl.LOCK_EX | fcntl.LOCK_NB):
            holder = _described(_record(layout))
            if not wait:
                raise MvflowError(f"{layout.root} is held by {holder}. Run again when that has finished.")
            print(f"Waiting for {layout.root}, which is held by {holder}.", file=sys.stderr, flush=True)
            _take(lock, fcntl.LOCK_EX)
        record = {
            "run": THIS_RUN,
            "host": socket.gethostname(),
            "process": os.getpid(),
            "since": datetime.datetime.now().isoformat(" ", "seconds"),
            "command": shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]),
        }
        try:
            (layout.private / "run.json").write_text(json.dumps(record))  # in place, which NFS shows at once
        except OSError as error:
            raise unwritable(layout.private, error) from error
        with _opened(layout.private / "members.lock") as members:
            if not _take(members, fcntl.LOCK_EX | fcntl.LOCK_NB):
                print("Waiting for the jobs of an earlier run to stop.", file=sys.stderr, flush=True)
                _take(members, fcntl.LOCK_EX)
        yield


def call_off(layout: Layout) -> None:
    """Tell all members of the run to stop."""
    with contextlib.suppress(OSError):
        (layout.private / "run.json").write_text(json.dumps({"run": None}))


class Member:
    """This process's part in a run. It lasts as long as the object does."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._lock = _opened(layout.private / "members.lock")
        _take(self._lock, fcntl.LOCK_SH)
        self._run = os.environ.get(RUN_VARIABLE) or _record(layout).get("run")

    def run_is_over(self) -> bool:
        """Whether the run was called off or replaced, or its leader on this machine has died."""
        record = _record(self.layout)
        if record.get("run", self._run) != self._run:
            return True
        if record.get("host") != socket.gethostname():  # some file systems keep locks to each machine
            return False
        try:
            with open(self.layout.private / "run.lock") as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError:
            return False
        return True


def _opened(path: Path) -> IO[str]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return open(path, "a+")
    except OSError as error:
        raise unwritable(path, error) from error


def _take(file: IO[str], operation: int) -> bool:
    """Where the file system has no locks, the later run goes on, and the earlier one sees that and stops."""
    try:
        fcntl.flock(file, operation)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


def _record(layout: Layout) -> dict[str, Any]:
    try:
        return dict(json.loads((layout.private / "run.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _described(record: dict[str, Any]) -> str:
    if "process" not in record:
        return "another run"
    return "process {process} on {host} since {since} ({command})".format_map(record)

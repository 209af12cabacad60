"""Processes that do the jobs' work. Each imports the numerical stack once and serves many jobs, and its
crash costs only the job at hand.
"""

import contextlib
import faulthandler
import functools
import gc
import importlib
import logging
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn

from mvflow.errors import MvflowError
from mvflow.execution import progress
from mvflow.storage.files import out_of_space

log = logging.getLogger("mvflow")

_STOPPED = 128 + signal.SIGTERM
_TRIES = 2
"""A process may be killed for reasons that have nothing to do with its job."""
_WAIT_SECONDS = 1.0
"""For a busy worker, before starting another, whose imports take longer than that."""
_IDLE_SECONDS = 2.0
"""After which a worker gives up its Dask cluster."""
_GRACE_SECONDS = 10.0


class Stopped(MvflowError):
    """The run was interrupted, or another has taken its place."""


class Fatal(MvflowError):
    """No dataset is to blame, and no other job would fare better."""


class Workers:
    """The workers inherit `locks`, so the next run waits for the last of them. They leave when this process
    does, or once the file `lease` no longer starts with `name`.
    """

    def __init__(self, locks: Sequence[int] = (), lease: Path | None = None, name: str = "") -> None:
        self.stopped = False
        self._locks, self._arguments = locks, [str(lease or ""), name]
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: queue.LifoQueue[tuple[subprocess.Popen[bytes], Connection]] = queue.LifoQueue()
        self._starting, self._waited = threading.Lock(), 0.0

    def call(
        self, function: str, *arguments: Any, log: Path | None = None, tell: Callable[..., None] | None = None
    ) -> Any:
        """Call `module.function` of this package in a worker. `tell` gets the kind and text of its news."""
        for _ in range(_TRIES):
            process, channel = self._take()
            try:
                channel.send((function, arguments, log))
                while (message := channel.recv())[0] not in ("returned", "raised"):
                    if tell:
                        tell(*message)
            except (EOFError, OSError):
                status = process.wait()
                self.stopped |= status == _STOPPED
                continue
            self._idle.put((process, channel))
            if message[0] == "raised" and not self.stopped:
                raise message[1]
            if not self.stopped:
                return message[1]
        if self.stopped:
            raise Stopped("the run was stopped.")
        if status == -signal.SIGKILL:
            raise MvflowError(
                "its process was killed twice, most often for lack of memory. Give the job more."
            )
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        raise MvflowError(f"its process crashed twice ({cause}). Check that the input files are intact.")

    def _take(self) -> tuple["subprocess.Popen[bytes]", Connection]:
        """An idle worker, or a new one once jobs have waited long enough for it to repay its imports."""
        began = time.monotonic()
        while not self.stopped:
            with contextlib.suppress(queue.Empty):
                return self._idle.get_nowait()
            with self._starting:
                if (
                    self._waited >= len(self._all) ** 2 * _WAIT_SECONDS
                    or began + _WAIT_SECONDS < time.monotonic()
                ):
                    self._waited = 0.0
                    return self._start()
            since = time.monotonic()
            try:
                with contextlib.suppress(queue.Empty):
                    return self._idle.get(timeout=0.1)
            finally:
                self._waited += time.monotonic() - since
        raise Stopped("the run was stopped.")

    def _start(self) -> tuple["subprocess.Popen[bytes]", Connection]:
        ours, theirs = Pipe()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "mvflow.pipeline", str(theirs.fileno()), *self._arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), *self._locks],
            )
        self._all.append(process)
        if self.stopped:
            self.stop()
        return process, ours

    def stop(self) -> None:
        """Returns at once, so a signal handler may call it."""
        self.stopped = True
        for process in self._all:
            if process.stdin:
                process.stdin.close()

    def close(self) -> None:
        self.stop()
        for process in self._all:
            process.wait()


class Kept:
    """What a worker keeps open from one job to the next of the same kind: its Dask cluster."""

    def __init__(self) -> None:
        self._lock, self._stack = threading.RLock(), contextlib.ExitStack()
        self._kind: object = None
        self._value: Any = None

    def get(self, kind: object, make: Callable[[], Any]) -> Any:
        with self._lock:
            if kind != self._kind:
                self.close()
                self._kind, self._value = kind, self._stack.enter_context(make())
            return self._value

    def close(self) -> None:
        with self._lock:
            self._kind = None
            self._stack.close()


kept = Kept()
_leaving = threading.Event()


def serve(descriptor: str, lease: str, name: str) -> NoReturn:
    """The parent alone answers Ctrl-C; Dask's workers inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: _in_background(_leave))
    _in_background(_leave_with_parent)
    if lease:
        _in_background(_leave_with_lease, Path(lease), name)
    faulthandler.enable(all_threads=False)
    gc.set_threshold(50_000)  # the default spends a tenth of a short run on the objects of imports
    channel, sending = Connection(int(descriptor)), threading.Lock()

    def send(*message: Any) -> None:
        with sending, contextlib.suppress(OSError):
            if not _leaving.is_set():
                channel.send(message)

    log.handlers, log.propagate = [_Forward(send)], False
    log.setLevel(logging.DEBUG)
    progress.listeners.append(functools.partial(send, "progress"))
    try:
        while True:
            if not channel.poll(_IDLE_SECONDS):
                kept.close()
            send(*_answer(*channel.recv()))
    finally:
        _leave()


def _answer(function: str, arguments: tuple[Any, ...], log_file: Path | None) -> tuple[str, Any]:
    try:
        if log_file:
            log_file.parent.mkdir(parents=True, exist_ok=True)
        with open(log_file or os.devnull, "a") as file:
            os.dup2(file.fileno(), sys.stderr.fileno())
        module, name = function.split(".")
        return "returned", getattr(importlib.import_module(f"mvflow.pipeline.{module}"), name)(*arguments)
    except Exception as error:  # whatever it was, the other jobs must go on
        text = str(error)
        if not isinstance(error, MvflowError | OSError):
            log.debug("Unexpected error", exc_info=True)
            text = f"{type(error).__name__}: {error}." + f" {log_file} has more." * bool(log_file)
        if out_of_space(error) and not isinstance(error, MvflowError):
            text = f"Cannot write the results: {error}. Check the free space there."
        return "raised", (Fatal if isinstance(error, Fatal) or out_of_space(error) else MvflowError)(text)


class _Forward(logging.Handler):
    """Every line goes to the job's log, and all but debugging to the user."""

    def __init__(self, send: Callable[..., None]) -> None:
        super().__init__()
        self.send = send
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s"))

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):  # a full disk is reported once, by whatever needed it
            os.write(sys.stderr.fileno(), f"{self.format(record)}\n".encode(errors="backslashreplace"))
        if record.levelno > logging.DEBUG:
            self.send("progress_line" if hasattr(record, "bar") else "line", record.getMessage())


def _in_background(function: Callable[..., None], *arguments: Any) -> None:
    threading.Thread(target=function, args=arguments, daemon=True).start()


def _leave_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    _leave()


def _leave_with_lease(lease: Path, name: str) -> None:
    """Where machines do not share locks, a later run takes over, and this is how the earlier one learns it."""
    while True:
        time.sleep(1)
        with contextlib.suppress(OSError):
            if not lease.read_text().startswith(name):
                _leave()


def _leave() -> NoReturn:
    """Exit from under the work, whose files are all written whole or not at all. An exception raised into it
    from a signal handler would not do: libraries discard those, or replace them with errors of their own.
    """
    _leaving.set()
    threading.Timer(_GRACE_SECONDS, os._exit, [_STOPPED]).start()
    try:
        kept.close()
    finally:
        os._exit(_STOPPED)

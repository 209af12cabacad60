"""Working through items in a child process, so that one that crashes it takes no other along."""

import contextlib
import faulthandler
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from mvflow.errors import MvflowError

Result = TypeVar("Result")

_TRIES = 2
"""A process may be killed for reasons that have nothing to do with its item."""
_GRACE_SECONDS = 10
"""For a child that is told to stop to close its cluster."""


@dataclass(frozen=True)
class Crash:
    status: int

    def __str__(self) -> str:
        if self.status == -signal.SIGKILL:
            return "its process was killed twice, most often for lack of memory. Give the job more."
        cause = signal.strsignal(-self.status) if self.status < 0 else f"exit status {self.status}"
        return f"its process crashed twice ({cause}). Check that the input files are intact."


def isolated(
    work: Callable[[int], Generator[Result, None, None]], count: int, tick: Callable[[], None] = lambda: None
) -> Iterator[Result | Crash]:
    """One result for each of `count` items. `work(i)` yields those from item `i` on.

    A `MvflowError` from `work` is raised here. `tick` is called twice a second, and may raise to stop the child.
    """
    context = multiprocessing.get_context("fork")
    done = crashes = 0
    while done < count:
        receiver, sender = context.Pipe(duplex=False)
        child = context.Process(target=_serve, args=(work, done, sender))
        child.start()
        sender.close()
        try:
            for result in _received(receiver, child, tick):
                if isinstance(result, MvflowError):
                    raise result
                done, crashes = done + 1, 0
                yield result
        finally:
            receiver.close()
            child.terminate()
            child.join(_GRACE_SECONDS)
            child.kill()
            child.join()
        if done < count and (crashes := crashes + 1) == _TRIES:
            done, crashes = done + 1, 0
            yield Crash(child.exitcode or 0)


def _received(receiver: Any, child: Any, tick: Callable[[], None]) -> Iterator[Any]:
    while True:
        alive = child.is_alive()
        if receiver.poll(0.5 if alive else 0):
            try:
                yield receiver.recv()
            except (EOFError, OSError):
                child.join(_GRACE_SECONDS)
                return
        elif not alive:
            return
        tick()


def _serve(work: Callable[[int], Generator[Any, None, None]], start: int, sender: Any) -> None:
    """The parent alone answers Ctrl-C; Dask's workers inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    sys.unraisablehook = _leave_after_all
    threading.Thread(target=_follow_parent, args=(os.getppid(),), daemon=True).start()
    with contextlib.suppress(OSError, ValueError):
        faulthandler.enable(all_threads=False)
    with contextlib.suppress(BrokenPipeError):
        try:
            with contextlib.closing(work(start)) as results:
                for result in results:
                    sender.send(result)
        except MvflowError as error:
            sender.send(MvflowError(str(error)))


def _leave(number: int, _: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit(128 + number)


def _leave_after_all(swallowed: Any) -> None:
    """An exit raised inside a finaliser, or a callback of the compiler, goes nowhere. So ask again."""
    if not isinstance(swallowed.exc_value, SystemExit):
        return sys.__unraisablehook__(swallowed)
    signal.signal(signal.SIGTERM, _leave)
    threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGTERM)).start()


def _follow_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)

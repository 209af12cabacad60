"""Progress of long work: a bar on a terminal, and plain lines in the log."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator

log = logging.getLogger("mvflow")

QUIET_SECONDS = 2.0
"""Shorter work shows nothing."""
_LINE_EVERY = 10.0

listeners: list[Callable[[str, float], None]] = []
"""Each is told the title and the finished share of long work. With any, this process draws no bar."""


@contextlib.contextmanager
def progress(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes each finished share of `total`."""
    began = time.monotonic()
    done, next_line = 0.0, QUIET_SECONDS
    show: Callable[[float], None] | None = None

    with contextlib.ExitStack() as stack:

        def advance(amount: float) -> None:
            nonlocal done, next_line, show
            done += amount
            elapsed = time.monotonic() - began
            if elapsed >= next_line and done < 0.995 * total:
                next_line = elapsed + _LINE_EVERY
                log.info(
                    "%s: %.0f%% after %.0f s", title, 100 * done / (total or 1), elapsed, extra={"bar": True}
                )
            if elapsed < QUIET_SECONDS:
                return
            for listener in listeners:
                listener(title, done / (total or 1))
            if show is None and not listeners and sys.stderr.isatty():
                show = stack.enter_context(_bar(title, total))
            if show is not None:
                show(done)

        yield advance


@contextlib.contextmanager
def _bar(title: str, total: float) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(title), total=total)
        yield lambda done: bar.update(task, completed=done)

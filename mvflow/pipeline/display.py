"""What `mvflow run` shows: a line for each finished job, and on a terminal a bar for each running one.

Jobs send their news through files, since they may run on other machines.
"""

import contextlib
import json
import os
import socket
import sys
import threading
import time
from pathlib import Path
from typing import Any

from mvflow.pipeline.layout import Job, Layout

_FEW = 30
"""Of more jobs than this, only the slow ones, the failed ones and every fiftieth get a line."""


def announce(layout: Layout, job: Job, kind: str, text: str = "", share: float = 0.0) -> None:
    """Without a display, as under plain Snakemake, lines go to standard error."""
    with contextlib.suppress(OSError):
        if layout.events.is_dir():
            with open(layout.events / f"{socket.gethostname()}-{os.getpid()}", "a") as file:
                file.write(json.dumps([job, kind, text, share]) + "\n")
        elif kind in ("line", "progress_line"):
            print(text, file=sys.stderr, flush=True)


class Display(contextlib.ExitStack):
    def __init__(self, layout: Layout, total: int) -> None:
        super().__init__()
        self.total, self._done, self._folder, self._stream = total, 0, layout.events, sys.stderr
        self._read: dict[Path, int] = {}
        self._began: dict[Job, float] = {}
        self._tasks: dict[Job, Any] = {}
        self._bars: Any = self.enter_context(_bars()) if sys.stderr.isatty() else None
        self._folder.mkdir(parents=True, exist_ok=True)
        self._over = threading.Event()
        follower = threading.Thread(target=self._follow, daemon=True)
        follower.start()
        self.callback(follower.join)
        self.callback(self._over.set)

    def _follow(self) -> None:
        over = False
        while not over:
            over = self._over.wait(0.1)
            for path in sorted(self._folder.glob("*"), key=lambda path: path not in self._read):
                with contextlib.suppress(OSError, ValueError), open(path, "rb") as file:
                    file.seek(self._read.setdefault(path, 0))
                    while (line := file.readline()).endswith(b"\n"):
                        self._read[path] += len(line)
                        job, *news = json.loads(line)
                        self._show(Job(*job), *news)

    def _show(self, job: Job, kind: str, text: str, share: float) -> None:
        if kind == "began":
            self._began[job] = time.monotonic()
            if self._bars and job not in self._tasks:
                self._tasks[job] = self._bars.add_task(job.title, total=None)
        elif kind == "progress" and job in self._tasks:
            self._bars.update(self._tasks[job], description=text, total=1, completed=min(share, 0.999))
        elif kind == "line" or (kind == "progress_line" and not self._bars):
            self._say(text)
        elif kind in ("ended", "failed"):
            seconds = time.monotonic() - self._began.pop(job, time.monotonic())
            if job in self._tasks:
                self._bars.remove_task(self._tasks.pop(job))
            self._done += 1
            total = max(self.total, self._done)
            if (
                total <= _FEW
                or seconds > 2
                or kind == "failed"
                or self._done % 50 == 0
                or job.rule == "report"
            ):
                self._say(
                    f"[{self._done}/{total}] {job.title} ({seconds:.0f} s)" + ", failed" * (kind == "failed")
                )

    def _say(self, text: str) -> None:
        with contextlib.suppress(OSError):  # the run goes on when nobody is reading
            if self._bars:
                self._bars.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)
            else:
                print(text, file=self._stream, flush=True)


def _bars() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(file=sys.stderr)
    return Progress(*columns, TimeElapsedColumn(), console=console, transient=True, refresh_per_second=4)

"""What `mvflow run` shows: a line for each finished job, and on a terminal a bar for each running one."""

import contextlib
import sys
import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

from mvflow.pipeline.agenda import REPORT, Agenda
from mvflow.pipeline.events import Follower


class Display(contextlib.ExitStack):
    def __init__(self, agenda: Agenda, follower: Follower) -> None:
        super().__init__()
        self.agenda, self.follower = agenda, follower
        self.unfinished: dict[str, float] = {}
        """Jobs that began and have not been heard to end, with the time at which they began."""
        self.errors: list[str] = []
        self._total, self._done = sum(entry.pending for entry in agenda.values()), 0
        self._tasks: dict[str, TaskID] = {}
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=4,
            disable=not sys.stderr.isatty(),
        )
        if not self._bars.disable:
            self.enter_context(self._bars)

    def update(self) -> None:
        for job, kind, text, share in self.follower.news():
            if kind == "began":
                self.unfinished.setdefault(job, time.monotonic())
                if job not in self._tasks:
                    self._tasks[job] = self._bars.add_task(self.agenda[job].title, total=None)
            elif kind == "progress" and job in self._tasks:
                self._bars.update(self._tasks[job], description=text, total=1, completed=min(share, 0.999))
            elif kind == "line" or (kind == "progress_line" and self._bars.disable):
                self._say(text)
            elif kind in ("ended", "error"):
                self._end(job, kind, text)

    def _end(self, job: str, kind: str, text: str) -> None:
        seconds = time.monotonic() - self.unfinished.pop(job, time.monotonic())
        if job in self._tasks:
            self._bars.remove_task(self._tasks.pop(job))
        if kind == "error":
            self.errors.append(text)
            return
        self._done += 1
        outcome = f", {text}" if text and job != REPORT else ""
        self._say(f"[{self._done}/{self._total}] {self.agenda[job].title} ({seconds:.0f} s){outcome}")

    def _say(self, text: str) -> None:
        with contextlib.suppress(OSError):  # the run goes on when nobody is reading
            if self._bars.disable:
                print(text, file=sys.stderr, flush=True)
            else:
                self._bars.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

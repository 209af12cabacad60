"""What jobs tell `mvflow run` as they go, through files, since they may run on other machines."""

import contextlib
import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote


class Reporter(logging.Handler):
    """A job's end. A full disk loses the news, and nothing else."""

    def __init__(self, folder: Path, job: str) -> None:
        super().__init__()
        self.path = folder / quote(job, safe="")
        self._percent: tuple[str, int] | None = None

    def send(self, kind: str, text: str = "", share: float = 0.0) -> None:
        with contextlib.suppress(OSError), open(self.path, "a") as file:
            file.write(json.dumps([kind, text, share]) + "\n")

    def emit(self, record: logging.LogRecord) -> None:
        self.send("progress_line" if hasattr(record, "bar") else "line", record.getMessage())

    def advance(self, title: str, share: float) -> None:
        if self._percent != (percent := (title, int(100 * share))):
            self._percent = percent
            self.send("progress", title, share)


class Follower:
    """The leader's end."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self._read: dict[Path, int] = {}

    def news(self) -> Iterator[tuple[str, str, str, Any]]:
        """The job, kind, text and share of each event since the last call."""
        for path in sorted(self.folder.glob("*"), key=lambda path: path not in self._read):
            start = self._read.setdefault(path, 0)
            with contextlib.suppress(OSError), open(path, "rb") as file:
                file.seek(start)
                whole = file.read().rpartition(b"\n")
                self._read[path] += len(whole[0]) + len(whole[1])
                for line in whole[0].splitlines():
                    with contextlib.suppress(ValueError):
                        kind, text, share = json.loads(line)
                        yield unquote(path.name), kind, text, share

"""The one lock. The system frees it however its holder dies, so nothing is ever unlocked by hand."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


@contextmanager
def locked(path: Path, on_busy: Callable[[], None] = lambda: None) -> Iterator[IO[str]]:
    """Hold a lock file, which is removed afterwards. `on_busy` is called before waiting, and may raise.

    A process that inherits the open file holds the lock too. A file system without locks lets everyone in.
    """
    while True:
        with open(path, "a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                on_busy()
                fcntl.flock(file, fcntl.LOCK_EX)
            except OSError:
                pass
            if _still_named(file, path):
                try:
                    yield file
                finally:
                    path.unlink(missing_ok=True)
                return


def _still_named(file: IO[str], path: Path) -> bool:
    """The holder that we waited for has usually removed the file."""
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(file.fileno()), os.stat(path))
    return False

"""Replace a directory so that it appears whole or not at all, whenever the process may die.

The new directory is built as `.NAME.new`. Two renames then put it in place: NAME to `.NAME.old`, and
`.NAME.new` to NAME. If the process dies between them, the next reader or writer puts `.NAME.old` back.
"""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mvflow.errors import MvflowError


def _sibling(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name}.{role}")


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Wait for other writers of `path`. The system frees the lock of a process that dies."""
    name = _sibling(path, "lock")
    while True:
        with open(name, "a") as file:
            with suppress(OSError):  # some cluster file systems are mounted without locks
                fcntl.flock(file, fcntl.LOCK_EX)
            try:
                if not os.path.samestat(os.fstat(file.fileno()), os.stat(name)):
                    continue
            except FileNotFoundError:  # the holder removed the file that we waited on
                continue
            try:
                yield
            finally:
                name.unlink(missing_ok=True)
            return


def _restore(path: Path) -> None:
    if not path.exists() and _sibling(path, "old").exists():
        _sibling(path, "old").rename(path)


def recover(path: Path) -> None:
    """Put back the previous directory if a writer died between its two renames."""
    if not os.path.exists(path) and os.path.exists(_sibling(path := path.resolve(), "old")):
        with suppress(OSError), _locked(path):
            _restore(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give an empty directory that becomes `path` on success. If it is left empty, `path` stays as it is."""
    path = path.resolve()
    new, old = _sibling(path, "new"), _sibling(path, "old")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _locked(path):
            _restore(path)
            for leftover in (new, old):
                shutil.rmtree(leftover, ignore_errors=True)
            new.mkdir()
            try:
                yield new
                if os.listdir(new):
                    if path.exists():
                        path.rename(old)
                    new.rename(path)
            finally:
                _restore(path)
                for leftover in (new, old):
                    shutil.rmtree(leftover, ignore_errors=True)
    except OSError as error:
        raise MvflowError(
            f"Cannot write {path}: {error.strerror or error}. Check the free space and the permissions "
            "there. Any earlier version is unchanged."
        ) from error

"""Replace a directory so that it appears whole or not at all, whenever the process may die.

The new directory is built as `.NAME.new`. Two renames then put it in place: NAME to `.NAME.old`, and
`.NAME.new` to NAME. If the process dies between them, the next reader or writer puts `.NAME.old` back.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mvflow.errors import MvflowError
from mvflow.storage.lock import locked


def _sibling(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name}.{role}")


def _restore(path: Path) -> None:
    if not path.exists() and _sibling(path, "old").exists():
        _sibling(path, "old").rename(path)


def recover(path: Path) -> None:
    """Put back the previous directory if a writer died between its two renames."""
    if not os.path.exists(path) and os.path.exists(_sibling(path := path.resolve(), "old")):
        with suppress(OSError), locked(_sibling(path, "lock")):
            _restore(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give an empty directory that becomes `path` on success. If it is left empty, `path` stays as it is."""
    path = path.resolve()
    new, old = _sibling(path, "new"), _sibling(path, "old")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with locked(_sibling(path, "lock")):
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

"""Writing a file so that it appears whole or not at all."""

import os
from pathlib import Path

from mvflow.errors import MvflowError


def write_whole(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise MvflowError(
            f"Cannot write {path}: {error.strerror}. Check the free space and the permissions there."
        ) from error

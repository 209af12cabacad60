"""Single files: telling a URL from a path, and writing so that a file appears whole or not at all."""

import contextlib
import errno
import os
import re
from pathlib import Path

from mvflow.errors import MvflowError


def is_url(location: str | Path) -> bool:
    """Whether a location is for fsspec to open, such as `s3://bucket/store.zarr`."""
    return re.match(r"[A-Za-z][\w+.:-]+://", str(location)) is not None


def write_whole(path: Path, content: str | bytes) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "wb") as file:
            file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise unwritable(path, error) from error


def unwritable(path: Path, error: OSError) -> MvflowError:
    return MvflowError(
        f"Cannot write {path}: {error.strerror}. Check the free space and the permissions there."
    )


def out_of_space(error: BaseException | None) -> bool:
    """Whether a full disk, a quota or a limit on file sizes lies behind an error."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return True
        error = error.__cause__ or error.__context__
    return False

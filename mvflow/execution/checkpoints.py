"""Finished tasks on disk, so that an interrupted run resumes."""

import contextlib
import hashlib
import io
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mvflow.errors import MvflowError


@dataclass(frozen=True)
class Checkpoints:
    """One file per task, behind a checksum of its key and contents. A damaged file is computed again.

    The folder must be specific to the data, settings, seed and version.
    """

    folder: Path

    def load(self, key: str) -> dict[str, np.ndarray] | None:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        if stored[:32] != _checksum(key, stored[32:]):
            return None
        with np.load(io.BytesIO(stored[32:]), allow_pickle=False) as archive:
            return dict(archive)

    def save(self, key: str, arrays: dict[str, np.ndarray]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, **arrays)
        partial = self._path(key).with_suffix(f".{os.getpid()}")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with open(partial, "wb") as file:
                file.writelines([_checksum(key, buffer.getbuffer()), buffer.getbuffer()])
            partial.replace(self._path(key))
        except OSError as error:
            with contextlib.suppress(OSError):
                partial.unlink()
            raise MvflowError(
                f"Cannot write a checkpoint in {self.folder}: {error.strerror}. "
                "Check the free space and the permissions there."
            ) from error

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, key: str) -> Path:
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.task"


def _checksum(key: str, contents: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(contents)
    return digest.digest()

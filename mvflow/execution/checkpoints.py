"""Finished tasks on disk, so that an interrupted run resumes."""

import io
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mvflow.storage.files import write_whole


@dataclass(frozen=True)
class Checkpoints:
    """One archive for each task's key. The folder must be specific to the data, settings, seed and version."""

    folder: Path

    def load(self, key: str) -> dict[str, np.ndarray] | None:
        try:
            with open(self.folder / f"{key}.task", "rb") as file:
                arrays = dict(np.load(file, allow_pickle=False))
            return arrays if arrays.pop("names").tolist() == list(arrays) else None
        except Exception:  # a damaged archive fails its checksums, or in any other way, and is computed again
            return None

    def save(self, key: str, arrays: dict[str, np.ndarray]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, names=list(arrays), **arrays)
        write_whole(self.folder / f"{key}.task", buffer.getvalue())

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

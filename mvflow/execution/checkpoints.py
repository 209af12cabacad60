"""Finished work on disk, so that an interrupted run resumes, on any cluster or on none."""

import contextlib
import io
import shutil
import uuid
from collections.abc import Iterator, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mvflow.storage.files import write_whole
from mvflow.storage.fingerprint import digest

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Checkpoints:
    """The folder must be specific to the data, settings, seed and version."""

    folder: Path

    def stage(self, name: str) -> "Stage":
        return Stage(self.folder.absolute(), digest(name)[:8])

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


@dataclass(frozen=True)
class Stage:
    """The archives of one stage of the work. Each holds the combined result of some tasks, and their keys."""

    folder: Path
    prefix: str
    token: Path | None = None

    def files(self) -> list[Path]:
        return sorted(self.folder.glob(f"{self.prefix}-*.task"))

    def save(self, keys: Sequence[str], result: Arrays) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, *result.values(), names=list(result), keys=keys)
        write_whole(self.folder / f"{self.prefix}-{digest(keys)}.task", buffer.getvalue())

    @staticmethod
    def load(file: Path, wanted: AbstractSet[str]) -> tuple[list[str], Arrays] | None:
        """The keys and the result, if all its tasks are `wanted`. Runs group tasks differently, and a
        combination cannot be taken apart, so one that overlaps what is done already is of no use.
        """
        try:
            with open(file, "rb") as opened, np.load(opened, allow_pickle=False) as archive:
                keys = archive["keys"].tolist()
                if not all(key in wanted for key in keys):
                    return None
                return keys, {name: archive[f"arr_{i}"] for i, name in enumerate(archive["names"].tolist())}
        except Exception:  # a damaged archive fails its checksums, or in any other way, and is computed again
            return None

    @contextlib.contextmanager
    def offered_to_workers(self) -> Iterator["Stage"]:
        """With a token in the folder, by which a worker knows that it has this disk and not just the same
        path, and that the run is still going on.
        """
        token = self.folder / f".{uuid.uuid4().hex}.token"
        write_whole(token, b"")
        try:
            yield replace(self, token=token)
        finally:
            token.unlink(missing_ok=True)

    def is_shared(self) -> bool:
        return self.token is not None and self.token.exists()

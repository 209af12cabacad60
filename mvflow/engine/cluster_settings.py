"""The `cluster:` setting."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from mvflow.settings import Settings


class Cluster(Settings):
    """Where Dask computes. `cluster: local` is short for `cluster: {type: local}`."""

    type: Literal["local", "none"] = "local"
    """`local` starts workers on this machine for long work; `none` computes in the job's own process."""
    workers: int | None = Field(None, ge=1)
    """How many workers to start, however small the work. By default, one for each thread of the job."""

    @model_validator(mode="before")
    @classmethod
    def _one_word(cls, given: Any) -> Any:
        return {"type": given} if isinstance(given, str) else given

    def resolved(self, base: Path) -> Self:
        return self

"""Everything that one run of the workflow has to report."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr


@dataclass(frozen=True)
class Failure:
    """An analysis of a dataset, or a study, that gave no result in this run."""

    name: str
    dataset: str
    reason: str


@dataclass(frozen=True)
class Run:
    results: dict[tuple[str, str], xr.Dataset]
    """By analysis and dataset, in the order of the configuration."""
    failures: list[Failure] = field(default_factory=list)
    studies: dict[str, xr.Dataset] = field(default_factory=dict)
    changes: dict[str, Any] | None = None
    """The contents of `changes.json`: what differs from the run before."""
    configuration: dict[str, Any] = field(default_factory=dict)
    """The settings that were given, with absolute paths."""

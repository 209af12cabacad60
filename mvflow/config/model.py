"""The model of a configuration."""

import os
import re
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from mvflow.analysis.settings import Analysis, Texts
from mvflow.errors import nearest
from mvflow.execution.cluster.settings import Cluster
from mvflow.io.spec import DatasetSpec
from mvflow.settings import BadKey, Settings
from mvflow.storage.files import is_url
from mvflow.studies.settings import Study

NAME = r"\w[\w.-]{0,99}"
"""Names become folders and workflow wildcards."""
COMBINED = "combined"
"""In place of a dataset's name, for the pooled results."""
_RESERVED = (
    "datasets",
    "logs",
    "studies",
    "history",
    "summary.tsv",
    "report.html",
    "changes.json",
    "incidents.tsv",
)


class ConfiguredAnalysis(Analysis):
    """An analysis, and the datasets to run it on."""

    datasets: Texts | None = Field(default=None, min_length=1)
    """The datasets to analyse, each separately; by default all of them."""
    combine: bool = False
    """Also pool the evidence of the datasets, in rows whose `dataset` is `combined`."""


class Config(Settings):
    """An mvflow configuration. Paths are relative to its file."""

    seed: int = Field(default=0, ge=0)
    """Determines every random replicate."""
    results: str = Field(default="results", min_length=1)
    """The folder for all output."""
    datasets: dict[str, DatasetSpec] = {}
    """The data, by name."""
    analyses: dict[str, ConfiguredAnalysis] = {}
    """The comparisons, by name."""
    studies: dict[str, Study] = {}
    """Studies of power and level, by name."""
    cluster: Cluster = Cluster()
    """Where Dask computes."""

    @field_validator("datasets", "analyses", "studies", mode="before")
    @classmethod
    def _usable_names(cls, given: Any, info: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        seen: dict[str, str] = {}
        for name in map(str, given):
            if not re.fullmatch(NAME, name):
                raise ValueError(f"'{name}' cannot name a folder. Use letters, digits, '_', '-' and '.'.")
            if info.field_name == "analyses" and name.lower() in _RESERVED:
                raise ValueError(f"'{name}' is the name of an output of mvflow. Choose another.")
            if seen.setdefault(name.casefold(), name) != name:
                raise ValueError(
                    f"'{name}' and '{seen[name.casefold()]}' would share a folder on some systems. Rename one."
                )
        if info.field_name == "datasets":
            return {name: {"path": spec} if isinstance(spec, str) else spec for name, spec in given.items()}
        return given

    @field_validator("results")
    @classmethod
    def _a_folder(cls, given: str) -> str:
        if is_url(given):
            raise ValueError(
                "results need a folder, where they can be swapped in whole. Copy them to the URL afterwards."
            )
        return given

    @model_validator(mode="after")
    def _known_datasets(self) -> Self:
        if not self.analyses and not self.studies:
            raise ValueError("there is nothing to do. Add `analyses:` or `studies:`.")
        if self.analyses and not self.datasets:
            raise ValueError("the analyses have no data. Add `datasets:`.")
        used = [(("analyses", n, "datasets"), d) for n, a in self.analyses.items() for d in a.datasets or []]
        used += [(("studies", n, "dataset"), s.dataset) for n, s in self.studies.items() if s.dataset]
        for keys, dataset in used:
            if dataset not in self.datasets:
                problem = f"there is no dataset '{dataset}'. {nearest(dataset, self.datasets)}"
                raise BadKey(f"{'.'.join(keys)}: {problem}", *keys)
        return self

    @model_validator(mode="after")
    def _can_combine(self) -> Self:
        for name in (name for name, analysis in self.analyses.items() if analysis.combine):
            if self.analyses[name].windows:
                raise ValueError(
                    f"analyses.{name}.combine: each dataset is monitored by itself. Remove `combine`."
                )
            if COMBINED in map(str.casefold, self.datasets):
                raise ValueError(
                    f"analyses.{name}.combine: pooled rows are named '{COMBINED}', as a dataset is. Rename it."
                )
        return self

    def datasets_of(self, analysis: str) -> list[str]:
        return list(dict.fromkeys(self.analyses[analysis].datasets or self.datasets))

    def analysis_for(self, analysis: str, dataset: str) -> Analysis:
        """An analysis as it applies to one dataset."""
        settings = self.analyses[analysis]
        missing = settings.missing or self.datasets[dataset].missing
        return Analysis.parse(
            settings.model_dump(exclude={"datasets", "combine"}, exclude_unset=True) | {"missing": missing}
        )

    def resolved(self, base: Path) -> Self:
        """The same configuration with absolute paths, taking relative ones from `base`."""

        def absolute(path: str) -> str:
            return os.path.abspath(base / os.path.expanduser(path))

        analyses = {
            name: a.model_copy(update={"sets": absolute(a.sets)}) if isinstance(a.sets, str) else a
            for name, a in self.analyses.items()
        }
        return self.model_copy(
            update={
                "results": absolute(self.results),
                "datasets": {name: spec.resolved(base) for name, spec in self.datasets.items()},
                "analyses": analyses,
                "studies": {name: study.resolved(base) for name, study in self.studies.items()},
                "cluster": self.cluster.resolved(base),
            }
        )

    def given(self) -> dict[str, Any]:
        """The settings that were set, as JSON values that parse back to this configuration."""
        return self.model_dump(mode="json", exclude_unset=True)

"""A configuration's jobs: their inputs, their settings, and the keys that their stores must carry."""

import contextlib
import datetime
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mvflow.config.model import Config
from mvflow.errors import MvflowError
from mvflow.io.fingerprint import fingerprint, in_place, input_files, side_files
from mvflow.pipeline.layout import REPORT, Job, Layout, ingest_job
from mvflow.storage.fingerprint import digest, file_fingerprint
from mvflow.storage.manifest import stored_attrs
from mvflow.version import __version__


class Jobs:
    def __init__(self, config: Config) -> None:
        self.config, self.layout = config, Layout(config.results)
        self.computing = [Job("analyse", a, d) for a in config.analyses for d in config.datasets_of(a)]
        self.computing += [Job("study", name, study.dataset or "") for name, study in config.studies.items()]
        self.results = self.computing + [
            Job("combine", name) for name, a in config.analyses.items() if a.combine
        ]
        used = {job.dataset for job in self.computing}
        self.ingests = [ingest_job(name) for name in config.datasets if name in used]
        self.all = [*self.ingests, *self.results, REPORT]
        self.fingerprints: dict[str, str] = {}
        """By dataset, as first seen."""

    def needs(self, job: Job) -> list[Job]:
        if job == REPORT:
            return self.results
        if job.rule == "combine":
            return [Job("analyse", job.name, dataset) for dataset in self.config.datasets_of(job.name)]
        return [ingest_job(job.dataset)] if job.dataset and job.rule != "ingest" else []

    def files(self, job: Job) -> list[str]:
        """The user's files that a job reads itself, whether or not they exist yet."""
        if job.rule == "ingest":
            spec = self.config.datasets[job.dataset]
            with contextlib.suppress(MvflowError):
                return input_files(spec)
            return [spec.path, *side_files(spec)]
        if job.rule == "study":
            return self.config.studies[job.name].input_files()
        sets = self.config.analyses[job.name].sets if job.rule == "analyse" else None
        return [sets] if isinstance(sets, str) else []

    def settings(self, job: Job) -> dict[str, Any]:
        """All settings that can change what a job writes."""
        config = self.config
        if job.rule in ("report", "combine"):
            return {}
        if job.rule == "ingest":
            return config.datasets[job.dataset].reading_settings()
        own = config.studies[job.name] if job.rule == "study" else config.analyses[job.name]
        settings = own.model_dump(mode="json", exclude={"datasets", "combine"}, exclude_defaults=True)
        missing = own.missing or (config.datasets[job.dataset].missing if job.dataset else None)
        if settings.get("windows", {}).get("stale_after"):  # a feed goes stale while no input changes
            settings["today"] = datetime.date.today().isoformat()
        return settings | {"missing": missing, "seed": config.seed}

    def key(self, job: Job) -> str:
        """A digest of the version, the settings and the fingerprints of the files. Raises if one is missing."""
        if job.rule in ("report", "combine"):
            return digest(*map(self.key, self.needs(job)))
        if job.rule == "ingest":
            if job.dataset not in self.fingerprints:
                with placed(f"datasets.{job.dataset}"):
                    self.fingerprints[job.dataset] = fingerprint(self.config.datasets[job.dataset])
            return self.fingerprints[job.dataset]
        return digest(self.checkpoint_key(job), self.settings(job).get("memory_mb"))

    def checkpoint_key(self, job: Job) -> str:
        """`memory_mb` decides which tests can run, but changes no task's result."""
        settings = self.settings(job)
        settings.pop("memory_mb", None)
        data = [self.key(ingest) for ingest in self.needs(job)]
        with placed(f"studies.{job.name}" if job.rule == "study" else f"analyses.{job.name}.sets"):
            files = [file_fingerprint(path) for path in self.files(job)]
        return digest(__version__, job, settings, files, data)

    def is_current(self, job: Job) -> bool:
        """Whether a job's output is there, and its store is whole and carries its key."""
        layout = self.layout
        try:
            key = self.key(job)
            if job == REPORT:
                return (
                    layout.reported.read_text() == key and layout.summary.exists() and layout.report.exists()
                )
            if job.rule != "ingest":
                return all(map(Path.exists, layout.outputs(job))) and self.has_result(job)
            # A dataset's checksums are verified as it is read.
            copied = not in_place(self.config.datasets[job.dataset])
            if copied and (stored_attrs(layout.store(job)) or {}).get("fingerprint") != key:
                return False
            return bool(json.loads(layout.output(job).read_bytes())["fingerprint"] == key)
        except (OSError, ValueError, KeyError):
            return False

    def has_result(self, job: Job) -> bool:
        return (stored_attrs(self.layout.store(job), verify=True) or {}).get("key") == self.key(job)

    def outdated(self) -> list[Job]:
        """The jobs that are not current, and those that need them."""
        found: dict[Job, None] = {}
        for job in self.all:
            if any(other in found for other in self.needs(job)) or not self.is_current(job):
                found[job] = None
        return list(found)

    def config_for(self, dataset: str) -> Config:
        """The configuration with one dataset or none, which is quick to send to another process."""
        datasets = {dataset: self.config.datasets[dataset]} if dataset else {}
        return self.config.model_copy(update={"datasets": datasets})


@contextlib.contextmanager
def placed(place: str) -> Iterator[None]:
    """Say where in the configuration an error comes from."""
    try:
        yield
    except MvflowError as error:
        raise MvflowError(f"{place}: {error}") from error

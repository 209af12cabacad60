"""The workflow's jobs, derived from the configuration and the state of its files. Imports nothing heavy.

A job's declared output is a small receipt that holds a digest of all that its work depends on. The stores
themselves are not declared, because Snakemake would wipe them before a rerun that might then fail. A store
records its own key, so a job that runs again skips whatever is still current.
"""

import contextlib
import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mvflow.config.model import Config
from mvflow.errors import MvflowError
from mvflow.io.fingerprint import file_fingerprint, fingerprint, in_place, input_bytes
from mvflow.pipeline.layout import Layout
from mvflow.pipeline.receipts import read_receipt
from mvflow.storage.manifest import stored_attrs
from mvflow.version import __version__

_FEW = 4
"""Up to this many datasets get a job each. More share jobs, since starting one costs seconds."""
_BATCH_DATASETS, _BATCH_BYTES = 100, 32 * 2**20


@dataclass(frozen=True)
class Item:
    """One store that a job keeps up to date."""

    name: str
    """The analysis or study; empty for an ingest."""
    dataset: str
    key: str
    store: str | None
    """None for a dataset that is read in place."""

    def current(self) -> bool:
        """Results are small, so their checksums are verified. A dataset's are verified as it is read."""
        if self.store is None:
            return True
        attrs = stored_attrs(self.store, verify=bool(self.name)) or {}
        return attrs.get("key" if self.name else "fingerprint") == self.key


@dataclass(frozen=True)
class Job:
    rule: str
    name: str
    items: list[Item]
    needs: list["Job"] = field(default_factory=list)
    key: str = ""

    @property
    def id(self) -> str:
        return f"{self.rule}/{self.name}"

    @property
    def title(self) -> str:
        if self.rule == "report":
            return "summary and report"
        first, more = self.items[0], len(self.items) - 1
        datasets = first.dataset + f" and {more} more" * bool(more)
        return {"ingest": f"read {datasets}", "study": f"study {first.name}"}.get(
            self.rule, f"{first.name} on {datasets}"
        )


class Graph:
    def __init__(self, config: Config) -> None:
        self.config, self.layout = config, Layout(Path(config.results))
        used = {dataset for name in config.analyses for dataset in config.datasets_of(name)}
        used |= {study.dataset for study in config.studies.values() if study.dataset}
        self.fingerprints, self.bytes = {}, {}
        for name in filter(used.__contains__, config.datasets):
            with placed(f"datasets.{name}"):
                self.fingerprints[name] = fingerprint(config.datasets[name])
                self.bytes[name] = input_bytes(config.datasets[name])

        ingests = [
            _job("ingest", label, map(self._ingested, batch))
            for label, batch in self._batches(list(self.bytes))
        ]
        ingest_of = {item.dataset: job for job in ingests for item in job.items}
        work = []
        for name in config.analyses:
            for label, batch in self._batches(config.datasets_of(name)):
                needs = {ingest_of[dataset].id: ingest_of[dataset] for dataset in batch}
                work.append(
                    _job("analyse", f"{name}/{label}", self._analysed(name, batch), [*needs.values()])
                )
        for name, study in config.studies.items():
            work.append(
                _job(
                    "study", name, [self._studied(name)], [ingest_of[study.dataset]] if study.dataset else []
                )
            )
        self.report = Job("report", "all", [], work, digest([job.key for job in work]))
        self.jobs = {job.id: job for job in [*ingests, *work, self.report]}
        self._given = config.given()

    def pending(self) -> set[str]:
        """The jobs without a true receipt, and those that need them."""
        found: set[str] = set()
        for job in self.jobs.values():
            if any(other.id in found for other in job.needs) or not self._settled(job):
                found.add(job.id)
        return found

    def _settled(self, job: Job) -> bool:
        """Whether the job did this very work without a failure, and what it wrote is as it left it."""
        layout = self.layout
        files = [layout.summary, layout.report, layout.failures] if job is self.report else []
        return (
            read_receipt(layout, job.id, job.key) == []
            and all(item.current() for item in job.items)
            and all(path.is_file() for path in files)
        )

    def order(self, job: Job) -> dict[str, Any]:
        """All that a job is told: its own part of the configuration, and its items."""
        given = dict(self._given)
        items = job.items or [item for other in job.needs for item in other.items]
        if job.rule != "report":
            datasets = [item.dataset for item in items if item.dataset]
            given["datasets"] = {name: given["datasets"][name] for name in datasets}
            for section, rule in (("analyses", "analyse"), ("studies", "study")):
                given[section] = {items[0].name: given[section][items[0].name]} if job.rule == rule else {}
            for name, analysis in given["analyses"].items():
                given["analyses"][name] = {key: analysis[key] for key in analysis if key != "datasets"}
        return {
            "rule": job.rule,
            "config": given,
            "items": [vars(item) for item in items],
            "fingerprints": {item.dataset: self.fingerprints[item.dataset] for item in items if item.dataset},
        }

    def _batches(self, datasets: list[str]) -> Iterator[tuple[str, list[str]]]:
        batches: list[list[str]] = []
        size = 0
        for name in datasets:
            size += self.bytes[name]
            if (
                not batches
                or len(datasets) <= _FEW
                or size > _BATCH_BYTES
                or len(batches[-1]) == _BATCH_DATASETS
            ):
                batches.append([])
                size = self.bytes[name]
            batches[-1].append(name)
        for batch in batches:
            yield batch[0] + f"+{len(batch) - 1}" * (len(batch) > 1), batch

    def _ingested(self, dataset: str) -> Item:
        store = None if in_place(self.config.datasets[dataset]) else str(self.layout.dataset(dataset))
        return Item("", dataset, self.fingerprints[dataset], store)

    def _analysed(self, name: str, datasets: list[str]) -> Iterator[Item]:
        analysis = self.config.analyses[name]
        settings = analysis.model_dump(mode="json", exclude={"datasets"}, exclude_defaults=True)
        if isinstance(analysis.sets, str):
            with placed(f"analyses.{name}.sets"):
                settings["sets"] = file_fingerprint(analysis.sets)
        for dataset in datasets:
            missing = analysis.missing or self.config.datasets[dataset].missing
            key = digest([name, dataset, settings, missing, self.config.seed, self.fingerprints[dataset]])
            yield Item(name, dataset, key, str(self.layout.result(name, dataset)))

    def _studied(self, name: str) -> Item:
        study = self.config.studies[name]
        with placed(f"studies.{name}"):
            files = [file_fingerprint(path) for path in study.input_files()]
        data = (
            [self.fingerprints[study.dataset], self.config.datasets[study.dataset].missing]
            if study.dataset
            else []
        )
        settings = study.model_dump(mode="json", exclude_defaults=True)
        key = digest([name, settings, files, self.config.seed, data])
        return Item(name, study.dataset or "", key, str(self.layout.study(name)))


def _job(rule: str, name: str, items: Any, needs: list[Job] | None = None) -> Job:
    items = list(items)
    return Job(
        rule, name, items, needs or [], digest([[item.name, item.dataset, item.key] for item in items])
    )


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps([__version__, content]).encode()).hexdigest()[:20]


@contextlib.contextmanager
def placed(place: str) -> Iterator[None]:
    """Say where in the configuration an error comes from."""
    try:
        yield
    except MvflowError as error:
        raise MvflowError(f"{place}: {error}") from None

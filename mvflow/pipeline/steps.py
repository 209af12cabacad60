"""What all rules but `report` do, in a worker. Each writes its store, and then its output."""

import datetime
import functools
import json
import logging
from pathlib import Path

import xarray as xr

from mvflow.analysis.findings.feature_table import feature_table
from mvflow.analysis.plan import sets_of
from mvflow.analysis.source import InStore, Source
from mvflow.api.analyses import run_analysis
from mvflow.config.model import COMBINED, Config
from mvflow.errors import MvflowError
from mvflow.execution.checkpoints import Checkpoints
from mvflow.execution.cluster.connection import ClusterError, Connection
from mvflow.execution.runner import Runner
from mvflow.io.digests import observation_digests
from mvflow.io.fingerprint import fingerprint, in_place
from mvflow.io.ingest import ingest, open_dataset, with_findings
from mvflow.io.spec import DatasetSpec
from mvflow.pipeline.incidents import write_incidents
from mvflow.pipeline.jobs import Jobs
from mvflow.pipeline.layout import Job, ingest_job
from mvflow.pipeline.workers import Fatal, kept
from mvflow.report.run import Run
from mvflow.report.summary import as_tsv, summary_table
from mvflow.storage.files import write_whole
from mvflow.storage.fingerprint import digest, file_fingerprint
from mvflow.storage.manifest import DamagedStore, StoreFiles, stored_attrs
from mvflow.storage.store import read_store, write_store

log = logging.getLogger("mvflow")


def perform(config: Config, job: Job, threads: int) -> None:
    jobs = Jobs(config)
    if job.rule == "ingest":
        return _ingest(jobs, job)
    try:
        results = _combined(jobs, job) if job.rule == "combine" else _results(jobs, job, threads)
    except DamagedStore:
        if not job.dataset or in_place(config.datasets[job.dataset]):
            raise
        log.warning("The store of %s is damaged, so it is rebuilt from its files.", job.dataset)
        ingest(config.datasets[job.dataset], jobs.layout.store(ingest_job(job.dataset)))
        results = _results(Jobs(config), job, threads)
    if job.rule == "study":
        from mvflow.studies.run import study_table

        table = study_table(results)
    else:
        table = summary_table(Run({job.results_of: results}))
    if job.rule == "analyse":
        write_whole(jobs.layout.features(job), as_tsv(feature_table(results)))
        write_incidents(jobs.layout.output(job).parent, {job.results_of: results})
    write_whole(jobs.layout.output(job), as_tsv(table))


def _ingest(jobs: Jobs, job: Job) -> None:
    before, spec, location = jobs.key(job), jobs.config.datasets[job.dataset], str(jobs.layout.store(job))
    if in_place(spec) or (stored_attrs(location) or {}).get("fingerprint") != before:
        location = ingest(spec, Path(location))
    record = {"store": location, "inputs": jobs.files(job), "fingerprint": before}
    write_whole(jobs.layout.output(job), json.dumps(record, indent=1))


def _results(jobs: Jobs, job: Job, threads: int) -> xr.Dataset:
    """A job's results: from its store if that is current, or else computed and stored."""
    config, layout = jobs.config, jobs.layout
    spec = config.datasets.get(job.dataset)
    if spec and not in_place(spec):  # its files may have changed since they were read
        stored = StoreFiles(layout.store(ingest_job(job.dataset)))
        jobs.fingerprints[job.dataset] = stored.attrs()["fingerprint"]
    if jobs.has_result(job):
        return read_store(layout.store(job), "results")
    key = jobs.key(job)
    checkpoints = Checkpoints(layout.checkpoints / jobs.checkpoint_key(job))
    connect = functools.partial(Connection, config.cluster, threads, layout.log(job).with_suffix(".workers"))
    connection = kept.get((job.rule, job.name, threads), connect)
    runner = Runner(connection, checkpoints, " on ".join(filter(None, job[1:])))
    try:
        results = (_study if job.rule == "study" else _analysis)(jobs, job, runner)
    except ClusterError as error:
        raise Fatal(str(connection.fault or error)) from error
    inputs = jobs.files(job)
    if spec:
        if in_place(spec) and fingerprint(spec) != jobs.fingerprints[job.dataset]:
            checkpoints.clear()
            raise MvflowError(f"{spec.path} changed while it was being read. Run again once it is at rest.")
        inputs = jobs.files(ingest_job(job.dataset)) + inputs
        results.attrs |= {
            "dataset": job.dataset,
            "dataset_settings": spec.model_dump_json(exclude_unset=True),
        }
    results.attrs |= {
        "key": key,
        "inputs": json.dumps({path: file_fingerprint(path) for path in inputs}),
        "created": _now(),
    }
    write_store(results, layout.store(job), "results")
    checkpoints.clear()
    log.debug("%s: done", job.title)
    return results


def _combined(jobs: Jobs, job: Job) -> xr.Dataset:
    from mvflow.analysis.pooling.combine import combine
    from mvflow.analysis.pooling.overlap import overlap_warnings

    results = {other.dataset: read_store(jobs.layout.store(other), "results") for other in jobs.needs(job)}
    sets = sets_of(jobs.config.analyses[job.name])
    pooled = combine(results, sets.members if sets else None)
    arrays = {dataset: _opener(jobs, dataset)() for dataset in results}
    pooled.attrs["warnings"] += overlap_warnings(arrays, jobs.config.analyses[job.name].where)
    key = digest(*(own.attrs["key"] for own in results.values()))
    pooled.attrs |= {"analysis": job.name, "dataset": COMBINED, "key": key, "created": _now()}
    write_store(pooled, jobs.layout.store(job), "results")
    return pooled


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


def _opener(jobs: Jobs, dataset: str) -> "functools.partial[xr.DataArray]":
    spec = jobs.config.datasets[dataset]
    location = spec.path if in_place(spec) else str(jobs.layout.store(ingest_job(dataset)))
    return functools.partial(open_dataset, spec, location)


def _open(jobs: Jobs, dataset: str) -> tuple[xr.DataArray, Source]:
    """An ingested dataset, lazily, and the way for tasks to read it."""
    opener = _opener(jobs, dataset)
    return opener(), InStore(f"{opener.args[1]} {jobs.fingerprints[dataset]}", opener)


def _analysis(jobs: Jobs, job: Job, runner: Runner) -> xr.Dataset:
    config, store = jobs.config, jobs.layout.store(job)
    array, source = _open(jobs, job.dataset)
    array = with_findings(array, config.datasets[job.dataset])
    analysis = config.analysis_for(job.name, job.dataset)
    earlier = _earlier(store, config.datasets[job.dataset]) if analysis.windows else None
    digests = observation_digests(_opener(jobs, job.dataset).args[1]) if analysis.windows else None
    results = run_analysis(array, analysis, config.seed, runner, source, earlier, digests)
    return results.assign_attrs(analysis=job.name)


def _earlier(store: Path, spec: DatasetSpec) -> xr.Dataset | None:
    """The windows monitored so far, unless they measured something else."""
    if not (attrs := stored_attrs(store, verify=True)):
        return None
    then = DatasetSpec.parse(json.loads(attrs["dataset_settings"]))
    same = all(getattr(then, name) == getattr(spec, name) for name in ("value", "transform", "resample"))
    return read_store(store, "results") if same else None


def _study(jobs: Jobs, job: Job, runner: Runner) -> xr.Dataset:
    from mvflow.studies.run import run_study

    array, source = _open(jobs, job.dataset) if job.dataset else (None, None)
    study = jobs.config.studies[job.name]
    if job.dataset and study.missing is None:
        study = study.model_copy(update={"missing": jobs.config.datasets[job.dataset].missing})
    return run_study(study, jobs.config.seed, runner, array, source)

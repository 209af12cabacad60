"""Planning jobs without running them, to find their mistakes and sizes: before a run, and for `mvflow check`."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from mvflow.analysis.design.selection import Selection
from mvflow.analysis.plan import procedures_of
from mvflow.analysis.source import InStore, Source
from mvflow.analysis.tiling import estimate
from mvflow.api.analyses import plan_analysis
from mvflow.config.model import Config
from mvflow.errors import Misspelt, MvflowError, listing
from mvflow.execution.cluster.connection import check_cluster as check_cluster  # for a worker to call
from mvflow.io.ingest import ingest, open_dataset, read_coordinates, with_findings
from mvflow.monitoring.watch import check_watch, watch_size
from mvflow.pipeline.jobs import Jobs, placed
from mvflow.pipeline.layout import Job, Layout, ingest_job
from mvflow.pipeline.resources import Size
from mvflow.pipeline.verdicts import Verdict

_MB_PER_ROW = 1e-3
"""The job's own process holds the table of results."""
_LABELS_APART = (".npy", ".npz", ".nc", ".h5", ".hdf5", ".h5ad", ".zarr")


def validate(config: Config, jobs: list[Job], may_ingest: bool) -> list[Verdict]:
    """For jobs of one dataset, from its labels. A table must be parsed for those, so with `may_ingest` it is
    stored at once, and the job that would have parsed it again finds that done.
    """
    labels: xr.Dataset | Exception | None = None
    if dataset := jobs[0].dataset:
        spec, store = config.datasets[dataset], Layout(config.results).store(ingest_job(dataset))
        try:
            if may_ingest and not spec.path.endswith(_LABELS_APART):
                labels = _labels(open_dataset(spec, ingest(spec, store)))
            else:
                labels = read_coordinates(spec, store)
        except Exception as error:  # whatever a damaged file causes, the other datasets must go on
            labels = error
    return [_verdict(config, job, labels) for job in jobs]


def check(config: Config) -> Iterator[Verdict]:
    """For every job, from the values as well. Writes nothing under `results`."""
    jobs = Jobs(config)
    for reading in jobs.ingests:
        spec, key = config.datasets[reading.dataset], jobs.key(reading)
        with tempfile.TemporaryDirectory() as scratch:
            store = jobs.layout.store(reading) if jobs.is_current(reading) else Path(scratch, "data.zarr")
            try:
                array = with_findings(open_dataset(spec, ingest(spec, store)), spec)
            except MvflowError as error:
                yield Verdict(reading, error=str(error), blame="data")
                continue
            shape = " x ".join(f"{size:,} {dim}" for dim, size in array.sizes.items())
            yield Verdict(reading, summary=shape, notes=array.attrs.get("notes", []))
            labels = _labels(array)
            source = InStore(f"{store} {key}", array.copy)
            yield from (
                _verdict(config, j, labels, source) for j in jobs.computing if j.dataset == reading.dataset
            )
    yield from (_verdict(config, job, None) for job in jobs.computing if not job.dataset)


def _labels(array: xr.DataArray) -> xr.Dataset:
    return xr.Dataset(coords=array.coords, attrs={"dims": [*array.dims], "sizes": array.sizes})


def _verdict(
    config: Config, job: Job, labels: xr.Dataset | Exception | None, source: Source | None = None
) -> Verdict:
    try:
        if job.rule == "analyse":
            with placed(f"analyses.{job.name}.methods"):
                procedures_of(config.analysis_for(job.name, job.dataset), config.seed)
        if isinstance(labels, Exception):
            message = f"datasets.{job.dataset}: {labels}"
            return Verdict(job, error=message, blame="spelling" if _misspelt(labels) else "data")
        return _planned(config, job, labels, source)
    except MvflowError as error:
        return Verdict(job, error=str(error))
    except Exception as error:
        return Verdict(job, error=f"{job.title}: {error!r}", blame="data")


def _misspelt(error: BaseException | None) -> bool:
    return error is not None and (
        isinstance(error, Misspelt) or _misspelt(error.__cause__ or error.__context__)
    )


def _planned(config: Config, job: Job, labels: xr.Dataset | None, source: Source | None) -> Verdict:
    held = 0.0 if labels is None else min(8 * math.prod(labels.attrs["sizes"].values()) / 2**20, 256)
    if job.rule == "study":
        from mvflow.studies.run import check_study

        with placed(f"studies.{job.name}"):
            selection = None if labels is None else Selection.of(labels)
            size = Size(check_study(config.studies[job.name], selection, config.seed), held)
        return Verdict(job, size, size.duration)
    assert labels is not None
    with placed(f"analyses.{job.name}, on dataset {job.dataset}"):
        analysis = config.analysis_for(job.name, job.dataset)
        if analysis.windows and analysis.windows.alarms_per_year:
            feed = check_watch(Selection.of(labels), analysis)
            size = Size(*watch_size(feed), 1)
            summary = f"{len(feed.sensors):,} sensors watched over {len(feed.days):,} days, {size.duration}"
            return Verdict(job, size, summary, feed.notes)
        plan = plan_analysis(Selection.of(labels), analysis, config.seed, source)
        if source:
            plan.refuse_missing(source)
    seconds, megabytes = estimate(plan)
    rows = len(plan.hypotheses) * len(plan.comparisons) * len(plan.procedures)
    size = Size(seconds, max(megabytes + held, _MB_PER_ROW * rows), rows)
    groups = listing(f"{group} ({count})" for group, count in plan.group_sizes.items())
    notes = [f"Observations: {groups}.", *plan.notes, *(f"Warning: {text}" for text in plan.warnings)]
    return Verdict(job, size, f"{rows:,} tests, {size.duration}", notes)

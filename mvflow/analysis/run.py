"""Running one analysis on one array, from its plan to its Dataset."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from mvflow.analysis import missing
from mvflow.analysis.corrections import correct
from mvflow.analysis.findings import Perform, describe_findings
from mvflow.analysis.plan import Plan, make_plan
from mvflow.analysis.procedure import at_floor
from mvflow.analysis.results import Table, empty_table, to_dataset
from mvflow.analysis.selection import Selection
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import InMemory, Source
from mvflow.analysis.tasks import Count, Job, MissingValue
from mvflow.analysis.tiling import bundles, count_jobs, measure_jobs
from mvflow.arrays import Floats, Ints
from mvflow.execution.runner import Arrays, Runner
from mvflow.kernels.tally import merge_intervals
from mvflow.methods.registry import refusal
from mvflow.monitoring.history import History
from mvflow.stats.counting import NEVER
from mvflow.stats.multiplicity import step_down
from mvflow.stats.nulls import MONTE_CARLO, resampling_null
from mvflow.stats.sequential import STOP_AFTER, Counts, monte_carlo_error, rounds


def analyse(
    array: xr.DataArray,
    analysis: Analysis,
    seed: int,
    runner: Runner,
    source: Source | None = None,
    earlier: xr.Dataset | None = None,
) -> xr.Dataset:
    """Test every hypothesis. Values come from `source`, or else from the array, which is then loaded.

    Windows that have not changed since an `earlier` result are taken from it.
    """
    values = source or InMemory(array.values.reshape(len(array), -1))
    plan = make_plan(Selection.of(array), analysis, seed, values)
    history = History(plan, values, earlier) if analysis.windows else None
    plan = history.remaining() if history else plan

    def perform(jobs: Iterable[Job], stage: str) -> Iterator[tuple[Job, Arrays]]:
        tasks = bundles(values, jobs)
        try:
            for i, result in runner.run(tasks, stage):
                yield from zip(tasks[i].jobs, tasks[i].split(result), strict=True)
        except MissingValue as error:
            row, column, count = error.args
            raise missing.refusal(*plan.selection.cell_names(row, column), count) from None

    table = empty_table(plan)
    shared = _shared_replicates(plan, table, perform)
    adjusted = _pvalues(plan, table, shared, perform)
    warnings = plan.warnings + correct(plan, table, adjusted)
    describe_findings(plan, table, perform)
    if history:
        history.fill(table)
    notes = [*map(str, np.atleast_1d(array.attrs.get("notes", []))), *plan.notes]
    results = to_dataset(plan, table, notes, warnings)
    return history.complete(results) if history else results


@dataclass
class _Shared:
    """What the replicates that all hypotheses take have shown."""

    counts: Ints
    zscores: Floats
    intervals: dict[tuple[int, int], Floats] = field(default_factory=dict)
    """By contrast and method."""


def _first_jobs(plan: Plan, table: Table) -> Iterator[Job]:
    """Jobs for all that can be tested; the rest gets its status here."""
    skip_reasons = np.array([hypothesis.skip_reason for hypothesis in plan.hypotheses], object)
    widths = np.array([len(hypothesis.columns) for hypothesis in plan.hypotheses])
    table["n_features"][:] = widths[:, None, None]
    table["status"][skip_reasons != ""], table["note"][:] = "set_size", skip_reasons[:, None, None]
    for p, contrast in enumerate(plan.contrasts):
        c, n = contrast.comparison, len(contrast.rows.rows)
        table["n_obs"][contrast.hypotheses, c] = n
        usable = contrast.hypotheses[skip_reasons[contrast.hypotheses] == ""]
        if contrast.scheme is None:
            table["status"][usable, c], table["note"][usable, c] = "unsuitable", contrast.skip_reason
            continue
        yield from measure_jobs(plan, p, usable)
        for m, procedure in enumerate(plan.procedures):
            fits = np.ones(len(usable), bool)
            for d in np.unique(widths[usable]).tolist():
                if (needed := procedure.method.cost.memory(n, d) / 2**20) > plan.analysis.memory_mb:
                    cause = f"{procedure.name} needs about {needed:,.0f} MB here: raise `memory_mb` if you have that"
                    fits &= widths[usable] != d
                    place = usable[widths[usable] == d], c, m
                    table["status"][place] = "unsuitable"
                    table["note"][place] = refusal(procedure.method, cause, contrast.scheme.group_sizes, d)
            yield from count_jobs(plan, p, m, usable[fits])


def _shared_replicates(plan: Plan, table: Table, perform: Perform) -> _Shared:
    shape = table["pvalue"].shape
    shared = _Shared(np.zeros(shape, np.int64), np.full(shape, np.nan))
    imputed = np.full(shape[:2], "", object)
    for job, result in perform(_first_jobs(plan, table), "testing"):
        h, c = job.hypotheses, plan.contrasts[job.contrast].comparison
        if not isinstance(job, Count):
            for name, values in zip(
                ("effect_size", "effect_size_low", "effect_size_high"), result["effects"].T, strict=True
            ):
                table[name][h, c] = values[:, None]
            table["n_features"][h, c], imputed[h, c] = result["n_features"][:, None], result["note"]
            continue
        m = job.method
        shared.counts[h, c, m] += result["counts"]
        if job.step_down:
            so_far = shared.intervals.get((job.contrast, m), result["intervals"][:0])
            shared.intervals[job.contrast, m] = merge_intervals(so_far, result["intervals"])
        if job.start == 0:
            shared.zscores[h, c, m] = result["zscores"]
            for name in ("statistic", "pvalue", "status", "note", "component", "null"):
                table[name][h, c, m] = result[name]
    if plan.dropped or imputed.any():
        join = np.frompyfunc(lambda *notes: "; ".join(filter(None, [*plan.dropped, *notes])), 2, 1)
        table["note"] = join(imputed[:, :, None], table["note"])
    for name in ("effect_size", "effect_size_low", "effect_size_high"):
        table[name][table["status"] != "ok"] = np.nan
    return shared


def _pvalues(plan: Plan, table: Table, shared: _Shared, perform: Perform) -> Floats:
    """Fill in the p-values, going on where `max_resamples` allows. Returns step-down p-values within contrasts."""
    analysis, adjusted = plan.analysis, np.full(shared.counts.shape, np.nan)
    random = np.isin(table["null"], MONTE_CARLO)
    counts = Counts(shared.counts[random], analysis.n_resamples)
    number = np.full(random.shape, -1)
    number[random] = np.arange(random.sum())
    for stretch in rounds(analysis.n_resamples, analysis.max_resamples):
        if len(counts.open()):
            _go_on(plan, counts, number, stretch, perform)
    table["pvalue"][random], table["n_resamples"][random] = counts.pvalues(), counts.replicates
    table["mc_error"][table["status"] == "ok"] = 0.0
    table["mc_error"][random] = monte_carlo_error(counts.pvalues(), counts.replicates)

    for p, contrast in enumerate(plan.contrasts):
        if contrast.scheme is None:
            continue
        null, total = resampling_null(analysis.null, contrast.scheme, analysis.n_resamples)
        for m in range(len(plan.procedures)):
            tested = contrast.hypotheses[table["status"][contrast.hypotheses, contrast.comparison, m] == "ok"]
            place = tested, contrast.comparison, m
            resampled = tested[table["null"][place] == null], contrast.comparison, m
            if null == "enumerated":
                table["pvalue"][resampled], table["n_resamples"][resampled] = (
                    shared.counts[resampled] / total,
                    total,
                )
            if (p, m) in shared.intervals:
                adjusted[resampled] = step_down(
                    shared.zscores[resampled], shared.intervals[p, m], total, null == "enumerated"
                )
            rows = zip(
                *(table[name][place].tolist() for name in ("null", "pvalue", "n_resamples")), strict=True
            )
            table["at_floor"][place] = [at_floor(name, p, used, contrast.scheme) for name, p, used in rows]
    return adjusted


def _go_on(plan: Plan, counts: Counts, number: Ints, stretch: tuple[int, int], perform: Perform) -> None:
    """One further stretch of replicates for the tests that are still open."""
    tests = counts.open()
    still = np.isin(number, tests)
    jobs = [
        job
        for p, contrast in enumerate(plan.contrasts)
        for m in range(len(plan.procedures))
        for job in count_jobs(
            plan, p, m, contrast.hypotheses[still[contrast.hypotheses, contrast.comparison, m]], stretch
        )
    ]
    more, earliest = np.zeros(len(tests), np.int64), np.full((len(tests), STOP_AFTER), NEVER)
    for job, result in perform(jobs, f"replicates up to {stretch[1]:,}"):
        assert isinstance(job, Count)
        rows = np.searchsorted(
            tests, number[job.hypotheses, plan.contrasts[job.contrast].comparison, job.method]
        )
        more[rows] += result["counts"]
        earliest[rows] = np.sort(np.hstack([earliest[rows], result["earliest"]]))[:, :STOP_AFTER]
    counts.extend(tests, more, earliest, stretch[1])

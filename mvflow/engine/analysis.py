"""Running one analysis on one array, from its plan to its Dataset."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from mvflow.arrays import Floats, Ints
from mvflow.data import missing
from mvflow.data.select import Selection
from mvflow.data.source import InMemory, Source
from mvflow.engine.corrections import correct
from mvflow.engine.findings import Perform, describe_findings
from mvflow.engine.history import History
from mvflow.engine.jobs import Count, Job, MissingValue
from mvflow.engine.plan import Plan, make_plan
from mvflow.engine.procedure import at_floor
from mvflow.engine.runner import Arrays, Runner
from mvflow.engine.settings import Analysis
from mvflow.engine.table import Table, empty_table, to_dataset
from mvflow.engine.tiling import bundles, count_jobs, measure_jobs
from mvflow.inference.counting import NEVER
from mvflow.inference.multiplicity import step_down
from mvflow.inference.nulls import MONTE_CARLO, resampling_null
from mvflow.inference.sequential import STOP_AFTER, Counts, monte_carlo_error, rounds
from mvflow.kernels.tally import merge_spans
from mvflow.methods.registry import refusal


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
    deviates: Floats
    spans: dict[tuple[int, int], Floats] = field(default_factory=dict)
    """By panel and method."""


def _first_jobs(plan: Plan, table: Table) -> Iterator[Job]:
    """Jobs for all that can be tested; the rest gets its status here."""
    obstacles = np.array([hypothesis.obstacle for hypothesis in plan.hypotheses], object)
    widths = np.array([len(hypothesis.columns) for hypothesis in plan.hypotheses])
    table["n_features"][:] = widths[:, None, None]
    table["status"][obstacles != ""], table["note"][:] = "set_size", obstacles[:, None, None]
    for p, panel in enumerate(plan.panels):
        c, n = panel.comparison, len(panel.rows.rows)
        table["n_obs"][panel.hypotheses, c] = n
        usable = panel.hypotheses[obstacles[panel.hypotheses] == ""]
        if panel.design is None:
            table["status"][usable, c], table["note"][usable, c] = "unsuitable", panel.obstacle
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
                    table["note"][place] = refusal(procedure.method, cause, panel.design.group_sizes, d)
            yield from count_jobs(plan, p, m, usable[fits])


def _shared_replicates(plan: Plan, table: Table, perform: Perform) -> _Shared:
    shape = table["pvalue"].shape
    shared = _Shared(np.zeros(shape, np.int64), np.full(shape, np.nan))
    mended = np.full(shape[:2], "", object)
    for job, result in perform(_first_jobs(plan, table), "testing"):
        h, c = job.hypotheses, plan.panels[job.panel].comparison
        if not isinstance(job, Count):
            for name, values in zip(
                ("effect_size", "effect_size_low", "effect_size_high"), result["effects"].T, strict=True
            ):
                table[name][h, c] = values[:, None]
            table["n_features"][h, c], mended[h, c] = result["n_features"][:, None], result["note"]
            continue
        m = job.method
        shared.counts[h, c, m] += result["counts"]
        if job.step_down:
            so_far = shared.spans.get((job.panel, m), result["spans"][:0])
            shared.spans[job.panel, m] = merge_spans(so_far, result["spans"])
        if job.start == 0:
            shared.deviates[h, c, m] = result["deviates"]
            for name in ("statistic", "pvalue", "status", "note", "component", "null"):
                table[name][h, c, m] = result[name]
    if plan.dropped or mended.any():
        join = np.frompyfunc(lambda *notes: "; ".join(filter(None, [*plan.dropped, *notes])), 2, 1)
        table["note"] = join(mended[:, :, None], table["note"])
    for name in ("effect_size", "effect_size_low", "effect_size_high"):
        table[name][table["status"] != "ok"] = np.nan
    return shared


def _pvalues(plan: Plan, table: Table, shared: _Shared, perform: Perform) -> Floats:
    """Fill in the p-values, going on where `max_resamples` allows. Returns step-down p-values within panels."""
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

    for p, panel in enumerate(plan.panels):
        if panel.design is None:
            continue
        null, total = resampling_null(analysis.null, panel.design, analysis.n_resamples)
        for m in range(len(plan.procedures)):
            tested = panel.hypotheses[table["status"][panel.hypotheses, panel.comparison, m] == "ok"]
            place = tested, panel.comparison, m
            resampled = tested[table["null"][place] == null], panel.comparison, m
            if null == "enumerated":
                table["pvalue"][resampled], table["n_resamples"][resampled] = (
                    shared.counts[resampled] / total,
                    total,
                )
            if (p, m) in shared.spans:
                adjusted[resampled] = step_down(
                    shared.deviates[resampled], shared.spans[p, m], total, null == "enumerated"
                )
            rows = zip(
                *(table[name][place].tolist() for name in ("null", "pvalue", "n_resamples")), strict=True
            )
            table["at_floor"][place] = [at_floor(name, p, used, panel.design) for name, p, used in rows]
    return adjusted


def _go_on(plan: Plan, counts: Counts, number: Ints, stretch: tuple[int, int], perform: Perform) -> None:
    """One further stretch of replicates for the tests that are still open."""
    tests = counts.open()
    still = np.isin(number, tests)
    jobs = [
        job
        for p, panel in enumerate(plan.panels)
        for m in range(len(plan.procedures))
        for job in count_jobs(
            plan, p, m, panel.hypotheses[still[panel.hypotheses, panel.comparison, m]], stretch
        )
    ]
    more, earliest = np.zeros(len(tests), np.int64), np.full((len(tests), STOP_AFTER), NEVER)
    for job, result in perform(jobs, f"replicates up to {stretch[1]:,}"):
        assert isinstance(job, Count)
        rows = np.searchsorted(tests, number[job.hypotheses, plan.panels[job.panel].comparison, job.method])
        more[rows] += result["counts"]
        earliest[rows] = np.sort(np.hstack([earliest[rows], result["earliest"]]))[:, :STOP_AFTER]
    counts.extend(tests, more, earliest, stretch[1])

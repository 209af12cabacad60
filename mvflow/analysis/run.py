"""Running a plan: its tasks, and the finalizing of their combined results into the table."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mvflow.analysis.columns import EFFECTS
from mvflow.analysis.corrections import correct
from mvflow.analysis.findings.describe import describe_findings
from mvflow.analysis.plan import Plan
from mvflow.analysis.reduction import Reduce, combine, fields, intervals_by_family
from mvflow.analysis.results import Table, empty_table
from mvflow.analysis.source import Source
from mvflow.analysis.tasks import Tile
from mvflow.analysis.tiling import count_tiles, pack
from mvflow.arrays import Floats, Ints
from mvflow.execution.runner import Arrays, Runner
from mvflow.kernels.tally import to_normal
from mvflow.stats.multiplicity import step_down
from mvflow.stats.nulls import MONTE_CARLO, resampling_null
from mvflow.stats.pvalues import at_floor, monte_carlo_error, resampled_pvalues


def run_plan(plan: Plan, source: Source, runner: Runner) -> tuple[Table, dict[str, Any]]:
    """The table of results, and attributes for it, `warnings` among them."""

    # On a first run this kernel is compiled here, which tells the user what the workers are about to do.
    to_normal(0.0, 0.0, 1.0, 1.0)

    def reduce(tiles: Iterable[Tile], stage: str) -> Arrays:
        with plan.naming_missing_values():
            return runner.reduce(pack(source, tiles), combine, stage)

    table = empty_table(plan)
    shared = reduce(count_tiles(plan, _mark_untestable(plan, table)), "testing")
    _fill_observed(plan, table, shared)
    _fill_pvalues(plan, table, shared, reduce)
    warnings = plan.warnings + correct(plan, table, _step_down(plan, table, shared))
    return table, {"warnings": warnings} | describe_findings(plan, table, reduce)


def _mark_untestable(plan: Plan, table: Table) -> np.ndarray:
    """Give a status to all that cannot be tested, and return the mask of the rest."""
    reasons = np.array([hypothesis.skip_reason for hypothesis in plan.hypotheses], object)
    table["n_features"][:] = plan.widths[:, None, None]
    table["status"][reasons != ""], table["note"][:] = "set_size", reasons[:, None, None]
    for contrast in plan.contrasts:
        c = contrast.comparison
        table["n_obs"][contrast.hypotheses, c] = len(contrast.rows.rows)
        usable = contrast.hypotheses[reasons[contrast.hypotheses] == ""]
        if contrast.grouping is None:
            table["status"][usable, c], table["note"][usable, c] = "unsuitable", contrast.skip_reason
        for m, d, reason in plan.beyond_memory(contrast):
            place = usable[plan.widths[usable] == d], c, m
            table["status"][place], table["note"][place] = "unsuitable", reason
    return table["status"] == "ok"


def _fill_observed(plan: Plan, table: Table, shared: Arrays) -> None:
    for name, places, values in fields(shared, "observed"):
        table[name][places] = values
    imputed = np.full(table["note"].shape[:2], "", object)
    for name, places, values in fields(shared, "measured"):
        if name == "note":
            imputed[places] = values
        else:
            table[name][places] = values[:, None]
    if plan.dropped or imputed.any():
        join = np.frompyfunc(lambda *notes: "; ".join(filter(None, [*plan.dropped, *notes])), 2, 1)
        table["note"] = join(imputed[:, :, None], table["note"])
    for name in (*EFFECTS, "r_squared"):
        table[name][table["status"] != "ok"] = np.nan


def _fill_pvalues(plan: Plan, table: Table, shared: Arrays, reduce: Reduce) -> None:
    """Tests go on beyond the shared replicates where `max_resamples` allows."""
    analysis, shape = plan.analysis, table["pvalue"].shape
    totals = np.zeros(shape, np.int64)
    for contrast in plan.contrasts:
        if contrast.grouping is not None:
            total = resampling_null(analysis.null, contrast.grouping, analysis.n_resamples)[1]
            totals[contrast.hypotheses, contrast.comparison] = total
    places = shared.get("counted/place", np.empty((0, 3), int))
    resampled, random = tuple(places.T), np.isin(table["null"], MONTE_CARLO)

    def count_further(tests: Ints, start: int, stop: int) -> tuple[Ints, Ints]:
        wanted, row = np.zeros(shape, bool), np.zeros(shape, int)
        wanted[*places[tests].T] = True
        more = reduce(count_tiles(plan, wanted, (start, stop)), f"replicates up to {stop:,}")
        row[*more["counted/place"].T] = np.arange(len(tests))
        rows = row[*places[tests].T]
        return more["counted/exceedances"][rows], more["counted/earliest"][rows]

    counts = shared.get("counted/exceedances", np.empty(0, int))
    table["pvalue"][resampled], table["n_resamples"][resampled] = resampled_pvalues(
        counts, totals[resampled], random[resampled], analysis.max_resamples, count_further
    )
    table["mc_error"][table["status"] == "ok"] = 0.0
    table["mc_error"][random] = monte_carlo_error(table["pvalue"][random], table["n_resamples"][random])
    for contrast in plan.contrasts:
        if contrast.grouping is not None:
            h, m = np.nonzero(table["status"][contrast.hypotheses, contrast.comparison] == "ok")
            place = contrast.hypotheses[h], contrast.comparison, m
            rows = zip(
                *(table[name][place].tolist() for name in ("null", "pvalue", "n_resamples")), strict=True
            )
            table["at_floor"][place] = [at_floor(null, p, used, contrast.grouping) for null, p, used in rows]
            inexact = np.array([procedure.is_approximate(contrast.grouping) for procedure in plan.procedures])
            table["approximate"][place] = inexact[m]


def _step_down(plan: Plan, table: Table, shared: Arrays) -> Floats:
    """Westfall-Young p-values within each contrast; NaN for tests that share no replicates."""
    zscores, adjusted = np.full((2, *table["pvalue"].shape), np.nan)
    for _, places, values in fields(shared, "scaled"):
        zscores[places] = values
    for (p, m), intervals in intervals_by_family(shared).items():
        contrast = plan.contrasts[p]
        assert contrast.grouping is not None
        null, total = resampling_null(plan.analysis.null, contrast.grouping, plan.analysis.n_resamples)
        resampled = table["null"][contrast.hypotheses, contrast.comparison, m] == null
        place = contrast.hypotheses[resampled], contrast.comparison, m
        adjusted[place] = step_down(zscores[place], intervals, total, null == "enumerated")
    return adjusted

"""Running a study, from its settings to its Dataset."""

import math
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mvflow.analysis.design.selection import Selection
from mvflow.analysis.plan import Plan, make_plan, procedures_of
from mvflow.analysis.results import software_versions
from mvflow.analysis.source import InMemory, Source
from mvflow.errors import MvflowError
from mvflow.execution.runner import Runner
from mvflow.methods.procedure import Procedure
from mvflow.methods.registry import get_method, refusal
from mvflow.report.accessor import Results
from mvflow.stats.grouping import Grouping
from mvflow.studies.advice import advise
from mvflow.studies.cells import Cell, Population, Simulated, Subsets
from mvflow.studies.rates import tabulate
from mvflow.studies.scenarios import expand
from mvflow.studies.settings import Study
from mvflow.studies.trials import Trials, trial_seconds

if TYPE_CHECKING:
    import pandas as pd

_TASK_SECONDS = 1.0


def check_study(study: Study, selection: Selection | None, seed: int) -> float:
    """Raise for every fault that settings and labels reveal, and return the rough seconds on one core."""
    cells, _ = _cells(study, selection, seed, None)
    procedures = _procedures(study, cells, seed)
    return study.n_trials * sum(trial_seconds(cell, procedures) for cell in cells)


def run_study(
    study: Study,
    seed: int = 0,
    runner: Runner | None = None,
    array: xr.DataArray | None = None,
    source: Source | None = None,
) -> xr.Dataset:
    """Rejection rates over (cell, method). A dataset's values come from `source`, or else from `array`."""
    if array is not None and source is None:
        source = InMemory(array.to_numpy().reshape(len(array), -1))
    cells, plan = _cells(study, None if array is None else Selection.of(array), seed, source)
    by_cell = _tasks(study, cells, seed)
    finished = dict((runner or Runner()).run([task for tasks in by_cell for task in tasks], "trials"))
    in_order = (finished[i] for i in range(len(finished)))
    results = tabulate(study, cells, [[next(in_order) for _ in tasks] for tasks in by_cell])
    results.attrs |= {
        "design": "study",
        "data": "synthetic" if plan is None else "subsets",
        "alpha": study.alpha,
        "seed": seed,
        "trials": study.n_trials,
        "settings": study.model_dump_json(),
        "versions": software_versions(),
        "citations": [get_method(name).citation for name in study.methods],
        "notes": [],
        "warnings": [],
    }
    if plan is not None and isinstance(cells[0], Subsets):
        _describe_data(results, plan, cells[0].population, [cell.sizes for cell in cells])
    results.attrs["answer"] = advise(results)
    return results


def study_table(results: xr.Dataset) -> "pd.DataFrame":
    """One row per cell and method."""
    return Results(results).to_dataframe()


def _cells(
    study: Study, selection: Selection | None, seed: int, source: Source | None
) -> tuple[list[Cell], Plan | None]:
    if study.simulate:
        return [Simulated(scenario) for scenario in expand(study.simulate)], None
    if selection is None:
        raise MvflowError(f"this study draws subsets of the dataset '{study.dataset}'; pass its array.")
    plan = make_plan(selection, study.analysis(), seed, source)
    population = Population.of(plan, source)
    if source is not None:
        plan.refuse_missing(source)  # before any trial, so that it does not depend on the subsets drawn
    whole = population.hypotheses[0][0].grouping
    if whole is not None and (whole.scheme.by_unit(whole.labels)[whole.scheme.units] != whole.labels).any():
        raise MvflowError(
            "blocks: a study draws whole blocks from each group, but the groups vary within these. "
            "Study the pairs with `paired`, or adjust for the column in place of `blocks`."
        )
    sizes = sorted({population.sizes(text) for text in study.sizes}, key=lambda each: (sum(each), each))
    return [Subsets(population, each, level) for level in (False, True) for each in sizes], plan


def _tasks(study: Study, cells: list[Cell], seed: int) -> list[list[Trials]]:
    procedures = _procedures(study, cells, seed)
    by_cell = []
    for cell in cells:
        seconds = trial_seconds(cell, procedures)
        step = math.ceil(_TASK_SECONDS / seconds)
        spans = [(start, min(start + step, study.n_trials)) for start in range(0, study.n_trials, step)]
        by_cell.append(
            [Trials(cell, procedures, study.alpha, seed, a, b, (b - a) * seconds) for a, b in spans]
        )
    return by_cell


def _procedures(study: Study, cells: list[Cell], seed: int) -> list[Procedure]:
    """The tests of a study, unless it is plain that none could ever reject."""
    procedures = procedures_of(study.analysis(), seed)
    resampled = study.null in ("permutation", "sign_flip", "bootstrap", "rotation") or (
        study.null == "auto" and any("exact" not in procedure.method.nulls for procedure in procedures)
    )
    if resampled and 1 / (1 + study.n_resamples) > study.alpha:
        raise MvflowError(
            f"n_resamples: with {study.n_resamples:,} replicates no p-value reaches alpha = {study.alpha:g}. "
            f"Use at least {math.ceil(10 / study.alpha) - 1:,}."
        )
    fixed_shape = not (study.blocks or study.sets or study.over)
    if fixed_shape and all(
        p.method.skip_reason(cell.sizes, cell.features) for p in procedures for cell in cells
    ):
        method, sizes, d = procedures[0].method, cells[-1].sizes, cells[-1].features
        raise MvflowError("methods: " + refusal(method, str(method.skip_reason(sizes, d)), sizes, d))
    return procedures


def _describe_data(
    results: xr.Dataset, plan: Plan, population: Population, sizes: list[tuple[int, ...]]
) -> None:
    analysis, hypotheses = plan.analysis, len(population.hypotheses)
    unit = "blocks" if analysis.blocks else "pairs" if analysis.paired else "observations"
    notes = [f"{note}." for note in plan.dropped] + plan.notes
    if hypotheses > 1:
        notes.append(
            f"Each trial tests one of {hypotheses:,} hypotheses at random, so rates are averages over them, "
            "before any correction for multiple testing."
        )
    if population.policy in ("drop_features", "impute"):
        notes.append(f"Missing values are treated within each subset, by the policy `{population.policy}`.")
    floors = {each: Grouping.build(np.arange(len(each)).repeat(each)).smallest_pvalue for each in sizes}
    notes += [
        f"With {'+'.join(map(str, each))} {unit} the smallest valid p-value is {floor:.3g}, so only a randomized "
        f"or approximate test can reject at {analysis.alpha:g}."
        for each, floor in floors.items()
        if floor > analysis.alpha and not analysis.modelled
    ]
    large = [each for each in dict.fromkeys(sizes) if (2 * np.array(each) > population.available).any()]
    named = ", ".join("+".join(map(str, each)) for each in large)
    warnings = [
        f"Subsets of {named} take more than half of the {unit} at hand. "
        "They overlap so much that their power describes this dataset more than a new one."
    ] * bool(large)
    results.attrs |= {
        "unit": unit,
        "groups": population.hypotheses[0][0].groups,
        "available": list(population.available),
        "notes": notes,
        "warnings": warnings,
    }

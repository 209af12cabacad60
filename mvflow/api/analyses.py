"""One analysis of one array, of groups or of windows in time, for `compare_many` and the workflow alike."""

import numpy as np
import xarray as xr

from mvflow.analysis.contrasts import compare_groups
from mvflow.analysis.plan import Plan, make_plan
from mvflow.analysis.results import to_dataset
from mvflow.analysis.run import run_plan
from mvflow.analysis.selection import Selection
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import InMemory, Source
from mvflow.execution.runner import Runner
from mvflow.monitoring.history import run_windows
from mvflow.monitoring.windows import compare_windows


def plan_analysis(selection: Selection, analysis: Analysis, seed: int, source: Source | None = None) -> Plan:
    """Raises for every fault that the labels reveal."""
    return make_plan(
        selection, analysis, seed, source, compare_windows if analysis.windows else compare_groups
    )


def run_analysis(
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
    source = source or InMemory(array.values.reshape(len(array), -1))
    plan = plan_analysis(Selection.of(array), analysis, seed, source)
    if analysis.windows:
        results = run_windows(plan, source, runner, earlier)
    else:
        results = to_dataset(plan, *run_plan(plan, source, runner))
    return results.assign_attrs(notes=[*map(str, np.atleast_1d(array.attrs.get("notes", []))), *plan.notes])

"""One analysis of one array, of groups or of windows in time, for `compare_many` and the workflow alike."""

import numpy as np
import xarray as xr

from mvflow.analysis.design.contrasts import compare_groups
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.findings.background import wants_enrichment
from mvflow.analysis.plan import Plan, make_plan
from mvflow.analysis.results import to_dataset
from mvflow.analysis.run import run_plan
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import InMemory, Source
from mvflow.execution.runner import Runner
from mvflow.monitoring.feed import Feed
from mvflow.monitoring.history import run_windows
from mvflow.monitoring.incidents import watched
from mvflow.monitoring.nights import STATE
from mvflow.monitoring.watch import check_watch, run_watch, with_outages
from mvflow.monitoring.windows import compare_windows


def plan_analysis(selection: Selection, analysis: Analysis, seed: int, source: Source | None = None) -> Plan:
    """Raises for every fault that the labels reveal."""
    plan = make_plan(
        selection, analysis, seed, source, compare_windows if analysis.windows else compare_groups
    )
    wants_enrichment(plan)  # raises if it is demanded and cannot be had
    return plan


def run_analysis(
    array: xr.DataArray,
    analysis: Analysis,
    seed: int,
    runner: Runner,
    source: Source | None = None,
    earlier: xr.Dataset | None = None,
    digests: np.ndarray | None = None,
) -> xr.Dataset:
    """Test every hypothesis. Values come from `source`, or else from the array, which is then loaded.

    Monitoring goes on from an `earlier` result, as far as the `digests` of the observations are unchanged.
    """
    values = source or InMemory(array.values.reshape(len(array), -1))
    saved = None
    if earlier is not None and STATE in earlier:
        saved, earlier = earlier[STATE].values, earlier.drop_vars(STATE)
    if analysis.windows and analysis.windows.alarms_per_year:
        results = run_watch(
            check_watch(Selection.of(array), analysis), values, analysis, seed, saved, digests
        )
        notes = results.attrs["notes"]
    else:
        plan = plan_analysis(Selection.of(array), analysis, seed, values)
        notes = plan.notes
        if analysis.windows:
            results, feed = (
                run_windows(plan, values, runner, earlier, digests),
                Feed.of(Selection.of(array), analysis),
            )
            results = with_outages(results, feed, values, analysis, saved, digests)
        else:
            results = to_dataset(plan, *run_plan(plan, values, runner))
    if analysis.windows and source is None:
        results = _for_one_call(results)
    if "suspects" in array.attrs:
        results = results.assign_attrs(suspects=array.attrs["suspects"])
    return results.assign_attrs(notes=[*map(str, np.atleast_1d(array.attrs.get("notes", []))), *notes])


def _for_one_call(results: xr.Dataset) -> xr.Dataset:
    """No night follows a call from Python, and no terminal says what has gone unwatched."""
    unwatched = (watched(results) or {})["unwatched"]
    warnings = [f"Not watched: {each['description']}" for each in unwatched if each["signal"]]
    return results.drop_vars(STATE).assign_attrs(warnings=results.attrs["warnings"] + warnings)

"""An analysis with `windows`, as results: incidents alone with `alarms_per_year`, or outages beside the strict test."""

import datetime
import json

import numpy as np
import xarray as xr

from mvflow.analysis.columns import COLUMNS, DIMS, OVERALL, empty_columns
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.results import software_versions
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source
from mvflow.errors import MvflowError
from mvflow.monitoring import coverage
from mvflow.monitoring.feed import Feed
from mvflow.monitoring.incidents import incidents_of
from mvflow.monitoring.nights import STATE, Night, catch_up
from mvflow.monitoring.online.days import date_of, day_of
from mvflow.monitoring.online.state import Spell
from mvflow.monitoring.wording import ATTRIBUTE

_USED = {"windows", "where", "sets", "ignore_case", "missing", "memory_mb", "strata", "over"}
_OF_TESTS = {
    "methods",
    "options",
    "null",
    "n_resamples",
    "max_resamples",
    "alpha",
    "fdr",
    "fwer",
    "enrichment",
}
_AVERAGED = (
    "Observations of the same date are averaged. If they are the readings of a day, name their column in the "
    "dataset's `time`: daily patterns, clocks and stuck sensors are then watched too."
)


def check_watch(selection: Selection, analysis: Analysis) -> Feed:
    """Raises for settings that have no meaning with `alarms_per_year`. Those that are harmless get a note."""
    given = analysis.model_dump(exclude_defaults=True).keys()
    if refused := sorted(given - _USED - _OF_TESTS) + ["enrichment"] * (analysis.enrichment is True):
        raise MvflowError(
            f"`{refused[0]}` has no meaning with `windows: {{alarms_per_year: ...}}`. Remove it."
        )
    if others := [name for name in analysis.strata if name.casefold() != "weekday"]:
        raise MvflowError(
            f"strata: with `alarms_per_year`, weekday and season are allowed for, and '{others[0]}' cannot be. "
            "Remove it; to watch some days only, use `where`."
        )
    if analysis.over and selection.column(analysis.over, "over")[0] == selection.observations:
        raise MvflowError(f"over: '{analysis.over}' divides the days, as `windows` does. Use `where`.")
    feed = Feed.of(selection, analysis)
    if analysis.over:
        feed.notes.append(
            "`over` changes nothing: every sensor and time of day is watched, within one budget."
        )
    if unused := sorted(given & _OF_TESTS):
        feed.notes.append(
            f"With `alarms_per_year` there are no p-values, so these go unused: {', '.join(unused)}."
        )
    return feed


def watch_size(feed: Feed) -> tuple[float, float]:
    """About the seconds of a first run, and the megabytes of any."""
    cells = len(feed.sensors) * len(feed.slots)
    return len(feed.days) * (2e-3 + 4e-6 * cells + 5e-8 * feed.columns.size), 300 + 0.025 * cells


def run_watch(
    feed: Feed,
    source: Source,
    analysis: Analysis,
    seed: int,
    saved: np.ndarray | None,
    digests: np.ndarray | None,
) -> xr.Dataset:
    """Its table has one row, without a p-value, so that every tool for results can read it."""
    night = catch_up(feed, source, analysis, saved, digests)
    table = empty_columns(COLUMNS, (1, 1, 1))
    table["n_obs"][:], table["n_features"][:] = len(feed.days), feed.columns.size
    labels = dict(zip(DIMS, (OVERALL, "each day vs its past", "incidents"), strict=True))
    results = xr.Dataset(
        {name: (DIMS, table[name], {"description": column.meaning}) for name, column in COLUMNS.items()},
        {dim: np.array([label], object) for dim, label in labels.items()}
        | {name: ("hypothesis", np.array([""], object)) for name in ("description", "set", "over")},
        {
            "design": "monitoring",
            "groups": [],
            "group_sizes": [],
            "alpha": analysis.alpha,
            "seed": seed,
            "settings": analysis.model_dump_json(),
            "versions": software_versions(),
            "citations": [],
            "notes": feed.notes + night.notes,
            "warnings": [_AVERAGED] * any(len(rows) > 1 for rows in feed.rows),
        },
    )
    results = _with_incidents(results, night, feed, analysis, coverage.calibrated_gaps(night))
    ends = [each["end"] for each in json.loads(results.attrs[ATTRIBUTE])["incidents"]]
    results["note"][:] = f"Incidents, in place of a p-value: {len(ends):,} in all, {ends.count(None):,} open."
    return results


def with_outages(
    results: xr.Dataset,
    feed: Feed,
    source: Source,
    analysis: Analysis,
    saved: np.ndarray | None,
    digests: np.ndarray | None,
) -> xr.Dataset:
    """The strict test's results, with its outages and what it cannot see."""
    night = catch_up(feed, source, analysis, saved, digests)
    unwatched = coverage.strict_gaps(results, feed, source, analysis) + coverage.retired(night)
    return _with_incidents(results, night, feed, analysis, unwatched)


def _with_incidents(
    results: xr.Dataset, night: Night, feed: Feed, analysis: Analysis, unwatched: list[coverage.Unwatched]
) -> xr.Dataset:
    windows, state = analysis.windows, night.state
    assert windows is not None
    incidents = incidents_of(state, feed.sets, _stale(night, feed, windows.stale_after))
    watched = {
        "incidents": incidents,
        "unwatched": unwatched,
        "first_day": date_of(night.first_day),
        "last_day": None if state.last_day is None else date_of(state.last_day),
        "waiting": None if night.waiting is None else date_of(night.waiting),
        "sensors": len(feed.sensors),
        "slots": feed.slots,
        "alarms_per_year": windows.alarms_per_year,
    }
    results = results.assign({STATE: ("_byte", night.packed)})
    return results.assign_attrs({ATTRIBUTE: json.dumps(watched), "days_computed": night.computed})


def _stale(night: Night, feed: Feed, limit: int | None) -> list[Spell]:
    """The one incident that depends on the clock. Days that `where` leaves out show that the feed is alive."""
    state = night.state
    last = max(
        [
            night.waiting or night.first_day,
            *state.readings.get("day", np.empty(0))[-1:].tolist(),
            *feed.left_out,
        ]
    )
    if limit is None or day_of(datetime.date.today()) - last <= limit:
        return []
    return [
        Spell("outage", "stale", np.flatnonzero(state.tally("retired") == 0).tolist(), last + 1, last + 1)
    ]

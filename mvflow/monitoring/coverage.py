"""What is not being watched, and why."""

from typing import Any

import numpy as np
import xarray as xr

from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source
from mvflow.errors import listing
from mvflow.monitoring.feed import Feed
from mvflow.monitoring.nights import Night
from mvflow.monitoring.online.baseline import LEAST_DAYS
from mvflow.monitoring.online.days import date_of, day_of, weekday_of
from mvflow.monitoring.online.outages import DAYS_TO_KNOW_HABITS
from mvflow.monitoring.online.thresholds import NIGHTS_FOR_BUDGET, NIGHTS_FOR_GROSS

_TO_NEXT_FIT = 6
_RETIRED_DAYS = 28

Unwatched = dict[str, Any]


def _entry(cause: str, names: list[str], description: str, signal: bool = False) -> Unwatched:
    """`names` are of sensors, or for `untested` of windows. A name that is new to its cause is news."""
    subject = "windows" if cause == "untested" else "sensors"
    return {"cause": cause, "sensors": [], subject: names, "description": description, "signal": signal}


def calibrated_gaps(night: Night) -> list[Unwatched]:
    state, found = night.state, []

    def named(mask: np.ndarray) -> list[str]:
        return [state.sensors[at] for at in np.flatnonzero(mask & (state.tally("retired") == 0))]

    out = np.zeros(len(state.sensors), bool)
    for spell in state.spells:
        out[spell.sensors] |= spell.kind == "outage" and spell.end is None
    nights = (
        int((np.isfinite(state.past["scores"]).any(1) & ~state.past["excluded"]).sum()) if state.past else 0
    )
    if nights < NIGHTS_FOR_BUDGET:
        found.append(_learning(night, nights))
    if names := named(out):
        found.append(_entry("outage", names, f"{listing(names)}: no usable readings, until the outage ends."))
    days, at_rest = state.tally("days_read"), state.tally("days_at_rest")
    constant = (days - at_rest < DAYS_TO_KNOW_HABITS) & (at_rest >= DAYS_TO_KNOW_HABITS - 1) & ~out
    if names := named(constant):
        text = f"{listing(names)}: the readings have never varied, or only repeat those of the first days."
        found.append(_entry("constant", names, text, True))
    if names := named((days == 0) & bool(state.past)):
        found.append(_entry("never_read", names, f"{listing(names)}: no reading has ever arrived.", True))
    if nights and (names := named(~state.baseline.known & ~out & ~constant & (days > 0))):
        text = (
            f"{listing(names)}: only for outages, until there are {LEAST_DAYS + 7} ordinary days of readings."
        )
        found.append(_entry("new_sensor", names, text))
    return found + retired(night)


def retired(night: Night) -> list[Unwatched]:
    """Named for four weeks after they left."""
    state = night.state
    lately = (state.last_day or 0) - state.tally("retired_on", fill=np.nan) <= _RETIRED_DAYS
    names = [state.sensors[at] for at in np.flatnonzero(lately & (state.tally("retired") > 0))]
    return (
        [_entry("retired", names, f"{listing(names)}: no longer in the dataset or the sets.", True)]
        if names
        else []
    )


def _learning(night: Night, nights: int) -> Unwatched:
    state = night.state
    days = state.readings.get("day", np.empty(0, int))
    before = 0 if nights else max(LEAST_DAYS - len(days), 0) + _TO_NEXT_FIT
    pace = 7 / len(set(weekday_of(days).tolist())) if len(days) and days[-1] - days[0] >= 7 else 1

    def by(needed: int) -> str:
        return date_of(
            (state.last_day or night.first_day) + int(np.ceil((before + needed - nights + 1) * pace))
        )

    meanwhile = "Outages and gross changes are watched meanwhile."
    if nights < NIGHTS_FOR_GROSS:
        meanwhile = f"Outages are watched meanwhile, and gross changes from about {by(NIGHTS_FOR_GROSS)}."
    ready = by(NIGHTS_FOR_BUDGET)
    text = f"Smaller changes: there is too little history, and it will be ready by about {ready}. {meanwhile}"
    return _entry("learning", [], text) | {"ready": ready}


def strict_gaps(results: xr.Dataset, feed: Feed, source: Source, analysis: Analysis) -> list[Unwatched]:
    """Windows without a test, and the sensors that gaps have taken out of the latest one."""
    assert analysis.windows is not None
    ends, found = results["window_end"].values, []
    if not ends[-1]:
        return [_entry("learning", [], f"Everything but outages: {results['note'].values[0, -1, 0]}")]
    status = results["status"].values
    untested = ((status != "ok") & (status != "set_size")).all(2)
    untested[:, ends < date_of(int(feed.days[0]))] = False
    if len(windows := np.flatnonzero(untested.any(0))):
        names = results["comparison"].values[windows].tolist()
        which = np.flatnonzero(untested[:, windows[-1]])
        partly = f" for {listing(results['hypothesis'].values[which], 4)}" * (len(which) < len(untested))
        note = str(results["note"].values[which[0], windows[-1], 0]).rstrip(".")
        text = (
            f"{len(names):,} of {len(ends):,} windows lack a test. The latest is {names[-1]}{partly}: {note}."
        )
        found.append(_entry("untested", names, text, True))
    if analysis.missing == "drop_features" and (names := _with_gaps(results, feed, source, analysis)):
        text = (
            f"{listing(names)}: gaps take half or more of the readings out of the latest window's test, and will "
            "until they leave its baseline. With `windows: {alarms_per_year: 4}` a gap hides only itself."
        )
        found.append(_entry("gaps", names, text, True))
    return found


def _with_gaps(results: xr.Dataset, feed: Feed, source: Source, analysis: Analysis) -> list[str]:
    windows = analysis.windows
    assert windows is not None
    start, end = (day_of(results[name].values[-1]) for name in ("window_start", "window_end"))
    base = windows.baseline
    usual = (start - base, start - 1) if isinstance(base, int) else (day_of(base[0]), day_of(base[1]))
    dropped = np.zeros(feed.columns.shape, bool)
    for since, until in (usual, (start, end)):
        first, stop = feed.days.searchsorted([since, until + 1]).tolist()
        for day, readings in zip(feed.days[first:stop].tolist(), feed.read(source, first, stop), strict=True):
            if day >= start or not windows.excludes(day):
                dropped |= np.isnan(readings)
    return [feed.sensors[at] for at in np.flatnonzero(dropped.mean(1) >= 0.5)]

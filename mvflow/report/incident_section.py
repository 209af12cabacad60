"""The report's opening for monitored data: what is wrong now, then the timeline and each incident's readings."""

from functools import partial
from typing import Any

from markupsafe import Markup

from mvflow.monitoring.incidents import is_calibrated, watched
from mvflow.monitoring.wording import advice
from mvflow.report.plots import incident_plots
from mvflow.report.plots.pictures import Picture
from mvflow.report.run import Run
from mvflow.report.templating import render
from mvflow.report.text.incidents import extent, headline, open_incidents

_DRAWN = 30
"""Incidents, in the whole report: drawing is most of the time taken."""
_TIMELINES = 10
_TABLE_ROWS = 300
_TIMELINE = "Each bar runs from an incident's first day to its last."
_BAND = (
    "Black: what was read. Grey: what was expected, give or take three standard deviations. The incident is "
    "shaded, and the dashed line is the day on which it was raised."
)


def incident_pictures(state: dict[str, Any], which: int = 0) -> list[Picture]:
    """The timeline, and the readings of one incident: the open ones come first, then the latest."""
    if not state["incidents"]:
        return []
    timeline = Picture("timeline", _TIMELINE, partial(incident_plots.timeline, state), wide=True)
    return [timeline, *(_band(each, state) for each in _drawable(state)[which : which + 1])]


def incident_section(run: Run) -> Markup:
    """Empty without monitoring, and for a strict test that has had no gap."""
    states = {
        place: state
        for place, results in run.results.items()
        if (state := watched(results))
        and (is_calibrated(results) or state["incidents"] or state["unwatched"])
    }
    places = sorted(
        states, key=lambda place: (not open_incidents(states[place]), not states[place]["unwatched"])
    )
    drawn = [place for place in places if states[place]["incidents"]][:_TIMELINES]
    networks = []
    for place in places:
        state, results = states[place], run.results[place]
        pictured = _drawable(state)[: _DRAWN // len(drawn)] if place in drawn else []
        networks.append(
            {
                "title": " on ".join(filter(None, place)),
                "headline": headline(state),
                "extent": extent(state),
                "open": [(each, advice(each)) for each in open_incidents(state)],
                "unwatched": state["unwatched"],
                "notes": [*results.attrs["warnings"], *results.attrs["notes"]]
                if is_calibrated(results)
                else [],
                "timeline": incident_pictures(state)[0] if place in drawn else None,
                "pictured": [(each, _band(each, state)) for each in pictured],
                "latest": state["incidents"][::-1][:_TABLE_ROWS],
                "count": len(state["incidents"]),
            }
        )
    return Markup(render("incidents.html", networks=networks, band=_BAND) if networks else "")


def _drawable(state: dict[str, Any]) -> list[dict[str, Any]]:
    able = [each for each in state["incidents"][::-1] if each.get("picture", {}).get("panels")]
    return sorted(able, key=lambda each: each["end"] is not None)


def _band(incident: dict[str, Any], state: dict[str, Any]) -> Picture:
    return Picture("band", _BAND, partial(incident_plots.against_band, incident, state["slots"]), wide=True)

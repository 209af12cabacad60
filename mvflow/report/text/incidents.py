"""What is wrong with a monitored network now, in words. Imports nothing heavy."""

from typing import TYPE_CHECKING, Any

from mvflow.monitoring.wording import advice
from mvflow.report.text.words import counted, joined

if TYPE_CHECKING:
    from mvflow.report.text.answer import Answer

_LISTED = 10
MONITORING_METHOD = (
    "Each day was judged against the network's own earlier days. Readings were compared with a robust profile "
    "for the weekday from eight weeks of ordinary days, allowing for the season where earlier years showed it, "
    "and each sensor with its most correlated peers. Medians of the latest 1 to 14 days were scored for level, "
    "daily shape and clock. Thresholds were set from the peaks of past scores, to raise about the stated number "
    "of network and sensor incidents a year. That rate is a calibration, not a guarantee; outages are outside it."
)


def open_incidents(watched: dict[str, Any]) -> list[dict[str, Any]]:
    """The latest first."""
    return [each for each in watched["incidents"][::-1] if each["end"] is None]


def headline(watched: dict[str, Any]) -> str:
    kinds = [each["kind"] for each in open_incidents(watched)]
    names = {"network": "network incident", "sensor": "sensor incident", "outage": "outage"}
    if kinds:
        return (
            f"Open now: {joined(counted(kinds.count(kind), names[kind]) for kind in names if kind in kinds)}."
        )
    if watched["alarms_per_year"] is None:
        return "No outage is open" + (
            ", but not everything is being tested." if watched["unwatched"] else "."
        )
    if any(each["cause"] == "learning" for each in watched["unwatched"]):
        return "Nothing is open, but the monitor is still learning this network."
    return (
        "Nothing is open, but not every sensor is watched."
        if watched["unwatched"]
        else "Nothing is wrong now."
    )


def extent(watched: dict[str, Any]) -> str:
    """The days and sensors that were judged, and how the last year compares with the budget."""
    last = watched["last_day"]
    text = f"{counted(watched['sensors'], 'sensor')}, " + (
        f"from {watched['first_day']} to {last}." if last else "and no complete day yet."
    )
    if watched["waiting"]:
        text += f" {watched['waiting']} is unfinished, and waits."
    if last and (budget := watched["alarms_per_year"]):
        a_year_ago = f"{int(last[:4]) - 1}{last[4:]}"
        kinds = [each["kind"] for each in watched["incidents"] if each["raised"] > a_year_ago]
        outages = kinds.count("outage")
        text += (
            f" {'The last year' if watched['first_day'] <= a_year_ago else 'That time'} had "
            f"{counted(len(kinds) - outages, 'network or sensor incident')}, against a budget of {budget:g} a year, "
            f"and {counted(outages, 'outage')}."
        )
    return text


def incident_answer(watched: dict[str, Any]) -> "Answer":
    from mvflow.report.text.answer import Answer

    lasting = open_incidents(watched)
    lines = [
        (each["kind"].capitalize(), f"{each['description']} {advice(each)}") for each in lasting[:_LISTED]
    ]
    lines += [("Not watched", each["description"]) for each in watched["unwatched"]]
    return Answer(headline(watched), bool(lasting), [*lines, ("Watched", extent(watched))])

"""Incidents in words, for the terminal, changes.json and the report alike. Imports nothing heavy."""

from typing import Any

from mvflow.errors import listing

ATTRIBUTE = "monitoring"
"""Of the results: the incidents, and what is not watched, as JSON."""
_LISTED, _LISTED_PAST = 8, 3
"""In the terminal, where what is over must not bury what is open."""
_OUTCOMES = {
    "new normal": " It has lasted, and is now the baseline.",
    "overtaken": " Another incident then took over.",
    "retired": " The sensor then left the dataset.",
}
_ADVICE = {
    "stale": "Check whatever fetches or exports the data.",
    "absent": "Check the logger and the export. Days that arrive late are judged at the next run.",
    "blank": "Check power and the connection. If it is gone for good, `ignore` its column or omit it from `sets`.",
    "zero": "Check whether the sensor is dead or its site closed.",
    "stuck": "Check the sensor, and whether its logger repeats old values.",
    "level": "Check its calibration, and the site for works or an obstruction.",
    "clock": "Check its clock and its time zone.",
    "shape": "Compare its hours with those expected: look for a part-day failure, noise or a local event.",
}
_NETWORK_ADVICE = (
    "Look for a common cause: weather, a holiday, a closure, or a change in how the data are exported."
)


def describe(incident: dict[str, Any], watched: int) -> str:
    """`watched` is the number of sensors in all."""
    start, end, members = incident["start"], incident["end"], incident["by_sensor"]
    when = f"since {start}" if end is None else f"on {start}" if start == end else f"from {start} to {end}"
    names = [name for name, own in members.items() if end is not None or own["end"] is None]
    who = listing(names, 4)
    if names[0].isdecimal():  # it would read as a count
        who = f"Sensor{'s' * (len(names) > 1)} {who}"
    if len(names) > 1 and (incident["kind"] == "network" or len(names) == watched):
        who = (
            f"All {watched:,} sensors" if len(names) == watched else f"{len(names):,} of {watched:,} sensors"
        )
        who = "Both sensors" if len(names) == watched == 2 else who
    what = {
        "stale": "The feed is stale: nothing has arrived",
        "absent": "The data have no rows",
        "blank": f"{who} sent no readings, or under half of the usual,",
        "zero": f"{who} read only zero",
        "stuck": f"{who} repeated the same values",
        "level": f"{who} " + {"up": "read high", "down": "read low"}.get(incident["direction"], "moved"),
        "clock": f"{who} ran {incident['direction']}",
        "shape": f"{who} had an unusual daily pattern",
    }[incident["reason"]]
    size = _size(members[names[0]]) if incident["reason"] == "level" else ""
    size = size and (f": {names[0]}, for one, {size}" if len(names) > 1 else f": it {size}")
    back = f" {len(members) - len(names):,} more had it, and recovered." * (len(names) < len(members))
    return f"{what} {when}{size}.{back}{_OUTCOMES.get(incident['outcome'], '')}"


def _size(own: dict[str, Any]) -> str:
    change, expected = own["change"], own["expected"]
    if change is None:
        return ""
    share = f", {change / expected:+.0%}" if expected > 0 and -1 <= change / expected < 10 else ""
    signed = "+" * (change > 0) + _figure(change)
    return f"averaged {_figure(expected + change)} against an expected {_figure(expected)} ({signed}{share})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def advice(incident: dict[str, Any]) -> str:
    return _NETWORK_ADVICE if incident["kind"] == "network" else _ADVICE[incident["reason"]]


def signals(changes: dict[str, Any]) -> int:
    """How much monitoring has newly found: incidents, and what is no longer watched."""
    unwatched = [each for each in changes.get("unwatched", []) if each["new"] and each["signal"]]
    return len(changes.get("new_incidents", [])) + len(unwatched)


def terminal_lines(changes: dict[str, Any], fresh: bool) -> list[str]:
    """What is wrong now and what is not watched; and, if the changes are of this very run, what is news."""
    new = changes.get("new_incidents", []) if fresh else []
    lasting = changes.get("open_incidents", [])
    groups = {
        "New": ([each for each in lasting if each in new], _LISTED),
        "Still open": ([each for each in lasting if each not in new], _LISTED),
        "Not watched": (changes.get("unwatched", []), _LISTED),
        "Ended": (changes.get("ended_incidents", []) if fresh else [], _LISTED),
        "New, and already over": ([each for each in new if each["end"]], _LISTED_PAST),
    }
    lines = []
    for label, (entries, most) in groups.items():
        for each in entries[::-1][:most]:
            kind = f", {each['kind']}" if "kind" in each else ""
            lines.append(f"{label} ({each['analysis']} on {each['dataset']}{kind}): {each['description']}")
            if label == "New":
                lines.append(f"  {advice(each)}")
        if entries[most:]:
            lines.append(f"{label}: {len(entries) - most:,} more, in changes.json.")
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]

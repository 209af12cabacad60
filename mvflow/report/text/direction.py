"""Directions, in words and as arrows."""

import json
from collections.abc import Iterable

from mvflow.report.view import Row, View

_MARKS = {"up": " ↑", "down": " ↓", "wider": " (wider)", "narrower": " (narrower)"}
_MEANINGS = {
    "groups": "higher in {up} than in {reference}",
    "pairs": "higher in {up} than in {reference}",
    "slope": "rising with {up}",
    "centre": "above the centre",
    "interaction": "a positive coefficient of the interaction",
}


def marked(features: Iterable[tuple[str, str]]) -> str:
    """Names, each with the arrow of its direction."""
    return ", ".join(name + _MARKS.get(way, "") for name, way in features)


def signed_drivers(row: Row) -> str:
    return marked(row.driving)


def meaning_of_up(view: View, comparison: int) -> str:
    """A sentence, or nothing if the comparison has no direction."""
    if view.is_monitoring:
        return "Up (↑) means higher in the window than in its baseline."
    keys = set(view["direction_key"][:, comparison].ravel().tolist()) - {""}
    if len(keys) != 1:
        return "Each direction is against the group in the column `reference`." * bool(keys)
    kind, up, reference = json.loads(keys.pop())
    if kind not in _MEANINGS:
        return ""
    meaning = _MEANINGS[kind].format(up=up, reference=reference)
    change = "a change that is " * (kind != "pairs" and bool(view.settings["paired"]))
    return f"Up (↑) means {change}{meaning}."

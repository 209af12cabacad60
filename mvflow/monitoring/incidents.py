"""Incidents as users meet them: dated, named and in words. They travel as JSON, in an attribute of the results."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mvflow.monitoring import wording
from mvflow.monitoring.online import spells
from mvflow.monitoring.online.days import date_of
from mvflow.monitoring.online.state import Spell, State
from mvflow.monitoring.wording import ATTRIBUTE

INCIDENT_COLUMNS = {
    "kind": "`network`, `sensor` or `outage`.",
    "sensors": "The sensors concerned, the most affected first.",
    "start": "Its first day.",
    "raised": "The last day of data that the alarm needed.",
    "end": "Its last day; empty while it lasts.",
    "change": "Mean reading less the expected one, for the first sensor and in its units.",
    "direction": "`up`, `down` or `mixed` for a level; `late` or `early` for a clock.",
    "reason": "`level`, `shape` or `clock`; for an outage `blank`, `zero`, `stuck`, `absent` or `stale`.",
    "outcome": "`open`, `recovered`, `new normal`, `overtaken` by another incident, or `retired`.",
    "expected": "The mean reading expected of the first sensor.",
    "sets": "The sets that hold any of the sensors.",
    "description": "The incident in words.",
    "by_sensor": "JSON: each sensor with its own `start`, `end`, `change` and `expected`.",
}
_PICTURED = 30

Incident = dict[str, Any]


def watched(results: xr.Dataset) -> dict[str, Any] | None:
    """What monitoring has to say of these results, if they are of `windows`: `incidents`, `unwatched` and more."""
    return json.loads(results.attrs[ATTRIBUTE]) if ATTRIBUTE in results.attrs else None


def is_calibrated(results: xr.Dataset) -> bool:
    """Whether these results hold incidents in place of tests."""
    return results.attrs.get("design") == "monitoring"


def incident_table(results: xr.Dataset) -> pd.DataFrame:
    """One row an incident, in the order in which they were raised."""
    rows = [
        each
        | {name: ", ".join(each[name]) for name in ("sensors", "sets")}
        | {"by_sensor": json.dumps(each["by_sensor"])}
        for each in (watched(results) or {}).get("incidents", [])
    ]
    dtypes = dict.fromkeys(("start", "raised", "end"), "M8[ns]") | {"change": "float", "expected": "float"}
    return pd.DataFrame(rows, columns=list(INCIDENT_COLUMNS)).astype(dtypes)


def incident_texts(results: xr.Dataset) -> pd.DataFrame:
    """The same with dates as text and sizes rounded, for `incidents.tsv`."""
    table = incident_table(results)
    sizes = {name: table[name].map(lambda size: float(f"{size:.6g}")) for name in ("change", "expected")}
    return table.assign(
        **sizes, **{name: table[name].dt.strftime("%Y-%m-%d") for name in ("start", "raised", "end")}
    )


def incidents_of(state: State, sets: dict[str, list[str]], more: list[Spell]) -> list[Incident]:
    """Sensors that go the same way on the same night are one incident. The open and the latest have pictures."""
    groups = defaultdict(list)
    for spell in (*state.archive, *state.spells, *more):
        if spell.end is None and state.recent:
            spells.measure(state, spell)
        groups[spell.raised, spell.kind, spell.reason, _direction(spell)].append(spell)
    incidents = {key: _incident(state, groups[key], sets) for key in sorted(groups)}
    urgent = sorted(incidents, key=lambda key: (incidents[key]["end"] is None, key[1] != "outage", key))
    for key in urgent[-_PICTURED:]:
        incidents[key]["picture"] = _picture(state, groups[key])
    return list(incidents.values())


def _direction(spell: Spell) -> str:
    if not spell.signs:
        return ""
    if spell.reason == "clock":
        return "late" if spell.signs[0] > 0 else "early"
    balance = float(np.mean(spell.signs))
    return "up" if balance > 0.5 else "down" if balance < -0.5 else "mixed"


def _incident(state: State, parts: list[Spell], sets: dict[str, list[str]]) -> Incident:
    by_sensor = {
        state.sensors[sensor]: {
            "start": date_of(spell.start),
            "end": None if spell.end is None else date_of(spell.end),
            "change": _number(spell.observed[at] - spell.expected[at]) if spell.observed else None,
            "expected": _number(spell.expected[at]) if spell.observed else None,
        }
        for spell in parts
        for at, sensor in enumerate(spell.sensors)
    }
    first, leading = parts[0], next(iter(by_sensor.values()))
    last = max(parts, key=lambda spell: np.inf if spell.end is None else spell.end)
    incident = {
        "kind": first.kind,
        "sensors": list(by_sensor),
        "start": date_of(min(spell.start for spell in parts)),
        "raised": date_of(first.raised),
        "end": None if last.end is None else date_of(last.end),
        "change": leading["change"],
        "direction": _direction(first),
        "reason": first.reason,
        "outcome": last.outcome or "open",
        "expected": leading["expected"],
        "sets": [name for name, members in sets.items() if not by_sensor.keys().isdisjoint(members)],
        "by_sensor": by_sensor,
    }
    return incident | {"description": wording.describe(incident, int((state.tally("retired") == 0).sum()))}


def _picture(state: State, parts: list[Spell]) -> dict[str, Any]:
    """Each sensor's panel has its `days`, `observed` means and `band`."""
    panels = []
    for spell in parts[:3]:
        drawn = spell.picture
        if spell in state.spells and (spell.end is None or "days" not in drawn):
            drawn = drawn | spells.daily_picture(state, spell)
        panels += [
            {
                "sensor": name,
                "days": drawn["days"],
                "observed": drawn["observed"][at],
                "band": drawn["bands"][at],
            }
            for at, name in enumerate(drawn.get("sensors", []))
        ]
    return {"panels": panels[:3], "profile": parts[0].picture.get("profile")}


def _number(value: float) -> float | None:
    return value if np.isfinite(value) else None

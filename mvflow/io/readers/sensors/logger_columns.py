"""Columns of numbers that a logger keeps about itself, and that are not sensors.

A column is left out only if its name and its values agree on that. Either alone earns a warning.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mvflow.errors import MvflowError, listing
from mvflow.io.parsing.table import Table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.parsing.time_columns import is_time_column, time_part

_NUMBER = "(no|nr|nbr|num|number|id|index|count|counter)"
_RECORD = re.compile(
    rf"(record|rec|seq|sequence){_NUMBER}?|(row|entry|scan|line|packet|frame|msg){_NUMBER}|fcnt"
)
_COUNTER = re.compile(
    rf"{_NUMBER}|n|i|idx|rn|(row|entry|scan|line|sample|obs|reading|event|log|message){_NUMBER}?"
)
_IDENTIFIER = re.compile(
    r"(stations?|stn|site|sensor|device|logger|node|array|meter|location)(id|no|nr|number|code)"
    r"|serial(no|number)?|stn|wban|usaf"
)
_PLACE = re.compile(r"station|site|id|lat|latitude|lon|lng|long|longitude")
_HEIGHT = re.compile(r"elev|elevation|altitude|depth")  # part of a position only beside a latitude
_FLAG = re.compile(r"(?i)[ _.-]+(qc|qa|qf|flags?|quality|status|cd)$")
_LIKELY = re.compile(
    r"(?i)batt|^vbat|^ptemp|panel.?temp|rssi|uptime|firmware|checksum|^(qc|qa|crc|snr|elapsed|millis)(\b|_)"
    r"|(^|[ _.])(qc|flags?|quality|status|anomaly|changepoint|label)$"
)


def certain(
    table: Table, columns: Sequence[int], seconds: np.ndarray | None, sensors: np.ndarray | None = None
) -> dict[str, list[int]]:
    """The columns that are no readings, by reason. `seconds` and `sensors` give each row's time and sensor."""
    found: dict[str, list[int]] = {}
    names = set(table.names)
    for i in columns:
        if table.names[i] in table.options.keep:
            continue
        try:
            reason = _reason(table, i, names, seconds, sensors)
        except MvflowError:  # a cell is not a number, which is reported if the column is read
            continue
        if reason:
            found.setdefault(reason, []).append(i)
    return found


def _reason(
    table: Table, column: int, names: set[str], seconds: np.ndarray | None, sensors: np.ndarray | None
) -> str | None:
    written = table.names[column]
    name = squeezed(written)

    def values() -> np.ndarray:
        return table.numbers([column])[:, 0]

    if name in ("", "unnamed0", "index"):
        return "no name, or the numbers of the rows"
    if name in ("lanepoints", "observed"):
        return "PeMS's coverage, not traffic"
    if name == "table" and names & {"_time", "_value"}:
        return "InfluxDB's number for the series"
    if (_RECORD.fullmatch(name) or _COUNTER.fullmatch(name)) and _counts_rows(
        values(), name, seconds, sensors
    ):
        return "a record counter"
    height = _HEIGHT.fullmatch(name) and {"lat", "latitude"} & set(map(squeezed, names))
    if _IDENTIFIER.fullmatch(name) or _PLACE.fullmatch(name) or height:
        within = pd.Series(values()).groupby(np.zeros(len(table)) if sensors is None else sensors).nunique()
        return "the station's number or position" if within.max() <= 1 else None
    flagged = _FLAG.search(written) and _FLAG.sub("", written) in names
    if flagged or ("MESS_DATUM" in names and re.fullmatch(r"qn\d*", name)):
        return None if (values() % 1 > 0).any() else "a quality flag"
    if seconds is not None and _repeats_time(table, column, seconds):
        return "the time again, or a part of it"
    return None


def _counts_rows(
    values: np.ndarray, name: str, seconds: np.ndarray | None, sensors: np.ndarray | None
) -> bool:
    """Whether values rise by one a row, but for restarts. Under a name such as RECORD, it is enough that they rise."""
    if (values % 1 > 0).any():
        return False
    orders = [np.arange(len(values))]
    if seconds is not None:
        orders.append(np.lexsort([seconds] if sensors is None else [seconds, sensors]))
    steps = [np.diff(values[order]) for order in orders]
    if _RECORD.fullmatch(name):
        return len(values) == 1 or any((step > 0).mean() >= 0.75 for step in steps)
    return len(values) > 3 and any(max((step == 1).mean(), (step == -1).mean()) >= 0.9 for step in steps)


def _repeats_time(table: Table, column: int, seconds: np.ndarray) -> bool:
    name = squeezed(table.names[column])
    part = "weekday" if name in ("weekday", "dayofweek", "dow") else time_part(table.names[column])
    if part is None:
        return bool(re.search("time|date|datum|epoch|unix", name)) and is_time_column(table, column)
    values = table.numbers([column])[:, 0]
    own = getattr(pd.to_datetime(seconds, unit="s"), part.replace(" ", "")).to_numpy()
    if part == "hour":  # perhaps in another zone, or with summer time
        return bool(values.max() <= 24 and len(set((values - own) % 24)) <= 2)
    if part == "weekday":
        return len(set((values - own) % 7)) == 1
    return bool((values == own).mean() > 0.5)


def notes(table: Table, found: dict[str, list[int]]) -> list[str]:
    """What was left out, and why."""
    return [
        f"{len(columns):,} column(s) are not readings ({reason}), and were left out: "
        f"{listing(table.names[i] or f'column {i + 1}' for i in columns)}. `keep` would read them."
        for reason, columns in found.items()
    ]


def is_likely(name: str) -> bool:
    """Whether a name suggests a flag, a label or the logger's own health."""
    return bool(_LIKELY.search(name) or _IDENTIFIER.fullmatch(squeezed(name)))


def likely(values: np.ndarray, names: Sequence[str]) -> list[str]:
    """Warnings of columns that were read as sensors, but may be none."""
    steps = np.diff(values[:500], axis=0)
    found = []
    if len(steps) >= 12:
        usual = np.sort(steps, axis=0)[len(steps) // 2]
        even = (usual > 0) & (np.isclose(steps, usual, rtol=1e-4, atol=0).mean(axis=0) >= 0.95)
        if even.any():
            found.append(
                f"{even.sum():,} sensor(s) rise by the same step in every row, as a counter or a clock does, and "
                f"would differ between any two periods: {listing(np.array(names)[even])}. List any such under `ignore`."
            )
    if named := [name for name in names if is_likely(name)]:
        found.append(
            f"{len(named):,} sensor(s) are named like a flag, a label or the logger's own state: {listing(named)}. "
            "If they are not measurements, list them under `ignore`."
        )
    return found

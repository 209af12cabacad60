"""Look at a table and propose the settings that read it, for the commands that start without any.

A configured run never uses this: what was proposed is written down, where the user can see and change it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mvflow.errors import MvflowError
from mvflow.io.fingerprint import data_files
from mvflow.io.parsing import numbers
from mvflow.io.parsing.binary_tables import naming_other_sheets
from mvflow.io.parsing.table import Table, TableOptions, read_table
from mvflow.io.parsing.table_layout import FEATURE_HEADER, ID_HEADER, squeezed
from mvflow.io.parsing.time_columns import find_time, read_times
from mvflow.io.parsing.times import clock_time
from mvflow.io.readers.formats import MATRIX_TABLE, SENSOR_TABLE, recognise
from mvflow.io.readers.sensors import logger_columns
from mvflow.io.readers.sensors.fold import is_irregular
from mvflow.io.readers.sensors.long_tables import (
    VALUE_NAME,
    interleaved_sensors,
    names_sensor,
    sensor_columns,
)
from mvflow.io.readers.sensors.tables import numbered_run
from mvflow.io.spec import DAY_SECONDS, DatasetSpec
from mvflow.io.spec import seconds as step_seconds

_GAP_WORDS = ("unavailable", "unknown", "MM")  # Home Assistant's, and the National Data Buoy Center's


def suggest(given: Mapping[str, Any], labels: Sequence[str] = ()) -> dict[str, Any]:
    """Further settings for a dataset.

    `labels` are columns that the user will treat as labels, if they exist. The first gives the groups: if it
    varies within a day, the rows are the observations.
    """
    spec = DatasetSpec.parse(given)
    path = data_files(spec)[0]
    if recognise(path, spec) not in (MATRIX_TABLE, SENSOR_TABLE):
        return {}
    with naming_other_sheets(path, spec.sheet):
        table = read_table(path, TableOptions.of(spec), [])
    found: dict[str, Any] = {}
    if coded := [
        name for name in labels if (i := table.search(name)) is not None and not table.holds_text(i)
    ]:
        found["labels"] = [*spec.labels, *coded]
    if spec.step is not None and not spec.time:
        return found
    return found | _sensor_settings(table, spec.model_copy(update=found), labels[0] if labels else None)


def _sensor_settings(table: Table, spec: DatasetSpec, group_by: str | None) -> dict[str, Any]:
    slots = [i for i, name in enumerate(table.names) if clock_time(name) is not None]
    slots = slots or numbered_run(table.names)
    time, has_clock = find_time(table)
    if spec.time:
        named = [table.find(name, "time") for name in spec.time]
        time, has_clock = named, has_clock and (len(named) > 1 or len(time) == 1)
    if not time:
        return {}
    seconds = _seconds(table, time, spec)
    by_day = len(slots) >= 12 and not has_clock and (bool(spec.time) or pd.Index(seconds).has_duplicates)
    if not (spec.time or by_day or _is_series(table, time, has_clock, seconds)):
        return {}
    found: dict[str, Any] = {} if spec.time else {"time": [table.names[i] for i in time]}
    if words := _gap_words(table):
        found["missing_value"] = list(dict.fromkeys([*spec.missing_value, *words]))
        table.options = replace(table.options, markers=found["missing_value"])
    taken = {*time, *table.find_all(spec.ignore, "ignore"), *(slots if by_day else ())}
    others = [i for i in range(len(table.names)) if i not in taken]
    unread = logger_columns.certain(table, [i for i in others if not table.holds_text(i)], seconds)
    others = sorted(set(others).difference(*unread.values()))
    if group_by and not (spec.time or by_day) and _varies_within_days(table, group_by, seconds):
        return _row_settings(table, spec, others) | {k: v for k, v in found.items() if k != "time"}
    sensor = [table.find(name, "sensor") for name in spec.sensor]
    if not sensor:
        sensor = sensor_columns(table, seconds, others, by_day)
        if not by_day:
            free = [i for i in others if i not in sensor and table.names[i] not in spec.labels]
            sensor = interleaved_sensors(table, seconds, sensor, free)
        found |= {"sensor": [table.names[i] for i in sensor]} if sensor else {}
    readings = [table.names[i] for i in others if i not in sensor and not table.holds_text(i)]
    values = [name for name in readings if VALUE_NAME.fullmatch(squeezed(name))]
    if sensor and not (spec.value or by_day) and len(readings) > len(values) == 1:
        found["value"] = values[0]
    if not (spec.resample or by_day) and is_irregular(seconds):
        found["resample"] = _common_step(seconds, table.joined(sensor, " ", "sensor")[0])
    dates_only = not (spec.time or by_day or has_clock) and table.holds_text(time[0])
    foldable = (sensor and 1 in (len(readings), len(values))) or pd.Index(seconds).is_unique
    return {} if dates_only and not (foldable or spec.value or _has_name(table)) else found


def _common_step(seconds: np.ndarray, sensors: np.ndarray) -> str:
    """The finest step in nine tenths of which the sensors report, on the days on which they do."""

    def filled(length: int) -> int:
        return len(np.unique(seconds // length * (sensors.max() + 1) + sensors))

    for step in ("1min", "5min", "10min", "15min", "30min", "1h", "2h", "3h", "6h", "12h"):
        length = step_seconds(step)
        possible = (
            min(filled(DAY_SECONDS) * DAY_SECONDS, (np.ptp(seconds) + 1) * (sensors.max() + 1)) / length
        )
        if filled(length) >= 0.9 * possible:
            return step
    return "1d"


def _has_name(table: Table) -> bool:
    """Whether there is a column that a matrix would take for its identifiers, and a station's table for its own."""
    return any(squeezed(name) in ("name", "id") for name in table.names[:20])


def _seconds(table: Table, time: list[int], spec: DatasetSpec) -> np.ndarray:
    """The rows' times, well enough to see which rows share a time or a day. The reader names what is wrong."""
    for guess in ({}, {"dates": "day_first"}, {"timezone": "UTC"}):
        try:
            return read_times(table, time, spec.model_copy(update=guess), []).seconds
        except MvflowError:
            continue
    codes = pd.DataFrame({i: table.factors(i)[0] for i in time})
    return (
        codes[time[0]].astype(np.int64) * DAY_SECONDS + codes.groupby(time).ngroup() % DAY_SECONDS
    ).to_numpy()


def _is_series(table: Table, time: list[int], has_clock: bool, seconds: np.ndarray) -> bool:
    """Whether the rows are readings in time, and not samples that carry the date of their collection."""
    if has_clock and any(":" in cell for i in time for cell in table.head(i)):
        return True
    names = [squeezed(name) for name in table.names[:20]]
    for i, name in enumerate(names):
        identifies = name and (ID_HEADER.fullmatch(name) or FEATURE_HEADER.fullmatch(name))
        if identifies and (table.holds_text(i) or not has_clock) and len(table.factors(i)[1]) == len(table):
            return False
    days = np.unique(seconds // DAY_SECONDS)
    if has_clock:
        return len(np.unique(seconds)) > len(days) or not table.holds_text(time[0])
    daily = len(days) >= 7 and np.median(np.diff(days)) == 1
    # Plain dates that name the rows of a wide table serve as they are.
    return bool(
        daily and (not table.holds_text(time[0]) or _has_name(table) or any(map(names_sensor, names)))
    )


def _gap_words(table: Table) -> list[str]:
    """Words for "not measured" that stand among numbers."""
    found = set()
    for column in table.columns[:60]:
        if pa.types.is_string(column.type) and numbers.matches(column, f"^({'|'.join(_GAP_WORDS)})$").any():
            rest = numbers.without_gaps(column, _GAP_WORDS).drop_null()
            if len(rest) and numbers.nearly_numbers(rest).mean() > 0.5:
                found |= {word for word in _GAP_WORDS if numbers.matches(column, f"^{word}$").any()}
    return sorted(found)


def _varies_within_days(table: Table, name: str, seconds: np.ndarray) -> bool:
    if (column := table.search(name)) is None:
        return False
    codes, texts = table.factors(column)
    pairs = pd.DataFrame({"day": seconds // DAY_SECONDS, "text": texts[codes]}).drop_duplicates()
    return not pairs["day"][pairs["text"] != ""].is_unique


def _row_settings(table: Table, spec: DatasetSpec, others: list[int]) -> dict[str, Any]:
    """Settings that keep a logger's own columns from being features, when its rows are compared."""
    numeric = [i for i, name in enumerate(table.names) if name and not table.holds_text(i)]
    flags = [i for i in others if logger_columns.is_likely(table.names[i]) and len(table.factors(i)[1]) <= 2]
    ignored = table.find_all(spec.ignore, "ignore")
    labels = [table.names[i] for i in numeric if i not in ignored and (i in flags or i not in others)]
    return {"labels": list(dict.fromkeys([*spec.labels, *labels]))} if labels else {}

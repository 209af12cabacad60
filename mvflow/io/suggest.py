"""Look at a table and propose the settings that read it, for the commands that start without any.

A configured run never uses this: what was proposed is written down, where the user can see and change it.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mvflow.io.fingerprint import data_files
from mvflow.io.parsing.table import Table, TableOptions, read_table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.parsing.times import clock_time, looks_like_time
from mvflow.io.readers.formats import MATRIX_TABLE, SENSOR_TABLE, recognise
from mvflow.io.readers.matrix import timestamp_column
from mvflow.io.readers.sensors import numbered_run
from mvflow.io.spec import DatasetSpec

_SENSOR_HEADER = re.compile(r"sensor|station|detector|site|device|meter|channel|number|id$|loc$")


def suggest(given: Mapping[str, Any], labels: Sequence[str] = ()) -> dict[str, Any]:
    """Further settings for a dataset. `labels` are columns that the user will treat as labels, if they exist."""
    spec = DatasetSpec.parse(given)
    path = data_files(spec)[0]
    if recognise(path, spec) not in (MATRIX_TABLE, SENSOR_TABLE):
        return {}
    table = read_table(path, TableOptions.of(spec), [])
    found: dict[str, Any] = {}
    if coded := [
        name for name in labels if (i := table.search(name)) is not None and not table.holds_text(i)
    ]:
        found["labels"] = [*spec.labels, *coded]
    if spec.step is not None and not spec.time:
        return found
    slots = [i for i, name in enumerate(table.names) if clock_time(name) is not None]
    slots = slots or numbered_run(table.names)
    time = [table.find(name, "time") for name in spec.time] or _time_columns(table, len(slots) >= 12)
    if not time:
        return found
    if not spec.time:
        found["time"] = [table.names[i] for i in time]
    by_day = len(slots) >= 12 and len(time) == 1 and not timestamp_column(table, time)
    others = [i for i in range(len(table.names)) if i not in time and not (by_day and i in slots)]
    if not spec.sensor and (sensor := _sensor_columns(table, time, others[:20], by_day)):
        found["sensor"] = [table.names[i] for i in sensor]
    return found


def _time_columns(table: Table, has_slots: bool) -> list[int]:
    """A column of timestamps; or one of dates, with one of times or with a column for each time of day."""
    leading = range(min(len(table.names), 20))
    if (name := timestamp_column(table, leading)) is not None:
        return [table.names.index(name)]
    dates = [i for i in leading if all(map(looks_like_time, table.head(i)))]
    clocks = [i for i in leading if all(clock_time(cell) is not None for cell in table.head(i))]
    if dates and clocks:
        return [dates[0], clocks[0]]
    return dates[:1] if dates and has_slots and pd.Index(table.factors(dates[0])[0]).has_duplicates else []


def _sensor_columns(table: Table, time: list[int], others: list[int], by_day: bool) -> list[int]:
    """The fewest columns that tell apart the rows of one time, if times are shared by several rows."""
    codes = pd.DataFrame({i: table.factors(i)[0] for i in (*time, *others)})
    if codes.duplicated(time).mean() < 0.4:
        return []
    names = {i: bool(_SENSOR_HEADER.search(squeezed(table.names[i]))) for i in others}
    naming = [
        i for i in others if by_day or names[i] or table.holds_text(i) or codes[i].nunique() * 2 < len(table)
    ]
    keys = [list(key) for size in (1, 2) for key in itertools.combinations(naming, size)]
    fitting = [key for key in keys if codes.duplicated([*time, *key]).mean() < (0.001 if by_day else 0.05)]

    def merit(key: list[int]) -> tuple[int, int, float]:
        return len(codes[key].drop_duplicates()), len(key), -float(np.mean([names[i] for i in key]))

    return min(fitting, key=merit, default=[])

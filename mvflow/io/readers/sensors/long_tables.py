"""Finding the columns that name the sensor, in a table with a row for each reading or each sensor's day."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mvflow.errors import MvflowError
from mvflow.io.parsing.table import Table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.parsing.time_columns import is_time_column
from mvflow.io.spec import DAY_SECONDS

VALUE_NAME = re.compile(r"value|val|state|reading|wert|messwert|valeur|valor|datavalue|measuredvalue")
_SENSOR_NAME = re.compile(
    r"(sensor|stations?|detector|site|device|meter|channel|entity|field|variable|parameter|metric|measurement"
    r"|quantity|pollutant|topic|tag|series|location|node|host|probe|logger|point)(id|name|no|number|code|type)?"
)
_HINT = re.compile(r"sensor|station|detector|site|device|meter|channel|number|id$|loc$")
_REMARK = re.compile(r"flag|status|quality|qc|comment|note|mode|cd$")


def names_sensor(name: str) -> bool:
    """Whether a column is called what columns of sensors' names are called."""
    return _SENSOR_NAME.fullmatch(squeezed(name)) is not None


def sensor_columns(table: Table, times: np.ndarray, others: Sequence[int], by_day: bool) -> list[int]:
    """The fewest columns that tell apart the rows of one time, if times are shared by several rows."""
    if pd.Index(times).duplicated().mean() < 0.4:
        return []
    others = [i for i in others if not is_time_column(table, i)][:20]
    codes = pd.DataFrame({-1: times} | {i: table.factors(i)[0] for i in others})
    names = {i: names_sensor(table.names[i]) or bool(_HINT.search(squeezed(table.names[i]))) for i in others}
    naming = [
        i
        for i in others
        if (by_day or names[i] or table.holds_text(i) or codes[i].nunique() * 2 < len(table))
        and codes[i].nunique() > 1
        and not VALUE_NAME.fullmatch(squeezed(table.names[i]))
    ]

    def fitting(keys: list[tuple[int, ...]]) -> list[list[int]]:
        return [
            list(key) for key in keys if codes.duplicated([-1, *key]).mean() < (0.001 if by_day else 0.05)
        ]

    def merit(key: list[int]) -> tuple[int, int, float]:
        return len(codes[key].drop_duplicates()), len(key), -float(np.mean([names[i] for i in key]))

    keys = fitting([key for size in (1, 2) for key in itertools.combinations(naming, size)])
    keys = keys or fitting(list(itertools.combinations([i for i in naming if table.holds_text(i)][:6], 3)))
    return min(keys, key=merit, default=[])


def interleaved_sensors(
    table: Table, seconds: np.ndarray, known: Sequence[int], others: Sequence[int]
) -> list[int]:
    """Further columns that name sensors, of the kind that report on the same days but each at its own times."""
    found, others = list(known), others[:20]
    readings = [i for i in others if not table.holds_text(i)]
    readings = [i for i in readings if VALUE_NAME.fullmatch(squeezed(table.names[i]))] or readings
    for i in sorted(others, key=lambda i: not names_sensor(table.names[i])):
        name = table.names[i]
        if not table.holds_text(i):
            plausible = names_sensor(name) and bool(
                re.search(r"(id|no|number|code|sensor|station)$", squeezed(name))
            )
        else:
            plausible = not _REMARK.search(squeezed(name)) and (names_sensor(name) or len(readings) == 1)
        if not plausible or is_time_column(table, i):
            continue
        rows = pd.DataFrame({j: table.factors(j)[0] for j in (*found, i)} | {-1: seconds // DAY_SECONDS})
        on_a_day = rows.groupby([-1, *found])[i].nunique()
        if on_a_day.mean() < 1.5 or 3 * rows[i].nunique() > len(rows) or "" in table.factors(i)[1]:
            continue
        if names_sensor(name) or _separates(table, readings[0], rows.iloc[np.argsort(seconds)], found, i):
            found.append(i)
    return found


def _separates(table: Table, reading: int, rows: pd.DataFrame, known: list[int], column: int) -> bool:
    """Whether successive readings lie far closer together within each name than across names."""
    try:
        values = pd.Series(table.numbers([reading])[rows.index, 0], rows.index)
    except MvflowError:
        return False
    across = values.groupby([rows[i] for i in known]).diff() if known else values.diff()
    within = values.groupby([rows[i] for i in (*known, column)]).diff()
    return bool(within.abs().mean() < across.abs().mean() / 4)

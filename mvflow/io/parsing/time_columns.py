"""The columns of a table that give the time: finding them, and reading one or several as timestamps."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from mvflow.errors import MvflowError, listing
from mvflow.io.labelled import as_text
from mvflow.io.parsing.numbers import is_gap, is_number
from mvflow.io.parsing.table import Table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.parsing.times import (
    Stamps,
    clock_time,
    clocks_from,
    date_of,
    is_numeric_time,
    localised,
    looks_like_time,
    parse_times,
)
from mvflow.io.spec import DatasetSpec

_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|ann[eé]e|a[nñ]o|anno|jaar",
    "month": "month|mnth|mon|mo|mm|monat|mois|mes|mese|maand",
    "day": "day|dy|dd|da|dayofmonth|tag|jour|d[ií]a|giorno|dag",
    "day of year": "doy|dayofyear|yday|yearday|jday|jd|jul|julian|julianday",
    "hour": "hour|hr|hh|he|hour(ofday|ending|beginning|minute)|hrmn|hhmm|stunde|heure|hora|ora|uur",
    "minute": "minutes?|min|mn|mi|minuto",
    "second": "seconds?|sec|ss",
}
_TIME_NAME = re.compile(r"time|date|datum|zeit|fecha|epoch|unix|yyyymm|^(ts|dt|day|utc|tijd)$")
_ASIDE = re.compile(
    r"(?i)^_start|stop|(\b|_)(end|to)(\b|_)|receiv|creat|updat|upload|ingest|insert|export|install"
)
_LEADING = 60


def time_part(name: str) -> str | None:
    """The part of a time that a column's name stands for, such as `hour` for `Hour (UTC)`."""
    if name == "mm":  # beside MM, the month
        return "minute"
    plain = re.sub(r"(utc|gmt|lst|local|rtm)$", "", squeezed(re.sub(r"\(.*\)", "", name)))
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, plain)), None)


def time_parts(names: Sequence[str]) -> list[str | None]:
    """The part that each of a table's columns stands for. Single letters count if Y, M and D are all there."""
    parts, letters = list(map(time_part, names)), [name.casefold() for name in names]
    if {"y", "m", "d"} <= set(letters):
        meanings = {"y": "year", "m": "month", "d": "day", "h": "hour"}
        for i, letter in enumerate(letters):
            if i and (parts[i - 1], letter) in (("hour", "m"), ("minute", "s")):
                parts[i] = "minute" if letter == "m" else "second"
            parts[i] = parts[i] or meanings.get(letter)
    return parts


def is_time_column(table: Table, column: int) -> bool:
    """Whether a column holds dates or timestamps. Bare numbers need a name that says so, or even steps."""
    cells = [cell for cell in table.head(column) if cell]
    if not cells or _is_dotted_clock(table.names[column], cells):
        return False
    if all(map(looks_like_time, cells)):
        return True
    if not is_numeric_time(cells):
        return False
    steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    ticks = column == 0 and len(steps) > 5 and 0 < steps.min() <= steps.max() < min(1, 1.05 * steps.min())
    return bool(ticks or _TIME_NAME.search(squeezed(table.names[column])))


def _is_dotted_clock(name: str, cells: Sequence[str]) -> bool:
    """Whether cells such as 18.05.00 are times of day, and not dates."""
    if not all(re.fullmatch(r"[0-2]?\d\.[0-5]\d\.[0-5]\d", cell) for cell in cells):
        return False
    return _names_clock(name) or any(not 1 <= int(cell[-5:-3]) <= 12 for cell in cells)


def _names_clock(name: str) -> bool:
    return time_part(name) == "hour" or bool(
        re.fullmatch("(uhr)?zeit|time(ofday|utc|slot)?|tijd", squeezed(name))
    )


def find_time(table: Table) -> tuple[list[int], bool]:
    """The columns that give each row's time, and whether they give more than its date."""
    leading = range(min(len(table.names), _LEADING))
    dated = [i for i in leading if is_time_column(table, i)]
    texts = {i: table.factors(i)[1] for i in dated}
    most = max(map(len, texts.values()), default=0)
    # The bounds of a query, or the time of an export, hardly vary.
    dated.sort(key=lambda i: (len(texts[i]) ** 2 < most, bool(_ASIDE.search(table.names[i]))))
    stamped = [i for i in dated if _has_clock(texts[i])]
    if stamped and len(texts[stamped[0]]) ** 2 >= most and not _is_midnight(texts[stamped[0]]):
        return stamped[:1], True
    parts: dict[str | None, int] = {}
    for i, part in enumerate(time_parts(table.names[:_LEADING])):
        if i not in dated and _could_be(part, table.head(i)):
            parts.setdefault(part, i)
    clock = [parts[part] for part in ("hour", "minute", "second") if part in parts] if "hour" in parts else []
    if dated and len(texts[dated[0]]) == len(table):  # with a row a day, hours are a measurement
        clock = []
    written = [i for i in leading if i not in dated and _is_clock_column(table, i)]
    clock = written[:1] if written and written[0] not in clock else clock
    for date in (("year", "month", "day"), ("year", "day of year"), ("year", "day")):
        if not dated and all(part in parts for part in date):
            return [*(parts[part] for part in date), *clock], bool(clock)
    return ([dated[0], *clock], bool(clock) or dated[0] in stamped) if dated else ([], False)


def _has_clock(texts: np.ndarray) -> bool:
    return any(date_of(text) != text and not re.fullmatch(r"\d{5}(\.0*)?|\d{8}", text) for text in texts[:50])


def _is_midnight(texts: np.ndarray) -> bool:
    return all(re.search(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$", text) for text in texts)


def _could_be(part: str | None, cells: np.ndarray) -> bool:
    """Whether the first cells suit the name, as those of a heart rate called HR or a minimum do not."""
    cells = as_text(cell for cell in cells if not is_gap(cell))
    if part is None or not len(cells):
        return False
    if not all(map(is_number, cells)):
        return part == "month" and all(map(str.isalpha, cells))
    values = pd.to_numeric(as_text(cell.replace(",", ".") for cell in cells), errors="coerce")
    if part == "hour":
        return bool(values.min() >= 0 and (values.max() <= 24 or (values % 5 == 0).all()))
    most = {"year": 2200, "month": 12, "minute": 60, "second": 60}.get(part, 366)
    in_step = part not in ("minute", "second") or len(set(np.diff(values) % 60) - {0}) <= 2
    return bool(in_step and (values % 1 == 0).all() and 0 <= values.min() <= values.max() <= most)


def _is_clock_column(table: Table, column: int) -> bool:
    cells, name = table.head(column), table.names[column]
    if all(clock_time(cell) is not None for cell in cells) or _is_dotted_clock(name, list(cells)):
        return True
    if all(map(is_number, cells)):
        plausible = _names_clock(name) and _could_be("hour", cells)
    else:
        plausible = _names_clock(name) or all(":" in cell for cell in cells) or "interval" in name.casefold()
    return plausible and clocks_from(list(table.factors(column)[1]), []) is not None


def read_times(table: Table, columns: Sequence[int], spec: DatasetSpec, notes: list[str]) -> Stamps:
    """The time of each row, from one column of timestamps or from the parts of one."""
    column = table.columns[columns[0]]
    if len(columns) == 1 and pa.types.is_timestamp(column.type) and not column.null_count:
        index = pd.DatetimeIndex(column.to_pandas()).as_unit("s")
        clock = index.tz_localize(None).asi8
        offsets = np.full(len(index), np.nan) if index.tz is None else (clock - index.asi8).astype(float)
        return localised(clock, offsets, spec, table.source, notes)
    if len(columns) == 1:
        codes, texts = table.joined(columns, " ", "time")
    else:
        date, clock_columns = _date_and_clock(table, list(columns))
        days, dates = table.joined(date, " ", "time")
        ticks, clocks = _clocks(table, clock_columns, notes)
        dates = as_text(_date(text) if len(date) > 1 else date_of(text) for text in dates)
        codes, pairs = pd.factorize(days * len(clocks) + ticks)
        texts = dates[pairs // len(clocks)] + " " + clocks[pairs % len(clocks)]
    return parse_times([text.strip() for text in texts], spec, table.source, notes).take(codes)


def _date_and_clock(table: Table, columns: list[int]) -> tuple[list[int], list[int]]:
    """Columns in order from year to second: by their names, or else as they were given."""
    parts = {i: time_part(table.names[i]) for i in columns}
    dated = [i for i in columns if is_time_column(table, i)]
    if dated := dated or [i for i in columns[:1] if len(table.head(i)[0].removesuffix(".0")) > 4]:
        return dated[:1], [i for i in columns if i != dated[0]]
    if None not in parts.values() and len(set(parts.values())) == len(parts):
        columns = sorted(columns, key=lambda i: list(_PARTS).index(parts[i] or ""))
    by_year_day = parts[columns[1]] in ("day", "day of year") or len(columns) == 2
    return (columns[:2], columns[2:]) if by_year_day else (columns[:3], columns[3:])


def _date(text: str) -> str:
    """A year, month and day, or a year and its day, as a date. What is neither is left for the parser to name."""
    parts = [part.removesuffix(".0") for part in text.split()]
    if not all(map(str.isdecimal, parts)) or len(parts[0]) > 4 or len(parts[-1]) == 4:
        return "/".join(parts) if all(map(str.isdecimal, parts)) else " ".join(parts)
    year = int(parts[0]) + (0 if len(parts[0]) > 2 else 2000 if int(parts[0]) < 69 else 1900)
    if len(parts) == 2 and len(parts[1]) <= 3 and 1700 < year < 2200:
        date = datetime.date(year, 1, 1) + datetime.timedelta(int(parts[1]) - 1)
        return date.isoformat() if date.year == year else text
    return "-".join([str(year), *parts[1:]])


def _clocks(table: Table, columns: list[int], notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Codes and distinct times of day, from a clock with whatever follows it, or from hours, minutes and seconds."""
    codes, texts = table.joined(columns, " ", "time")
    if not columns:
        return codes, texts
    from_one = re.search(r"^he$|ending|124$", squeezed(table.names[columns[0]])) is not None
    clocks = clocks_from(list(texts), notes, from_one)
    if clocks is None and all(is_number(word) for text in texts for word in text.split()):
        raise MvflowError(
            f"{table.source}: {listing(table.names[i] for i in columns)} cannot be read as the time of day, "
            f"with values from {min(texts, key=lambda t: (len(t), t))} to {max(texts, key=lambda t: (len(t), t))}. "
            "Hours run from 0 to 23 or from 1 to 24. Correct them, or the setting `time`."
        )
    return codes, as_text(clocks or texts)

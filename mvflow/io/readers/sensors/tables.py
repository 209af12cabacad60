"""Tables of sensor readings: wide, long, one row for each sensor and day, or without timestamps."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io.columns import account, left_out
from mvflow.io.fingerprint import natural_order
from mvflow.io.labelled import DAYS, as_text, clock_labels, labelled
from mvflow.io.parsing.table import Table
from mvflow.io.parsing.time_columns import read_times
from mvflow.io.parsing.times import Stamps, clock_time, moment, regular_times
from mvflow.io.readers.sensors import logger_columns
from mvflow.io.readers.sensors.fold import fold, resample_folded
from mvflow.io.readers.sensors.long_tables import interleaved_sensors
from mvflow.io.repeats import unique_features
from mvflow.io.samples import label_text
from mvflow.io.spec import DAY_SECONDS, DatasetSpec, seconds


def read_sensors(table: Table, spec: DatasetSpec, notes: list[str]) -> xr.DataArray:
    """A table as (day, sensor, time_of_day). The table gives up its columns, to make room for the array."""
    time = [table.find(name, "time") for name in spec.time]
    sensor = [table.find(name, "sensor") for name in spec.sensor]
    declared, ignored = table.find_all(spec.labels, "labels"), table.find_all(spec.ignore, "ignore")
    if sensor and not time:
        raise MvflowError(f"`sensor` needs `time`: name the column of timestamps in {table.source}.")
    stamps = read_times(table, time, spec, notes) if time else _implied_stamps(table, spec, notes)
    rest = sorted(set(range(len(table.names))) - {*time, *sensor, *ignored})
    if time and stamps is not None and not sensor:
        sensor = _unnamed_sensors(table, stamps, [i for i in rest if i not in declared], spec, notes)
        rest = [i for i in rest if i not in sensor]
    names, codes = _sensor_names(table, sensor) if sensor else (as_text([]), None)
    texts = [i for i in rest if i in declared or table.holds_text(i)]
    numeric = sorted(set(rest) - set(texts))
    if spec.value is None:
        unread = logger_columns.certain(table, numeric, None if stamps is None else stamps.seconds, codes)
        measured = sorted(set(numeric).difference(*unread.values()))
        notes += logger_columns.notes(table, unread)
    else:
        measured = [table.find(spec.value, "value")]
        unread = {"not named in `value`": numeric}
    if not measured:
        raise MvflowError(
            f"{table.source} has no column of readings; its columns are {listing(table.names)}."
        )
    labels = _day_labels(table, [i for i in texts if i not in measured], stamps, notes)
    if codes is not None and stamps is not None:
        if len(measured) > 1:
            slots = _time_columns(table, measured, stamps, spec, notes)
            measured, times = list(slots), (stamps.seconds[:, None] + list(slots.values())).ravel()
            stamps, codes = Stamps(times, np.zeros(len(times), bool)), np.repeat(codes, len(slots))
        values = table.numbers(measured).reshape(-1, 1)
    else:
        values = table.numbers(measured, table.text(time[0]) if time else None)
        notes += logger_columns.likely(values, [table.names[i] for i in measured])
        values, names = unique_features(
            values, [table.names[i] for i in measured], spec.repeats, table.source, notes
        )
    table.columns = []
    if stamps is None:
        array = undated_days(values, names, spec, table.source, notes)
    else:
        array = fold(stamps, values, names, spec, table.source, notes, sensor_of_row=codes, labels=labels)
    uses = {
        "time": time,
        "names of the sensors": sensor,
        "readings" if sensor else "sensors": measured,
        "labels of the days": [i for i in texts if table.names[i] in labels],
        left_out("listed under `ignore`"): ignored,
        **{left_out(reason): columns for reason, columns in unread.items()},
        left_out("text that varies within a day"): texts,
        left_out("not among a day's readings"): numeric,
    }
    return array.assign_attrs(columns=account(table.names, uses))


def _unnamed_sensors(
    table: Table, stamps: Stamps, columns: list[int], spec: DatasetSpec, notes: list[str]
) -> list[int]:
    """The columns that name the sensors of a long table, where `sensor` does not: they must not pass for one."""
    if not (found := interleaved_sensors(table, stamps.seconds, [], columns)):
        return []
    names = listing(table.names[i] for i in found)
    if spec.value is None and sum(not table.holds_text(i) for i in columns if i not in found) > 1:
        notes.append(
            f"The rows seem to belong to different sensors, by {names}, but were read as one series. "
            "To keep them apart, name that in `sensor`, and the readings in `value`."
        )
        return []
    notes.append(f"The sensors were told apart by {names}. To pool them, list that under `ignore`.")
    return found


def _implied_stamps(table: Table, spec: DatasetSpec, notes: list[str]) -> Stamps | None:
    """Times from `step` and either `start` or the date in the file's name. None if there is no date."""
    if spec.step is None:
        raise MvflowError(f"{table.source} needs `time`, to name its timestamps, or `step` if it has none.")
    start = spec.start or date_in_name(table.source)
    if start is None:
        return None
    return regular_times(start, seconds(spec.step), len(table), spec, table.source, notes)


def date_in_name(path: str) -> str | None:
    """The date in a name such as `speed_2016-03-04.csv`, `2016_03_04.txt` or `20160304.csv`."""
    pattern = r"(?<!\d)((?:19|20)\d\d)([-_.]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])(?!\d)"
    match = re.search(pattern, Path(path).name)
    date = match and f"{match[1]}-{match[3]}-{match[4]}"
    return date if date and pd.notna(pd.to_datetime(date, errors="coerce")) else None


def undated_days(
    values: np.ndarray, sensors: np.ndarray, spec: DatasetSpec, source: str, notes: list[str]
) -> xr.DataArray:
    """Rows of readings `step` apart, cut into whole days that are named after their file."""
    step = seconds(spec.step or "1d")
    n_days, spare = divmod(len(values), DAY_SECONDS // step)
    if spare:
        raise MvflowError(
            f"{source} has {len(values):,} rows, which is not a whole number of days in steps of {spec.step}. "
            "Check `step` and `header`, or set `start` to the time of the first row."
        )
    name = Path(source).name.partition(".")[0]
    ids = [name] if n_days == 1 else [f"{name}_{day + 1}" for day in range(n_days)]
    notes.append(
        "The days have no dates, and so no weekday. `start`, or a date in each file's name, gives them."
    )
    days = values.reshape(n_days, -1, len(sensors)).transpose(0, 2, 1)
    clocks = clock_labels(np.arange(0, DAY_SECONDS, step))
    array = labelled(days, DAYS, [ids, sensors, clocks], source=source, notes=notes)
    return resample_folded(array, spec.resample, source)


def _day_labels(
    table: Table, columns: list[int], stamps: Stamps | None, notes: list[str]
) -> dict[str, dict[int, str]]:
    """The columns of text that hold one label for each day. The others are left out."""
    labels, varying = {}, []
    for column in columns:
        name = table.names[column]
        if stamps is not None:
            pairs = pd.DataFrame({"day": stamps.seconds // DAY_SECONDS, "text": label_text(table, column)})
            pairs = pairs[pairs["text"] != ""].drop_duplicates()
            if pairs["day"].is_unique:
                labels[name] = dict(zip(pairs["day"].tolist(), pairs["text"], strict=True))
                continue
        varying.append(name)
    if labels:
        notes.append(f"{len(labels):,} column(s) were read as labels of the days: {listing(labels)}.")
    if varying:
        notes.append(
            f"{len(varying):,} column(s) hold text that varies within a day, and were left out: {listing(varying)}."
        )
    return labels


def _sensor_names(table: Table, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The sensors in natural order, and the place of each row's sensor among them."""
    codes, texts = table.joined(columns, "_", "sensor")
    names = pd.Index(sorted(set(texts), key=natural_order), dtype=object)
    return as_text(names), names.get_indexer(pd.Index(texts, dtype=object))[codes]


def numbered_run(names: list[str]) -> list[int]:
    """The positions of the longest series of names such as V00, V01, ... that counts up from 0 or 1."""
    runs: dict[str, list[tuple[int, int]]] = {}
    for i, name in enumerate(names):
        if match := re.fullmatch(r"(\D*)([0-9]{1,5})(\D*)", name.casefold()):
            runs.setdefault(f"{match[1]}#{match[3]}", []).append((int(match[2]), i))
    run = sorted(max(runs.values(), key=lambda found: len(found), default=[]))
    counts = [number for number, _ in run]
    in_order = len(run) > 1 and counts[0] <= 1 and counts == list(range(counts[0], counts[0] + len(run)))
    return [i for _, i in run] if in_order else []


def _time_columns(
    table: Table, columns: list[int], stamps: Stamps, spec: DatasetSpec, notes: list[str]
) -> dict[int, int]:
    """For a table with a row for each sensor and day: the columns of readings, and their times of day."""
    slots = {i: clock for i in columns if (clock := clock_time(table.names[i])) is not None}
    run = [] if slots else [columns[i] for i in numbered_run([table.names[i] for i in columns])]
    if run and (spec.step or (len(run) >= 12 and DAY_SECONDS % (60 * len(run)) == 0)):
        step = seconds(spec.step) if spec.step else DAY_SECONDS // len(run)
        slots = {column: k * step for k, column in enumerate(run)}
        notes.append(
            f"The columns {table.names[run[0]]} to {table.names[run[-1]]} were read as steps of {step / 60:g} "
            f"minutes from {moment(stamps.seconds[0])[11:]}."
        )
    if not slots or (spec.step is None and (stamps.seconds % DAY_SECONDS).any()):
        raise MvflowError(
            f"{table.source} has several columns of numbers: {listing(table.names[i] for i in columns)}. "
            "Name the one to read in `value`; or, if they are a day's successive readings, set `step`."
        )
    if others := [table.names[i] for i in columns if i not in slots]:
        notes.append(
            f"{len(others):,} column(s) of numbers are not readings, and were left out: {listing(others)}."
        )
    return slots

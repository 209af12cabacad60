"""Five-minute station files from the PeMS clearinghouse: no header, and one row for each station and time."""

import csv
import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import xarray as xr

from mvflow.errors import MvflowError, unknown_name
from mvflow.io.parsing.numbers import matches
from mvflow.io.parsing.table import Table, TableOptions, table_from_rows
from mvflow.io.parsing.text import read_utf8
from mvflow.io.readers.sensors.tables import read_sensors
from mvflow.io.spec import DatasetSpec

_CELLS = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T][\d:]+(?: [AP]M)?",
    r"\d+",
    r"\d+",
    r"\d*",
    "[NSEW]?",
    "[A-Z]{2}",
    "",
)
ROW = re.compile(r'(?im)^"?' + r'"? *[,;\t] *"?'.join(_CELLS))
"""The start of a row: timestamp, station, district, freeway, direction and lane type."""

_QUANTITIES = {"flow": 9, "occupancy": 10, "speed": 11}
_OBSERVED = 8


def read_clearinghouse(path: str, spec: DatasetSpec) -> xr.DataArray:
    """One quantity of every station, as (day, sensor, time_of_day)."""
    quantity = (spec.value or "flow").casefold()
    if quantity not in _QUANTITIES:
        raise unknown_name(f"`value`: {path} has no '{spec.value}'.", spec.value, _QUANTITIES)
    notes = [] if spec.value else ["The total flow was read. `value` may also be occupancy or speed."]
    table = _columns(path, [0, 1, _OBSERVED, _QUANTITIES[quantity]], spec, notes)
    table.names = ["timestamp", "station", "% observed", quantity]
    observed = Table(path, table.names, table.columns, TableOptions(decimal=spec.decimal)).numbers([2])
    values = table.numbers([3])
    imputed = (observed == 0) & ~np.isnan(values)
    if "imputed" in spec.missing_value:
        table.columns[3] = pa.chunked_array([np.where(imputed, np.nan, values).ravel()])
    elif imputed.any():
        notes.append(
            f"{imputed.sum():,} of {len(table):,} readings were not observed but imputed by PeMS, and were "
            "kept. `missing_value: imputed` makes them gaps."
        )
    layout = {
        "time": ["timestamp"],
        "sensor": ["station"],
        "value": quantity,
        "dates": spec.dates or "month_first",
    }
    return read_sensors(table, spec.model_copy(update=layout), notes)


def _columns(path: str, wanted: list[int], spec: DatasetSpec, notes: list[str]) -> Table:
    content = read_utf8(path, spec.encoding, notes)
    options = TableOptions(decimal=spec.decimal, header=False, markers=spec.missing_value)
    names = [f"f{i}" for i in wanted]
    with suppress(pa.ArrowInvalid, pa.ArrowKeyError):
        parsed = pyarrow.csv.read_csv(  # a district's day has a million rows of fifty columns
            pa.py_buffer(content),
            pyarrow.csv.ReadOptions(autogenerate_column_names=True, use_threads=False, block_size=2**24),
            convert_options=pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pa.string())
            ),
        )
        if matches(parsed.column(0), r"^\d").all():
            return Table(path, names, parsed.columns, options)
    # The general way, from the first reading. Rows end after their last lane, so they are cut before the lanes.
    text = content.decode()
    first = ROW.search(text)
    assert first is not None  # this is how the format was recognised
    if first.start():
        notes.append(f"The lines above the first reading of {Path(path).name} were skipped.")
    delimiter = max(",;\t", key=first[0].count)
    rows = csv.reader(io.StringIO(text[first.start() :]), delimiter=delimiter, skipinitialspace=True)
    table = table_from_rows([[cell.strip() for cell in row[:12]] for row in rows], path, options, notes)
    if len(table.names) <= max(wanted):
        raise MvflowError(f"{path} has no readings in column {max(wanted) + 1}. Choose another `value`.")
    table.columns = [table.columns[i] for i in wanted]
    return table

"""The settings of one dataset. The Snakefile imports this module, so it imports nothing heavy."""

import datetime
import glob
import os
import re
import zoneinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator

from mvflow.errors import MvflowError, nearest
from mvflow.settings import Settings
from mvflow.storage.files import is_url

MissingPolicy = Literal["refuse", "drop_features", "drop_observations", "impute"]

DAY_SECONDS = 86_400
_UNIT_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_UNIT_SECONDS |= {"d": DAY_SECONDS, "day": DAY_SECONDS}


def seconds(duration: str) -> int:
    """The length of a step such as `15min`, which must divide a day."""
    match = re.fullmatch(r"(\d+)\s*([a-z]+?)s?", duration.strip().lower())
    length = int(match[1]) * _UNIT_SECONDS.get(match[2], 0) if match else 0
    if not length or DAY_SECONDS % length:
        raise MvflowError(f"'{duration}' is not a step that divides a day. Write it as 30s, 5min, 1h or 1d.")
    return length


def _divides_a_day(given: str) -> str:
    seconds(given)
    return given


def _is_a_moment(given: str) -> str:
    try:
        datetime.datetime.fromisoformat(given)
    except ValueError:
        raise ValueError(f"'{given}' is not a date. Write 2012-03-01 or 2012-03-01 08:00.") from None
    return given


def _is_a_zone(given: str) -> str:
    try:
        zoneinfo.ZoneInfo(given)
    except (KeyError, ValueError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        raise ValueError(f"'{given}' is not a time zone. {nearest(given, zones)}") from None
    return given


def _is_an_encoding(given: str) -> str:
    try:
        "".encode(given)
    except LookupError:
        raise ValueError(f"'{given}' is not an encoding. Examples: cp1252, cp1251, shift_jis.") from None
    return given


class DatasetSpec(Settings):
    """Where a dataset lies and how to read it. Most files need only `path`, with `samples` or `time`."""

    path: str
    """A file, a pattern such as `days/*.csv.gz`, a PEMS-SF folder or zip, or a Zarr store (path or URL)."""

    samples: str | None = None
    """A table of labels for the observations, joined by identifier, or a CLS file. Its identifiers also
    tell which way round a matrix is."""

    id: str | None = None
    """The column of identifiers, in the table or the sample sheet. By default it is recognised."""

    observations: Literal["rows", "columns"] | None = None
    """Which way round a matrix is, when no sample sheet or label column tells."""

    labels: list[str] = Field(default=[])
    """Columns of numbers that describe the observations and are not measurements, such as a group coded
    0 and 1. Columns of text are labels without being listed."""

    ignore: list[str] = Field(default=[])
    """Columns to leave out. `*` stands for any text."""

    time: list[str] = Field(default=[])
    """The column of timestamps (or a date column and a time column, or an array's time dimension).
    Readings are folded into (day, sensor, time_of_day)."""

    sensor: list[str] = Field(default=[])
    """The column or columns that name the sensor, when a row holds one reading or one day of one sensor."""

    value: str | None = None
    """Which numbers to read where a file holds several kinds: the column of a long table, the variable of a
    Zarr, NetCDF, MATLAB or NumPy file, the layer of an `.h5ad` file (or `raw`), or `flow`, `occupancy` or
    `speed` in PeMS clearinghouse files."""

    dims: list[str] = Field(default=[])
    """Names for the dimensions of an array that has none, in the file's order: `[sensor, day, time_of_day]`.
    `day` or `sample` marks the observations, and `sensor` or `feature` the features."""

    start: Annotated[str, AfterValidator(_is_a_moment)] | None = None
    """When the first reading was taken, for files without timestamps: `2012-03-01` or `2016-10-04 08:00`."""

    step: Annotated[str, AfterValidator(_divides_a_day)] | None = None
    """The time between readings, for files without timestamps: `5min`."""

    resample: Annotated[str, AfterValidator(_divides_a_day)] | None = None
    """Average the readings into a coarser step: `15min`, `1h`."""

    timezone: Annotated[str, AfterValidator(_is_a_zone)] | None = None
    """The sensors' time zone, such as `America/Los_Angeles`. Timestamps with an offset are converted to it;
    those without are taken to be in it, which explains the hour that repeats when clocks go back."""

    dates: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read dates such as 3/4/2016, when the file does not settle it."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark, when the file does not settle it, as with 1,234 throughout."""

    encoding: Annotated[str, AfterValidator(_is_an_encoding)] | None = None
    """The code page of a text file that is not Unicode, such as `cp1251`. By default, Windows-1252."""

    header: bool | None = None
    """Whether the first row of a table names its columns, when that row is all numbers."""

    sheet: str | None = None
    """The worksheet of an Excel workbook. By default, the first."""

    missing_value: list[str] = Field(default=[])
    """Further values that mean "not measured", such as 0 or -999. Empty cells, NA and NaN always do."""

    missing: MissingPolicy = "refuse"
    """What an analysis does about missing values. No choice looks at the groups, and all are counted."""

    repeats: Literal["refuse", "mean", "sum", "first", "last"] = "refuse"
    """What to do when a feature's name, or a sensor's timestamp, occurs again with other values."""

    duplicates: Literal["keep", "drop"] = "keep"
    """What to do with an observation whose values all equal those of an earlier one. It is reported
    either way."""

    transform: list[Literal["cpm", "log2", "log2p1"]] = Field(default=[])
    """Applied in order: `cpm` scales each observation to a total of one million, `log2` takes log2(x), and
    `log2p1` takes log2(x + 1). For read counts, use `[cpm, log2p1]`."""

    @field_validator(
        "labels", "ignore", "time", "sensor", "dims", "missing_value", "transform", mode="before"
    )
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        if given is None:
            return []
        return given if isinstance(given, list | tuple) else [given]

    @field_validator("path", "samples", "start", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        return str(given) if isinstance(given, os.PathLike | datetime.date) else given

    def resolved(self, base: Path) -> Self:
        """The same settings with absolute paths, taking relative ones from `base`. URLs stay as they are."""
        folder = os.path.abspath(base)

        def absolute(location: str) -> str:
            if is_url(location):
                return location
            location = os.path.expanduser(location)
            plain = os.path.normpath(os.path.join(folder, location))
            if glob.has_magic(location) and not os.path.exists(plain):
                return os.path.normpath(os.path.join(glob.escape(folder), location))
            return plain

        samples = None if self.samples is None else absolute(self.samples)
        return self.model_copy(update={"path": absolute(self.path), "samples": samples})

    def reading_settings(self) -> dict[str, Any]:
        """The settings that were given and that shape the array, other than the files' locations."""
        return self.model_dump(exclude={"path", "samples", "missing"}, exclude_defaults=True)

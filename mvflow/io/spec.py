"""The settings of one dataset. The Snakefile imports this module, so it imports nothing heavy."""

import datetime
import glob
import itertools
import os
import re
import zoneinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from mvflow.errors import MvflowError, nearest
from mvflow.settings import BadKey, Settings
from mvflow.storage.files import is_url

MissingPolicy = Literal["refuse", "drop_features", "drop_observations", "impute"]
Transform = Literal["cpm", "log2", "log2p1", "thin", "tmm", "clr"]

_NOT_FOR_DISTANCES = {"aggregate_by", "min_count", "transform", "duplicates", "feature_names", "time", "step"}
TABLE_NAME = re.compile(r"(?i)\.(csv|tsv|tab|txt|xlsx?|parquet|gz|bz2|xz|zip)$")
"""Tells a table of `feature_names` from a column, even if the file is missing."""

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

    keep: list[str] = Field(default=[])
    """Columns or rows, by their exact names, to read as data although they look like bookkeeping, such as a
    record counter, `Length` or `UNMAPPED`."""

    time: list[str] = Field(default=[])
    """The column of timestamps, or the columns that together give one (a date and a clock or hour; year, month,
    day and hour), or an array's time dimension. Readings are folded into (day, sensor, time_of_day)."""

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

    distances: bool | None = None
    """Whether the file is a square matrix of distances between the observations. Such a matrix is refused
    until this is set; `false` takes its columns as features."""

    feature_names: str | None = None
    """New names for the features, such as symbols for Ensembl identifiers: a column of the file, or a table
    of two columns."""

    aggregate_by: list[str] = Field(default=[])
    """Labels, such as `[donor, arm]`. Each combination becomes one observation: the sum of counts, or else the
    mean. This comes before `min_count` and `transform`."""

    min_count: float | None = Field(default=None, gt=0)
    """Keep the features that reach this count in a tenth of the observations, and in at least two. An
    observation with no count of those is left out."""

    transform: list[Transform] = Field(default=[])
    """Applied in order. `thin` discards reads at random, down to a common depth. `cpm` scales each observation
    to a total of one million, and `tmm` also corrects that for composition. `log2` takes log2(x), `log2p1`
    takes log2(x + 1), and `clr` takes centred log-ratios. For read counts, use `[thin, tmm, log2p1]`."""

    @field_validator(
        "labels",
        "ignore",
        "keep",
        "time",
        "sensor",
        "dims",
        "missing_value",
        "aggregate_by",
        "transform",
        mode="before",
    )
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        if given is None:
            return []
        return given if isinstance(given, list | tuple) else [given]

    @field_validator("path", "samples", "feature_names", "start", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        return str(given) if isinstance(given, os.PathLike | datetime.date) else given

    @model_validator(mode="after")
    def _steps_that_fit(self) -> Self:
        if self.distances:
            for key in sorted(self.reading_settings().keys() & _NOT_FOR_DISTANCES):
                raise BadKey("a matrix of distances is used as it is. Remove this key, or `distances`.", key)
        if "thin" in self.transform[1:]:
            raise BadKey("`thin` needs the counts as they were read, so put it first.", "transform")
        for earlier, later in itertools.combinations(self.transform, 2):
            if later == "tmm" and earlier != "thin":
                raise BadKey(f"`tmm` needs counts, so it cannot follow `{earlier}`.", "transform")
        return self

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
        paths = {"path": absolute(self.path), "samples": samples}
        if (names := self.feature_names) and (os.path.isfile(absolute(names)) or TABLE_NAME.search(names)):
            paths["feature_names"] = absolute(names)
        return self.model_copy(update=paths)

    @property
    def counted(self) -> bool:
        """Whether the settings take the values for counts."""
        return bool(self.min_count or {"thin", "tmm", "cpm"} & set(self.transform))

    @property
    def pools_observations(self) -> bool:
        """Whether one observation's stored values depend on the other observations."""
        return bool(self.aggregate_by or self.min_count or {"thin", "tmm"} & set(self.transform))

    def reading_settings(self) -> dict[str, Any]:
        """The settings that were given and that shape the array, other than the files' locations."""
        return self.model_dump(exclude={"path", "samples", "missing"}, exclude_defaults=True)

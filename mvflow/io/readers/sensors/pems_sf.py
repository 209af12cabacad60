"""The UCI PEMS-SF distribution: each line is one day, written as a MATLAB matrix of stations by times.

Days are parsed only when they are asked for, so memory does not grow with their number.
"""

import os
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io import limits
from mvflow.io.labelled import DAYS, clock_labels, labelled
from mvflow.io.parsing.binary_tables import check_archive, reading
from mvflow.io.parsing.numbers import blank_markers
from mvflow.io.parsing.text import open_bytes, read_utf8, zip_members
from mvflow.io.readers.sensors.fold import resample_folded
from mvflow.io.samples import bracketed_integers, sunday_first
from mvflow.io.spec import DAY_SECONDS, DatasetSpec, seconds
from mvflow.storage import lazy

_SPLITS = ("train", "test")
_FILES = ("PEMS_train", "PEMS_test", "PEMS_trainlabels", "PEMS_testlabels", "randperm", "stations_list")
_ONE_PER_LINE = bytes.maketrans(b" ;", b"\n\n")


def distribution_files(path: str) -> dict[str, str]:
    """The distribution's files that a folder or zip archive holds, each with its name there."""
    if os.path.isdir(path):
        names = [str(found.relative_to(path)) for depth in ("*/*", "*") for found in Path(path).glob(depth)]
    elif zipfile.is_zipfile(path):
        with reading(path, "a zip archive"), zipfile.ZipFile(path) as archive:
            names = [member.filename for member in zip_members(archive)]
    else:
        return {}
    return {stem: name for name in names if (stem := Path(name).name.partition(".")[0]) in _FILES}


def parse_day(line: bytes, where: str) -> np.ndarray:
    """One matrix, `[a b;c d]`."""
    line = line.strip()
    if not (line.startswith(b"[") and line.endswith(b"]")):
        raise MvflowError(f"{where} is not a whole matrix in square brackets. The file may be cut short.")
    body = line[1:-1]
    values = _parse_rows(body)
    if values is None:  # the slower way allows any spacing
        body = b";".join(b" ".join(row.split()) for row in body.rstrip(b"; ").split(b";"))
        values = _parse_rows(body)
    if values is None:
        raise MvflowError(
            f"{where} has rows of different lengths, or something that is not a number with a decimal point. "
            "Download or export the file again."
        )
    return values


def _parse_rows(body: bytes) -> np.ndarray | None:
    widths = [row.count(b" ") + 1 for row in body.split(b";")]
    try:
        column = pyarrow.csv.read_csv(
            pa.py_buffer(body.translate(_ONE_PER_LINE)),
            pyarrow.csv.ReadOptions(column_names=["value"], use_threads=False, block_size=len(body) + 64),
            pyarrow.csv.ParseOptions(quote_char=False),
            pyarrow.csv.ConvertOptions(column_types={"value": pa.float64()}, null_values=[]),
        ).column(0)
    except pa.ArrowInvalid:
        return None
    regular = len(set(widths)) == 1 and len(column) == sum(widths)
    return column.to_numpy().reshape(len(widths), -1) if regular else None


class _DayFile:
    """The lines of one file, by number. A compressed file is first unpacked into a temporary one."""

    def __init__(self, path: str, member: str | None = None) -> None:
        if member is not None and os.path.isdir(path):
            path, member = os.path.join(path, member), None
        self._path, self._member = path, member
        self.name = path if member is None else f"{path}: {member}"

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        if self._member is None:
            with open_bytes(self._path) as file:
                yield file
        else:
            with reading(self._path, "a zip archive"), zipfile.ZipFile(self._path) as archive:
                check_archive(self._path)
                yield archive.open(self._member)

    def _lines(self) -> Iterator[bytes]:
        total = 0
        with self._open() as file:
            while line := file.readline(limits.LINE_BYTES):
                total += len(line)
                limits.check_expansion(self.name, os.path.getsize(self._path), total)
                if len(line) == limits.LINE_BYTES:
                    raise MvflowError(
                        f"{self.name} has a line of over {len(line):,} bytes. Check its line ends."
                    )
                yield line

    def first_line(self) -> bytes:
        """The first line that is not empty."""
        return next((line for line in self._lines() if line.strip()), b"").removeprefix(b"\xef\xbb\xbf")

    @cached_property
    def _index(self) -> tuple[IO[bytes], list[tuple[int, int]]]:
        with open(self._path, "rb") as probe:
            start = probe.read(4)
        packed = self._member is not None or not start.removeprefix(b"\xef\xbb\xbf").strip().startswith(b"[")
        file = tempfile.TemporaryFile() if packed else open(self._path, "rb")  # noqa: SIM115
        weakref.finalize(self, file.close)
        spans, offset = [], 0
        for line in self._lines():
            if not line.isspace():
                spans.append((offset, len(line)))
            offset += file.write(line) if packed else len(line)
        file.flush()
        return file, spans

    def __len__(self) -> int:
        return len(self._index[1])

    def day(self, number: int) -> np.ndarray:
        """The matrix on one line, counted from 0."""
        file, spans = self._index
        line = os.pread(file.fileno(), spans[number][1], spans[number][0])
        return parse_day(line.removeprefix(b"\xef\xbb\xbf"), f"{self.name}, day {number + 1},")


def read_distribution(path: str, spec: DatasetSpec) -> xr.DataArray:
    """The folder or zip from UCI, in calendar order."""
    found = distribution_files(path)
    if absent := [name for name in _FILES if name not in found]:
        raise MvflowError(
            f"{path} looks like the PEMS-SF distribution but lacks {listing(absent)}. "
            "Download the whole of it from UCI (doi:10.24432/C52G70)."
        )
    files = {name: _DayFile(path, member) for name, member in found.items()}
    lists = {
        name: bracketed_integers(files[name].first_line().decode(errors="replace"), files[name].name)
        for name in _FILES[2:]
    }
    counts = {split: len(lists[f"PEMS_{split}labels"]) for split in _SPLITS}
    stored = [(split, i) for split in _SPLITS for i in range(counts[split])]
    if sorted(lists["randperm"]) != list(range(1, len(stored) + 1)):
        raise MvflowError(
            f"{files['randperm'].name} is not an order of the {len(stored)} labelled days. "
            "Use the six files of one download."
        )
    order = np.argsort(lists["randperm"])
    weekdays = sunday_first(lists["PEMS_trainlabels"] + lists["PEMS_testlabels"], path)
    notes = [
        "The days were put back in calendar order with `randperm`; the files hold no dates. Label 1 was read as "
        "Sunday, which the traffic shows, although UCI's description says Monday."
    ]
    lines = [(files[f"PEMS_{split}"], i, counts[split]) for split, i in (stored[k] for k in order)]
    ids = [f"day{day + 1:0{len(str(len(order)))}}" for day in range(len(order))]
    labels = {"weekday": [weekdays[k] for k in order], "split": [stored[k][0] for k in order]}
    sensors = lists["stations_list"]
    values, clocks = _days(lines, len(sensors), spec, path)
    array = labelled(values, DAYS, [ids, sensors, clocks], source=path, labels=labels, notes=notes)
    return resample_folded(array, spec.resample, path)


def read_day_lines(path: str, spec: DatasetSpec) -> xr.DataArray:
    """One file in the distribution's line format. Its days and sensors have no names."""
    file = _DayFile(path)
    if b"\0" in (first := file.first_line()) or b"\r[" in first:  # UTF-16, or lines that end in a bare CR
        with tempfile.NamedTemporaryFile() as clean:
            clean.write(read_utf8(path, spec.encoding, []))
            clean.flush()
            return read_day_lines(clean.name, spec).load()
    values, clocks = _days([(file, i, len(file)) for i in range(len(file))], None, spec, path)
    return resample_folded(labelled(values, DAYS, [None, None, clocks], source=path), spec.resample, path)


def _days(
    lines: list[tuple[_DayFile, int, int]], n_sensors: int | None, spec: DatasetSpec, source: str
) -> tuple[xr.Variable, np.ndarray]:
    """The unread values, and their times of day.

    `lines` gives each day's file, its place there, and how many days that file should hold.
    """
    found = parse_day(lines[0][0].first_line(), f"{lines[0][0].name}, day 1,").shape
    shape = (n_sensors or found[0], found[1])
    step = seconds(spec.step) if spec.step else DAY_SECONDS // shape[1]
    if step * shape[1] > DAY_SECONDS or (spec.step is None and DAY_SECONDS % (60 * shape[1])):
        raise MvflowError(
            f"{source} has {shape[1]:,} readings a day, which do not fill a day in even steps. Set `step`. "
            "If this is a list of labels or stations, give the distribution's folder as `path`."
        )

    def rows(positions: np.ndarray) -> np.ndarray:
        out = np.empty((len(positions), *shape))
        for place, (file, number, expected) in enumerate(lines[position] for position in positions):
            if len(file) != expected:
                raise MvflowError(
                    f"{file.name} has {len(file):,} days but {expected:,} labels. Download it again."
                )
            if (day := file.day(number)).shape != shape:
                raise MvflowError(
                    f"{file.name}, day {number + 1}, has {day.shape[0]:,} stations by {day.shape[1]:,} times, "
                    f"in place of {shape[0]:,} by {shape[1]:,}. Download it again."
                )
            out[place] = day
        return blank_markers(out, spec.missing_value)

    return lazy.by_observation(DAYS, (len(lines), *shape), rows), clock_labels(step * np.arange(shape[1]))

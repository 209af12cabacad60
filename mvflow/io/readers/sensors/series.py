"""Labelled cases of time series from the UCR and UEA archives: `.ts` and ARFF files."""

import re

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io import limits
from mvflow.io.columns import account
from mvflow.io.labelled import MATRIX, labelled
from mvflow.io.parsing.numbers import blank_markers
from mvflow.io.parsing.text import read_text
from mvflow.io.spec import DatasetSpec

SERIES = ("sample", "channel", "step")
_ATTRIBUTE = re.compile(r"""@attribute\s+('[^']*'|"[^"]*"|\S+)\s+(.+)""", re.IGNORECASE)
_QUOTED = r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+\""""
_BEFORE_COMMENT = re.compile(rf"(?:(?<![^\s,{{])(?:{_QUOTED})|\{{[^}}]*+\}}|[^%'\"{{]++|[^%])*+")
Case = list[np.ndarray]


def _sections(path: str, spec: DatasetSpec, notes: list[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """The header's lines, and each line of data with its place for messages."""
    numbered = enumerate((line.strip() for line in read_text(path, spec.encoding, notes).split("\n")), 1)
    lines = [(f"{path}, line {number}", line) for number, line in numbered if line and line[0] not in "#%"]
    start = next((i for i, (_, line) in enumerate(lines) if re.match(r"(?i)@data\s*(%|$)", line)), None)
    if start is None or start == len(lines) - 1:
        raise MvflowError(f"{path} has no cases after a line `@data`. Check that it is complete.")
    return [line for _, line in lines[:start]], lines[start + 1 :]


def _numbers(cells: list[str], where: str) -> np.ndarray:
    try:
        return np.array(["nan" if cell.strip() == "?" else cell for cell in cells], dtype=float)
    except ValueError as error:
        raise MvflowError(f"{where}: {str(error)[:80]}. Write numbers, with ? for a missing one.") from None


def _stack(
    cases: list[Case], labels: dict[str, list[str]], spec: DatasetSpec, path: str, notes: list[str]
) -> xr.DataArray:
    if len(counts := {len(case) for case in cases}) > 1:
        raise MvflowError(
            f"{path}: the cases have {listing(sorted(counts))} channels. Give all the same number."
        )
    lengths = [len(channel) for case in cases for channel in case]
    shape = (len(cases), len(cases[0]), max(lengths))
    limits.check_shape(path, shape, in_memory=True)
    values = np.full(shape, np.nan)
    for i, case in enumerate(cases):
        for j, channel in enumerate(case):
            values[i, j, : len(channel)] = channel
    if min(lengths) < max(lengths):
        notes.append(
            f"The series have {min(lengths):,} to {max(lengths):,} steps, and the shorter ones end in gaps. "
            f"`missing: drop_features` compares the first {min(lengths):,} steps."
        )
    values = blank_markers(values, spec.missing_value)
    return labelled(values, SERIES, [None, None, None], source=path, labels=labels, notes=notes)


def read_ts(path: str, spec: DatasetSpec) -> xr.DataArray:
    """A `.ts` file as (sample, channel, step), with the label `class` or `target`."""
    notes: list[str] = []
    head, lines = _sections(path, spec, notes)
    tags = {words[0].lower(): words[1:] for words in map(str.split, head) if len(words) > 1}
    flags = {tag for tag, words in tags.items() if words[0].lower() == "true"}
    label = "class" if "@classlabel" in flags else "target" if "@targetlabel" in flags else None
    if "@classlabel" not in tags and "@targetlabel" not in tags:
        raise MvflowError(
            f"{path} does not say whether its cases have labels. Add `@classLabel true ...` or false."
        )
    classes = {word.casefold() for word in tags.get("@classlabel", [])[1:]}
    cases, labels = [], []
    for where, line in lines:
        if label is not None:
            line, _, text = (part.strip() for part in line.rpartition(":"))
            if not line or (label == "class" and classes and text != "?" and text.casefold() not in classes):
                raise MvflowError(
                    f"{where} ends in '{text[:20]}', which is not a declared label. The line may be cut short."
                )
            labels.append("" if text == "?" else text)
        if "@timestamps" in flags:
            cases.append([_stamped(channel, where) for channel in re.split(r":(?![^(]*\))", line)])
        else:
            cases.append([_numbers(channel.split(","), where) for channel in line.split(":")])
        _check_declared(cases[-1], tags, flags, where)
    if "@timestamps" in flags:
        notes.append(
            "The series have timestamps of their own, which were set aside: step 0 is each one's start."
        )
    return _stack(cases, {label: labels} if label else {}, spec, path, notes)


def _stamped(channel: str, where: str) -> np.ndarray:
    pairs = re.findall(r"\(([^()]*),([^(),]*)\)", channel)
    if len(pairs) != channel.count("(") or not pairs:
        raise MvflowError(f"{where}: with `@timeStamps true`, write each reading as (time,value).")
    values = _numbers([value for _, value in pairs], where)
    if not all(time.strip().isdecimal() and int(time) < 10**6 for time, _ in pairs):
        return values
    steps = [int(time) for time, _ in pairs]  # small whole numbers are steps, and may skip some
    if len(set(steps)) < len(steps):
        raise MvflowError(f"{where}: a series has two readings at one time. Remove one.")
    placed = np.full(max(steps) + 1, np.nan)
    placed[steps] = values
    return placed


def _check_declared(case: Case, tags: dict[str, list[str]], flags: set[str], where: str) -> None:
    found = {"@dimensions": {len(case)}}
    if "@equallength" in flags and "@timestamps" not in flags:
        found["@serieslength"] = {len(channel) for channel in case}
    for tag, sizes in found.items():
        if tag in tags and set(map(str, sizes)) != {tags[tag][0]}:
            raise MvflowError(
                f"{where}: the header says `{tag} {tags[tag][0]}`, but this case has {listing(sizes)}. Correct one."
            )


def read_arff(path: str, spec: DatasetSpec) -> xr.DataArray:
    """A relational ARFF file as (sample, channel, step), or a flat one as (sample, feature)."""
    notes: list[str] = []
    head, lines = _sections(path, spec, notes)
    attributes, inner, nested = [], 0, False
    for line in head:
        if line.lower().startswith("@end"):
            nested = False
        elif (match := _ATTRIBUTE.match(line)) and nested:
            inner += 1
        elif match:
            attributes.append((match[1].strip("'\""), _without_comment(match[2]).lower()))
            nested = attributes[-1][1] == "relational"
    rows = {where: _arff_row(line, where, attributes) for where, line in lines}
    relational = [i for i, (_, kind) in enumerate(attributes) if kind == "relational"]
    numeric = [
        i
        for i, (name, kind) in enumerate(attributes)
        if kind.startswith(("numeric", "real", "integer")) and name not in spec.labels
    ]
    if len(relational) > 1:
        raise MvflowError(f"{path} has {len(relational)} relational attributes. Keep one, or use a .ts file.")
    measured = set(relational or numeric)
    labels = {
        name: ["" if row[i] == "?" else row[i] for row in rows.values()]
        for i, (name, _) in enumerate(attributes)
        if i not in measured
    }
    columns = account(
        [name for name, _ in attributes], {"features": measured, "labels": range(len(attributes))}
    )
    if not relational:
        values = np.array([_numbers([row[i] for i in numeric], where) for where, row in rows.items()])
        values, index = blank_markers(values, spec.missing_value), [None, [attributes[i][0] for i in numeric]]
        array = labelled(values, MATRIX, index, source=path, labels=labels, notes=notes)
        return array.assign_attrs(columns=columns)
    cases = []
    for where, row in rows.items():
        cases.append([_numbers(_cells(channel, inner), where) for channel in row[relational[0]].split("\\n")])
        if any(len(channel) != inner for channel in cases[-1]):
            raise MvflowError(f"{where}: a channel does not have the declared {inner:,} values. Correct it.")
    return _stack(cases, labels, spec, path, notes).assign_attrs(columns=columns)


def _without_comment(line: str) -> str:
    before = _BEFORE_COMMENT.match(line)
    return (before[0] if before else line).strip()


def _cells(line: str, width: int) -> list[str]:
    """Values between commas or tabs; or between spaces too, if only that gives enough of them."""
    if not re.search(r"""['"\t]""", line) and len(cells := line.split(",")) >= width:
        return [cell.strip() for cell in cells]
    cells = re.findall(rf"\s*({_QUOTED}|[^,\t]*+)[ \t]*(?:,|(?<=\t))", line + ",")
    if len(cells) < width:
        cells = re.findall(rf"{_QUOTED}|[^,\s]+", line)
    return [_unquoted(cell.strip()) for cell in cells]


def _unquoted(cell: str) -> str:
    return re.sub(r"""\\(['"%])""", r"\1", cell[1:-1]).strip() if re.fullmatch(_QUOTED, cell) else cell


def _arff_row(line: str, where: str, attributes: list[tuple[str, str]]) -> list[str]:
    if line.startswith("{"):
        raise MvflowError(f"{where}: sparse ARFF is not read. Save the file in the dense form.")
    width = len(attributes)
    row = _cells(_without_comment(line), width)
    if "%" in line and len(whole := _cells(line, width)) == width:
        # Writers leave the % of a label such as 5% unquoted.
        declared = "%" in whole[-1] and whole[-1].lower() in attributes[-1][1]
        row = whole if declared or len(row) < width else row
    if len(row) != width:
        raise MvflowError(
            f"{where} has {len(row):,} values for {width:,} attributes. Give one for each, with ? for a missing one."
        )
    return row

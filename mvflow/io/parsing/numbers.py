"""Cells of text to numbers, whichever way they are spelt, and never by a guess."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mvflow.errors import MvflowError

GAPS = (
    "",
    "na",
    "n/a",
    "nan",
    "null",
    "none",
    "?",
    "-",
    "--",
    ".",
    "#n/a",
    "#na",
    "<na>",
    "\u2013",
    "\u2014",
)
"""Cells that mean "not measured", in any letter case."""

_NUMBER = r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)$"
_NEARLY_NUMBER = (
    r"(?i)^([<>≤≥~$€£(] ?)?[+\x{2212}-]?[\d.,]*\d[\d.,]*(e[+-]?\d+)?( ?[%$€£)*]|-| [a-z/°]{1,5})?$"
)
_SPACED = r"^[+\x{2212}-]?\d{1,3}([ '\x{a0}\x{202f}\x{2019}]\d{3})+([.,]\d*)?$"


def is_number(cell: str) -> bool:
    """Whether one cell is a number in any common spelling."""
    return re.fullmatch(r"[+\u2212-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?", cell) is not None


def is_gap(cell: str) -> bool:
    """Whether one cell means "not measured"."""
    return cell.lower() in GAPS


def matches(cells: pa.ChunkedArray, pattern: str) -> np.ndarray:
    """Which cells match a regular expression."""
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy()


def without_gaps(cells: pa.ChunkedArray, markers: Sequence[str]) -> pa.ChunkedArray:
    """Trimmed cells, with null for each that means "not measured"."""
    cells = pc.utf8_trim_whitespace(cells)
    gaps = pa.array([*GAPS, *(marker.lower() for marker in markers)])
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), gaps), pa.scalar(None, cells.type), cells)


def nearly_numbers(cells: pa.ChunkedArray) -> np.ndarray:
    """Which cells are meant as measurements, including those such as `<0.1` that cannot be read as one."""
    dates = matches(cells, r"^\d{1,4}\.\d{1,2}\.\d{1,4}$")
    return (matches(cells, _NEARLY_NUMBER) | matches(cells, _SPACED)) & ~dates


def parse_numbers(
    cells: pa.ChunkedArray, *, source: str, decimal: str | None, markers: Sequence[str], semicolons: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Give the values, with NaN for gaps, and a mask of the cells that are not numbers."""
    plain = decimal == "." or (decimal is None and not semicolons)
    if plain and (values := _cast(cells)) is not None:
        return values, np.zeros(len(values), bool)
    cells = without_gaps(cells, markers)
    if plain and (values := _cast(cells)) is not None:
        return values, np.zeros(len(values), bool)
    cells = pc.replace_substring(cells, "\u2212", "-")
    if (spaced := matches(cells, _SPACED)).any():
        cells = pc.if_else(spaced, pc.replace_substring_regex(cells, r"[^\d.,+-]", ""), cells)
    mark = decimal or _decimal_mark(cells, source, semicolons)
    other = "," if mark == "." else "."
    grouped = matches(cells, rf"^[+-]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?$")
    stray = matches(cells, rf"\{other}") & ~grouped
    cells = pc.replace_substring(pc.replace_substring(cells, other, ""), mark, ".")
    good = matches(cells, _NUMBER) & ~stray
    bad = ~good & cells.is_valid().to_numpy()
    return pc.if_else(good, cells, pa.scalar(None, cells.type)).cast(pa.float64()).to_numpy(), bad


def _cast(cells: pa.ChunkedArray) -> np.ndarray | None:
    try:
        cells[:1000].cast(pa.float64())  # a failing cast is slow, so fail early
        return cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _decimal_mark(cells: pa.ChunkedArray, source: str, semicolons: bool) -> str:
    sure, unsure = {}, {}
    for mark, other in (".,", ",."):
        unsure[mark] = matches(cells, rf"^[+-]?[1-9]\d{{0,2}}\{mark}\d{{3}}$")
        pattern = (
            rf"^[+-]?(\d*\{mark}\d+([eE][+-]?\d+)?"
            rf"|\d{{1,3}}(\{other}\d{{3}})+\{mark}\d+|\d{{1,3}}(\{other}\d{{3}}){{2,}})$"
        )
        sure[mark] = int((matches(cells, pattern) & ~unsure[mark]).sum())
    if sure["."] or sure[","]:
        return max(".,", key=sure.__getitem__)
    for mark in ",." if semicolons else ",":
        if unsure[mark].any():
            example = cells[int(unsure[mark].argmax())].as_py()
            raise MvflowError(
                f"{source}: {example} could be {example.replace(mark, '.')} or {example.replace(mark, '')}, "
                'and no other number settles it. Set `decimal: ","` or `decimal: "."`.'
            )
    return "."


def blank_markers(values: np.ndarray, markers: Sequence[str]) -> np.ndarray:
    """The values with NaN in place of the numbers that mean "not measured"."""
    numbers = []
    for marker in markers:
        try:
            number = float(marker.replace(",", "."))
        except ValueError:
            continue
        with np.errstate(over="ignore"):
            numbers += [number, float(np.float32(number))]
    return np.where(np.isin(values, numbers), np.nan, values) if numbers else values

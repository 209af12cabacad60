"""The short texts that describe a scenario, such as `t(3)`, `10+15` and `1%`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from mvflow.errors import MvflowError, nearest


@dataclass(frozen=True)
class Parameter:
    meaning: str
    low: float = 0.0
    high: float = math.inf
    """Both limits are excluded."""


DISTRIBUTIONS: Mapping[str, Parameter | None] = {
    "normal": None,
    "t": Parameter("degrees of freedom", 0.1),
    "independent_t": Parameter("degrees of freedom", 0.1),
    "chi_square": Parameter("degrees of freedom"),
    "pareto": Parameter("shape", 0.1),
    "exponential_power": Parameter("exponent", 0.01),
    "mixture": None,
}
SCATTERS: Mapping[str, Parameter | None] = {
    "identity": None,
    "spherical": Parameter("variance"),
    "spike": Parameter("variance of the first feature"),
    "equicorrelated": Parameter("correlation", 0.0, 1.0),
    "autoregressive": Parameter("correlation of neighbours", -1.0, 1.0),
    "graded": Parameter("covariance", 0.0, 1.5),
}
DIRECTIONS = ("ones", "first", "all_but_first", "half_signs")


def family(text: str, known: Mapping[str, Parameter | None]) -> tuple[str, float]:
    """The name and the parameter of `name(number)`; NaN for a name that takes none."""
    name, bracket, rest = (part.strip() for part in text.partition("("))
    if name == "cauchy" and "t" in known:
        raise MvflowError(
            "'cauchy' has two meanings. Write t(1) for the elliptical distribution, or independent_t(1)."
        )
    if name not in known:
        raise MvflowError(f"'{name}' is not valid. {nearest(name, known)}")
    parameter = known[name]
    if parameter is None:
        if bracket:
            raise MvflowError(f"'{name}' takes no parameter; remove the brackets.")
        return name, math.nan
    value = _number(rest[:-1]) if rest.endswith(")") else math.nan
    if not parameter.low < value < parameter.high:
        limits = f"above {parameter.low:g}" + f" and below {parameter.high:g}" * (parameter.high < math.inf)
        raise MvflowError(
            f"'{text}' is not valid. Write {name}(x), with x the {parameter.meaning}, {limits}."
        )
    return name, value


def group_sizes(text: str) -> tuple[int, ...]:
    """`20` or `10+15`."""
    if not re.fullmatch(r"\s*[0-9]+\s*(\+\s*[0-9]+\s*)*", text) or min(map(int, text.split("+"))) < 2:
        raise MvflowError(f"'{text}' is not a size. Write a whole number from 2, or one per group: 10+15.")
    return tuple(map(int, text.split("+")))


def shift_pattern(text: str, groups: int, features: int) -> list[list[float]]:
    """The location of each group at a shift of 1. A name or a share moves the last group alone."""
    share = _number(text[:-1]) / 100 if text.endswith("%") else math.nan
    if text in DIRECTIONS or 0 < share <= 1:
        split, before, after = {
            "ones": (0, 0.0, 1.0),
            "first": (1, 1.0, 0.0),
            "all_but_first": (1, 0.0, 1.0),
            "half_signs": (features // 2, -1.0, 1.0),
        }.get(text) or (max(1, round(share * features)), 1.0, 0.0)
        return [[0.0] * features] * (groups - 1) + [[before] * split + [after] * (features - split)]
    rows = [[_number(word) for word in row.split()] for row in text.split(";")]
    if not all(row and all(map(math.isfinite, row)) for row in rows):
        raise MvflowError(
            f"direction: '{text}' is not valid. {nearest(text, DIRECTIONS)} Or give a share of the features, "
            "as in 1%, or numbers for each group, as in '0 0; 1 -1'."
        )
    if len(rows) != groups or any(len(row) not in (1, features) for row in rows):
        raise MvflowError(
            f"direction: '{text}' does not fit. Give {groups} rows, one per group, separated by semicolons, "
            f"each of one number or of {features}."
        )
    return [row * (features // len(row)) for row in rows]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan

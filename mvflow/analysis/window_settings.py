"""The settings under an analysis's `windows`."""

import contextlib
import datetime
from typing import Any

from pydantic import Field, field_validator

from mvflow.settings import Settings


class Windows(Settings):
    """Successive periods, each compared with a baseline."""

    days: int = Field(default=7, ge=1, le=36_500)
    """Calendar days in a window. Weekly windows run from Monday to Sunday."""
    step: int | None = Field(default=None, ge=1)
    """Days from one window to the next; by default `days`, so that windows do not overlap."""
    baseline: int | tuple[datetime.date, datetime.date] = 56
    """This many days just before each window, or the first and last date of a fixed baseline."""
    horizon: int = Field(default=365, ge=1)
    """The chance of any false alarm within this many days is at most `alpha`."""

    @field_validator("baseline", mode="wrap")
    @classmethod
    def _a_span(cls, given: Any, parse: Any) -> Any:
        with contextlib.suppress(ValueError):
            span = parse(given)
            if 0 < span <= 36_500 if isinstance(span, int) else span[0] <= span[1]:
                return span
        raise ValueError(
            "give a number of days, such as 56, or two dates in order: [2012-05-01, 2012-05-27]."
        )

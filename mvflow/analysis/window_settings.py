"""The settings under an analysis's `windows`."""

import contextlib
import datetime
import re
from typing import Any, Self

from pydantic import Field, TypeAdapter, field_validator, model_validator

from mvflow.settings import Settings


class Windows(Settings):
    """Monitoring: calibrated on the data's own history with `alarms_per_year`, and else the strict test of
    successive periods against a baseline.
    """

    days: int = Field(default=7, ge=1, le=36_500)
    """Calendar days in a window. Weekly windows run from Monday to Sunday."""
    step: int | None = Field(default=None, ge=1)
    """Days from one window to the next; by default `days`, so that windows do not overlap."""
    baseline: int | tuple[datetime.date, datetime.date] = 56
    """This many days just before each window, or the first and last date of a fixed baseline."""
    horizon: int = Field(default=365, ge=1)
    """The chance of any false alarm within this many days is at most `alpha`."""
    alarms_per_year: float | None = Field(default=None, ge=0.1, le=52)
    """Judge every day against the network's own past, and raise about this many network and sensor incidents
    in an ordinary year. It takes the place of `days`, `step`, `baseline` and `horizon`."""
    exclude: list[datetime.date | tuple[datetime.date, datetime.date]] = []
    """Dates kept out of baselines, and spans as their first and last date: `[2024-12-25, [2024-02-05, 2024-02-25]]`."""
    stale_after: int | None = Field(default=None, ge=1, le=36_500)
    """Raise an outage when the latest readings are more than this many days before today."""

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

    @field_validator("exclude", mode="before")
    @classmethod
    def _dates_and_spans(cls, given: Any) -> Any:
        listed = [] if given is None else given if isinstance(given, list | tuple) else [given]
        return [_date_or_span(each) for each in listed]

    @field_validator("alarms_per_year", "stale_after", mode="before")
    @classmethod
    def _not_a_switch(cls, given: Any) -> Any:
        if isinstance(given, bool):
            raise ValueError("give a number, such as 4.")
        return given

    @model_validator(mode="after")
    def _one_way_to_watch(self) -> Self:
        if self.alarms_per_year is not None:
            for name in ("days", "step", "baseline", "horizon"):
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise ValueError(
                        f"`{name}` belongs to the strict test. With `alarms_per_year` every day is judged, against "
                        f"a baseline that follows the data. Remove `{name}`; to keep dates out, use `exclude`."
                    )
        return self

    def excludes(self, day: int) -> bool:
        """Whether a day, counted from 1970, is kept out of baselines."""
        date = datetime.date(1970, 1, 1) + datetime.timedelta(day)
        return any(
            each[0] <= date <= each[1] if isinstance(each, tuple) else each == date for each in self.exclude
        )


def _date_or_span(given: Any) -> Any:
    parts = re.split(r"\s+to\s+|\.\.|/", given) if isinstance(given, str) else given
    parts = parts if isinstance(parts, list | tuple) else [parts]
    with contextlib.suppress(ValueError):
        dates = [
            TypeAdapter(datetime.date).validate_python(str(part)[:10]) for part in parts if "-" in str(part)
        ]
        if len(dates) == len(parts) and len(dates) in (1, 2) and dates[0] <= dates[-1]:
            return dates[0] if len(dates) == 1 else tuple(dates)
    raise ValueError(
        f"'{given}' is neither a date, such as 2024-12-25, nor two dates in order: [2024-02-05, 2024-02-25]."
    )

"""Days as the monitor counts them: whole numbers from 1970-01-01, which was a Thursday."""

import datetime

import numpy as np

from mvflow.arrays import Ints


def day_of(date: str | datetime.date) -> int:
    return int(np.datetime64(date, "D").astype(int))


def date_of(day: int) -> str:
    return str(np.datetime64(day, "D"))


def weekday_of(day: int | Ints) -> Ints:
    """Monday is 0."""
    return (np.asarray(day) + 3) % 7


def week_of(day: int | Ints) -> Ints:
    return (np.asarray(day) + 3) // 7

"""Blank, stuck and absent readings. These need no thresholds, only each sensor's habits."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.monitoring.online.days import week_of, weekday_of
from mvflow.monitoring.online.state import State

_TELLING = 4
"""With fewer slots than this, a day may well equal the one before by chance."""
DAYS_TO_KNOW_HABITS = 7
_HABIT = 20
"""A sensor that comes to rest and moves again at least once in this many days does so by nature."""


def is_due(state: State, day: int) -> bool:
    """Whether most weeks with any readings have had some on this weekday."""
    days = state.readings.get("day", np.empty(0, int))
    weeks = len(set(week_of(days).tolist()) - {int(week_of(day))})
    return bool(2 * (weekday_of(days) == weekday_of(day)).sum() > weeks)


def find_outages(
    state: State, day: int, readings: Floats, low: Floats, high: Floats
) -> tuple[np.ndarray, Ints]:
    """Each sensor's reason for an outage today, or "", and for how many days with readings it has held.

    `readings` are over (sensor, slot); `low` and `high` are the extremes before averaging into slots.
    """
    count = np.isfinite(readings).sum(1)
    usual = state.tally("usual_slots", 7)[:, weekday_of(day)]
    # On a weekday that it has not yet met, a sensor is expected as on the others.
    met = state.tally("weekdays_met", 7)[:, weekday_of(day)]
    blank = 2 * count < np.where(met > 0, usual, state.tally("usual_slots", 7).max(1) * (count.sum() > 0))
    blank &= (met > 0) | (count == 0)
    learning = ~blank & (state.tally("days_read") + count > 0)
    usual[learning] = np.maximum(count, 0.8 * usual + 0.2 * count)[learning]
    met += learning

    stuck, run = _stuck(state, day, readings, (count > 0) & ~blank, low == high)
    zero = (low == 0) & (high == 0)
    reasons = np.where(blank, "blank", np.where(stuck, np.where(zero, "zero", "stuck"), ""))
    return reasons, np.where(stuck, run, 1).astype(int)


def _stuck(
    state: State, day: int, readings: Floats, read: np.ndarray, level: np.ndarray
) -> tuple[np.ndarray, Floats]:
    """A day at rest has one value throughout, or repeats the day or the week before, as imputed data do."""
    before = state.tally("last_readings", state.slots, fill=np.nan)
    last_week = state.tally("last_week", 7, state.slots, fill=np.nan)[:, weekday_of(day)]
    repeats = [((readings == earlier) | np.isnan(readings)).all(1) for earlier in (before, last_week)]
    days, run = state.tally("days_read"), state.tally("days_at_rest")
    rests, longest = state.tally("rests"), state.tally("longest_rest")
    telling = np.isfinite(readings).sum(1) >= _TELLING
    resting = read & ((level & telling) | repeats[0] | repeats[1])
    moving = read & ~resting
    rests += moving & (run > 0)
    habit = _HABIT * rests >= days
    longest[moving] = np.where(habit, np.maximum(longest, run), 0)[moving]
    run[moving] = 0
    run += resting
    days += read
    before[read] = last_week[read] = readings[read]
    limit = np.where(telling, 1, 3) + 2 * longest
    return resting & (run >= limit) & (days - run >= DAYS_TO_KNOW_HABITS), run

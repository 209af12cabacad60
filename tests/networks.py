"""Synthetic networks, and the calls that the tests of monitoring share."""

import numpy as np
import pandas as pd
from arrays import daily

from mvflow import compare_many

START = pd.Timestamp("2024-01-01")


def noise(days, sensors=4, times=4, seed=0):
    """Independent sensors that read 100, give or take 5."""
    return np.random.default_rng(seed).normal(100, 5, (days, sensors, times))


def counts(days, sensors=6, seed=0):
    """Hourly counts with rush hours, quiet weekends, zeros at night, and weather that multiplies them all."""
    rng, hour = np.random.default_rng(seed), np.arange(24)
    profile = 0.002 + np.exp(-0.5 * ((hour - 8) / 1.5) ** 2) + np.exp(-0.5 * ((hour - 17) / 2) ** 2)
    weather = np.exp(0.2 * rng.standard_normal(days)) * np.where(np.arange(days) % 7 > 4, 0.5, 1)
    return rng.poisson(weather[:, None, None] * rng.uniform(100, 500, (sensors, 1)) * profile).astype(float)


def date(day):
    return START + pd.Timedelta(days=day)


def watch(values, windows=(), **settings):
    array = daily(values) if isinstance(values, np.ndarray) else values
    return compare_many(array, windows={"alarms_per_year": 4, **dict(windows)}, **settings)


def told(results, since=0):
    """Each incident raised from a day on: kind, reason, sensors, and its start, alarm and end as day numbers."""
    table = results.mvflow.incidents()
    return [
        (row.kind, row.reason, row.sensors, *(None if pd.isna(d) else (d - START).days for d in row[3:6]))
        for row in table[table["raised"] >= date(since)].itertuples()
    ]

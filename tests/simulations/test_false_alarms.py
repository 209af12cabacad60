"""Synthetic years of 24 sensors in 6 corridors, under the strict test; and of other networks,
under a budget of alarms. Prints its tables.
"""

import numpy as np
import pytest
from arrays import daily, sets_of
from scipy import signal, stats

from mvflow import compare_many

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Successive")]
BY_DAYS = {"windows": {"days": 7, "baseline": 56}, "strata": "weekday"}
BY_WEEKS = {"windows": {"days": 28, "baseline": 112}, "blocks": "week"}
BY_WORKING_WEEKS = BY_WEEKS | {"where": {"weekday": ["Mon", "Tue", "Wed", "Thu", "Fri"]}}


def year(rng, settings, correlation):
    """A baseline and 52 weeks: a weekly pattern, and heavy-tailed noise that all sensors partly share."""
    days = settings["windows"]["baseline"] + 364
    shocks = rng.standard_t(3, (days + 50, 24)) + 0.5 * rng.standard_t(3, (days + 50, 1))
    return (
        signal.lfilter([1], [1, -correlation], shocks, axis=0)[50:] - 4.0 * (np.arange(days) % 7 > 4)[:, None]
    )


def watch(values, settings, seed):
    array = daily(values, start="2024-01-22")  # windows of 7 and of 28 days both start on this Monday's grid
    return compare_many(array, **settings, sets=sets_of(4, 6), methods="energy", rng=seed).squeeze("method")


@pytest.mark.parametrize(("settings", "correlation"), [(BY_DAYS, 0), (BY_WEEKS, 0), (BY_WORKING_WEEKS, 0.5)])
def test_years_without_a_change(settings, correlation, capsys):
    rng, years = np.random.default_rng([300, int(10 * correlation)]), 300
    alarms, warned = [], []
    for seed in range(years):
        results = watch(year(rng, settings, correlation), settings, seed)
        alarms.append(bool((results.pvalue_fwer <= 0.05).any()))
        warned.append(any("correlated" in warning for warning in results.attrs["warnings"]))
    with capsys.disabled():
        print(f"\n| {settings} | {correlation} | {years} | {np.mean(alarms):.3f} | {np.mean(warned):.3f} |")
    assert stats.binomtest(sum(alarms), years, 0.05, "greater").pvalue > 0.001
    if not correlation:
        assert stats.binomtest(sum(warned), years, 0.01, "greater").pvalue > 0.001


def test_the_strict_test_warns_of_correlated_days():
    rng = np.random.default_rng([40, 5])
    for seed in range(40):
        warnings = watch(year(rng, BY_DAYS, 0.5), BY_DAYS, seed).attrs["warnings"]
        assert any("alarms_per_year" in warning for warning in warnings)


def seasonal_years(rng, sensors, times, correlation, cycle):
    """Four years of t(3) noise, partly shared and correlated from day to day, on annual, weekly and daily cycles."""
    day = np.arange(4 * 365)[:, None, None]

    def drifting(count):
        shocks = rng.standard_t(3, (len(day) + 50, count, 1))
        return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks, axis=0)[50:]

    annual = cycle * rng.uniform(0.5, 1.5, (sensors, 1)) * np.sin(2 * np.pi * (day / 365.25 + rng.random()))
    pattern = 6 * np.sin(2 * np.pi * np.arange(times) / times) - 4.0 * (day % 7 > 4)
    readings = rng.standard_t(3, (len(day), sensors, times)) * (times > 1)
    return annual + pattern + drifting(sensors) + 0.7 * drifting(1) + readings


@pytest.mark.parametrize(
    ("sensors", "times", "correlation", "cycle", "budget"),
    [
        (24, 1, 0, 3, 4),
        (24, 1, 0.8, 3, 4),
        (8, 12, 0.5, 8, 4),
        (8, 12, 0.8, 3, 4),
        (2, 4, 0.8, 3, 4),
        (200, 1, 0.5, 3, 4),
        (8, 12, 0.5, 3, 1),
        (8, 12, 0.5, 3, 12),
    ],
)
def test_seasonal_years_stay_near_the_budget(sensors, times, correlation, cycle, budget, capsys):
    """Five networks of four years each, counted from the day on which the monitor is ready."""
    rng, raised = np.random.default_rng([sensors, times, budget, int(10 * correlation)]), []
    for _ in range(5):
        array = daily(seasonal_years(rng, sensors, times, correlation, cycle))
        raised += (
            compare_many(array, windows={"alarms_per_year": budget}).mvflow.incidents()["raised"].tolist()
        )
    rate = len(raised) / 5 / (4 - 91 / 365)
    with capsys.disabled():
        print(f"\n| {sensors} x {times} | {correlation} | {cycle} | {budget} | {rate:.1f} |")
    assert budget / 4 <= rate <= 1.5 * budget


@pytest.mark.parametrize(("settings", "correlation"), [(BY_DAYS, 0), (BY_WORKING_WEEKS, 0.5)])
def test_a_fault_in_one_corridor(settings, correlation, capsys):
    """Two sensors of the third corridor read two standard deviations high for the last 56 days."""
    rng = np.random.default_rng(1)
    attributed = 0
    for seed in range(40):
        values = year(rng, settings, correlation)
        values[-56:, 9:11] += 2 * values.std()
        rows = watch(values, settings, seed).to_dataframe()
        best = rows.sort_values(["pvalue_fwer", "effect_size"], ascending=[True, False]).iloc[0]
        sensors = set(best.drivers.split(", ")[:2])
        attributed += best.pvalue_fwer <= 0.05 and best["set"] == "set0002" and sensors == {"f009", "f010"}
    with capsys.disabled():
        print(f"\n| {settings} | {correlation} | found and attributed in {attributed} of 40 |")
    assert attributed >= 36
